"""Factor analysis with missing cells, and the maps to and from the factors: section 2.3 of the paper."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sinag.models.distributions import Generator

MOST_ITERATIONS = 40

_CONVERGED = 1e-4  # the variances' mean relative change
_LEAST_VARIANCE = 1e-4  # of the data's
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Factors:
    """frame = mean + loadings @ x + noise, with x standard normal (eqs. 13 and 14)."""

    mean: np.ndarray  # (cell,)
    loadings: np.ndarray  # (cell, factor)
    variance: np.ndarray  # (cell,), of the noise

    def reduce(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factors' means and covariances, given the known cells of each frame: eqs. 15 and 16."""
        count = self.loadings.shape[1]
        precision, linear = np.tile(np.eye(count), (len(frames), 1, 1)), np.zeros((len(frames), count))
        for cells, known, anomalies in _blocks(frames, self.mean):
            loadings = self.loadings[cells]
            weighted = loadings / self.variance[cells, None]
            precision += _product(known, weighted[:, :, None] * loadings[:, None, :])
            linear += _product(anomalies, weighted)
        covariance = np.linalg.inv(precision)
        return np.einsum("tij,tj->ti", covariance, linear), covariance

    def reconstruct(self, factors: np.ndarray, rng: Generator | None = None) -> np.ndarray:
        """(…, cell) frames from (…, factor) values: their mean, or with `rng` a draw."""
        frames = factors.astype(np.float32) @ self.loadings.T.astype(np.float32)
        frames += self.mean.astype(np.float32)
        if rng is not None:
            frames += np.sqrt(self.variance, dtype=np.float32) * rng.standard_normal(frames.shape, np.float32)
        return frames


def fit_factors(frames: np.ndarray, count: int, seed: int, tick: Callable[[], None]) -> Factors:
    """Maximum likelihood for (frame, cell) values, NaN where missing, by expectation–maximisation."""
    factors, floor = _principal_components(frames, count, seed)
    if frames.shape[1] == 1:  # one site is its own factor: the paper's model for a pyranometer
        spread = np.sqrt(factors.loadings**2 + factors.variance)
        return Factors(factors.mean, spread, np.array([floor]))
    for _ in range(MOST_ITERATIONS):
        factors, before = _em_step(factors, frames, floor), factors
        tick()
        if np.abs(factors.variance / before.variance - 1).mean() < _CONVERGED:
            break
    # Factors are fixed only up to a rotation. This one puts the best seen first, each mostly positive.
    _, rotation = np.linalg.eigh(factors.loadings.T @ (factors.loadings / factors.variance[:, None]))
    loadings = factors.loadings @ rotation[:, ::-1]
    return Factors(factors.mean, loadings * np.where(loadings.sum(axis=0) < 0, -1, 1), factors.variance)


def _principal_components(frames: np.ndarray, count: int, seed: int) -> tuple[Factors, float]:
    """A start, in which a cell that is never seen is an average one; and the least variance to allow."""
    from sklearn.utils.extmath import randomized_svd  # slow to import, and a forecast has no need of it

    seen = np.count_nonzero(np.isfinite(frames), axis=0)
    anomalies = np.nan_to_num(frames, nan=0)
    totals = anomalies.sum(axis=0, dtype=float)
    mean = np.where(seen > 0, totals / np.maximum(seen, 1), totals.sum() / seen.sum())
    np.subtract(anomalies, mean.astype(np.float32), out=anomalies, where=np.isfinite(frames))
    squares = np.einsum("tc,tc->c", anomalies, anomalies).astype(float)
    overall = max(squares.sum() / seen.sum(), 1e-6)
    _, lengths, directions = randomized_svd(anomalies, count, n_iter=3, random_state=seed % 2**32)
    loadings = (directions.T * lengths).astype(float) / np.sqrt(len(frames))
    total = np.where(seen > 1, squares / np.maximum(seen, 1), overall)
    floor = _LEAST_VARIANCE * overall
    return Factors(mean, loadings, np.maximum(total - np.sum(loadings**2, axis=1), floor)), floor


def _em_step(factors: Factors, frames: np.ndarray, floor: float) -> Factors:
    means, covariances = factors.reduce(frames)
    count = means.shape[1]
    design = np.column_stack([means, np.ones(len(means))])
    moments = design[:, :, None] * design[:, None, :]
    moments[:, :count, :count] += covariances

    mean, loadings, variance = factors.mean.copy(), factors.loadings.copy(), factors.variance.copy()
    for cells, known, anomalies in _blocks(frames, factors.mean):
        seen = known.sum(axis=0, dtype=float)
        # A cell with too few values to regress keeps what it started with.
        enough = np.flatnonzero(seen > 2 * (count + 1))
        gram, linear = _product(known.T, moments)[enough], _product(anomalies.T, design)[enough]
        fitted = np.linalg.solve(gram + 1e-6 * np.eye(count + 1), linear[..., None])[..., 0]
        squares = np.einsum("tc,tc->c", anomalies, anomalies)[enough] - np.sum(fitted * linear, axis=1)
        place = cells.start + enough
        mean[place] += fitted[:, -1]
        loadings[place], variance[place] = fitted[:, :-1], np.maximum(squares / seen[enough], floor)

    # Making the factors standard again speeds the convergence up greatly (Liu, Rubin and Wu, 1998).
    centre = means.mean(axis=0)
    root = np.linalg.cholesky(moments[:, :count, :count].mean(axis=0) - np.outer(centre, centre))
    return Factors(mean + loadings @ centre, loadings @ root, variance)


def _blocks(frames: np.ndarray, mean: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Some cells at a time: their place, 1 where they are known, and their anomalies, 0 where not."""
    width = max(1, _VALUES_AT_ONCE // len(frames))
    for first in range(0, frames.shape[1], width):
        cells = slice(first, first + width)
        anomalies = frames[:, cells] - mean[cells].astype(np.float32)
        missing = np.isnan(anomalies)
        anomalies[missing] = 0
        yield cells, (~missing).astype(np.float32), anomalies


def _product(matrix: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """`matrix` times the first axis of `stack`, in single precision for speed."""
    return np.tensordot(matrix, stack.astype(np.float32), 1).astype(float)
