"""Finding the header among titles and units, and each column by any of its names."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike, as_path
from sinag.readers.tables import dates, numbers
from sinag.readers.tables.column import BRACKETS, Column
from sinag.readers.tables.sheets import Cell, Row, Sheet, as_text, read_sheets

Synonyms = Mapping[str, Sequence[str]]
HeaderSearch = Callable[[list[Row]], list[int]]  # how well each row would do

NAME_SYNONYMS = ("name", "site", "site name", "plant", "plant name", "station", "station name", "名称")
POSITION_SYNONYMS = {
    "lat": ("latitude", "lat deg", "latitude deg", "latitud", "纬度"),
    "lon": ("longitude", "long", "lng", "lon deg", "longitude deg", "longitud", "经度"),
}
IDENTIFIERS = {"id": ("site id", "plant id", "station id", "code")}

_ROWS_SEARCHED = 100
_UNIT = re.compile(
    r"[(\[].*[)\]]|(decimal )?(°|deg(rees?)?)[ _]?(\w|north|east)?|[kmg]?w(p|dc|ac|h)?|[kmc]?m|kg"
    r"|k?w ?/? ?m.{0,4}|%|rad(ians?)?|[km]va|°[cf]"
    r"|utc|yyyy.*|units?|ts|avg|smp",  # the last three head the rows under a Campbell logger's header
    re.IGNORECASE,
)


def heading_key(heading: str) -> str:
    """What is left without case, accents, punctuation and anything in brackets."""
    letters = unicodedata.normalize("NFKD", BRACKETS.sub("", heading)).casefold()
    return "".join(filter(str.isalnum, letters))


@dataclass(frozen=True)
class Table:
    place: str
    headings: list[str]
    units: list[str]
    rows: list[Row]
    synonyms: Synonyms
    separator: str | None

    def find(self, name: str) -> Column | None:
        """The column called `name`, or else one of its synonyms."""
        for names in ([name], self.synonyms.get(name, ())):
            keys = set(map(heading_key, names))
            found = [index for index, heading in enumerate(self.headings) if heading_key(heading) in keys]
            if len(found) > 1:
                rivals = " and ".join(repr(self.headings[index]) for index in found)
                raise InputError(f"{self.place}: columns {rivals} could each be {name}. Rename all but one.")
            if found:
                return self._column(found[0])
        return None

    def column(self, name: str) -> Column:
        if column := self.find(name):
            return column
        raise InputError(
            f"{self.place}: there is no column {name!r} among {', '.join(map(repr, self.headings))}. "
            "Add it, or rename the one that holds it."
        )

    def columns(self, *, unnamed: bool = False) -> list[Column]:
        """Every column that has a heading, and with `unnamed` those too that only have values."""
        columns = map(self._column, range(len(self.headings)))
        return [column for column in columns if column.heading or (unnamed and any(column.text()))]

    def name_column(self, heading: str) -> Column:
        """The column of names, for which a column of identifiers may stand in."""
        return self.find(heading) or self.find("id") or self.column(heading)

    def positions(self) -> tuple[list[float], list[float]]:
        """Each row's latitude and longitude, in degrees north and east."""
        return self.column("lat").coordinates("NS", 90), self.column("lon").coordinates("EW", 360)

    def with_constants(self, **values: Cell) -> "Table":
        """With further columns in front, each of one value."""
        rows = [Row(row.number, [*values.values(), *row.cells]) for row in self.rows]
        return replace(
            self, headings=[*values, *self.headings], units=[""] * len(values) + self.units, rows=rows
        )

    def _column(self, index: int) -> Column:
        heading, row_numbers = self.headings[index], [row.number for row in self.rows]
        cells = [row.cells[index] if index < len(row.cells) else "" for row in self.rows]
        return Column(self.place, heading, self.units[index], row_numbers, cells, lambda: self._decimal_mark)

    @cached_property
    def _decimal_mark(self) -> str | None:
        usual = "." if self.separator == "," else None
        cells = (cell for row in self.rows for cell in row.cells)
        return numbers.infer_decimal_mark(map(numbers.interpretations, cells)) or usual


