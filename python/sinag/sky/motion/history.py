"""The recent frames of the clear-sky index, with their holes filled and flagged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from sinag.sky.clear_sky_index import LONGEST_MEMORY, TYPICAL_INDEX, clear_sky_over, to_index
from sinag.sky.motion.filters import Cells
from sinag.sky.times import MINUTE

OLDEST_USEFUL_MINUTES = float(LONGEST_MEMORY / MINUTE)  # with no newer frame, the history is empty
SPAN_MINUTES = 120

_CLOSEST_MINUTES = 9  # nearer frames add noise to the motion, and little else
_LEAST_SHARE = 0.4  # of the fullest frame's cells, for a frame to count
_FILL_KM = (6, 25)


@dataclass(frozen=True)
class History:
    cells: Cells
    frames: np.ndarray  # (frame, lat, lon) of the index, newest first, NaN where unknown
    minutes: np.ndarray  # how long before the newest each frame is
    age: float  # minutes from the newest frame to the issue time

    @classmethod
    def of(cls, index: np.ndarray, minutes_ago: np.ndarray, cells: Cells) -> "History":
        """From the clear-sky index in time order, NaN where unknown."""
        counts = np.array([np.count_nonzero(np.isfinite(frame)) for frame in index])
        fullest = counts[minutes_ago <= OLDEST_USEFUL_MINUTES].max(initial=0)
        if fullest == 0:
            return cls(cells, np.full((1, cells.rows, cells.columns), np.nan, np.float32), np.zeros(1), 0.0)
        usable = np.flatnonzero(counts >= _LEAST_SHARE * fullest)[::-1]
        chosen, age = [usable[0]], minutes_ago[usable[0]]
        for frame in usable[minutes_ago[usable] <= age + SPAN_MINUTES]:
            if minutes_ago[frame] - minutes_ago[chosen[-1]] >= _CLOSEST_MINUTES:
                chosen.append(frame)
        return cls(cells, index[chosen], minutes_ago[chosen] - age, float(age))

    @classmethod
    def of_irradiance(cls, swr: xr.DataArray) -> "History":
        """As of the last time of `swr`."""
        stamps = swr["time"].to_numpy()
        minutes_ago = (stamps[-1] - stamps) / MINUTE
        first = int(np.argmax(minutes_ago <= OLDEST_USEFUL_MINUTES + SPAN_MINUTES))
        index = to_index(swr.to_numpy()[first:], clear_sky_over(swr, stamps[first:]))
        return cls.of(index, minutes_ago[first:], Cells.of(swr))

    @cached_property
    def index(self) -> np.ndarray:
        """The frames without holes."""
        if self.is_empty:
            return np.full_like(self.frames, TYPICAL_INDEX)
        return np.stack([_filled(frame, self.cells) for frame in self.frames])

    @cached_property
    def known(self) -> np.ndarray:
        """1 where `index` was observed, and 0 where it is filled."""
        return np.isfinite(self.frames).astype(np.float32)

    @cached_property
    def is_empty(self) -> bool:
        """No recent frame shows the sky, as before sunrise."""
        return not np.isfinite(self.frames[0]).any()


def _filled(frame: np.ndarray, cells: Cells) -> np.ndarray:
    """Holes take the mean of what is near, or failing that of what is further off."""
    if (known := np.isfinite(frame)).all():
        return frame
    sums = np.stack([np.where(known, frame, 0), known]).astype(np.float32)
    estimate = frame[known].mean()
    for km in reversed(_FILL_KM):
        total, weight = cells.blur(sums, km)
        estimate = (total + 0.01 * estimate) / (weight + 0.01)
    return np.where(known, frame, estimate)
