"""Himawari's grid and timing, and the delay from a scan's label to the observation of a region."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sinag.sky.box import Box
from sinag.sky.times import EPOCH

SCAN_INTERVAL = np.timedelta64(600, "s")
CELL_DEGREES = 0.05
DISK = Box(70, -60, 210, 60)


def observation_times(swr: xr.DataArray, times: ArrayLike | None = None) -> np.ndarray:
    """When the satellite looked at the region of `swr`, for frames labelled `times` (by default its own)."""
    labels = np.asarray(swr["time"] if times is None else times, "datetime64[ns]")
    return labels + scan_delay(swr)


def scan_delay(swr: xr.DataArray) -> np.timedelta64:
    """How long after a frame's label the middle of its region was seen; 0 unless it is from Himawari.

    Himawari labels a scan by its start and takes ten minutes from north to south, which gives four
    minutes at 19°N. An array is Himawari's if its `product` or `source` says so. Since arithmetic and
    other tools drop attributes, it also is if it has that product's layout: centres on multiples
    of 0.005° within 70°E to 210°E and 60°S to 60°N, and frames ten minutes apart, on the ten minutes.
    """
    named = "himawari" in f"{swr.attrs.get('product')} {swr.attrs.get('source')}".lower()
    if not (named or _has_himawari_layout(swr)):
        return np.timedelta64(0, "s")
    return SCAN_INTERVAL * (90 - float(swr["lat"].to_numpy().mean())) / 180


def _has_himawari_layout(swr: xr.DataArray) -> bool:
    times, lat, lon = (np.atleast_1d(swr[axis].to_numpy()) for axis in ("time", "lat", "lon"))
    # The finest cells are 0.01°, and some GeoTIFFs are saved half a cell off.
    half_cells = np.concatenate([lat, lon]) / 0.005
    return bool(
        (np.abs(lat) < 60.1).all()
        and (np.abs(lon % 360 - 140) < 70.1).all()
        and np.abs(half_cells - half_cells.round()).max() < 0.05
        and not ((times - EPOCH) % SCAN_INTERVAL).any()
        and (times.size == 1 or np.abs(np.diff(times)).min() == SCAN_INTERVAL)
    )
