"""Time zones, times as people write them, and the regular time axis. Inside Sinag, time is naive UTC."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import ArrayLike

from sinag.base.errors import InputError
from sinag.sky.axes import wrap_longitude

TimeLike = str | date | np.datetime64
Window = tuple[np.datetime64 | None, np.datetime64 | None]  # in UTC, ends included; None where it is open

EPOCH = np.datetime64(0, "s")
SECOND = np.timedelta64(1, "s")
MINUTE = np.timedelta64(1, "m")
HOUR = np.timedelta64(1, "h")
DAY = np.timedelta64(1, "D")

SCANS_NEEDED = (
    "Sinag follows the clouds and the sun through the day, so get the instantaneous or the hourly product."
)

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d|\d{8})(?:[T ]+([\d:.]+)\s*(.*))?", re.IGNORECASE)
_FIRST_YEAR, _LAST_YEAR = 1700, 2250  # within what nanosecond times can hold

# The intervals at which satellites start scans, each with how far off a timestamp may be, in seconds.
_SCAN_SCHEDULES = ((300, 45), (150, 15), (60, 10))

_zone_of_messages: ContextVar[tzinfo] = ContextVar("zone of messages", default=UTC)


def parse_zone(text: str | tzinfo) -> tzinfo:
    """The zone of an IANA name (Asia/Manila) or of an offset east of Greenwich (+08:00, UTC+8, -0330)."""
    if isinstance(text, tzinfo):
        return text
    name = str(text).strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset <= timedelta(hours=14):
            return timezone(-offset if match[1] == "-" else offset)
    elif known := next((zone for zone in available_timezones() if zone.lower() == name.lower()), None):
        return ZoneInfo(known)
    raise InputError(
        f"{text!r} is not a time zone. Give a name such as Asia/Manila or an offset such as +08:00."
    )


def to_utc(value: TimeLike, zone: tzinfo = UTC) -> np.datetime64:
    """`value` in UTC. One that states no zone of its own is read on the clocks of `zone`."""
    moment = _as_datetime(value)
    if not _FIRST_YEAR <= moment.year <= _LAST_YEAR:
        raise InputError(f"{value} is not between {_FIRST_YEAR} and {_LAST_YEAR}. Check the year.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{value} is skipped or repeated when the clocks change in {zone}. "
                f"Add its offset, as in {moment.isoformat(timespec='minutes')}."
            )
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "ns")


def to_utc_window(start: TimeLike | None, end: TimeLike | None, zone: tzinfo = UTC) -> Window:
    """The ends of a window in UTC, None where it is open. A bare date as `end` takes in that whole day."""
    if end is not None and _is_bare_date(end):
        end = _as_datetime(end).replace(hour=23, minute=59, second=59)
    first, last = (None if edge is None else to_utc(edge, zone) for edge in (start, end))
    if first is not None and last is not None and first > last:
        raise InputError(
            f"The start, {format_time(first, zone)}, is after the end, {format_time(last, zone)}. Swap them."
        )
    return first, last


@contextmanager
def messages_in(zone: tzinfo) -> Iterator[None]:
    """Have `format_time` default to the user's zone, for the messages of code that knows only UTC."""
    token = _zone_of_messages.set(zone)
    try:
        yield
    finally:
        _zone_of_messages.reset(token)


def format_time(time: np.datetime64, zone: tzinfo | None = None) -> str:
    """A UTC time on the clocks of `zone`, with the zone stated: 2026-04-08 09:00 UTC+08:00."""
    local = _as_datetime(time).replace(tzinfo=UTC).astimezone(zone or _zone_of_messages.get())
    clock = f"{local:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
    return f"{clock} {timezone(local.utcoffset() or timedelta(0))}"


def local_time(time: np.datetime64, zone: tzinfo) -> datetime:
    return time.astype("datetime64[s]").item().replace(tzinfo=UTC).astimezone(zone)


def format_period(times: np.ndarray, zone: tzinfo) -> str:
    """2026-04-08 09:00 to 13:50 UTC+08:00, with a second date or offset only where it differs."""
    first_day, first_clock, first_zone = format_time(times[0], zone).split()
    last_day, last_clock, last_zone = format_time(times[-1], zone).split()
    start = f"{first_day} {first_clock}" + (f" {first_zone}" if first_zone != last_zone else "")
    end = (f"{last_day} " if last_day != first_day else "") + f"{last_clock} {last_zone}"
    return f"{start} to {end}"


def utc_now() -> np.datetime64:
    return np.datetime64("now", "ns")


def solar_dates(times: np.ndarray, longitude: float) -> np.ndarray:
    """The local solar date of each UTC time, so that no day is cut in two."""
    return (times + round(240 * wrap_longitude(longitude)) * SECOND).astype("datetime64[D]")


def snap_times(times: ArrayLike) -> np.ndarray:
    """Round times that are a few seconds off to the nominal starts of their scans."""
    stamps = np.asarray(times, "datetime64[ns]")
    if np.isnat(stamps).any():
        raise InputError("Some times are missing (NaT). Drop those frames, or give them their times.")
    gaps = np.diff(np.unique(stamps))
    if gaps.size and gaps.max() < 45 * SECOND:  # faster than any full scan, so not jitter
        return stamps
    for origin in (np.datetime64(0, "ns"), stamps.min()):
        for spacing, tolerance in _SCAN_SCHEDULES:
            mark = spacing * SECOND
            snapped = origin + (stamps - origin + mark // 2) // mark * mark
            if np.abs(snapped - stamps).max() <= tolerance * SECOND:
                return snapped
    return stamps


def common_step(times: np.ndarray) -> np.timedelta64:
    """The step of the regular axis that holds `times`, of which at least two differ."""
    distinct = np.unique(times.astype("datetime64[ns]"))
    gaps = np.diff(distinct)
    step = np.timedelta64(np.gcd.reduce(gaps.astype(np.int64)), "ns")
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    # Any times fit a fine enough axis. Believe a step that the data show, or one that a satellite has.
    if step != usual and step % (300 * SECOND):
        stray = distinct[1 + np.flatnonzero(gaps % usual)[0]]
        raise InputError(
            f"The times are not at a regular step: most are {usual / MINUTE:g} minutes apart, "
            f"but {format_time(stray)} is off that step. Correct its time or leave it out."
        )
    return step


def require_subdaily(step: np.timedelta64) -> None:
    if step >= DAY:
        raise InputError(f"The frames are a day or more apart, as daily means are. {SCANS_NEEDED}")


def _is_bare_date(value: TimeLike) -> bool:
    if isinstance(value, str):
        return len(value.strip()) <= len("2026-04-08")
    if isinstance(value, np.datetime64):
        return value.dtype == "datetime64[D]"
    return isinstance(value, date) and not isinstance(value, datetime)


def _as_datetime(value: TimeLike) -> datetime:
    # Only ISO 8601: 04/08/2026 is a different day in Manila and in London.
    text = str(getattr(value, "values", value)).strip()  # a scalar DataArray holds its time in `values`
    if parts := _ISO_TIME.fullmatch(text):
        day, clock, zone = parts.groups("")
        clock = re.sub(r"^(?=\d:)", "0", clock) or "00"
        with suppress(ValueError):
            moment = datetime.fromisoformat(f"{day}T{clock}")
            return moment.replace(tzinfo=parse_zone(zone)) if zone else moment
    raise InputError(
        f"{text!r} is not a time. Write it as 2026-04-08T09:00, or with a zone as 2026-04-08T09:00+08:00."
    )
