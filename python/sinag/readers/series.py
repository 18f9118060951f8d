"""Instrumental and proxy series side by side: a row for each time, and a column for each series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike
from sinag.readers.tables import numbers
from sinag.readers.tables.column import Column
from sinag.readers.tables.dates import DateOrder
from sinag.readers.tables.size import within_memory
from sinag.readers.tables.steps import MOST_STEPS, regular_steps
from sinag.readers.tables.table import (
    IDENTIFIERS,
    NAME_SYNONYMS,
    POSITION_SYNONYMS,
    Table,
    heading_key,
    read_table,
)

_TIME_HEADINGS = ("year", "years", "yr", "date", "month", "timestamp", "date time", "age", "step")
_PLACE_SYNONYMS = {
    "name": (*NAME_SYNONYMS, "series", "column", "proxy", "record"),
    **POSITION_SYNONYMS,
    **IDENTIFIERS,
}
# Climate archives mark gaps with these, but a series may also pass through them.
_DOUBTFUL_CODES = (-99, -99.9, -99.99, -99.999, 99.99, 999, 999.9, 9999, 9999.9, 99999)


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """Every array follows the file's rows."""

    labels: list[str]  # the column of times, as written
    steps: np.ndarray  # whole time steps from the earliest row
    instruments: dict[str, np.ndarray]  # by heading; NaN where missing
    proxies: dict[str, np.ndarray]


@within_memory
def read_series(
    path: PathLike,
    instrumental: Sequence[str],
    *,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> SeriesTable:
    """The first column holds the times, `instrumental` names others, and all the rest are proxies."""
    expected = {**dict.fromkeys(instrumental, ()), "time": _TIME_HEADINGS}
    table = read_table(path, expected, encoding=encoding, most_rows=MOST_STEPS)
    times, columns = _split_off_times(table)
    for column in columns:
        if not column.heading:
            filled = next(index for index, text in enumerate(column.text()) if text)
            raise column.fault(filled, "this column has no heading. Name the series, or delete the column.")
    for heading, count in Counter(column.heading for column in columns).items():
        if count > 1:
            raise InputError(f"{table.place}: {count} columns are called {heading!r}. Rename all but one.")
    wanted = set(map(heading_key, instrumental))
    notes = [c.heading for c in columns if _holds_only_words(c) and heading_key(c.heading) not in wanted]
    if notes:
        warn(f"{table.place}: not used, for holding no numbers: {', '.join(map(repr, notes))}.")
    series = {column.heading: _values(column) for column in columns if column.heading not in notes}
    chosen = [_heading_of(name, list(series), table) for name in instrumental]
    return SeriesTable(
        labels=times.text(),
        steps=regular_steps(times, date_order),
        instruments={heading: series[heading] for heading in chosen},
        proxies={heading: values for heading, values in series.items() if heading not in chosen},
    )


@within_memory
def read_places(path: PathLike, *, encoding: str | None = None) -> dict[str, tuple[float, float]]:
    """Each series' latitude and longitude, from a table with the columns name, lat and lon."""
    table = read_table(path, _PLACE_SYNONYMS, encoding=encoding)
    names = table.name_column("name").distinct_names()
    return {name: (lat, lon) for name, lat, lon in zip(names, *table.positions(), strict=True)}


def _split_off_times(table: Table) -> tuple[Column, list[Column]]:
    """The first column, unless only a later one is headed as a time."""
    columns = table.columns(unnamed=True)
    keys = {"time", *map(heading_key, _TIME_HEADINGS)}
    position = next((i for i, column in enumerate(columns) if heading_key(column.heading) in keys), 0)
    times = columns.pop(position)
    # pandas and R write their row numbers first, under no heading.
    return times, columns[1:] if position and not columns[0].heading else columns


def _holds_only_words(column: Column) -> bool:
    filled = [text for text in column.text() if not numbers.is_missing(text)]
    return bool(filled) and all(text[0].isalpha() for text in filled)


def _heading_of(name: str, headings: list[str], table: Table) -> str:
    alike = [heading for heading in headings if heading_key(heading) == heading_key(name)]
    if name in headings:
        return name
    if len(alike) == 1:
        return alike[0]
    raise InputError(
        f"{table.place}: there is no series {name!r}. "
        f"Choose --instrumental from: {', '.join(map(repr, alike or headings))}."
    )


def _values(column: Column) -> np.ndarray:
    values = column.numbers()
    doubtful = np.isin(values, _DOUBTFUL_CODES)
    others = values[~doubtful & np.isfinite(values)]
    if others.size:
        low, high = others.min(), others.max()
        values[doubtful & ((values < low - (high - low)) | (values > high + (high - low)))] = np.nan
    return values
