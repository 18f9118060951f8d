"""The sun over a grid: its height, the light of a clear sky, and when a satellite saw each frame.

pvlib takes half a second to import, so it is imported on first use.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

SOLAR_CONSTANT = 1361.0  # W/m² at the mean distance from the sun

_DELTA_T = 69.0  # seconds by which terrestrial time leads UT; a minute's error moves the sun by 0.001°
_TABLE_STEPS = 2048
_HIMAWARI_SCAN = np.timedelta64(600, "s")


@dataclass(frozen=True)
class Atmosphere:
    """A cloudless atmosphere for the simplified Solis model.

    The defaults keep the clear-sky index of Himawari's clear cells near 1 from low sun to noon.
    """

    aod700: float = 0.07  # aerosol optical depth at 700 nm
    precipitable_water: float = 2.0  # cm
    pressure: float = 101_325.0  # Pa


DEFAULT_ATMOSPHERE = Atmosphere()


def cos_zenith(times: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """The cosine of the solar zenith angle as float32 (time, lat, lon); 0 where the sun is down.

    `times` are UTC, and `lat` and `lon` are one-dimensional, in degrees. There is no refraction.
    """
    height = sin_elevation(times, lat, lon)
    return np.clip(height, 0, 1, out=height)


def sin_elevation(times: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """As `cos_zenith`, but negative where the sun is below the horizon."""
    from pvlib import spa

    # The costly part of SPA (Reda and Andreas, 2004) finds the sun among the stars, which is the same
    # for every cell. What is left out, the parallax, is at most 0.003°.
    sidereal_time, right_ascension, declination = np.radians(
        spa.solar_position_numpy(_unix_seconds(times), 0, 0, 0, 0, 0, _DELTA_T, 0, 1, sst=True)
    )
    latitude, longitude = (np.radians(np.atleast_1d(np.asarray(axis, float))) for axis in (lat, lon))
    cos_hour_angle = np.cos(np.add.outer(sidereal_time - right_ascension, longitude)).astype(np.float32)
    swing = np.outer(np.cos(declination), np.cos(latitude)).astype(np.float32)
    middle = np.outer(np.sin(declination), np.sin(latitude)).astype(np.float32)
    height = swing[:, :, None] * cos_hour_angle[:, None, :]
    height += middle[:, :, None]
    return height


def clear_sky(
    times: ArrayLike, lat: ArrayLike, lon: ArrayLike, atmosphere: Atmosphere = DEFAULT_ATMOSPHERE
) -> np.ndarray:
    """Global horizontal irradiance under no cloud, in W/m², as float32 (time, lat, lon); 0 at night.

    The model is simplified Solis (Ineichen, 2008). To compare with images, give `seen_times(swr)`.
    """
    from pvlib import spa

    levels, slopes = _solis_table(atmosphere)
    position = cos_zenith(times, lat, lon)
    distances = spa.earthsun_distance(_unix_seconds(times), _DELTA_T, 1)
    for frame, distance in zip(position, distances.tolist(), strict=True):  # a frame stays in the cache
        frame *= _TABLE_STEPS
        whole = np.floor(frame)
        entry = whole.astype(np.intp)
        frame[:] = (levels.take(entry) + (frame - whole) * slopes.take(entry)) / distance**2
    return position


def seen_times(swr: xr.DataArray, times: ArrayLike | None = None) -> np.ndarray:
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
    return _HIMAWARI_SCAN * (90 - float(swr["lat"].to_numpy().mean())) / 180


def _has_himawari_layout(swr: xr.DataArray) -> bool:
    times, lat, lon = (np.atleast_1d(swr[axis].to_numpy()) for axis in ("time", "lat", "lon"))
    # The finest cells are 0.01°, and some GeoTIFFs are saved half a cell off.
    half_cells = np.concatenate([lat, lon]) / 0.005
    return bool(
        (np.abs(lat) < 60.1).all()
        and (np.abs(lon % 360 - 140) < 70.1).all()
        and np.abs(half_cells - half_cells.round()).max() < 0.05
        and not (_unix_seconds(times) % 600).any()
        and (times.size == 1 or np.abs(np.diff(times)).min() == _HIMAWARI_SCAN)
    )


@lru_cache(maxsize=16)
def _solis_table(atmosphere: Atmosphere) -> tuple[np.ndarray, np.ndarray]:
    """Irradiance at 1 au at even steps of cos(zenith), and the rise from each step to the next."""
    from pvlib.clearsky import simplified_solis

    elevation = np.degrees(np.arcsin(np.linspace(0, 1, _TABLE_STEPS + 1)))
    levels = simplified_solis(
        elevation, atmosphere.aod700, atmosphere.precipitable_water, atmosphere.pressure, SOLAR_CONSTANT
    )["ghi"].astype(np.float32)
    levels[0] = 0
    return levels, np.diff(levels, append=levels[-1])


def _unix_seconds(times: ArrayLike) -> np.ndarray:
    return np.atleast_1d(np.asarray(times, "datetime64[ms]")).astype(np.int64) / 1000
