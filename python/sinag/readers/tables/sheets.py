"""A file as rows of cells: once for each sheet of a workbook, or for each separator that text might use."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import partial
from pathlib import Path

from sinag.base.errors import InputError
from sinag.readers.tables.decoding import decode

Cell = str | float  # only a workbook holds numbers as such

LARGEST_FILE = 100_000_000  # bytes
MOST_CELLS = 20_000_000  # of a sheet, which a small workbook can unpack to

_SEPARATORS = (",", ";", "\t", "|", " ")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PADDING = " \t\r\n\xa0\u3000\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Row:
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]  # trimmed, and without the empty ones at the end


@dataclass(frozen=True)
class Sheet:
    place: str  # for messages
    rows: Iterator[Row]  # those that hold anything
    separator: str | None = None


def read_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path}: a table can be {LARGEST_FILE // 10**6} MB at most. Split or shorten it.")
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or a locked Excel file. Save it as plain xlsx or as CSV.")
    if content.startswith(_ZIP):
        return _workbook_sheets(content, path)
    text = decode(content, path, encoding).rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or it is damaged. Give a CSV, TSV or xlsx file.")
    # Every separator is tried, since csv.Sniffer is misled by rows of notes above the header.
    return [Sheet(str(path), _text_rows(text, separator, path), separator) for separator in _SEPARATORS]


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text)
    lines = io.StringIO(text, newline=None).readlines()
    # pandas.read_csv would not give each row's line in the file, which every message needs.
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader = split(lines)
    number = 1
    try:
        for fields in reader:
            # An unclosed quote would otherwise swallow the rows after it without a word.
            if reader.line_num > number:
                fields = next(split(lines[number - 1 : reader.line_num], strict=True))
            if cells := _trimmed(list(fields)):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Look for a quote that is never closed.") from error


def _workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    from openpyxl import load_workbook  # slow to import, and most tables are text

    sheets = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                place = f"{path}, sheet {sheet.title!r}"
                if sheet.sheet_state == "visible":
                    sheets.append(Sheet(place, iter(_workbook_rows(sheet.values, place))))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise
        raise InputError(
            f"{path}: not an xlsx workbook, or a damaged one ({error}). Save it again as xlsx or CSV."
        ) from error
    return sheets


def _workbook_rows(values: Iterator[tuple], place: str) -> list[Row]:
    rows, count = [], 0
    for number, row in enumerate(values, 1):
        if (count := count + max(len(row), 1)) > MOST_CELLS:
            raise InputError(f"{place}: a sheet can have {MOST_CELLS:,} cells at most. Split or shorten it.")
        if cells := _trimmed([_as_cell(value) for value in row]):
            rows.append(Row(number, cells))
    return rows


def _as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _trimmed(cells: list[Cell]) -> list[Cell]:
    cells = [cell.strip(_PADDING) if isinstance(cell, str) else cell for cell in cells]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
