"""What the physical model misses, such as shading: a factor by the sun's place and the sky's clearness.

The factor is a table, interpolated linearly. A Gaussian process prior keeps it smooth, and near 1 in the
seasons and skies that the meter has not seen.
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import product

import numpy as np
from scipy import linalg, sparse

from sinag.plants.pv import Weather, ac_power
from sinag.readers.sites.site import Site

# Stored calibrations hold the table's values alone, so these nodes are part of the file format.
TIME_OF_DAY = np.linspace(-1, 1, 21)
DECLINATION = np.linspace(-23.5, 23.5, 5)
CLEAR_SKY_INDEX = np.linspace(0, 1.4, 8)
NO_CORRECTION = np.ones((TIME_OF_DAY.size, DECLINATION.size, CLEAR_SKY_INDEX.size), np.float32)

# The prior is a sum of terms, each an sd and a correlation length along the three axes.
_PRIOR_TERMS = (
    (0.10, (1.0, 100, 0.4)),  # errors of the irradiance, and of splitting it into direct and diffuse
    (0.04, (4.0, 25, 2.0)),  # the season's temperature and soiling
    (0.10, (0.2, 25, 1.0)),  # shadows
)
_LOW_SUN_GAIN = 2.0  # a low sun is shaded most
_REWEIGHTINGS = 6

Bracket = tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def corrected_power(weather: Weather, plants: Sequence[Site], tables: np.ndarray) -> np.ndarray:
    """kW on (…, time, plant), from a table for each plant."""
    hours, seasons, skies = _brackets(weather)
    plant = np.arange(len(tables))
    by_sky = sum(
        (hour_weight * season_weight)[..., None] * (tables[plant, hour, season] - 1)
        for (hour, hour_weight), (season, season_weight) in product(hours, seasons)
    )
    time = np.arange(len(weather.sun.zenith))[:, None]
    factor = 1 + np.sum([weight * np.asarray(by_sky)[time, plant, sky] for sky, weight in skies], axis=0)
    return np.minimum(factor * ac_power(weather, plants), [site.most_kw for site in plants])


def fit_correction(
    weather: Weather,
    modelled: np.ndarray,
    to_readings: sparse.csr_array,
    readings: np.ndarray,
    per_hour: float,
) -> np.ndarray:
    """The table with the least absolute error under the prior, for one plant.

    `modelled` is the physical model's power at the weather's times, and `to_readings` brings it to the
    meter's. Errors within an hour go together, so its `per_hour` readings count as one.
    """
    design = to_readings @ _interpolation(weather, modelled)
    expected = to_readings @ modelled
    misfit, size = readings - expected, expected + 0.2 * expected.mean()
    departure = np.zeros(NO_CORRECTION.size)
    for _ in range(_REWEIGHTINGS):
        error = np.abs(misfit - design @ departure) / size
        typical = max(error.mean(), 1e-3)
        weights = 1 / (typical * np.maximum(error, 0.2 * typical) * size**2 * max(per_hour, 1))
        weighted = design.T.multiply(weights).tocsr()
        precision = (weighted @ design).toarray() + _prior_precision()
        departure = linalg.cho_solve(linalg.cho_factor(precision, check_finite=False), weighted @ misfit)
    return np.maximum(NO_CORRECTION + departure.reshape(NO_CORRECTION.shape), 0).astype(np.float32)


def _brackets(weather: Weather) -> list[Bracket]:
    """Along each axis, the node on either side and its weight."""
    brackets = []
    for nodes, values in (
        (TIME_OF_DAY, weather.sun.time_of_day),
        (DECLINATION, weather.sun.declination),
        (CLEAR_SKY_INDEX, weather.clear_sky_index),
    ):
        position = np.clip((values - nodes[0]) / (nodes[1] - nodes[0]), 0, nodes.size - 1)
        below = np.minimum(position.astype(int), nodes.size - 2)
        brackets.append(((below, below + 1 - position), (below + 1, position - below)))
    return brackets


def _interpolation(weather: Weather, scale: np.ndarray) -> sparse.csr_array:
    """The matrix from a flattened table to `scale` times its factor at each time."""
    nodes, weights = [], []
    for corner in product(*_brackets(weather)):
        nodes.append(np.ravel_multi_index([node.ravel() for node, _ in corner], NO_CORRECTION.shape))
        weights.append(np.prod([weight.ravel() for _, weight in corner], axis=0) * scale)
    entries = np.ravel(weights), (np.tile(np.arange(scale.size), len(nodes)), np.ravel(nodes))
    return sparse.csr_array(entries, shape=(scale.size, NO_CORRECTION.size))


@cache
def _prior_precision() -> np.ndarray:
    def matern(nodes: np.ndarray, length: float) -> np.ndarray:
        distance = np.sqrt(3) * np.abs(nodes[:, None] - nodes) / length
        return (1 + distance) * np.exp(-distance)

    axes = TIME_OF_DAY, DECLINATION, CLEAR_SKY_INDEX
    terms = [sd**2 * reduce(np.kron, map(matern, axes, lengths)) for sd, lengths in _PRIOR_TERMS]
    gain = np.repeat(1 + _LOW_SUN_GAIN * TIME_OF_DAY**4, NO_CORRECTION[0].size)
    return linalg.inv(np.outer(gain, gain) * np.sum(terms, axis=0))
