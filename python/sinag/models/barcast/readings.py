"""Observations of one kind, reduced to what the likelihood needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Readings:
    count: np.ndarray  # (time, place): how many series saw it
    average: np.ndarray  # (time, place): their mean, or 0
    scatter: float  # the sum of squares of the series about those means

    @classmethod
    def of(cls, values: np.ndarray, place: np.ndarray, places: int) -> "Readings":
        """From (time, series) values, NaN where missing, and the number of each series' place."""
        time, series = np.nonzero(np.isfinite(values))
        slot, seen, shape = time * places + place[series], values[time, series], (len(values), places)
        count = np.bincount(slot, minlength=shape[0] * places)
        average = np.bincount(slot, seen, minlength=len(count)) / np.maximum(count, 1)
        return cls(count.reshape(shape), average.reshape(shape), float(np.sum((seen - average[slot]) ** 2)))

    @cached_property
    def total(self) -> int:
        return int(self.count.sum())

    @cached_property
    def mean(self) -> float:
        return float(np.sum(self.count * self.average) / max(self.total, 1))

    @cached_property
    def variance(self) -> float:
        """Never zero, since it sets the scale of the priors."""
        return self.squares_about(self.mean) / max(self.total, 1) or 1e-4 * self.mean**2 or 1.0

    def squares_about(self, expected: np.ndarray | float) -> float:
        return self.scatter + float(np.sum(self.count * (self.average - expected) ** 2))

    def regression_on(self, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """XᵀX and Xᵀw, for the readings w on an intercept and the field."""
        weighted = self.count * field
        level, squares = weighted.sum(), np.vdot(weighted, field)
        linear = [self.mean * self.total, np.vdot(weighted, self.average)]
        return np.array([[self.total, level], [level, squares]]), np.array(linear)
