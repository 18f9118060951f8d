"""Telling whether two grids, or two sets of data, are the same."""

import hashlib
from datetime import UTC

import numpy as np
import xarray as xr

from sinag.sky.axes import SAME_PLACE_DEGREES
from sinag.sky.box import Box
from sinag.sky.times import format_time


def same_cells(first: xr.DataArray | xr.Dataset, second: xr.DataArray | xr.Dataset) -> bool:
    """Whether two grids differ only by rounding, or by their convention of longitude."""
    for axis in ("lat", "lon"):
        ours, theirs = first[axis].to_numpy(), second[axis].to_numpy()
        if ours.shape != theirs.shape or np.abs((ours - theirs + 180) % 360 - 180).max() > SAME_PLACE_DEGREES:
            return False
    return True


def describe_grid(grid: xr.DataArray | xr.Dataset) -> str:
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    return f"{lat.size} × {lon.size} cells, {Box.of_centres(lat, lon)}"


def fingerprint(swr: xr.DataArray) -> dict[str, str]:
    """What tells these data from others, wherever their files lie, by names that a user would know."""
    first, last = swr["time"].to_numpy()[[0, -1]]
    return {
        "the period": f"{format_time(first, UTC)} to {format_time(last, UTC)}",
        "the grid": describe_grid(swr),
        "the data's checksum": checksum(swr.to_numpy()),
    }


def checksum(values: np.ndarray) -> str:
    digest = hashlib.sha256()
    for part in values:  # so that an archive is not copied whole
        digest.update(np.nan_to_num(part, nan=np.inf).tobytes())  # NaN has many bit patterns
    return digest.hexdigest()[:12]
