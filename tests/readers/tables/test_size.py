import bz2
import gzip
import io
import lzma
from zipfile import ZipFile

import openpyxl
import pytest

import sinag
from sinag import InputError
from sinag.base import limits
from sinag.readers.series import read_series
from sinag.readers.station_array import is_log
from sinag.readers.tables import packing, sheets, size

PLANTS = b"name,lat,lon\nA,7,125\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="table.csv"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return saved


def zipped(**members):
    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return packed.getvalue()


def test_too_long_a_series_is_refused_before_a_row_is_parsed(saved, monkeypatch):
    monkeypatch.delattr(sheets, "_text_rows")
    with pytest.raises(InputError, match=r"table.csv: it has more than 1,000,000 rows.*Split"):
        read_series(saved(b"year,a\n" + b"1\n" * 1_001_000), ["a"])


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"a," * 20_001, "20,000 columns"),
        (b"a" * 1_000_001, "1,000,000 characters"),
        (b"name" + b",a" * 2_000 + b"\nA" * 10_000, "20,000,000 cells"),
        (PLANTS + b"\n" * 5_001_000, "5,000,000 rows"),
    ],
    ids=["columns", "line", "cells", "empty rows"],
)
def test_a_table_past_a_limit_is_refused_with_that_limit(saved, content, limit):
    with pytest.raises(InputError, match=f"table.csv: it has more than {limit}"):
        sinag.open_sites(saved(content))


def test_a_workbooks_cells_are_counted_before_it_is_opened(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["name", "lat", "lon", "kwp"])
    book.save(tmp_path / "plants.xlsx")
    monkeypatch.setattr(size, "MOST_CELLS", 3)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(InputError, match=r"plants.xlsx: it has more than 3 cells"):
        sinag.open_sites(tmp_path / "plants.xlsx")


def test_a_want_of_memory_is_named_whether_it_is_foreseen_or_not(saved, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**7)
    with pytest.raises(InputError, match=r"30,002 rows of .*table.csv needs about \d+ MB of memory"):
        sinag.open_sites(saved(PLANTS + b"B,7,125\n" * 30_000))

    def exhausted(cells):
        raise MemoryError

    monkeypatch.setattr(sheets, "_trimmed", exhausted)
    with pytest.raises(InputError, match=r"table.csv: there is not enough memory"):
        sinag.open_sites(saved(PLANTS))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(PLANTS)),
        ("a.csv.bz2", bz2.compress(PLANTS)),
        ("a.CSV.xz", lzma.compress(PLANTS, preset=0)),
        ("a.zip", zipped(plants=PLANTS)),
    ],
    ids=["gzip", "bzip2", "xz", "zip"],
)
def test_a_compressed_table_is_read(saved, name, content):
    path = saved(content, name)
    assert sinag.open_sites(path)[0].lon == 125
    assert is_log([str(path)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a=PLANTS, b=PLANTS), "holds 2 files. Unpack"),
        (b"\x28\xb5\x2f\xfd\0", "archive. Unpack"),
        (gzip.compress(PLANTS)[:-9], "cut short"),
        (gzip.compress(PLANTS * 100), "at most, unpacked"),
    ],
    ids=["several", "zstd", "cut", "large"],
)
def test_an_archive_that_is_not_read_is_named(saved, monkeypatch, content, message):
    monkeypatch.setattr(packing, "LARGEST_FILE", 1000)
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        sinag.open_sites(saved(content))
