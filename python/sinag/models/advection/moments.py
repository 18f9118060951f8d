"""Summaries of the field, and DIC and WAIC, gathered as the chain runs so that no draws are stored."""

import math
from dataclasses import dataclass, fields

import numpy as np

from sinag.models.advection.problem import Problem
from sinag.models.chains import welford


@dataclass(frozen=True)
class FieldMoments:
    """Running moments for each cell, by Welford's updates.

    `residual` is (Z − Y)² / 2σ_ε², and for a learned σ_ε² also half the log of its ratio to the setting.
    """

    count: int
    mean: np.ndarray
    squares: np.ndarray
    exceeded: np.ndarray
    residual_mean: np.ndarray
    residual_squares: np.ndarray
    least_residual: np.ndarray
    likelihood: np.ndarray  # the sum of exp(least_residual − residual), which cannot underflow

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "FieldMoments":
        return cls(0, *np.zeros((len(fields(cls)) - 1, *shape), np.float32))

    def with_draw(
        self, field: np.ndarray, error_variance: float, problem: Problem, threshold: float
    ) -> "FieldMoments":
        """New moments that include a draw of the map. These stay whole, whenever the run is interrupted."""
        new = FieldMoments(self.count + 1, *np.empty((len(fields(self)) - 1, *field.shape), np.float32))
        observed = problem.torus.on_map(problem.observed)
        offset = math.log(error_variance / problem.model.error_variance) / 2
        for t, frame in enumerate(field):  # a frame at a time stays in the cache
            residual = np.square(observed[t] - frame)
            residual *= 1 / (2 * error_variance)
            residual += offset
            welford(frame, new.count, self.mean[t], self.squares[t], out=(new.mean[t], new.squares[t]))
            moments = new.residual_mean[t], new.residual_squares[t]
            welford(residual, new.count, self.residual_mean[t], self.residual_squares[t], out=moments)
            np.add(self.exceeded[t], frame * problem.scale[t] > threshold, out=new.exceeded[t])
            before = self.least_residual[t] if self.count else residual
            least = np.minimum(before, residual, out=new.least_residual[t])
            np.add(
                self.likelihood[t] * np.exp(least - before), np.exp(least - residual), out=new.likelihood[t]
            )
        return new

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.squares / (self.count - 1))

    def criteria(self, problem: Problem, mean_error_variance: float) -> dict[str, float]:
        """DIC (Spiegelhalter et al., 2002) and WAIC (Watanabe, 2010) of p(Z | Y) on the observed cells."""
        observed, variance = problem.torus.on_map(problem.observed), problem.model.error_variance
        is_observed = np.isfinite(observed)

        def total(values: np.ndarray) -> float:
            return float(values[is_observed].sum(dtype=float))

        scales = np.broadcast_to(problem.scale, is_observed.shape)[is_observed]
        constant = float(np.log(2 * math.pi * variance * np.square(scales, dtype=float)).sum())
        mean_deviance = constant + 2 * total(self.residual_mean)
        at_the_mean = total(np.square(observed - self.mean)) / mean_error_variance
        dic_parameters = (
            mean_deviance - constant - at_the_mean - scales.size * math.log(mean_error_variance / variance)
        )
        predictive_deviance = constant + 2 * total(self.least_residual - np.log(self.likelihood / self.count))
        waic_parameters = total(self.residual_squares) / (self.count - 1)
        return {
            "dic": mean_deviance + dic_parameters,
            "dic_parameters": dic_parameters,
            "waic": predictive_deviance + 2 * waic_parameters,
            "waic_parameters": waic_parameters,
            "observations": float(scales.size),
        }
