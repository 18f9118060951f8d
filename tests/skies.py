"""Synthetic skies with known motion, for the forecasters' tests."""

import numpy as np
from scipy import ndimage

from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.grid import irradiance_array


def sky(index, end="2026-04-08T04:00", minutes=10, cell=0.05, south=12.0, west=130.0):
    """Irradiance over open sea, with the given (time, lat, lon) clear-sky index."""
    frames, rows, columns = np.shape(index)
    times = np.datetime64(end, "ns") - np.timedelta64(minutes, "m") * np.arange(frames)[::-1]
    lat, lon = south + cell * np.arange(rows), west + cell * np.arange(columns)
    swr = irradiance_array(np.array(index, np.float32), times, lat, lon, {"synthetic": "true"})
    return swr * clear_sky_over(swr)


def drifting(frames, north=0.0, east=0.0, shape=(40, 48), seed=0):
    """Frozen clouds that move so many cells a frame."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((128, 128)), 2, mode="wrap")
    pattern = 0.65 + 0.3 * np.tanh(noise / noise.std())
    moved = [ndimage.shift(pattern, (north * t, east * t), mode="grid-wrap") for t in range(frames)]
    return np.array(moved)[:, : shape[0], : shape[1]]


def index_of(forecast, past):
    return forecast.to_numpy() / clear_sky_over(past, forecast["time"].to_numpy())
