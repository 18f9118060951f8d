"""Irradiance as a share of the clear sky's, and back: what every forecaster but the paper's works on."""

import numpy as np
import xarray as xr

from sinag import sun
from sinag.data.holes import latest_known

DIMMEST_CLEAR_SKY = 30.0  # W/m²; in less light the index is the retrieval's error, and counts as unknown
LARGEST_INDEX = 1.5
TYPICAL_INDEX = 0.7

_PERIHELION_GAIN = 1.035
_LONGEST_MEMORY = np.timedelta64(3, "h")


def clear_sky_over(
    swr: xr.DataArray, times: np.ndarray | None = None, atmosphere: sun.Atmosphere = sun.DEFAULT_ATMOSPHERE
) -> np.ndarray:
    """The clear sky on the grid of `swr`, when frames labelled `times` (by default its own) are seen."""
    return sun.clear_sky(sun.seen_times(swr, times), swr["lat"], swr["lon"], atmosphere)


def to_index(irradiance: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
    """NaN where the irradiance is missing or the sun too low."""
    index = np.full(irradiance.shape, np.nan, np.float32)
    np.divide(irradiance, clear_sky, out=index, where=clear_sky >= DIMMEST_CLEAR_SKY)
    return np.clip(index, 0, LARGEST_INDEX, out=index)


def physical_ceiling(swr: xr.DataArray, times: np.ndarray) -> np.ndarray:
    """What reaches the top of the atmosphere at most, as (time, lat, lon); exactly 0 at night."""
    height = sun.cos_zenith(sun.seen_times(swr, times), swr["lat"], swr["lon"])
    return _PERIHELION_GAIN * sun.SOLAR_CONSTANT * height


def persist(past: xr.DataArray, times: np.ndarray, members: int) -> np.ndarray:
    """Identical members in which each cell keeps its latest index, or a typical one if none is recent."""
    stamps = past["time"].to_numpy()
    recent = stamps >= stamps[-1] - _LONGEST_MEMORY
    index = to_index(past.to_numpy()[recent], clear_sky_over(past, stamps[recent]))
    latest = np.nan_to_num(latest_known(index), nan=TYPICAL_INDEX)
    return np.repeat((latest * clear_sky_over(past, times))[None], members, axis=0)
