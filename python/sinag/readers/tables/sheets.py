"""A file as rows of cells: once for each sheet of a workbook, or for each separator that text might use."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from zipfile import ZipFile

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.readers.compression import ZIP
from sinag.readers.tables import size
from sinag.readers.tables.decoding import decode
from sinag.readers.tables.packing import read_unpacked

Cell = str | float  # only a workbook holds numbers as such

_SEPARATORS = (",", ";", "\t", "|", " ")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PADDING = " \t\r\n\xa0\u3000\u200b\ufeff\x1a"
_LINE = re.compile(r".*\n|.+")
_BYTES_PER_XML_BYTE = 10  # of the strings and styles, which openpyxl holds whole


@dataclass(frozen=True, slots=True)
class Row:
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]  # trimmed, and without the empty ones at the end


@dataclass(frozen=True)
class Sheet:
    place: str  # for messages
    rows: Iterator[Row]  # those that hold anything
    count: int  # of those rows, before they are parsed
    separator: str | None = None


def read_sheets(path: Path, encoding: str | None, most_rows: int, is_growing: bool = False) -> list[Sheet]:
    """Rows are parsed only as they are taken. A line that a growing file has not yet ended is left out."""
    content = read_unpacked(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or a locked Excel file. Save it as plain xlsx or as CSV.")
    if content.startswith(ZIP):
        return _workbook_sheets(content, path, most_rows)
    text = decode(content, path, encoding).rstrip("\0").replace("\r\n", "\n").replace("\r", "\n")
    if is_growing:
        text = text[: text.rfind("\n") + 1]
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or it is damaged. Give a CSV, TSV or xlsx file.")
    count = size.count_rows(text, path, most_rows)
    # Every separator is tried, since csv.Sniffer is misled by rows of notes above the header.
    return [Sheet(str(path), _text_rows(text, mark, path), count, mark) for mark in _SEPARATORS]


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in _LINE.finditer(text):
            taken.append(line[0].lstrip(" ") if separator == " " else line[0])
            yield taken[-1]

    # pandas.read_csv would not give each row's line in the file, which every message needs.
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for fields in split(lines()):
            # An unclosed quote would otherwise swallow the rows after it without a word.
            if len(taken) > 1:
                fields = next(split(taken, strict=True))
            size.require_at_most(path, len(fields), size.MOST_COLUMNS, "columns")
            if any(fields) and (cells := _trimmed(list(fields))):
                yield Row(number, cells)
            number += len(taken)
            taken.clear()
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Look for a quote that is never closed.") from error


def _workbook_sheets(content: bytes, path: Path, most_rows: int) -> list[Sheet]:
    from openpyxl import load_workbook  # slow to import, and most tables are text

    sheets = []
    with _reading_workbook(path):
        counts = _count_workbook_rows(ZipFile(io.BytesIO(content)), path)
        fewest = min(filter(None, counts.values()), default=0)
        size.require_at_most(path, fewest, most_rows, "rows", size.TOP_ROWS)
        for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
            place = f"{path}, sheet {sheet.title!r}"
            if sheet.sheet_state == "visible":
                count = counts.get(sheet._worksheet_path, 0)
                sheets.append(Sheet(place, _workbook_rows(sheet.values, place), count))
    return sheets


def _count_workbook_rows(archive: ZipFile, path: Path) -> dict[str, int]:
    """By the tags in each sheet's XML, which is a hundred times as fast as parsing it."""
    sizes = {part.filename: part.file_size for part in archive.infolist() if part.filename.endswith(".xml")}
    size.require_at_most(path, sum(sizes.values()), size.LARGEST_WORKBOOK, "bytes when unpacked")
    counts = {}
    for name in filter(re.compile(r"worksheets/[^/]+$").search, sizes):
        rows = cells = values = 0
        with archive.open(name) as part:
            while block := part.read(1 << 22):
                rows += block.count(b"row>") - block.count(b"<row>")
                cells += sum(map(block.count, (b"<c ", b"<c>", b":c ")))
                values += block.count(b"</c>") + block.count(b":c>")
                size.require_at_most(path, cells, size.MOST_CELLS, "cells in a sheet")
        size.require_at_most(path, cells // max(rows, 1), size.MOST_COLUMNS, "columns", size.TOP_ROWS)
        counts[name] = min(rows, values)  # an empty row may have a format
    held = sum(length for name, length in sizes.items() if re.search("sharedStrings|styles", name))
    require_memory(_BYTES_PER_XML_BYTE * held, f"Reading {path}", size.WAY_OUT)
    return counts


@contextmanager
def _reading_workbook(place: object) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise
        if "out of memory" in str(error):  # as expat puts it
            raise MemoryError from error
        raise InputError(
            f"{place}: not an xlsx workbook, or a damaged one ({error}). Save it again as xlsx or CSV."
        ) from error


def _workbook_rows(values: Iterator[tuple], place: str) -> Iterator[Row]:
    """A few cells far apart can span more than the limits, which no count of tags shows."""
    numbered, cells = enumerate(values, 1), 0
    while True:
        with _reading_workbook(place):
            batch = list(islice(numbered, size.TOP_ROWS))
        if not batch:
            return
        cells += sum(len(row) for _, row in batch)
        size.require_at_most(place, cells, size.MOST_CELLS, "cells")
        size.require_at_most(place, batch[-1][0], size.MOST_ROWS, "rows, with the empty ones")
        for number, row in batch:
            if filled := _trimmed(["" if value is None else _as_cell(value) for value in row]):
                yield Row(number, filled)


def _as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):  # a time of day in the format that can show 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _trimmed(cells: list[Cell]) -> list[Cell]:
    cells = [cell.strip(_PADDING) if isinstance(cell, str) else cell for cell in cells]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
