"""The fixed-lag ensemble Kalman smoother: tapered, and as printed by Lacubtan et al. (2025)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sinag.engine.twin.noise import normal_pair
from sinag.engine.twin.stencil import Transition, transitions
from sinag.engine.twin.taper import Taper

_SOLVER_TOLERANCE = 0.01
_MOST_SOLVER_STEPS = 200


@dataclass(frozen=True)
class _Forecast:
    """The forecast covariance F = M (T ∘ P) Mᵀ + σ_η² I. The taper comes before the stencil."""

    taper: Taper
    tapered: np.ndarray  # T ∘ P, as (offset, lat, lon)
    transition: Transition
    process_variance: float

    def times(self, weights: np.ndarray) -> np.ndarray:
        product = self.taper.multiply(self.tapered, self.transition.transposed(weights))
        return self.transition(product) + self.process_variance * weights

    @cached_property
    def _largest(self) -> float:
        """A bound on the eigenvalues of M (T ∘ P) Mᵀ, from Gershgorin's on those of T ∘ P."""
        return float(np.abs(self.tapered).sum(axis=0).max()) * self.transition.squared_norm_bound()

    def solve(self, innovation: np.ndarray, error_variance: float) -> tuple[np.ndarray, np.ndarray]:
        """Solve (F + σ_ε² I) w = d where d is not NaN, by Chebyshev iteration. Returns w, and F w."""
        missing, target = np.isnan(innovation), np.nan_to_num(innovation)
        half_range = self._largest / 2
        centre = self.process_variance + error_variance + half_range
        previous, current, radius = np.zeros_like(target), target / centre, half_range / centre
        error, momentum = radius, 2.0
        for _ in range(_MOST_SOLVER_STEPS):
            momentum = 1 / (1 - radius**2 * momentum / 4)
            product = self.times(current)
            stepped = current + np.where(missing, 0, target - product - error_variance * current) / centre
            previous, current = current, previous + momentum * (stepped - previous)
            error *= radius * momentum / 2
            if not error > _SOLVER_TOLERANCE:
                break
        # Where a cell was observed F w is d − σ_ε² w, which saves a product.
        return current, np.where(missing, product, target - error_variance * current)


def smooth(
    trajectory: np.ndarray,
    observed: np.ndarray,
    initial_mean: np.ndarray,
    nu: np.ndarray,
    wind: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    substeps: int,
    seed: int,
    members: int,
    lag: int,
    member: int,
    half_width: float,
) -> None:
    grid = initial_mean.shape
    taper = Taper.of(half_width, grid)
    ensemble = initial_mean + initial_sd * normal_pair(seed, 0, members, grid)[0]
    trajectory[0] = ensemble[member]
    steps = []
    for t, transition in enumerate(transitions(len(observed), nu, wind, beta, substeps), 1):
        forecast = _Forecast(taper, taper.covariance(ensemble), transition, process_sd**2)
        process_noise, error_noise = normal_pair(seed, t, members, grid)
        ensemble = transition(ensemble) + process_sd * process_noise
        innovations = observed[t - 1] - ensemble - error_sd * error_noise
        ensemble += forecast.solve(innovations, error_sd**2)[1]
        trajectory[t] = ensemble[member]
        steps.append((forecast, innovations[member].copy()))

    # Earlier frames feed nothing back, so only the chosen member's are updated: each by the `lag` scans
    # after it, through the adjoint recursion of Bryson and Frazier.
    for time, (first, _) in enumerate(steps):
        adjoint = np.zeros(grid, np.float32)
        for forecast, innovation in reversed(steps[time : time + lag]):
            weights, _ = forecast.solve(innovation - forecast.times(adjoint), error_sd**2)
            adjoint = forecast.transition.transposed(adjoint + weights)
        trajectory[time] += taper.multiply(first.tapered, adjoint)


def smooth_as_printed(
    trajectory: np.ndarray,
    observed: np.ndarray,
    initial_mean: np.ndarray,
    nu: np.ndarray,
    wind: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    substeps: int,
    seed: int,
    members: int,
    lag: int,
    member: int,
) -> None:
    grid = initial_mean.shape
    window = {0: initial_mean + initial_sd * normal_pair(seed, 0, members, grid)[0]}
    for t, transition in enumerate(transitions(len(observed), nu, wind, beta, substeps), 1):
        is_observed = np.isfinite(observed[t - 1])
        process_noise, error_noise = normal_pair(seed, t, members, grid)
        window[t] = transition(window[t - 1]) + process_sd * process_noise
        pseudo = (window[t] + error_sd * error_noise)[:, is_observed].astype(float)
        anomalies = pseudo - pseudo.mean(axis=0)
        # The gain of lines 6 and 9, in ensemble space by the Woodbury identity.
        gram = anomalies @ anomalies.T + (members - 1) * error_sd**2 * np.eye(members)
        mixing = np.linalg.solve(gram, anomalies @ (observed[t - 1, is_observed] - pseudo).T)
        for earlier in range(max(1, t - lag + 1), t + 1):
            window[earlier] += np.tensordot(mixing, window[earlier] - window[earlier].mean(axis=0), (0, 0))
        for time, ensemble in window.items():
            trajectory[time] = ensemble[member]
        window.pop(t - max(lag, 1), None)
