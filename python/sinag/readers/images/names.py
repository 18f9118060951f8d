"""What a file's name says: its scan time, and which provider it comes from."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from sinag.base.errors import InputError
from sinag.readers.images.files import GEOTIFF_SUFFIXES, plain_name
from sinag.sky.products import GOES, PTREE, goes_creation, product_named
from sinag.sky.times import to_utc

_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_.T ]?(\d\d)[-_.:h]?(\d\d)(?:[-_.:]?(\d\d))?"
    r"(?P<offset>\+\d\d:?\d\d|-\d\d:\d\d)?(?!\d)"
)
_WEST_OFFSET = re.compile(r"-(0\d|1[0-2])([03]0)(?!\d)")


def is_from_ptree(path: Path) -> bool:
    return product_named(path.name) is PTREE


def time_in_name(path: Path) -> np.datetime64 | None:
    """The first date and time in the name, such as 20260408_0130; UTC unless an offset follows it."""
    if (native := _native_time(path)) is not None:
        return native
    for stamp in _STAMP.finditer(path.name):
        year, month, day, hour, minute, second = (int(part or 0) for part in stamp.groups()[:6])
        offset = stamp["offset"] or _west_offset(stamp, 60 * hour + minute)
        with suppress(ValueError):
            return to_utc(datetime(year, month, day, hour, minute, second).isoformat() + offset)
    return None


def _west_offset(stamp: re.Match[str], minute_of_day: int) -> str:
    """The -0500 of ISO 8601's 20260408T0930-0500. Other names end a span of time in that way."""
    offset = _WEST_OFFSET.match(stamp.string, stamp.end())
    if not offset or "T" not in stamp[0]:
        return ""
    if 0 < 60 * int(offset[1]) + int(offset[2]) - minute_of_day <= 60:
        raise InputError(
            f"The {offset[0]} in the name could be a time zone or the end of the scan. "
            "Name the files by their UTC start, as in swr_20260408_0130."
        )
    return offset[0]


def single_scan_time(path: Path) -> np.datetime64 | None:
    """The time of a file whose name shows that it holds one scan, which saves opening it.

    A NetCDF file with more to its name than its provider gave it may be several scans joined together.
    """
    try:
        return (
            time_in_name(path) if plain_name(path).suffix.lower() in GEOTIFF_SUFFIXES else _native_time(path)
        )
    except InputError:  # raised again when the file is opened, where it can be skipped
        return None


def reissue_of(path: Path) -> tuple[str, str] | None:
    """For a file that a later one may replace: what names its scan, and when it was made."""
    if (time := GOES.time_of(path.name)) is None:
        return None
    return f"{path.name.split('_')[2]} {time}", goes_creation(path.name)


def _native_time(path: Path) -> np.datetime64 | None:
    product = product_named(path.name)
    return product.time_of(path.name) if product else None
