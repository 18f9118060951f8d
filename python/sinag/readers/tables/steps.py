"""A column of years, plain numbers, months or dates, as whole steps from its earliest time."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from sinag.readers.tables import dates, numbers
from sinag.readers.tables.column import Column
from sinag.readers.tables.dates import DateOrder
from sinag.readers.tables.size import require_at_most

MOST_STEPS = 1_000_000

_COMPACT_DATE = re.compile(r"[12]\d{3}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
_BEFORE_PRESENT = re.compile(r"(?<![a-z])bp\b", re.IGNORECASE)
_ROUNDING = 0.1  # of a step, by which a decimal year such as 1900.08 may be off
_SPARSEST = 3  # whole units between most rows, up to which the step may still be one unit


def regular_steps(column: Column, order: DateOrder | None = None) -> np.ndarray:
    """Rows may be absent or in any order. Repeated and irregular times are refused."""
    require_at_most(column.place, len(column.cells) - 1, MOST_STEPS, "steps")
    labels, positions = column.text(), _positions(column, order)
    rows = np.argsort(positions, kind="stable")
    gaps = np.diff(positions[rows])
    for index in np.flatnonzero(gaps == 0):
        raise column.fault(
            rows[index + 1],
            f"{labels[rows[index]]!r} is in row {column.rows[rows[index]]} too. "
            "Give each time one row, and the whole time in the first column, as in 1900 or 1900-01.",
        )
    if not gaps.size:
        return np.zeros(1, int)

    is_whole = not (gaps % 1).any()
    counts = gaps / _step(gaps, is_whole)
    if counts.sum() > MOST_STEPS:
        last = rows[gaps.argmax() + 1]
        raise column.fault(last, f"{labels[last]!r} makes more than {MOST_STEPS:,} steps. Check the time.")
    off_step = (np.abs(counts - counts.round()) > (0 if is_whole else _ROUNDING)) | (counts < 0.5)
    for index in np.flatnonzero(off_step):
        before, after = rows[index : index + 2]
        raise column.fault(
            after,
            f"from {labels[before]!r} to {labels[after]!r} is off the regular step of the other rows. "
            "Correct the time, or average the series to a regular step.",
        )
    steps = np.zeros(rows.size, int)
    steps[rows[1:]] = counts.round().cumsum()
    return steps


def _step(gaps: np.ndarray, is_whole: bool) -> float:
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    if not is_whole:
        return gaps[np.abs(gaps / usual - 1) < 2 * _ROUNDING].mean()
    return 1 if usual <= _SPARSEST and (gaps % usual).any() else usual


def _positions(column: Column, order: DateOrder | None) -> np.ndarray:
    """The times on a scale on which their steps are equal, as those of months in days are not."""
    labels = column.text()
    if "" in labels:
        raise column.fault(labels.index(""), "it is empty. Give the row's time, or delete the row.")
    if all(map(_is_month, labels)):
        return np.array([dates.month_number(label) for label in labels], float)
    are_serials = "date" in column.heading.casefold() and all(map(dates.is_serial, labels))
    are_dates = are_serials or all(map(_COMPACT_DATE.fullmatch, labels))
    if numbers.interpretations(column.cells[0]) and not are_dates:
        values = column.numbers(usual_codes=False)  # -999 is a year like any other
        for index in np.flatnonzero(~(np.abs(values) < 1e15)):
            raise column.fault(index, f"{labels[index]!r} is not a time. Correct it, or delete the row.")
        return -values if _BEFORE_PRESENT.search(f"{column.heading} {column.unit}") else values
    if _is_month(labels[0]):
        column.each(dates.month_number, labels)  # to name the first row that is not one
    return _date_positions(column, column.datetimes(order))


def _is_month(label: str) -> bool:
    try:
        dates.month_number(label)
    except ValueError:
        return False
    return True


def _date_positions(column: Column, datetimes: list[datetime]) -> np.ndarray:
    for index, (label, moment) in enumerate(zip(column.text(), datetimes, strict=True)):
        if str(moment.year) not in label and moment.year > datetime.now(UTC).year:
            raise column.fault(index, f"{label!r} leaves the century in doubt. Write the years in full.")
    months, days = np.array([(12 * moment.year + moment.month, moment.day) for moment in datetimes]).T
    # Monthly values are dated by the month's start, middle or end.
    if np.ptp(days) <= 3 and np.unique(months).size == len(set(datetimes)):
        return months.astype(float)
    instants = [moment.replace(tzinfo=moment.tzinfo or UTC) for moment in datetimes]
    seconds = np.array([round((instant - instants[0]) / timedelta(seconds=1)) for instant in instants])
    unit = next(unit for unit in (86_400, 3600, 60, 1) if not (seconds % unit).any())
    return seconds / unit
