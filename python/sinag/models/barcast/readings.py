"""Observations of one kind, reduced to what the likelihood needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Readings:
    weight: np.ndarray  # (time, place): the sum over the series that saw it
    average: np.ndarray  # (time, place): their weighted mean, or 0
    scatter: float  # the weighted sum of squares of the series about those means
    total: int  # values

    @classmethod
    def of(
        cls, values: np.ndarray, place: np.ndarray, places: int, weights: np.ndarray | float = 1.0
    ) -> "Readings":
        """From (time, series) values, NaN where missing, each series' place, and the values' weights."""
        time, series = np.nonzero(np.isfinite(values))
        slot, observed, shape = time * places + place[series], values[time, series], (len(values), places)
        weights = np.broadcast_to(weights, values.shape)[time, series]
        weight = np.bincount(slot, weights, minlength=shape[0] * places)
        average = np.bincount(slot, weights * observed, len(weight)) / np.where(weight > 0, weight, 1)
        scatter = float(weights @ (observed - average[slot]) ** 2)
        return cls(weight.reshape(shape), average.reshape(shape), scatter, len(observed))

    @cached_property
    def mean(self) -> float:
        return float(np.sum(self.weight * self.average) / (self.weight.sum() or 1))

    @cached_property
    def variance(self) -> float:
        """Never zero, since it sets the scale of the priors."""
        return self.squares_about(self.mean) / float(self.weight.sum() or 1) or 1e-4 * self.mean**2 or 1.0

    def squares_about(self, expected: np.ndarray | float) -> float:
        return self.scatter + float(np.sum(self.weight * (self.average - expected) ** 2))

    def regression_on(self, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """XᵀX and Xᵀw, for the readings w on an intercept and the field."""
        weighted = self.weight * field
        level, squares = weighted.sum(), np.vdot(weighted, field)
        linear = [self.mean * self.weight.sum(), np.vdot(weighted, self.average)]
        return np.array([[self.weight.sum(), level], [level, squares]]), np.array(linear)
