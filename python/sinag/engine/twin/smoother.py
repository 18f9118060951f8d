"""The fixed-lag ensemble Kalman smoother: tapered, and as printed by Lacubtan et al. (2025)."""

from collections.abc import Callable, Iterator

import numpy as np

from sinag.engine.twin.noise import normal_pair
from sinag.engine.twin.stencil import advance
from sinag.engine.twin.taper import Taper

_SOLVER_TOLERANCE = 0.01
_MOST_SOLVER_STEPS = 200


def smooth(
    trajectory: np.ndarray,
    observed: np.ndarray,
    initial_mean: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    periodic: bool,
    seed: int,
    members: int,
    lag: int,
    member: int,
    half_width: float,
) -> None:
    grid = initial_mean.shape
    taper = Taper.of(half_width, grid, periodic)
    window = {0: initial_mean + initial_sd * normal_pair(seed, 0, members, grid)[0]}
    for t in _slide(window, trajectory, lag, member):
        seen = np.isfinite(observed[t - 1])
        process_noise, error_noise = normal_pair(seed, t, members, grid)
        moved = advance(window[t - 1], beta, nu[t - 1], periodic)
        window[t] = moved + process_sd * process_noise
        if not seen.any():
            continue
        innovation = np.where(seen, observed[t - 1] - window[t] - error_sd * error_noise, 0)
        anomalies = moved - moved.mean(axis=0)
        covariance = taper.covariance(moved, anomalies)
        weights = _solve(taper, covariance, process_sd**2 + error_sd**2, innovation, seen)
        window[t] += taper.multiply(covariance, weights) + process_sd**2 * weights
        for earlier in range(max(0, t - lag), t):
            window[earlier] += taper.multiply(taper.covariance(window[earlier], anomalies), weights)


def smooth_as_printed(
    trajectory: np.ndarray,
    observed: np.ndarray,
    initial_mean: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    periodic: bool,
    seed: int,
    members: int,
    lag: int,
    member: int,
) -> None:
    grid = initial_mean.shape
    window = {0: initial_mean + initial_sd * normal_pair(seed, 0, members, grid)[0]}
    for t in _slide(window, trajectory, lag, member):
        seen = np.isfinite(observed[t - 1])
        process_noise, error_noise = normal_pair(seed, t, members, grid)
        window[t] = advance(window[t - 1], beta, nu[t - 1], periodic) + process_sd * process_noise
        pseudo = (window[t] + error_sd * error_noise)[:, seen].astype(float)
        anomalies = pseudo - pseudo.mean(axis=0)
        # The gain of lines 6 and 9, in ensemble space by the Woodbury identity.
        gram = anomalies @ anomalies.T + (members - 1) * error_sd**2 * np.eye(members)
        mixing = np.linalg.solve(gram, anomalies @ (observed[t - 1, seen] - pseudo).T)
        for earlier in range(max(1, t - lag + 1), t + 1):
            window[earlier] += np.tensordot(mixing, window[earlier] - window[earlier].mean(axis=0), (0, 0))


def _slide(window: dict[int, np.ndarray], trajectory: np.ndarray, lag: int, member: int) -> Iterator[int]:
    """Yield t = 1 … T; after each, record the member's path and drop what no later step can change."""
    for t in range(1, len(trajectory)):
        yield t
        for time, ensemble in window.items():
            trajectory[time] = ensemble[member]
        window.pop(t - max(lag, 1), None)


def _solve(
    taper: Taper, covariance: np.ndarray, noise_variance: float, innovation: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """Solve (T ∘ cov + noise variance) w = d on the observed cells."""
    largest_row_sum = float(np.abs(covariance).sum(axis=0)[seen].max())
    return _chebyshev(
        lambda weights: seen * (taper.multiply(covariance, weights) + noise_variance * weights),
        innovation,
        lowest=noise_variance,
        highest=noise_variance + largest_row_sum,
    )


def _chebyshev(
    multiply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, lowest: float, highest: float
) -> np.ndarray:
    """Chebyshev iteration for a matrix with eigenvalues in [lowest, highest]."""
    centre, radius = (highest + lowest) / 2, (highest - lowest) / (highest + lowest)
    previous, current = np.zeros_like(target), target / centre
    error, momentum = radius, 2.0
    for _ in range(_MOST_SOLVER_STEPS):
        momentum = 1 / (1 - radius**2 * momentum / 4)
        stepped = current + (target - multiply(current)) / centre
        previous, current = current, previous + momentum * (stepped - previous)
        error *= radius * momentum / 2
        if not error > _SOLVER_TOLERANCE:
            break
    return current
