"""Summaries of the field, and DIC and WAIC, gathered as the chain runs so that no draws are stored."""

import math
from dataclasses import dataclass, fields

import numpy as np

from sinag.models.advection.problem import Problem
from sinag.models.chains import welford


@dataclass(frozen=True)
class Tally:
    """Running sums for each cell, by Welford's updates. `misfit` is (Z − Y)² / 2σ_ε²."""

    count: int
    mean: np.ndarray
    squares: np.ndarray
    exceeded: np.ndarray
    misfit_mean: np.ndarray
    misfit_squares: np.ndarray
    least_misfit: np.ndarray
    likelihood: np.ndarray  # the sum of exp(least_misfit − misfit), which cannot underflow

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Tally":
        return cls(0, *np.zeros((len(fields(cls)) - 1, *shape), np.float32))

    def with_draw(self, field: np.ndarray, problem: Problem, threshold: float) -> "Tally":
        """A new tally that includes Y[1 … T]. This one stays whole, whenever the run is interrupted."""
        new = Tally(self.count + 1, *np.empty((len(fields(self)) - 1, *field.shape), np.float32))
        for t, frame in enumerate(field):  # a frame at a time stays in the cache
            misfit = np.square(problem.observed[t] - frame) / (2 * problem.model.error_variance)
            new.mean[t], new.squares[t] = welford(frame, new.count, self.mean[t], self.squares[t])
            new.misfit_mean[t], new.misfit_squares[t] = welford(
                misfit, new.count, self.misfit_mean[t], self.misfit_squares[t]
            )
            new.exceeded[t] = self.exceeded[t] + (frame * problem.scale[t] > threshold)
            before = self.least_misfit[t] if self.count else misfit
            least = new.least_misfit[t] = np.minimum(before, misfit)
            new.likelihood[t] = self.likelihood[t] * np.exp(least - before) + np.exp(least - misfit)
        return new

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.squares / (self.count - 1))

    def criteria(self, problem: Problem) -> dict[str, float]:
        """DIC (Spiegelhalter et al., 2002) and WAIC (Watanabe, 2010) of p(Z | Y) on the observed cells."""
        seen, variance = problem.seen, problem.model.error_variance

        def total(values: np.ndarray) -> float:
            return float(values[seen].sum(dtype=float))

        scales = np.broadcast_to(problem.scale, seen.shape)[seen]
        constant = float(np.log(2 * math.pi * variance * np.square(scales, dtype=float)).sum())
        mean_deviance = constant + 2 * total(self.misfit_mean)
        dic_parameters = mean_deviance - constant - total(np.square(problem.observed - self.mean)) / variance
        predictive_deviance = constant + 2 * total(self.least_misfit - np.log(self.likelihood / self.count))
        waic_parameters = total(self.misfit_squares) / (self.count - 1)
        return {
            "dic": mean_deviance + dic_parameters,
            "dic_parameters": dic_parameters,
            "waic": predictive_deviance + 2 * waic_parameters,
            "waic_parameters": waic_parameters,
            "observations": float(scales.size),
        }
