"""Where P-Tree puts each scan, and which scans are worth having for a box."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.sky.box import Box
from sinag.sky.himawari import CELL_DEGREES, DISK, SCAN_INTERVAL
from sinag.sky.sun import sin_elevation
from sinag.sky.times import to_utc

_SUN_SAMPLES = 16  # along each side of a box
# "rFL" in place of "RFL" is the 1 km product for Japan.
_FULL_DISK = re.compile(r"H\d\d_((?:19|20)\d{6})_(\d{4})_RFL021_FLDK\.02[48]01_02401\.nc")


@dataclass(frozen=True, order=True)
class Scan:
    time: np.datetime64
    name: str

    @property
    def remote_path(self) -> str:
        return f"{remote_folder(self.time)}/{self.name}"


def remote_folder(time: np.datetime64) -> str:
    return f"/pub/himawari/L2/PAR/021/{time.astype('datetime64[s]').item():%Y%m/%d/%H}"


def scans_by_time(names: Iterable[str]) -> dict[np.datetime64, list[Scan]]:
    """The full-disk scans among `names`. Where a time has several, the newer satellite and grid lead."""
    scans: dict[np.datetime64, list[Scan]] = {}
    for name in sorted(names, reverse=True):
        if match := _FULL_DISK.fullmatch(name):
            with suppress(InputError):  # the digits are no date
                time = to_utc("T".join(match.groups()))
                scans.setdefault(time, []).append(Scan(time, name))
    return scans


def daylight_times(box: Box, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """The times from `first` to `last` of the scans during which the sun is up anywhere in the box."""
    starts = np.arange(first.astype("datetime64[h]"), last + SCAN_INTERVAL, SCAN_INTERVAL).astype(
        "datetime64[ns]"
    )
    starts = starts[(starts >= first) & (starts <= last)]
    lat, lon = np.linspace(box.south, box.north, _SUN_SAMPLES), np.linspace(box.west, box.east, _SUN_SAMPLES)
    lit = [sin_elevation(times, lat, lon).max((1, 2)) > 0 for times in (starts, starts + SCAN_INTERVAL)]
    return starts[lit[0] | lit[1]]


def cells_within(box: Box) -> xr.DataArray:
    """A blank (lat, lon) frame of the product's cells in the box. A box with none is refused."""
    lat, lon = (
        np.linspace(low, high, round((high - low) / CELL_DEGREES) + 1)
        for low, high in ((DISK.south, DISK.north), (DISK.west, DISK.east))
    )
    lat, lon = lat[box.holds_lat(lat)], lon[box.holds_lon(lon)]
    if not (lat.size and lon.size):
        raise InputError(
            f"--bbox ({box}) holds none of Himawari's {CELL_DEGREES}° cells, which cover {DISK}. "
            "Move or widen it; its order is west, south, east, north."
        )
    return xr.DataArray(np.broadcast_to(np.nan, (lat.size, lon.size)), {"lat": lat, "lon": lon})
