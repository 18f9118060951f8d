"""The clear-sky index, irradiance over clear-sky irradiance, on which most forecasters work."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from sinag.sky import sun
from sinag.sky.exposure import Exposure

DIMMEST_CLEAR_SKY = 30.0  # W/m²; in less light the index is the retrieval's error, and counts as unknown
LARGEST_INDEX = 1.5
TYPICAL_INDEX = 0.7

LONGEST_MEMORY = np.timedelta64(3, "h")  # an older index says nothing of the sky now


def clear_sky_over(
    swr: xr.DataArray, times: np.ndarray | None = None, atmosphere: sun.Atmosphere = sun.DEFAULT_ATMOSPHERE
) -> np.ndarray:
    """Clear-sky GHI in W/m² on the grid of `swr`, as frames labelled `times` (or its own) would see it."""
    return _over(swr, times, partial(sun.clear_sky, atmosphere=atmosphere))


def to_index(irradiance: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
    """From 0 to LARGEST_INDEX; NaN where the irradiance is missing or the sun too low."""
    index = np.full(irradiance.shape, np.nan, np.float32)
    np.divide(irradiance, clear_sky, out=index, where=clear_sky >= DIMMEST_CLEAR_SKY)
    return np.clip(index, 0, LARGEST_INDEX, out=index)


def cos_zenith_over(swr: xr.DataArray, times: np.ndarray | None = None) -> np.ndarray:
    """As `clear_sky_over`, but the cosine of the sun's zenith angle; exactly 0 at night."""
    return _over(swr, times, sun.cos_zenith)


def _over(swr: xr.DataArray, times: np.ndarray | None, sky: Callable[..., np.ndarray]) -> np.ndarray:
    return Exposure.of(swr).mean_of(sky, swr["time"] if times is None else times, swr["lat"], swr["lon"])
