"""What a file's name says: its scan time, and whether it comes from JAXA's P-Tree."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from sinag.data.times import to_utc

PTREE_PRODUCT = "Himawari L2 SWR (JAXA P-Tree)"

_PTREE = re.compile(r"H\d\d_\d{8}_\d{4}_[Rr]FL\w{3}_FLDK\.\d{5}_\d{5}(?P<rest>.*)")
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_.T ]?(\d\d)[-_.:h]?(\d\d)(?:[-_.:]?(\d\d))?"
    r"(?P<offset>\+\d\d:?\d\d|-\d\d:\d\d)?(?!\d)"
)


def is_from_ptree(path: Path) -> bool:
    return bool(_PTREE.fullmatch(path.name))


def time_in_name(path: Path) -> np.datetime64 | None:
    """The first date and time in the name, such as 20260408_0130; UTC unless an offset follows it."""
    for stamp in _STAMP.finditer(path.name):
        year, month, day, hour, minute, second = (int(part or 0) for part in stamp.groups()[:6])
        with suppress(ValueError):
            moment = datetime(year, month, day, hour, minute, second)
            return to_utc(moment.isoformat() + (stamp["offset"] or ""))
    return None


def sole_scan_time(path: Path) -> np.datetime64 | None:
    """The time of a file whose name shows that it holds one scan, which saves opening it.

    A NetCDF file with more to its name than P-Tree gave it may be several scans joined together.
    """
    native = _PTREE.fullmatch(path.name)
    is_sole = (native and native["rest"] == ".nc") or path.suffix.lower() in (".tif", ".tiff")
    return time_in_name(path) if is_sole else None
