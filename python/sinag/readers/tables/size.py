"""The limits on a table's size, which are checked by counting, before its rows are parsed."""

import re
from collections.abc import Callable
from functools import wraps
from itertools import islice
from typing import Any, TypeVar, cast

from sinag.base.errors import InputError
from sinag.base.limits import require_memory

Reader = TypeVar("Reader", bound=Callable[..., Any])

LARGEST_FILE = 100_000_000  # bytes, packed or not
LARGEST_WORKBOOK = 1_000_000_000  # bytes of XML
MOST_ROWS = 5_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 20_000_000
LONGEST_LINE = 1_000_000  # characters
TOP_ROWS = 100  # among which the header is sought, and which no limit on rows counts

WAY_OUT = "Split or shorten it."

_ROW_BYTES, _CELL_BYTES = 650, 150  # at the peak of reading, as measured on logs and series
_LONG_LINE = re.compile(rf"^.{{{MOST_COLUMNS},}}", re.MULTILINE)
_FILLED_LINE = re.compile(r'[^\s,;|"].*')


def require_at_most(place: object, count: int, most: int, what: str, slack: int = 0) -> None:
    if count > most + slack:
        raise InputError(f"{place}: it has more than {most:,} {what}, which is the limit. {WAY_OUT}")


def count_rows(text: str, place: object, most_rows: int) -> int:
    """Those that hold anything, since a spreadsheet may save a million empty ones."""
    count = sum(1 for _ in islice(_FILLED_LINE.finditer(text), most_rows + TOP_ROWS + 1))
    require_at_most(place, count, most_rows, "rows", TOP_ROWS)
    require_at_most(place, text.count("\n"), MOST_ROWS, "rows, with the empty ones", TOP_ROWS)
    for line in _LONG_LINE.finditer(text):
        start = line[0][:LONGEST_LINE]
        columns = max(map(start.count, ",;\t|")) or len(start.split()) - 1
        require_at_most(place, columns + 1, MOST_COLUMNS, "columns")
        require_at_most(place, len(line[0]), LONGEST_LINE, "characters in one line")
    return count


def require_room(place: str, rows: int, columns: int) -> None:
    require_at_most(place, rows * columns, MOST_CELLS, "cells")
    needed = rows * (_ROW_BYTES + _CELL_BYTES * columns)
    require_memory(needed, f"Reading the {rows:,} rows of {place}", WAY_OUT)


def within_memory(read: Reader) -> Reader:
    """For a reader of a `path`. The need is only estimated, and other programs take memory meanwhile."""

    @wraps(read)
    def guarded(path: object, *args: Any, **options: Any) -> Any:
        try:
            return read(path, *args, **options)
        except MemoryError:
            pass  # leaving the handler frees the rows, so that there is room for the message
        name = "The table" if hasattr(path, "columns") else path
        raise InputError(f"{name}: there is not enough memory to read it. {WAY_OUT}")

    return cast(Reader, guarded)
