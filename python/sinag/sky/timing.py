"""When the values of a series hold, and the weights that bring one series to the times of another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sinag.sky.series import TO_MIDDLE, Labels
from sinag.sky.times import EPOCH, SECOND


@dataclass(frozen=True, eq=False)
class Timing:
    """Instants, or means over intervals of one length. All are in seconds."""

    middles: np.ndarray  # since 1970, ascending
    length: float  # 0 for instants
    step: float  # the usual time between values
    bridged: int = 1  # how many missing values in a row a line may pass over
    lag_at: Callable[[ArrayLike], np.ndarray] | None = None  # for a scan, which sees each latitude in turn

    @classmethod
    def of(cls, times: np.ndarray, labels: Labels = "instant", minutes: float = math.nan) -> "Timing":
        """From UTC `times`. Means are `minutes` long, or else as long as the usual step."""
        seconds = (times - EPOCH) / SECOND
        step = 60 * minutes if minutes > 0 else usual_step(seconds)
        return cls(seconds + TO_MIDDLE[labels] * step, 0.0 if labels == "instant" else step, step)

    def __len__(self) -> int:
        return len(self.middles)

    def __getitem__(self, rows: np.ndarray | slice) -> "Timing":
        return replace(self, middles=self.middles[rows])

    @property
    def times(self) -> np.ndarray:
        """The middles, in UTC."""
        return (EPOCH + (1000 * self.middles).round().astype("timedelta64[ms]")).astype("datetime64[ns]")

    @property
    def ends(self) -> np.ndarray:
        return self.middles + self.length / 2

    def later_by(self, seconds: float) -> "Timing":
        return replace(self, middles=self.middles + seconds)

    def without_gaps(self, span: "Timing") -> "Timing":
        """Every time on this one's step that lies within `span`."""
        first, last = (span.middles[[0, -1]] - self.middles[0]) / self.step
        return replace(self, middles=self.middles[0] + self.step * np.arange(math.ceil(first), last + 1e-9))

    def weights_for(self, target: "Timing") -> tuple[sparse.csr_array, np.ndarray]:
        """The matrix that turns values at these times into values at `target`'s, and its rows that hold.

        A mean holds throughout its interval if it goes into other means. Otherwise a line joins the values.
        """
        if not len(self):
            return sparse.csr_array((len(target), 0)), np.zeros(len(target), bool)
        columns, shares = self._overlaps(target) if self.length and target.length else self._lines(target)
        rows = np.repeat(np.arange(len(target)), columns.shape[1])
        weights = sparse.csr_array((shares.ravel(), (rows, columns.ravel())), shape=(len(target), len(self)))
        weights.eliminate_zeros()  # so that a missing value spoils only the rows that use it
        return weights, np.abs(shares.sum(axis=1) - 1) < 1e-6

    def resample(self, values: np.ndarray, target: "Timing") -> np.ndarray:
        """`values`, on (time, …), at the times of `target`; NaN where they do not reach."""
        weights, holds = self.weights_for(target)
        resampled = weights @ values.reshape(len(self), math.prod(values.shape[1:]))
        resampled[~holds] = np.nan
        return resampled.reshape(len(target), *values.shape[1:])

    def _overlaps(self, target: "Timing") -> tuple[np.ndarray, np.ndarray]:
        """For each of the target's intervals, the values that may lie in it and the share that each fills."""
        starts, ends = (target.ends - target.length)[:, None], target.ends[:, None]
        columns = np.searchsorted(self.ends, starts, "right") + np.arange(
            math.ceil(target.length / self.length) + 1
        )
        own_ends = np.append(self.ends, -np.inf)[columns.clip(max=len(self))]
        overlaps = np.minimum(own_ends, ends) - np.maximum(own_ends - self.length, starts)
        return columns.clip(max=len(self) - 1), overlaps.clip(min=0) / target.length

    def _lines(self, target: "Timing") -> tuple[np.ndarray, np.ndarray]:
        """The same, from the values on either side of a few points in each interval."""
        parts = max(1, 2 * math.ceil(target.length / self.step))
        points = target.middles[:, None] + target.length * ((np.arange(parts) + 0.5) / parts - 0.5)
        after = np.searchsorted(self.middles, points).clip(max=len(self) - 1)
        before = np.where(self.middles[after] <= points, after, np.maximum(after - 1, 0))
        gap = self.middles[after] - self.middles[before]
        share = np.divide(points - self.middles[before], gap, out=np.zeros_like(gap), where=gap > 0)
        holds = np.where(gap > 0, gap < (self.bridged + 1.5) * self.step, points == self.middles[after])
        return np.hstack([before, after]), np.hstack([holds * (1 - share), holds * share]) / parts


def usual_step(seconds: np.ndarray) -> float:
    """The commonest gap, since outages only make longer ones. A lone value is given an hour."""
    gaps, counts = np.unique(np.diff(seconds).round(), return_counts=True)
    return max(float(gaps[counts.argmax()]), 1.0) if gaps.size else 3600.0


def coarsest(timings: Sequence[Timing]) -> Timing:
    """The first of those with the longest step, to which the others can be brought."""
    return max(timings, key=lambda timing: timing.step)
