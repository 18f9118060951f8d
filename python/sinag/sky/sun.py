"""The sun over a grid: its elevation, and the clear-sky irradiance.

pvlib takes half a second to import, so it is imported on first use.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

SOLAR_CONSTANT = 1361.0  # W/m² at the mean distance from the sun

MAX_EXTRATERRESTRIAL = 1.035 * SOLAR_CONSTANT  # above the atmosphere, at perihelion
DARK = 2.0  # W/m²; less than this is no daylight
SECONDS_PER_DEGREE = 240  # of the Earth's turn

_DELTA_T = 69.0  # seconds by which terrestrial time leads UT; a minute's error moves the sun by 0.001°
_TABLE_STEPS = 2048


@dataclass(frozen=True)
class Atmosphere:
    """A cloudless atmosphere for the simplified Solis model.

    The defaults keep the clear-sky index of Himawari's clear cells near 1 from low sun to noon.
    """

    aod700: float = 0.07  # aerosol optical depth at 700 nm
    precipitable_water: float = 2.0  # cm
    pressure: float = 101_325.0  # Pa


DEFAULT_ATMOSPHERE = Atmosphere()


def cos_zenith(times: ArrayLike, lat: ArrayLike, lon: ArrayLike, lag: np.ndarray | None = None) -> np.ndarray:
    """The cosine of the solar zenith angle as float32 (time, lat, lon); 0 where the sun is down.

    `times` are UTC, and `lat` and `lon` are one-dimensional, in degrees. There is no refraction.
    Each latitude may be seen a `lag` of some seconds after the times.
    """
    sine = sin_elevation(times, lat, lon, lag)
    return np.clip(sine, 0, 1, out=sine)


def sin_elevation(
    times: ArrayLike, lat: ArrayLike, lon: ArrayLike, lag: np.ndarray | None = None
) -> np.ndarray:
    """As `cos_zenith`, but negative where the sun is below the horizon."""
    # What is left out, the parallax, is at most 0.003°.
    hour_angle, declination = among_the_stars(times)
    latitude, longitude = (np.radians(np.atleast_1d(np.asarray(axis, float))) for axis in (lat, lon))
    local_hour_angle = np.add.outer(hour_angle, longitude)[:, None, :]
    cos_hour_angle = np.cos(local_hour_angle).astype(np.float32)
    if lag is not None:
        turn = np.radians(lag / SECONDS_PER_DEGREE).astype(np.float32)[:, None]
        sin_hour_angle = np.sin(local_hour_angle).astype(np.float32)
        cos_hour_angle = cos_hour_angle * np.cos(turn) - sin_hour_angle * np.sin(turn)
    amplitude = np.outer(np.cos(declination), np.cos(latitude)).astype(np.float32)
    daily_mean = np.outer(np.sin(declination), np.sin(latitude)).astype(np.float32)
    sine = amplitude[:, :, None] * cos_hour_angle
    sine += daily_mean[:, :, None]
    return sine


def among_the_stars(times: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The sun's hour angle at Greenwich and its declination, in radians.

    This is the costly part of SPA (Reda and Andreas, 2004), and is the same for every place.
    """
    return _among_the_stars(_unix_seconds(times).tobytes())


@lru_cache(maxsize=16)  # a forecast asks about the same few times again and again
def _among_the_stars(unix_seconds: bytes) -> tuple[np.ndarray, np.ndarray]:
    from pvlib import spa

    sidereal_time, right_ascension, declination = np.radians(
        spa.solar_position_numpy(np.frombuffer(unix_seconds), 0, 0, 0, 0, 0, _DELTA_T, 0, 1, sst=True)
    )
    return sidereal_time - right_ascension, declination


def distance_au(times: ArrayLike) -> np.ndarray:
    from pvlib import spa

    return spa.earthsun_distance(_unix_seconds(times), _DELTA_T, 1)


def clear_sky(
    times: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    atmosphere: Atmosphere = DEFAULT_ATMOSPHERE,
    lag: np.ndarray | None = None,
) -> np.ndarray:
    """Global horizontal irradiance under no cloud, in W/m², as float32 (time, lat, lon); 0 at night.

    The model is simplified Solis (Ineichen, 2008).
    """
    levels, slopes = solis_table(atmosphere)
    position, distances = cos_zenith(times, lat, lon, lag), distance_au(times)
    for frame, distance in zip(position, distances.tolist(), strict=True):  # a frame stays in the cache
        frame *= _TABLE_STEPS
        whole = np.floor(frame)
        entry = whole.astype(np.intp)
        frame[:] = (levels.take(entry) + (frame - whole) * slopes.take(entry)) / distance**2
    return position


@lru_cache(maxsize=16)
def solis_table(atmosphere: Atmosphere) -> tuple[np.ndarray, np.ndarray]:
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
