"""What a file's name says: its scan time, and whether it comes from JAXA's P-Tree."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from sinag.base.errors import InputError
from sinag.readers.images.files import GEOTIFF_SUFFIXES
from sinag.sky.times import to_utc

PTREE_PRODUCT = "Himawari L2 SWR (JAXA P-Tree)"

_PTREE = re.compile(r"H\d\d_\d{8}_\d{4}_[Rr]FL\w{3}_FLDK\.\d{5}_\d{5}(?P<rest>.*)")
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_.T ]?(\d\d)[-_.:h]?(\d\d)(?:[-_.:]?(\d\d))?"
    r"(?P<offset>\+\d\d:?\d\d|-\d\d:\d\d)?(?!\d)"
)
_WEST_OFFSET = re.compile(r"-(0\d|1[0-2])([03]0)(?!\d)")


def is_from_ptree(path: Path) -> bool:
    return bool(_PTREE.fullmatch(path.name))


def time_in_name(path: Path) -> np.datetime64 | None:
    """The first date and time in the name, such as 20260408_0130; UTC unless an offset follows it."""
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

    A NetCDF file with more to its name than P-Tree gave it may be several scans joined together.
    """
    native = _PTREE.fullmatch(path.name)
    is_single = (native and native["rest"] == ".nc") or path.suffix.lower() in GEOTIFF_SUFFIXES
    try:
        return time_in_name(path) if is_single else None
    except InputError:  # raised again when the file is opened, where it can be skipped
        return None
