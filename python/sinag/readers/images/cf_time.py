"""Decode CF times. General decoders drop a zone that they cannot parse, which shifts the whole day."""

import re
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np

from sinag.base.errors import InputError, warn
from sinag.readers.images.packing import unpack_coordinate
from sinag.sky.times import EPOCH, SECOND, parse_zone, to_utc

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
_USUAL_STEPS = 60 * np.array([1440, 360, 180, 60, 30, 20, 15, 10, 5])  # seconds
_COARSEST_ROUNDING = 900  # seconds
_HARMLESS_ROUNDING = 60  # seconds between the times that can be stored; it passes for jitter


def decode_times(
    numbers: np.ndarray, attrs: Mapping[Any, Any], hint: np.datetime64 | None = None
) -> np.ndarray:
    """UTC times, to the millisecond, from numbers with units such as "hours since 2026-04-08 +08:00".

    A lone time that is stored too coarsely is taken to be the `hint`, if that could have been rounded to it.
    """
    units = str(attrs.get("units", "")).strip()
    calendar = str(attrs.get("calendar", "standard")).lower()
    zone = str(attrs.get("timezone", attrs.get("time_zone", "UTC")))
    if numbers.dtype.kind in "OSU":
        return np.array([to_utc(text, parse_zone(zone)) for text in numbers.astype(str)], "datetime64[ns]")
    if units == _CDO_ABSOLUTE:
        midnights = np.array([to_utc(f"{day:.0f}") for day in np.floor(numbers)], "datetime64[s]")
        seconds = midnights.astype(float) + np.round(86400 * (numbers % 1))
        return _as_times(_restored(seconds, numbers, 86400))
    parts = _UNITS.fullmatch(units)
    if not parts or parts["unit"].lower() not in _SECONDS_PER_UNIT:
        raise InputError(
            f"The time's units, {units!r}, are not understood. "
            "Give it units such as 'minutes since 2026-01-01 00:00 +00:00'."
        )
    if calendar not in _CALENDARS:
        raise InputError(f"The calendar is {calendar}, which the sun does not keep. Convert it to standard.")
    counted, unit = unpack_coordinate(numbers, attrs), _SECONDS_PER_UNIT[parts["unit"].lower()]
    seconds = _origin_in_unix_seconds(parts, calendar, zone) + counted * unit
    if not (np.abs(seconds) < _MOST_SECONDS).all():
        raise InputError("Some times are missing or centuries away. Repair the time axis, or fetch it again.")
    unit *= float(attrs.get("scale_factor", 1))
    if hint is not None and numbers.dtype.kind == "f":
        off = abs((hint - EPOCH) / SECOND - seconds.item())
        if off <= unit * _resolution(numbers, count_decimals=True) / 2 + 1e-3 <= _COARSEST_ROUNDING:
            return np.array([hint], "datetime64[ns]")
    return _as_times(_restored(seconds, numbers, unit))


def decode_duration(numbers: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    return decode_times(numbers, {**attrs, "units": f"{attrs.get('units')} since 1970-01-01"}) - EPOCH


def _as_times(seconds: np.ndarray) -> np.ndarray:
    return np.round(1000 * seconds).astype("datetime64[ms]").astype("datetime64[ns]")


def _restored(seconds: np.ndarray, numbers: np.ndarray, unit: float) -> np.ndarray:
    """Times that were stored too coarsely, put back on the longest usual step that they could have had."""
    is_single = numbers.dtype.kind == "f" and numbers.itemsize <= 4
    gaps = np.unique(np.diff(np.sort(seconds)).round())
    is_uneven = gaps.size > 1
    if numbers.dtype.kind != "f" or not (is_single or is_uneven) or not numbers.size:
        return seconds
    resolution = unit * _resolution(numbers, is_uneven)
    if resolution <= _HARMLESS_ROUNDING:
        return seconds
    for step in _USUAL_STEPS[resolution < _USUAL_STEPS]:
        on_step = step * np.round(seconds / step)
        moved = np.abs(on_step - seconds).max()
        if moved <= 1e-3 or (moved <= resolution / 2 + 1e-3 and np.unique(on_step).size == seconds.size):
            if moved > _HARMLESS_ROUNDING:
                warn(
                    f"Times were stored to a precision of only {resolution / 60:.3g} minutes, "
                    "and have been rounded to the nearest that scans usually have."
                )
            return on_step
    is_coarse = is_single and unit * float(np.spacing(np.abs(numbers).max())) > _HARMLESS_ROUNDING
    if is_coarse or (gaps.size and gaps[0] == 0):
        raise InputError(
            f"The times are stored as {numbers.dtype}, to a precision of only {resolution / 60:.3g} minutes, "
            "so the scans' own times are lost. Make the file again with times in float64, "
            "and not rounded."
        )
    return seconds


def _resolution(numbers: np.ndarray, count_decimals: bool) -> float:
    """That of float32, if the numbers ever were; or of the few decimals to which they were rounded."""
    single = numbers.astype(np.float32)
    binary = float(np.spacing(np.abs(single).max())) if (single == numbers).all() else 0.0
    decimals = next((n for n in range(5) if np.allclose(numbers.round(n), numbers, rtol=0, atol=1e-9)), 0)
    return max(binary, 10.0**-decimals if decimals and count_decimals else 0.0)


def _origin_in_unix_seconds(parts: re.Match[str], calendar: str, default_zone: str) -> float:
    day = cftime.datetime(int(parts["year"]), int(parts["month"]), int(parts["day"]), calendar=calendar)
    clock = 3600 * int(parts["hour"] or 0) + 60 * int(parts["minute"] or 0) + float(parts["second"] or 0)
    # UDUNITS lets an eastern offset go without its sign.
    zone = re.sub(r"^(?=\d)", "+", parts["zone"].strip("()") or default_zone)
    offset = parse_zone(zone).utcoffset(None)
    if offset is None:
        raise InputError(f"The time is in {zone}, whose offset can change. State an offset such as +08:00.")
    return 86400 * (day.toordinal() - _UNIX_EPOCH) + clock - offset.total_seconds()
