"""How a meter strays from its model: learned from held-out errors, and added to a forecast's members.

An error's size comes from a table of quantiles, by the sky's clearness and the plant's load. Its course in
time, and what plants share of it, come from a Gaussian copula, so that ramps and sums are right as well.
"""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from sinag.readers.sites.site import Scatter, Site

# Stored calibrations hold values alone, so these classes and scales are part of the file format.
_INDEX_EDGES = np.array([0.3, 0.55, 0.75, 0.9, 1.0])
_LOAD_EDGES = np.array([0.02, 0.06, 0.15, 0.35, 0.6, 0.97])  # shares of the AC limit
_NORMAL_SCORES = np.linspace(-3, 3, 25)
_TIME_SCALES = np.array([0.1, 30, 120, 600, 6000])  # minutes; the first leaves each reading on its own
_LEAST_LOAD = 0.01  # added to the load by which an error is divided

_FEWEST_HOURS = 100  # of readings in a class, since errors within an hour go together
_LAG_MINUTES = (5, 10, 15, 30, 60, 120, 240, 1440, 2880)
_FEWEST_PAIRS = 20


def learn_scatter(
    readings: pd.Series, expected: np.ndarray, index: np.ndarray, limit_kw: float, minutes: float
) -> tuple[Scatter, pd.Series]:
    """The scatter of `readings` about `expected`, and their normal scores. They are labelled in minutes."""
    load = expected / limit_kw
    errors = (readings.to_numpy() / limit_kw - load) / (load + _LEAST_LOAD)
    skies, loads = np.digitize(index, _INDEX_EDGES), np.digitize(load, _LOAD_EDGES)
    quantiles = np.empty((_INDEX_EDGES.size + 1, _LOAD_EDGES.size + 1, _NORMAL_SCORES.size), np.float32)
    scores = np.empty(errors.size)
    for sky, level in np.ndindex(quantiles.shape[:2]):
        # A class with few readings borrows those of the nearest classes.
        distance = np.hypot(skies - sky, 1.1 * (loads - level))
        reach = np.sort(distance)[: round(_FEWEST_HOURS * max(60 / minutes, 1))][-1]
        pool, own = errors[distance <= reach], distance == 0
        quantiles[sky, level] = np.quantile(pool, special.ndtr(_NORMAL_SCORES), method="weibull")
        scores[own] = special.ndtri((stats.rankdata(pool)[own[distance <= reach]] - 0.5) / pool.size)
    # Large errors at a high load are what a sum of energy feels, so those times count most.
    series, weights = pd.Series(scores, readings.index), load + _LEAST_LOAD
    peak = max(limit_kw, float(readings.quantile(0.999)))
    return Scatter(quantiles, _variance_shares(series, weights, minutes), 0.0, minutes, peak), series


def fleet_correlation(scores: Sequence[pd.Series]) -> float:
    """The mean correlation between two plants' normal scores at one time."""
    pooled = pd.concat(scores)
    by_time = pooled.groupby(level=0)
    pairs = (by_time.size() * (by_time.size() - 1)).sum()
    products = (by_time.sum() ** 2).sum() - (pooled**2).sum()
    return float(np.clip(products / pairs / (pooled**2).mean(), 0, 1)) if pairs > _FEWEST_PAIRS else 0.0


def add_scatter(
    kw: np.ndarray, index: np.ndarray, seconds: np.ndarray, plants: Sequence[Site], seed: int
) -> np.ndarray:
    """What the meters of calibrated `plants` might read, from the model's `kw` on (member, time, plant)."""
    scatters = [plant.calibration.scatter for plant in plants if plant.calibration]
    scores = _draw_scores(len(kw), seconds / 60, [plant.name for plant in plants], scatters, seed)
    limits = np.array([plant.most_kw for plant in plants])
    tables = np.array([scatter.quantiles for scatter in scatters])
    classes = np.arange(len(plants)), np.digitize(index, _INDEX_EDGES), np.digitize(kw / limits, _LOAD_EDGES)
    position = np.interp(scores, _NORMAL_SCORES, np.arange(_NORMAL_SCORES.size))
    below = np.minimum(position.astype(int), _NORMAL_SCORES.size - 2)
    low, high = tables[*classes, below], tables[*classes, below + 1]
    strayed = kw + (low + (position - below) * (high - low)) * (kw + _LEAST_LOAD * limits)
    return np.where(index > 0, np.clip(strayed, 0, [scatter.peak_kw for scatter in scatters]), kw)


def _variance_shares(scores: pd.Series, weights: np.ndarray, minutes: float) -> np.ndarray:
    """The mixture of time scales that best gives the scores' autocorrelation."""
    lags, correlations = [0.0], [1.0]
    for lag in np.unique(minutes * np.ceil(np.divide(_LAG_MINUTES, minutes))):
        _, *pairs = np.intersect1d(scores.index, scores.index - lag, return_indices=True)
        now, later = scores.to_numpy()[pairs] * np.sqrt(weights[pairs].prod(axis=0))
        if len(now) >= _FEWEST_PAIRS and now.any() and later.any():
            lags.append(lag)
            correlations.append(now @ later / np.sqrt((now @ now) * (later @ later)))
    # A ramp's variance goes by 1 less the correlation, so that must be right in proportion.
    sizes = np.append(0.01, np.maximum(1 - np.array(correlations[1:]), 0.01))
    design = np.exp(-np.outer(lags, 1 / _TIME_SCALES)) / sizes[:, None]
    shares, _ = optimize.nnls(design, correlations / sizes)
    return shares / shares.sum()


def _draw_scores(
    members: int, minutes: np.ndarray, names: Sequence[str], scatters: Sequence[Scatter], seed: int
) -> np.ndarray:
    """Normal scores on (member, time, plant). A plant's do not depend on the others, nor on earlier times."""
    shape = len(minutes), _TIME_SCALES.size, members
    shared = np.random.default_rng(seed).standard_normal(shape, np.float32)
    noise = np.empty((len(names), *shape), np.float32)
    for own, name, scatter in zip(noise, names, scatters, strict=True):
        np.random.default_rng([seed, zlib.crc32(name.encode())]).standard_normal(dtype=np.float32, out=own)
        own *= (1 - scatter.fleet_correlation) ** 0.5
        own += scatter.fleet_correlation**0.5 * shared
    # Nothing is known of the scatter within one of the meter's intervals, so it holds through each.
    intervals = np.array([[scatter.minutes] for scatter in scatters])
    gaps = -np.diff(np.floor(minutes[::-1] / intervals + 1e-6)) * intervals
    kept = np.exp(-gaps[..., None, None] / _TIME_SCALES[:, None])
    renewed = np.sqrt(1 - kept**2)
    for step in range(1, len(minutes)):  # from the last time back
        noise[:, step] = kept[:, step - 1] * noise[:, step - 1] + renewed[:, step - 1] * noise[:, step]
    amplitudes = np.sqrt([scatter.variance_shares for scatter in scatters], dtype=np.float32)
    ranks = np.einsum("ptsm,ps->ptm", noise[:, ::-1], amplitudes).argsort().argsort()
    # Each member stands for an equal share of probability, as the flow model's do.
    return special.ndtri((np.arange(members) + 0.5) / members)[ranks.T]
