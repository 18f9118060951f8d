import csv

import numpy as np
import pandas as pd
import pytest

from sinag.reports.tables import format_table, write_csv


def written(table, folder):
    write_csv(table, folder / "table.csv")
    with (folder / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+63 site", "-north", "@home", "\tx", "\rx", " =1"])
def test_text_that_looks_like_a_formula_stays_text(text, tmp_path):
    assert written(pd.DataFrame({text: [text]}), tmp_path) == [[f"'{text}"], [f"'{text}"]]


def test_names_and_numbers_come_back_unchanged(tmp_path):
    table = pd.DataFrame({"site": ['Los Baños, "A"\nroof', "007"], "lon": [-75.25, np.nan], "n": [-1, 2]})
    assert written(table, tmp_path)[1:] == [['Los Baños, "A"\nroof', "-75.25", "-1"], ["007", "", "2"]]


@pytest.mark.parametrize(("name", "marked"), [("Davao", False), ("Los Baños", True)])
def test_only_text_beyond_ascii_is_marked_as_utf_8(name, marked, tmp_path):
    write_csv(pd.DataFrame({"site": [name]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf") == marked


def test_a_table_as_text_is_aligned_and_shows_gaps():
    table = pd.DataFrame({"a": [1234.5, np.nan], "share": [0.5, 1]}, pd.Index(["x", "yy"], name="row"))
    assert format_table(table, [",.1f", ".0%"]).splitlines() == [
        "row        a  share",
        "x    1,234.5    50%",
        "yy         -   100%",
    ]
