"""Optical flow, by windowed least squares (Lucas and Kanade, 1981) from coarse detail to fine."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.sky.grid import as_irradiance
from sinag.sky.motion.filters import BilinearSampler, Cells
from sinag.sky.motion.history import History

_PAIRS = 4
_HALF_LIFE_MINUTES = 10
_DETAILS_KM = (20, 10, 5, 2.5)
_SYSTEMS_KM = 10
_BACKGROUND_RATIO = 6
_RESIDUAL_KM = 10
_LEAST_RESIDUAL = 0.005

# Each wind's window, and the precision of its prior, which is the wider one, in (min / km)².
_WINDOWS = ((70, 0.01), (24, 0.05), (10, 0.2))
_MAP_PRECISION = 0.01
_LATEST_PRECISION = 2.0
_FASTEST = 3.0  # km a minute: 50 m/s


@dataclass(frozen=True)
class Motion:
    """Winds as (north or east, lat, lon), in km a minute. Narrower ones are drawn toward wider ones."""

    systems: np.ndarray  # of broad patterns, which need not move with the clouds in them
    broad: np.ndarray
    local: np.ndarray
    fine: np.ndarray  # of single clouds
    latest: np.ndarray  # as `fine`, from the last two frames alone


def estimate_wind(swr: xr.DataArray) -> xr.Dataset:
    """The clouds' velocity at the last time of `swr`: `u` eastward and `v` northward, in m/s on (lat, lon).

    It is NaN unless two recent scans show the sky.
    """
    swr = as_irradiance(swr, copy=False)
    history = History.of_irradiance(swr)
    north, east = estimate_motion(history).local * (1000 / 60 if len(history.index) > 1 else np.nan)
    winds = {name: (("lat", "lon"), wind, {"units": "m s-1"}) for name, wind in (("u", east), ("v", north))}
    return xr.Dataset(winds, {"lat": swr["lat"], "lon": swr["lon"]})


def estimate_motion(history: History) -> Motion:
    cells, frames = history.cells, history.index[: _PAIRS + 1]
    winds = [np.zeros((2, cells.rows, cells.columns), np.float32)] * 3
    if len(frames) < 2:
        return Motion(*[winds[0]] * 5)
    recency = 0.5 ** (history.minutes[: len(frames) - 1] / _HALF_LIFE_MINUTES)
    for km in _DETAILS_KM:
        # Taking out the broad pattern keeps growth and the sun's course from passing for motion.
        band = cells.blur(frames, km) - cells.blur(frames, _BACKGROUND_RATIO * km)
        by_pair = _normal_equations(band, history, winds[1], max(_RESIDUAL_KM, 2 * km))
        pooled = np.tensordot(recency.astype(np.float32), by_pair, (0, 1))
        wind = _solve(
            pooled.mean(axis=(1, 2), keepdims=True), np.zeros((2, 1, 1), np.float32), _MAP_PRECISION
        )
        winds = [
            wind := _solve(cells.blur(pooled, max(window, 3 * km)), wind, precision)
            for window, precision in _WINDOWS
        ]
        if km >= _SYSTEMS_KM:
            systems = _solve(cells.blur(by_pair.sum(axis=1), _WINDOWS[0][0]), winds[0], _MAP_PRECISION)
    latest = _solve(cells.blur(by_pair[:, 0], _WINDOWS[-1][0]), winds[1], _LATEST_PRECISION)
    return Motion(systems, winds[0], winds[1], winds[2], latest)


def upwind(points: np.ndarray, wind: np.ndarray, minutes: np.ndarray | float, cells: Cells) -> np.ndarray:
    """Departure points: where the air at each point was `minutes` earlier, by the midpoint rule."""
    reach = minutes / cells.km
    at_start = wind.reshape(2, -1).take((points[0] * cells.columns + points[1]).astype(np.intp), axis=1)
    midpoint = BilinearSampler(points - 0.5 * reach * at_start, cells.rows, cells.columns)
    return points - reach * np.stack([midpoint.of(wind[0]), midpoint.of(wind[1])])


def _normal_equations(band: np.ndarray, history: History, wind: np.ndarray, noise_km: float) -> np.ndarray:
    """For each pair of frames and each cell, the five terms of the least-squares equations about `wind`."""
    cells, pairs = history.cells, len(band) - 1
    gaps = np.diff(history.minutes[: pairs + 1]).astype(np.float32)
    centres, shift = cells.centres(), wind.reshape(2, -1) / cells.km
    carried, trusted = np.empty_like(band[1:]), np.empty_like(band[1:])
    for gap in np.unique(gaps):
        source = centres - gap * shift
        points, inside = BilinearSampler(source, cells.rows, cells.columns), cells.outside_km(source) <= 0
        for pair in np.flatnonzero(gaps == gap):
            carried[pair] = points.of(band[pair + 1]).reshape(band[0].shape)
            trusted[pair] = inside.reshape(band[0].shape)
    trusted *= history.known[:pairs] * history.known[1 : pairs + 1]
    residual = carried - band[:-1]
    north, east = cells.gradient(carried + band[:-1]) * (gaps[:, None, None] / 2)
    target = residual + north * wind[0] + east * wind[1]
    # Where the pattern changes fast it says little of motion.
    weight = trusted / (cells.blur(residual**2, noise_km) + _LEAST_RESIDUAL**2)
    by_north, by_east = weight * north, weight * east
    return np.stack([by_north * north, by_north * east, by_east * east, by_north * target, by_east * target])


def _solve(terms: np.ndarray, prior: np.ndarray, precision: float) -> np.ndarray:
    north_north, north_east, east_east = terms[0] + precision, terms[1], terms[2] + precision
    north, east = terms[3:] + precision * prior
    determinant = np.maximum(north_north * east_east - north_east**2, precision**2)
    wind = np.stack([east_east * north - north_east * east, north_north * east - north_east * north])
    return np.clip(wind / determinant, -_FASTEST, _FASTEST)
