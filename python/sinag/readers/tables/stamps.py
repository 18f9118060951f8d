"""The columns that hold a log's times, joined into one of dates with their times of day."""

import re
from dataclasses import replace

import numpy as np

from sinag.readers.tables import dates, numbers
from sinag.readers.tables.column import Column
from sinag.readers.tables.sheets import as_text
from sinag.readers.tables.table import Table, heading_key
from sinag.readers.tables.zones import is_zone

_IN_UTC = re.compile(r"(date)?(time)?(stamp)?(utc|gmt)|(utc|gmt)(date)?(time)?(stamp)?")
_OF_A_TIME = re.compile(r"time|date|datum|zeit|epoch|unix|start|end|^(ts|utc|gmt|)$")
_TIME_OF_DAY = re.compile(
    r"\d\d?(:|([.h]\d\d){0,2}( ?[ap]\.? ?m\.?)?$)|\d{1,6}$|\d\d?[.,]\d+$", re.IGNORECASE
)
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?$")  # which a spreadsheet adds to a date
_HALF_OF_DAY = re.compile(r"[ap]\.? ?m\.?", re.IGNORECASE)
_DAY = 86_400  # seconds


def find_stamps(table: Table) -> tuple[Column, list[Column], list[Column]]:
    """The stamps, the columns from which they are made, and any others that are about time."""
    columns = table.columns(unnamed=True)
    parts = _parts(columns)
    dated = [column for column in columns if _holds_dates(column)]
    clocks = [column for column in columns if re.fullmatch(r"\d\d?:\d\d.{0,14}", _first(column))]
    halves = [column for column in columns if _HALF_OF_DAY.fullmatch(_first(column))]
    others = [*dated, *clocks, *parts.values()]

    # Of a local time and UTC side by side, UTC leaves less in doubt.
    time = next((c for c in dated if _IN_UTC.fullmatch(heading_key(c.heading)) and _has_clock(c)), None)
    time, days = time or table.find("time"), table.find("date")
    if time and _TIME_OF_DAY.match(_first(time)) and (days or not _holds_dates(time)):
        clocks.insert(0, time)
        time = None
    clocks += [parts[name] for name in ("hhmm", "hour") if name in parts]
    if days and not dates.is_date(_first(days)) and "year" in parts:  # the day of a month or of a year
        days = None
    if first := time or days or next(iter(dated), None):
        first = first if _has_clock(first) or clocks else next(filter(_has_clock, dated), first)
        stamps, read = _with_whole_minutes(first), [first]
    elif "year" in parts and parts.keys() & {"day", "day of year"}:
        stamps, read = _dates_of_parts(parts)
        # MIDC's files head the clock with its zone.
        clocks += [column for column in columns if is_zone(column.heading)]
    else:
        stamps, read = table.column("time"), []
    if clocks and read and not _has_clock(stamps):
        stamps, read = _joined(_days(stamps), _times_of_day(clocks[0], parts)), [*read, clocks[0]]
    for half in halves[:1]:
        stamps = _joined(stamps, half.text())
    return stamps, read or [stamps], others


def _first(column: Column) -> str:
    return as_text(column.cells[0])


def _parts(columns: list[Column]) -> dict[str, Column]:
    """Those of the year, the month, the hour and so on."""
    parts: dict[str, Column] = {}
    before = None
    for column in columns:
        key = heading_key(column.heading)
        name = dates.part_named(key)
        if key in ("mm", "min") and (before == "hour" or key == "min" or "month" in parts):
            # Elsewhere they may be rain and a minimum.
            has_maximum = any(heading_key(other.heading) == "max" for other in columns)
            name = "minute" if before == "hour" and not has_maximum else None
        is_power = re.match(r"[kmg]?w", column.unit, re.IGNORECASE)
        if name and not is_power and (name in ("month", "day of year") or _TIME_OF_DAY.match(_first(column))):
            parts.setdefault(name, column)
        before = name
    return parts


def _holds_dates(column: Column) -> bool:
    """A reading may look like a spreadsheet's count of days, so a number needs a heading that says so."""
    text = _first(column)
    is_named = bool(_OF_A_TIME.search(heading_key(column.heading)))
    return dates.is_date(text) and (is_named or not numbers.interpretations(text))


def _has_clock(column: Column) -> bool:
    """Whether its dates come with times of day, which midnight alone does not show."""
    texts = (_MIDNIGHT.sub("", as_text(cell)) for cell in column.cells)
    return any(re.search(r"\d:\d|\d{10}|^\d{5}[.,]0*[1-9]|\d{8}[T_ ]\d", text) for text in texts)


