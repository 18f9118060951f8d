"""Summaries of the field, and DIC and WAIC, gathered as the chain runs so that no draws are stored."""

import math
from dataclasses import dataclass, fields

import numpy as np

from sinag.models.advection.problem import Problem
from sinag.models.chains import welford


@dataclass(frozen=True)
class FieldMoments:
    """Running moments for each cell, by Welford's updates. `residual` is (Z − Y)² / 2σ_ε²."""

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

    def with_draw(self, field: np.ndarray, problem: Problem, threshold: float) -> "FieldMoments":
        """New moments that include Y[1 … T]. These stay whole, whenever the run is interrupted."""
        new = FieldMoments(self.count + 1, *np.empty((len(fields(self)) - 1, *field.shape), np.float32))
        for t, frame in enumerate(field):  # a frame at a time stays in the cache
            residual = np.square(problem.observed[t] - frame) / (2 * problem.model.error_variance)
            new.mean[t], new.squares[t] = welford(frame, new.count, self.mean[t], self.squares[t])
            new.residual_mean[t], new.residual_squares[t] = welford(
                residual, new.count, self.residual_mean[t], self.residual_squares[t]
            )
            new.exceeded[t] = self.exceeded[t] + (frame * problem.scale[t] > threshold)
            before = self.least_residual[t] if self.count else residual
            least = new.least_residual[t] = np.minimum(before, residual)
            new.likelihood[t] = self.likelihood[t] * np.exp(least - before) + np.exp(least - residual)
        return new

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.squares / (self.count - 1))

    def criteria(self, problem: Problem) -> dict[str, float]:
        """DIC (Spiegelhalter et al., 2002) and WAIC (Watanabe, 2010) of p(Z | Y) on the observed cells."""
        is_observed, variance = problem.is_observed, problem.model.error_variance

        def total(values: np.ndarray) -> float:
            return float(values[is_observed].sum(dtype=float))

        scales = np.broadcast_to(problem.scale, is_observed.shape)[is_observed]
        constant = float(np.log(2 * math.pi * variance * np.square(scales, dtype=float)).sum())
        mean_deviance = constant + 2 * total(self.residual_mean)
        dic_parameters = mean_deviance - constant - total(np.square(problem.observed - self.mean)) / variance
        predictive_deviance = constant + 2 * total(self.least_residual - np.log(self.likelihood / self.count))
        waic_parameters = total(self.residual_squares) / (self.count - 1)
        return {
            "dic": mean_deviance + dic_parameters,
            "dic_parameters": dic_parameters,
            "waic": predictive_deviance + 2 * waic_parameters,
            "waic_parameters": waic_parameters,
            "observations": float(scales.size),
        }