def read_table(
    path: PathLike, expected: Synonyms, *, encoding: str | None = None, above_dates: bool = False
) -> Table:
    """Read CSV, TSV or xlsx. `expected` maps the names of columns that it may have to their synonyms.

    The header is the row that has most of them, which also settles the separator or the sheet.
    With `above_dates`, for a log whose headings may be any names, it is the row above the dated ones.
    """
    file = as_path("A table", path)
    keys = {heading_key(synonym): name for name, others in expected.items() for synonym in (name, *others)}
    if above_dates:
        search, lacking = (
            _above_dates,
            "no header has rows of a time and a plain number below it. Put any unit in the heading",
        )
    else:
        names = ", ".join(list(expected)[:3])
        search, lacking = (
            partial(_most_named, keys),
            f"no row names the columns. Add a header, with names such as {names}",
        )
    sheet, header, body = _find_header(read_sheets(file, encoding), search, f"{file}: {lacking}.")
    headings = [as_text(cell) for cell in header.cells]
    rows = [row for row in (*body, *sheet.rows) if row.cells != header.cells and not _is_comment(row)]

    units = list(map(_unit_in, headings))
    while rows and _holds_units(rows[0]):
        for index, cell in enumerate(rows.pop(0).cells[: len(units)]):
            units[index] = units[index] or as_text(cell).strip("()[]")
    if not rows:
        raise InputError(
            f"{sheet.place}: there is nothing below the header in row {header.number}. Add rows."
        )
    for row in rows:
        if sheet.separator and len(row.cells) > len(headings):
            raise InputError(
                f"{sheet.place}, row {row.number}: it has {len(row.cells)} cells and the header has "
                f"{len(headings)}. Put quotes round any cell that holds {sheet.separator!r}."
            )
    return Table(sheet.place, headings, units, rows, expected, sheet.separator)


def table_of_frame(frame: pd.DataFrame, expected: Synonyms, place: str) -> Table:
    """A DataFrame under the rules of a file. A named index is a column, and rows count from 0."""
    if frame.empty:
        raise InputError(f"{place}: the DataFrame is empty. Add rows.")
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    headings = [str(heading).strip() for heading in frame.columns]
    rows = [
        Row(
            number,
            [
                "" if pd.isna(cell) else cell if isinstance(cell, float) else str(cell).strip()
                for cell in cells
            ],
        )
        for number, cells in enumerate(frame.itertuples(index=False))
    ]
    return Table(place, headings, list(map(_unit_in, headings)), rows, expected, ",")


def _unit_in(heading: str) -> str:
    return match[1].strip() if (match := BRACKETS.search(heading)) else ""


def _find_header(sheets: list[Sheet], search: HeaderSearch, otherwise: str) -> tuple[Sheet, Row, list[Row]]:
    """The sheet, its header, and the rows after that which the search has already taken from it."""
    candidates = []
    for sheet in sheets:
        top: list[Row] = []
        try:
            top.extend(islice(sheet.rows, _ROWS_SEARCHED))
        except InputError as error:  # which counts only if this turns out to be the right separator
            sheet = replace(sheet, rows=_failing(error))
        counts = search(top)
        if any(counts):
            candidates.append((max(counts), sheet, top[counts.index(max(counts)) :]))
    if not candidates:
        raise InputError(otherwise)
    most, sheet, (header, *body) = max(candidates, key=lambda candidate: candidate[0])
    if sheet.separator is None and sum(count == most for count, *_ in candidates) > 1:
        warn(f"{sheet.place} is used, though other sheets have such columns. To use another, move it first.")
    return sheet, header, body


def _most_named(keys: dict[str, str], rows: list[Row]) -> list[int]:
    return [len({keys.get(heading_key(as_text(cell))) for cell in row.cells} - {None}) for row in rows]


def _above_dates(rows: list[Row]) -> list[int]:
    """For each row, how many rows of a date and more fit under it as their header."""
    counts, header = [0] * len(rows), None
    for index, row in enumerate(rows):
        texts = list(map(as_text, row.cells))
        if stamp := next((text for text in texts if dates.is_date(text)), None):
            if header is not None and 1 < len(texts) <= len(rows[header].cells):
                counts[header] += any(numbers.interpretations(text) for text in texts if text != stamp)
        elif len(texts) > 1 and (header is None or not (counts[header] > 1 or _holds_units(row))):
            header = index
    return counts


def _failing(error: InputError) -> Iterator[Row]:
    """Rows that raise `error` only if they are read."""
    yield from ()
    raise error


def _is_comment(row: Row) -> bool:
    # "#1" and "# 2" may begin the names of sites, but then numbers follow.
    return as_text(row.cells[0]).startswith("#") and not any(map(_has_figures, row.cells[1:]))


def _holds_units(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells]
    states_units = any(map(_UNIT.fullmatch, texts)) or set(texts) <= {"", "-"}
    return states_units and not any(map(_has_figures, texts))


def _has_figures(cell: Cell) -> bool:
    return bool(re.match(r"[-+−.,NSEW ]*\d", as_text(cell)))