def _joined(stamps: Column, more: list[str]) -> Column:
    return replace(stamps, cells=[f"{a} {b}".strip() for a, b in zip(stamps.text(), more, strict=True)])


def _days(column: Column) -> Column:
    days = [_MIDNIGHT.sub("", text) for text in column.text()]
    if "" in days:
        raise column.fault(days.index(""), "it is empty. Give every row its date.")
    return replace(column, cells=days)


def _with_whole_minutes(column: Column) -> Column:
    """A spreadsheet's counts of days, spelled out. Any other column stays as it is."""
    texts = column.text()
    if not all(map(dates.is_serial, texts)):
        return column
    return replace(column, cells=_spelled(np.datetime64(dates.SERIAL_EPOCH, "s"), _seconds(column, _DAY)))


def _spelled(origins: np.ndarray | np.datetime64, seconds: np.ndarray) -> list[str]:
    return (origins + seconds.astype("timedelta64[s]")).astype(str).tolist()


def _seconds(column: Column, unit: int) -> np.ndarray:
    """From counts of `unit` seconds. The rounding of their decimals is undone, as 0.333 h is 20 minutes."""
    texts = [text.replace(",", ".") for text in column.text()]
    for index, text in enumerate(texts):
        if not re.fullmatch(r"\d{1,6}(\.\d*)?", text):
            raise column.fault(index, f"{text!r} is not a part of a time. Correct it, or delete the row.")
    seconds = unit * np.array(texts, float)
    rounding = unit * 10.0 ** -max(2, *(len(text.partition(".")[2]) for text in texts)) / 2
    for step in (900, 300, 60):
        if (np.abs(seconds - (whole := step * (seconds / step).round())) <= 1.01 * rounding).all():
            return whole.astype(int)
    return seconds.round().astype(int)


def _dates_of_parts(parts: dict[str, Column]) -> tuple[Column, list[Column]]:
    year = parts["year"]
    years = year.each(_full_year, year.text())
    if {"month", "day"} <= parts.keys():
        month, day = parts["month"], parts["day"]
        spelled = ["-".join(date) for date in zip(years, month.text(), day.text(), strict=True)]
        return replace(day, cells=spelled), [year, month, day]
    day = parts.get("day of year") or parts["day"]
    origins, seconds = np.array(years, "datetime64[s]"), _seconds(day, _DAY) - _DAY
    day.within(seconds // _DAY + 1, 1, 367, "Give the day of the year, with 1 for 1 January.")
    if "day of year" not in parts and seconds.max() < 31 * _DAY and "rtm" not in day.heading.casefold():
        raise day.heading_fault("there is no column 'month'. Add it, or call this one doy if 1 is 1 January.")
    return replace(day, cells=_spelled(origins, seconds)), [year, day]


def _full_year(text: str) -> str:
    if not re.fullmatch(r"([12][0-9])?[0-9]{2}", text):
        raise ValueError(f"{text!r} is not a year. Write it as 2026, or delete the row.")
    return text if len(text) == 4 else f"20{text}"


def _times_of_day(clock: Column, parts: dict[str, Column]) -> list[str]:
    """As 09:30, from 930, 9.5, a share of the day, or the columns of hours, minutes and seconds."""
    texts = clock.text()
    if not all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        return texts
    values = np.array([text.replace(",", ".") for text in texts], float)
    part, hundredths = dates.part_named(heading_key(clock.heading)), set((100 * (values % 1)).round(6))
    if hundredths == {0}:
        if values.max() > 24 or part == "hhmm" or min(map(len, texts)) > 2:
            width = 6 if all(len(text) == 6 for text in texts) else 4
            return [re.sub(r"(\d\d)(?=\d)", r"\1:", f"{value:0{width}.0f}") for value in values]
        seconds = _seconds(clock, 3600)
        for name, unit in (("minute", 60), ("second", 1)):
            if name in parts:
                seconds = seconds + parts[name].within(_seconds(parts[name], 1), 0, 60, "Correct it.") * unit
    elif values.max() <= 1 and part != "hour":
        seconds = _seconds(clock, _DAY)
    elif (
        max(hundredths) >= 60
        or any(share % 1 for share in hundredths)
        or hundredths in ({0, 50}, {0, 25, 50})
    ):
        seconds = _seconds(clock, 3600)
    elif hundredths != {50} and all(re.fullmatch(r"\d+\.\d\d", text) for text in texts):
        return texts  # hours and minutes, as in 9.30
    else:
        raise clock.heading_fault("its decimals could be minutes or parts of an hour. Write times as 09:30.")
    return [f"{second // 3600}:{second // 60 % 60:02}:{second % 60:02}" for second in seconds.tolist()]
