"""Himawari's grid and timing, and the delay from a scan's label to the observation of a region."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sinag.sky.box import Box
from sinag.sky.series import is_at_sites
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


def scan_delay_at(ghi: xr.DataArray, times: np.ndarray, lat: ArrayLike, lon: ArrayLike) -> np.timedelta64:
    """`scan_delay` for a forecast, or for series at `lat` and `lon`. A pyranometer's have none."""
    if is_at_sites(ghi) and not {"product", "synthetic"} & ghi.attrs.keys():
        return np.timedelta64(0, "s")
    if "issue_time" in ghi.coords and ghi.sizes.get("time") == 1:
        # A satellite is known by its time step too, which a forecast of one step shows only in its lead.
        times = np.append(ghi["issue_time"], times)
    axes = {"time": times, "lat": np.ravel(lat), "lon": np.ravel(lon)}
    blank = np.broadcast_to(np.nan, [axis.size for axis in axes.values()])
    return scan_delay(xr.DataArray(blank, axes, attrs=ghi.attrs))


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
