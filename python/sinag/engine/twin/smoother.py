"""The fixed-lag ensemble Kalman smoother: tapered, and as printed by Lacubtan et al. (2025)."""

from dataclasses import dataclass

import numpy as np

from sinag.engine.twin.noise import normal_pair
from sinag.engine.twin.stencil import advance, advance_transposed, squared_norm_bound
from sinag.engine.twin.taper import Taper

_SOLVER_TOLERANCE = 0.01
_MOST_SOLVER_STEPS = 200


@dataclass(frozen=True)
class _Forecast:
    """The forecast covariance F = M (T ∘ P) Mᵀ + σ_η² I. The taper comes before the stencil."""

    taper: Taper
    tapered: np.ndarray  # T ∘ P, as (offset, lat, lon)
    beta: float
    nu: np.ndarray
    process_variance: float

    def moved(self, field: np.ndarray) -> np.ndarray:
        return advance(field, self.beta, self.nu, self.taper.periodic)

    def moved_back(self, field: np.ndarray) -> np.ndarray:
        return advance_transposed(field, self.beta, self.nu, self.taper.periodic)

    def times(self, weights: np.ndarray) -> np.ndarray:
        product = self.taper.multiply(self.tapered, self.moved_back(weights))
        return self.moved(product) + self.process_variance * weights

    def solve(self, innovation: np.ndarray, error_variance: float) -> tuple[np.ndarray, np.ndarray]:
        """Solve (F + σ_ε² I) w = d where d is not NaN, by Chebyshev iteration. Returns w, and F w."""
        missing, target = np.isnan(innovation), np.nan_to_num(innovation)
        gershgorin = float(np.abs(self.tapered).sum(axis=0).max())
        half_range = gershgorin * squared_norm_bound(self.beta, self.nu, self.taper.periodic) / 2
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
    ensemble = initial_mean + initial_sd * normal_pair(seed, 0, members, grid)[0]
    trajectory[0] = ensemble[member]
    steps = []
    for t, scan in enumerate(observed, 1):
        forecast = _Forecast(taper, taper.covariance(ensemble), beta, nu[t - 1], process_sd**2)
        process_noise, error_noise = normal_pair(seed, t, members, grid)
        ensemble = forecast.moved(ensemble) + process_sd * process_noise
        innovations = scan - ensemble - error_sd * error_noise
        ensemble += forecast.solve(innovations, error_sd**2)[1]
        trajectory[t] = ensemble[member]
        steps.append((forecast, innovations[member].copy()))

    # Earlier frames feed nothing back, so only the chosen member's are updated: each by the `lag` scans
    # after it, through the adjoint recursion of Bryson and Frazier.
    for time, (first, _) in enumerate(steps):
        adjoint = np.zeros(grid, np.float32)
        for forecast, innovation in reversed(steps[time : time + lag]):
            weights, _ = forecast.solve(innovation - forecast.times(adjoint), error_sd**2)
            adjoint = forecast.moved_back(adjoint + weights)
        trajectory[time] += taper.multiply(first.tapered, adjoint)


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
    for t in range(1, len(trajectory)):
        is_observed = np.isfinite(observed[t - 1])
        process_noise, error_noise = normal_pair(seed, t, members, grid)
        window[t] = advance(window[t - 1], beta, nu[t - 1], periodic) + process_sd * process_noise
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
