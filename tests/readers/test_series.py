import io
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from sinag import InputError, SinagWarning
from sinag.readers.series import read_places, read_series

ROWS = [["year", "pdsi", "oak"], [1901, 2.5, 0.75], [1900, -1.25, 1.5], [1903, 0.5, 1.25]]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS)

damage_settings = settings(
    max_examples=100, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "series.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(tmp_path / "series.csv", ["PDSI"])

    return read


@pytest.fixture(scope="module")
def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def at_times(labels, heading="date"):
    return f"{heading};pdsi\n" + "".join(f"{label};0.5\n" for label in labels.split("|"))


def assert_is_the_sample(table):
    assert (table.labels, table.steps.tolist()) == (["1901", "1900", "1903"], [1, 0, 3])
    assert {name: list(values) for name, values in table.instruments.items()} == {"pdsi": [2.5, -1.25, 0.5]}
    assert {name: list(values) for name, values in table.proxies.items()} == {"oak": [0.75, 1.5, 1.25]}


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        "Rings by year\n\n" + CSV.replace(",", ";").replace(".", ","),
        CSV.replace("year", ""),
        "oak,pdsi,year\n0.75,2.5,1901\n1.5,-1.25,1900\n1.25,0.5,1903",
        ",year,pdsi,oak\n0,1901,2.5,0.75\n1,1900,-1.25,1.5\n2,1903,0.5,1.25",
    ],
)
def test_every_layout_gives_the_same_series(read, content):
    assert_is_the_sample(read(content))


def test_a_column_of_remarks_is_left_out_with_a_warning(read):
    with pytest.warns(SinagWarning, match="not used.*'notes'"):
        assert_is_the_sample(read(CSV.replace("oak", "oak,notes").replace("0.75", "0.75,dry")))


@pytest.mark.parametrize(
    "labels",
    [
        "-1000|-999|-998|-996",
        "1900|1910|1920|1940",
        "1900.83|1900.92|1901.00|1901.17",
        "1900-11|1900-12|1901-01|1901-03",
        "190011|190012|190101|190103",
        "Nov 1900|Dec 1900|January 1901|Mar 1901",
        "31.12.1449|31.01.1450|28.02.1450|30.04.1450",
        "1900-07-01|1901-07-01|1902-07-01|1904-07-01",
        "20240227|20240228|20240229|20240302",
        "18294|18322|18353|18414",
        "2026-04-08 22:00|2026-04-08 23:00|2026-04-09 00:00|2026-04-09 02:00",
    ],
)
def test_times_of_every_kind_become_steps(read, labels):
    table = read(at_times(labels))
    assert (table.labels, table.steps.tolist()) == (labels.split("|"), [0, 1, 2, 4])


def test_ages_count_backwards(read):
    assert read(at_times("0|50|150", "age (yr BP)")).steps.tolist() == [3, 2, 0]


def test_a_doubtful_code_is_missing_only_far_from_the_other_values(read):
    table = read("year,pdsi,deuterium\n1,-99.9,-99.9\n2,1.5,-95\n3,-2,-104")
    np.testing.assert_array_equal(table.instruments["pdsi"], [np.nan, 1.5, -2])
    assert table.proxies["deuterium"][0] == -99.9


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (at_times("1900|1901|1900"), "row 4.*in row 2 too"),
        (at_times("1900|1901|1901.5|1903|1904"), "row 4.*off the regular step"),
        (at_times("1900|1910|1920|1921|1930|1940"), "row 5.*off the regular step"),
        (at_times("1900|1901|1902|19030000"), "row 5.*1,000,000 steps"),
        (at_times("1900-01|1900-13"), "row 3.*not a month"),
        (at_times("1/31/68|1/31/69"), "century"),
        (CSV.replace("pdsi", "rain"), "no series 'PDSI'.*'rain', 'oak'"),
        ("year,pdsi,oak,oak\n1,2,3,4", "2 columns are called 'oak'"),
        ("year,,pdsi\n1,2,3", "no heading"),
    ],
)
def test_a_table_that_would_mislead_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"series.csv.*{message}"):
        read(content)


def test_places(tmp_path):
    (tmp_path / "places.csv").write_text("Series;Latitude;Longitude\noak;41,5;74 W\n")
    assert read_places(tmp_path / "places.csv") == {"oak": (41.5, -74)}


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
@damage_settings
@given(data=st.data())
def test_a_damaged_workbook_is_refused_or_right(read, workbook, data):
    start = data.draw(st.integers(0, len(workbook) - 1))
    patch = data.draw(st.binary(max_size=4))
    with suppress(InputError):
        assert_is_the_sample(
            read(workbook[:start] + patch + (workbook[start + len(patch) :] if patch else b""))
        )


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
@damage_settings
@given(damage=st.binary(max_size=12) | st.text('",;\n\t.-/e019 ', max_size=12).map(str.encode))
@example(damage=b"1e308,1\n-1e308,1")
def test_a_damaged_end_of_a_csv_is_refused_or_leaves_the_rest_right(read, damage):
    with suppress(InputError):
        table = read(CSV.encode() + damage)
        assert table.instruments["pdsi"][:3].tolist() == [2.5, -1.25, 0.5]
        assert table.steps[2] - table.steps[1] == 3 * (table.steps[0] - table.steps[1])


def test_real_tree_rings(real_data):
    table = read_series(real_data / "hudson" / "pdsi_and_tree_rings.csv", ["pdsi"])
    assert (table.labels[0], table.steps[-1], len(table.proxies)) == ("1449", 555, 32)
    assert np.isfinite(table.instruments["pdsi"]).sum() == 104
