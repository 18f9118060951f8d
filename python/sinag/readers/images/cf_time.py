"""Decode CF times. General decoders drop a zone that they cannot parse, which shifts the whole day."""

import re
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np

from sinag.base.errors import InputError
from sinag.sky.times import parse_zone, to_utc

_UNITS = re.compile(
    r"(?P<unit>\w+?)s?\s+since\s+(?P<year>\d{1,4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)"
    r"(?:[T\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?(?![\d:]))?\s*(?P<zone>.*)",
    re.IGNORECASE,
)
_CDO_ABSOLUTE = "day as %Y%m%d.%f"
_SECONDS_PER_UNIT = {
    **{"day": 86400, "hour": 3600, "minute": 60, "second": 1, "d": 86400, "hr": 3600, "h": 3600, "min": 60},
    **{"sec": 1, "s": 1, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9},
}
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_UNIX_EPOCH = cftime.datetime(1970, 1, 1).toordinal()
_MOST_SECONDS = 8e9  # either side of 1970, within what nanosecond times can hold


def decode_times(numbers: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """UTC times, to the millisecond, from numbers with units such as "hours since 2026-04-08 +08:00"."""
    units = str(attrs.get("units", "")).strip()
    calendar = str(attrs.get("calendar", "standard")).lower()
    zone = str(attrs.get("timezone", attrs.get("time_zone", "UTC")))
    if numbers.dtype.kind in "OSU":
        return np.array([to_utc(text, parse_zone(zone)) for text in numbers.astype(str)], "datetime64[ns]")
    if units == _CDO_ABSOLUTE:
        midnights = np.array([to_utc(f"{day:.0f}") for day in np.floor(numbers)], "datetime64[ns]")
        return midnights + np.round(86400 * (numbers % 1)).astype("timedelta64[s]")
    parts = _UNITS.fullmatch(units)
    if not parts or parts["unit"].lower() not in _SECONDS_PER_UNIT:
        raise InputError(
            f"The time's units, {units!r}, are not understood. "
            "Give it units such as 'minutes since 2026-01-01 00:00 +00:00'."
        )
    if calendar not in _CALENDARS:
        raise InputError(f"The calendar is {calendar}, which the sun does not keep. Convert it to standard.")
    counted = numbers.astype(float) * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    seconds = (
        _origin_in_unix_seconds(parts, calendar, zone) + counted * _SECONDS_PER_UNIT[parts["unit"].lower()]
    )
    if not (np.abs(seconds) < _MOST_SECONDS).all():
        raise InputError("Some times are missing or centuries away. Repair the time axis, or fetch it again.")
    return np.round(1000 * seconds).astype("datetime64[ms]").astype("datetime64[ns]")


def _origin_in_unix_seconds(parts: re.Match[str], calendar: str, default_zone: str) -> float:
    day = cftime.datetime(int(parts["year"]), int(parts["month"]), int(parts["day"]), calendar=calendar)
    clock = 3600 * int(parts["hour"] or 0) + 60 * int(parts["minute"] or 0) + float(parts["second"] or 0)
    # UDUNITS lets an eastern offset go without its sign.
    zone = re.sub(r"^(?=\d)", "+", parts["zone"].strip("()") or default_zone)
    offset = parse_zone(zone).utcoffset(None)
    if offset is None:
        raise InputError(f"The time is in {zone}, whose offset can change. State an offset such as +08:00.")
    return 86400 * (day.toordinal() - _UNIX_EPOCH) + clock - offset.total_seconds()
