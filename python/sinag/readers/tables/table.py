"""Finding the header among titles and units, and each column by any of its names."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, islice

import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike, as_path
from sinag.readers.tables import dates, numbers, size
from sinag.readers.tables.asides import has_figures, is_rule, split_off_notes
from sinag.readers.tables.column import BRACKETS, Column
from sinag.readers.tables.sheets import Cell, Row, Sheet, as_text, read_sheets
from sinag.readers.tables.totals import without_totals
from sinag.readers.tables.zones import is_zone

Synonyms = Mapping[str, Sequence[str]]
HeaderSearch = Callable[[list[Row]], list[int]]  # how well each row would do

NAME_SYNONYMS = ("name", "site", "site name", "plant", "plant name", "station", "station name", "名称")
POSITION_SYNONYMS = {
    "lat": ("latitude", "lat deg", "latitude deg", "latitud", "纬度"),
    "lon": ("longitude", "long", "lng", "lon deg", "longitude deg", "longitud", "经度"),
}
IDENTIFIERS = {"id": ("site id", "plant id", "station id", "code")}

_STAMPS_WITHIN = 200  # columns from either end of a row
_UNIT = re.compile(
    r"[(\[].*[)\]]|(decimal )?(°|deg(rees?)?)[ _]?(\w|north|east)?|[kmg]?w(p|dc|ac|h)?|[kmc]?m|kg"
    r"|k?w ?/? ?m.{0,4}|%|m?rad(ians?)?|[km]va|°[cf]|[ad]c|-?\d+°? ?= ?[a-z].*"
    r"|utc|yyyy.*|units?|ts|avg|smp",  # the last three head the rows under a Campbell logger's header
    re.IGNORECASE,
)
_POWER = re.compile(r"([kmg]?wh?)(?:p|ac|dc|\b).*")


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
    notes: list[list[str]] = field(default_factory=list)  # the cells of titles, comments and the like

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

    def warn_of_note(self, pattern: str, heading: str) -> None:
        """Prose is too loose to convert values by, so a note that has `pattern` is only pointed out."""
        lines = (" ".join(filter(None, cells)) for cells in self.notes)
        for line in islice(filter(re.compile(pattern, re.IGNORECASE).search, lines), 1):
            warn(
                f"{self.place}: the note {line[:80]!r} is not applied. "
                f"If it holds, say so in the heading, as in {heading!r}."
            )

    def with_constants(self, **values: Cell) -> "Table":
        """With further columns in front, each of one value."""
        rows = [Row(row.number, [*values.values(), *row.cells]) for row in self.rows]
        return replace(
            self, headings=[*values, *self.headings], units=[""] * len(values) + self.units, rows=rows
        )

    def _column(self, index: int) -> Column:
        heading, unit = self.headings[index], self.units[index]
        cells = [row.cells[index] if index < len(row.cells) else "" for row in self.rows]
        return Column(self.place, heading, unit, self._row_numbers, cells, lambda: self._decimal_mark)

    @cached_property
    def _row_numbers(self) -> list[int]:
        return [row.number for row in self.rows]

    @cached_property
    def _decimal_mark(self) -> str | None:
        usual = "." if self.separator == "," else None
        cells = (cell for row in self.rows for cell in row.cells)
        return numbers.infer_decimal_mark(map(numbers.interpretations, cells)) or usual


def read_table(
    path: PathLike,
    expected: Synonyms,
    *,
    encoding: str | None = None,
    above_dates: bool = False,
    most_rows: int = size.MOST_ROWS,
    is_growing: bool = False,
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
            "no header has rows of a time and a plain number below it. "
            "Write times as 2026-04-08 09:00, and put any unit in the heading",
        )
    else:
        names = ", ".join(list(expected)[:3])
        search, lacking = (
            partial(_most_named, keys),
            f"no row names the columns. Add a header, with names such as {names}",
        )
    sheets = read_sheets(file, encoding, most_rows, is_growing)
    sheet, above, (header, *body) = _find_header(sheets, search, f"{file}: {lacking}.")
    headings = [as_text(cell) for cell in header.cells]
    size.require_at_most(sheet.place, sheet.count, most_rows, "rows", size.TOP_ROWS)
    size.require_room(sheet.place, sheet.count, len(headings))
    below = (row for row in chain(body, sheet.rows) if row.cells != header.cells)
    rows, asides = split_off_notes(sheet.place, above, below)
    notes = [list(map(as_text, row.cells)) for row in asides]

    units = list(map(_unit_in, headings))
    while rows and _holds_units(rows[0]):
        notes += _add_units(units, rows.pop(0), sheet.place)
    if not rows:
        raise InputError(
            f"{sheet.place}: there is nothing below the header in row {header.number}. Add rows."
        )
    rows = _without_totals(sheet.place, headings, rows, expected)
    for row in rows:
        if sheet.separator and len(row.cells) > len(headings):
            raise InputError(
                f"{sheet.place}, row {row.number}: it has {len(row.cells)} cells and the header has "
                f"{len(headings)}. Put quotes round any cell that holds {sheet.separator!r}."
            )
    return Table(sheet.place, headings, units, rows, expected, sheet.separator, notes)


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
    rows = _without_totals(place, headings, rows, expected)
    return Table(place, headings, list(map(_unit_in, headings)), rows, expected, ",")


def _without_totals(place: str, headings: list[str], rows: list[Row], expected: Synonyms) -> list[Row]:
    def columns(*names: str) -> list[int]:
        wanted = {heading_key(word) for name in expected.keys() & names for word in (name, *expected[name])}
        return [index for index, heading in enumerate(headings) if heading_key(heading) in wanted]

    parts = [index for index, heading in enumerate(headings) if dates.part_named(heading_key(heading))]
    keys = columns("lat", "lon", "time", "date") + parts * ("time" in expected)
    return without_totals(place, rows, columns("name", "station", "site", "id"), keys, "time" in expected)


def _unit_in(heading: str) -> str:
    return match[1].strip() if (match := BRACKETS.search(heading)) else ""


def _find_header(
    sheets: list[Sheet], search: HeaderSearch, otherwise: str
) -> tuple[Sheet, list[Row], list[Row]]:
    """The sheet; the rows above its header, with any sheets of notes; and those taken from the header on."""
    candidates, notes = [], []
    for sheet in sheets:
        top: list[Row] = []
        try:
            top.extend(islice(sheet.rows, size.TOP_ROWS))
        except InputError as error:  # which counts only if this turns out to be the right separator
            if sheet.separator is None:
                raise
            sheet = replace(sheet, rows=_failing(error))
        counts = search(top)
        if any(counts):
            candidates.append((max(counts), sheet, top, counts.index(max(counts))))
        if sheet.separator is None and len(top) < size.TOP_ROWS:
            notes.append((max(counts, default=0), top))
    if not candidates:
        raise InputError(otherwise)
    most, sheet, top, header = max(candidates, key=lambda candidate: candidate[0])
    if sheet.separator is None and sum(count == most for count, *_ in candidates) > 1:
        warn(f"{sheet.place} is used, though other sheets have such columns. To use another, move it first.")
    return (
        sheet,
        [*top[:header], *(row for count, rows in notes if count < most for row in rows)],
        top[header:],
    )


def _most_named(keys: dict[str, str], rows: list[Row]) -> list[int]:
    return [len({keys.get(heading_key(as_text(cell))) for cell in row.cells} - {None}) for row in rows]


def _above_dates(rows: list[Row]) -> list[int]:
    """For each row, how many rows of a date and more fit under it as their header."""
    counts, header, is_in_parts = [0] * len(rows), None, False
    for index, row in enumerate(rows):
        texts = list(map(as_text, row.cells))
        ends = texts[:_STAMPS_WITHIN] + texts[_STAMPS_WITHIN:][-_STAMPS_WITHIN:]
        if header is not None and is_in_parts and any(map(has_figures, ends)):
            counts[header] += 1 < len(texts) <= len(rows[header].cells)
        elif stamp := next(filter(dates.is_date, ends), None):
            if header is not None and 1 < len(texts) <= len(rows[header].cells):
                counts[header] += any(numbers.interpretations(text) for text in texts if text != stamp)
        elif len(texts) > 1 and (header is None or not (counts[header] > 1 or _holds_units(row))):
            parts = {dates.part_named(heading_key(text)) for text in ends}
            header, is_in_parts = index, "year" in parts and bool(parts & {"day", "day of year"})
    return counts


def _failing(error: InputError) -> Iterator[Row]:
    """Rows that raise `error` only if they are read."""
    yield from ()
    raise error


def _add_units(units: list[str], row: Row, place: str) -> list[list[str]]:
    """Fill in `units` from a row of them. What it says of a column that has one is returned, as notes."""
    notes = []
    for index, text in enumerate(map(as_text, row.cells[: len(units)])):
        old, new = (_POWER.fullmatch(unit.casefold().strip("()[]")) for unit in (units[index], text))
        if old and new and old[1] != new[1]:
            raise InputError(
                f"{place}, row {row.number}: one column has the units {units[index]!r} and {text!r}. "
                "Delete the wrong one."
            )
        if not units[index] or (_is_unit(text) and not _is_unit(units[index])):
            units[index] = text.strip("()[]")
        elif text:
            notes.append([text])
    return notes


def _is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def _holds_units(row: Row) -> bool:
    """A zone is the unit of a time."""
    texts = [as_text(cell) for cell in row.cells]
    others = [text for text in texts if not is_zone(text)] if sum(map(has_figures, texts)) < 2 else texts
    states_units = any(map(_is_unit, texts)) or set(others) <= {"", "-"} or is_rule(row)
    return states_units and not any(has_figures(text) and "=" not in text for text in others)
