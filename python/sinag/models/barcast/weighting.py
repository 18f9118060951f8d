"""How far a fusion trusts each value, by the height of the sun and the state of the sky."""

import numpy as np
import xarray as xr

from sinag.models.barcast.variability import LEAST_VARIABILITY, SPELL, running_mean, variability
from sinag.readers.screening import Network
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY

_DEGREES_OF_FREEDOM = 4
_REWEIGHTINGS = 10
_LEAST_VARIANCE = 0.01**2  # of the index


def error_weights(network: Network) -> tuple[xr.DataArray, np.ndarray]:
    """Divisors of the errors' variances: each frame's, and a further one for each (time, station) reading.

    The index is noisier under a low sun, which would otherwise set the calibration for noon too. A
    point also differs from its cell by more under broken cloud.
    """
    frames, measured = network.frames, network.index.to_numpy()
    clear_sky = np.maximum(frames.clear_sky.mean(axis=(1, 2)), DIMMEST_CLEAR_SKY)
    sun = clear_sky / clear_sky[frames.index.notnull().any(("lat", "lon"))].mean()

    satellite = network.at_stations(frames.index)
    weights, paired = sun[:, None] ** 2 / variability(satellite), np.isfinite(satellite + measured)
    # Judged frame by frame, the readings would be made to agree with the satellite's noise.
    x, y = (running_mean(np.where(paired, index, np.nan), SPELL)[paired] for index in (satellite, measured))
    weights[paired] *= _student_factors(x, y, weights[paired])
    weights /= weights[np.isfinite(measured)].mean()
    return xr.DataArray(sun, {"time": frames.times}), weights / sun[:, None]


def broken_sky_offset(network: Network, satellite_only: xr.DataArray) -> np.ndarray:
    """What to add to the fused index, on (time, lat, lon), for its energy to match the stations'.

    The weights let calm skies set the line, so what it leaves over is shared out by variability.
    """
    frames = network.frames
    errors = network.index.to_numpy() - network.at_stations(satellite_only)
    paired = np.isfinite(errors + network.at_stations(frames.index))
    light = network.at_stations(frames.clear_sky)[paired]
    day = (frames.times - frames.times[0]) // np.timedelta64(1, "D")
    daily = np.bincount(day[paired.nonzero()[0]], light * errors[paired])

    # Errors hang together within a day. James and Stein's rule drops what the days do not agree on.
    total, noise = daily.sum(), daily @ daily
    missing = total - noise / total if total**2 > noise else 0.0
    # The line is already right at the variability that its weights centre on.
    broken = variability(frames.index.to_numpy())
    broken -= 1 / np.average(1 / network.at_stations(broken)[paired], weights=light**2)
    share = max(np.average(network.at_stations(broken)[paired], weights=light), LEAST_VARIABILITY)
    return missing / light.sum() * broken / share


def _student_factors(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The factors on the weights that give a line's errors the tails of Student's t, found by EM.

    Without them, a few calm days of snow that the satellite takes for cloud would tilt the whole line.
    """
    design, factors = np.column_stack([np.ones_like(x), x]), np.ones(len(x))
    weights = weights / weights.mean()
    for _ in range(_REWEIGHTINGS):
        root = np.sqrt(weights * factors)
        line = np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0]
        squares = weights * (y - design @ line) ** 2
        variance = max(np.mean(factors * squares), _LEAST_VARIANCE)
        factors = (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + squares / variance)
    return factors
