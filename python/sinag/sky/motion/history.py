"""The recent frames of the clear-sky index, with their holes filled and flagged."""

from dataclasses import dataclass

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
    index: np.ndarray  # (frame, lat, lon), newest first, without holes
    known: np.ndarray  # the same shape: 1 where observed, 0 where filled
    minutes: np.ndarray  # how long before the newest each frame is
    age: float  # minutes from the newest frame to the issue time

    @classmethod
    def of(cls, index: np.ndarray, minutes_ago: np.ndarray, cells: Cells) -> "History":
        """From the clear-sky index in time order, NaN where unknown."""
        known = np.isfinite(index)
        counts = np.count_nonzero(known, axis=(1, 2))
        fullest = counts[minutes_ago <= OLDEST_USEFUL_MINUTES].max(initial=0)
        if fullest == 0:
            blank = np.zeros((1, cells.rows, cells.columns), np.float32)
            return cls(cells, blank + TYPICAL_INDEX, blank, np.zeros(1), 0.0)
        usable = np.flatnonzero(counts >= _LEAST_SHARE * fullest)[::-1]
        chosen, age = [usable[0]], minutes_ago[usable[0]]
        for frame in usable[minutes_ago[usable] <= age + SPAN_MINUTES]:
            if minutes_ago[frame] - minutes_ago[chosen[-1]] >= _CLOSEST_MINUTES:
                chosen.append(frame)
        frames = np.stack([_filled(index[frame], known[frame], cells) for frame in chosen])
        return cls(cells, frames, known[chosen].astype(np.float32), minutes_ago[chosen] - age, float(age))

    @classmethod
    def of_irradiance(cls, swr: xr.DataArray) -> "History":
        """As of the last time of `swr`."""
        stamps = swr["time"].to_numpy()
        minutes_ago = (stamps[-1] - stamps) / MINUTE
        first = int(np.argmax(minutes_ago <= OLDEST_USEFUL_MINUTES + SPAN_MINUTES))
        index = to_index(swr.to_numpy()[first:], clear_sky_over(swr, stamps[first:]))
        return cls.of(index, minutes_ago[first:], Cells.of(swr))

    @property
    def is_empty(self) -> bool:
        """No recent frame shows the sky, as before sunrise."""
        return not self.known.any()


def _filled(frame: np.ndarray, known: np.ndarray, cells: Cells) -> np.ndarray:
    """Holes take the mean of what is near, or failing that of what is further off."""
    if known.all():
        return frame
    sums = np.stack([np.where(known, frame, 0), known]).astype(np.float32)
    estimate = frame[known].mean()
    for km in reversed(_FILL_KM):
        total, weight = cells.blur(sums, km)
        estimate = (total + 0.01 * estimate) / (weight + 0.01)
    return np.where(known, frame, estimate)
