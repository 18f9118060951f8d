"""The lines of a table that are not its rows: comments, notes at the foot, and Markdown's marks."""

import re
from collections.abc import Iterable

from sinag.base.errors import warn
from sinag.readers.tables.sheets import Cell, Row, as_text

_FIGURES = re.compile(r"[-+−.,NSEW ]*\d")
_FENCE = ("```", "~~~")
_RULE = "-=:+|_ "
_FOOTNOTE = re.compile(
    r"\*+ ?\w[^*]*$|(notes?|sources?|remarks?|legend)\b ?(:|$)|(exported|generated|created|printed)\b"
    r"|all times|(times?|time ?stamps)( ?:| (is|are|in)\b)|time ?zone|(utc|gmt)[ _]offset"
    r"|end of |©|copyright|\(?\d+ (rows|records)",
    re.IGNORECASE,
)


def has_figures(cell: Cell) -> bool:
    return bool(_FIGURES.match(as_text(cell)))


def is_rule(row: Row) -> bool:
    """A line drawn across the table, as under Markdown's header."""
    return not any(as_text(cell).strip(_RULE) for cell in row.cells)


def split_off_notes(place: str, above: list[Row], below: Iterable[Row]) -> tuple[list[Row], list[Row]]:
    """The rows proper among those `below` the header, and the notes among all."""
    rows, notes = [], list(above)
    fences = [row for row in above if as_text(row.cells[0]).startswith(_FENCE)]
    is_closed = False
    for row in below:
        first, last = as_text(row.cells[0]), as_text(row.cells[-1])
        if first.startswith(_FENCE):
            fences.append(row)
            is_closed = True
        elif last.endswith(_FENCE[0]):
            fences.append(row)
            rows.append(Row(row.number, [*row.cells[:-1], last.rstrip("` ")]))
        # "#1" and "# 2" may begin the names of sites, but then numbers follow.
        elif (first.startswith("#") and _figures(row) < 2) or (is_closed and not _figures(row)):
            notes.append(row)
        elif not is_rule(row):
            rows.append(row)
    for fence in fences[:1]:
        warn(f"{place}, row {fence.number}: the Markdown fence round the table is left out.")
    while rows and _FOOTNOTE.match(as_text(rows[-1].cells[0])) and _figures(rows[-1]) < 2:
        notes.append(rows.pop())
        warn(f"{place}, row {notes[-1].number}: this note below the table is not read as a row.")
    return rows, notes


def _figures(row: Row) -> int:
    return sum(map(has_figures, row.cells))
