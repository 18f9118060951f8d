"""Which of a day's readings a forecast answers for. A backtest and the track record both go by this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sinag.plants.pv import DIM_SKY
from sinag.readers.meters.meter import Meter
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, TYPICAL_INDEX
from sinag.sky.timing import Timing, coarsest

_FRESH = 3600  # seconds, and a step: the age up to which a reading is persisted
_DAWN = 0.02  # share of the AC limit, below which the clear-sky power is too small to divide by


@dataclass(frozen=True, eq=False)
class Due:
    """The readings that end within one forecast."""

    timing: Timing
    leads: np.ndarray  # of each, in steps, with 0 for the first
    readings: np.ndarray  # kW on (reading, plant); NaN where missing, and by night
    persisted: np.ndarray  # the same, as meter persistence forecast them

    def as_read(self, members: np.ndarray, timing: Timing) -> np.ndarray:
        """From (member, time, plant) at `timing` to (member, reading, plant)."""
        return timing.resample(members.swapaxes(0, 1), self.timing).swapaxes(0, 1)


class MeterTruth:
    """Meters that are slower than the scans are scored on their own intervals.

    The frames have `labels` and hold at `frames`. The clear sky, in W/m² and in kW, is on (frame, plant).
    """

    def __init__(
        self,
        meters: Sequence[Meter],
        most_kw: Sequence[float],
        labels: np.ndarray,
        frames: Timing,
        clear_sky: np.ndarray,
        clear_kw: np.ndarray,
    ) -> None:
        self._step = frames.step
        self._scored = coarsest([*(meter.timing for meter in meters), frames]).without_gaps(frames)
        # A reading belongs to the first frame that is not before its end.
        self._frame = np.searchsorted(frames.middles, self._scored.ends)
        readings = np.transpose([meter.timing.resample(meter.kw, self._scored) for meter in meters])
        by_day = frames.resample(clear_sky, self._scored) >= DIMMEST_CLEAR_SKY
        self._readings = np.where(by_day, readings, np.nan)
        self._clear_kw = frames.resample(clear_kw, self._scored)
        issued = Timing.of(labels).middles
        kept = [
            _last_share(meter, most, issued, frames.resample(clear, meter.timing))
            for meter, most, clear in zip(meters, most_kw, clear_kw.T, strict=True)
        ]
        self._share, self._ceiling = np.stack(kept, axis=-1)

    def due(self, issue: int, end: int) -> Due:
        """For a forecast that is issued at one frame and stops before another."""
        rows = np.flatnonzero((self._frame > issue) & (self._frame < end))
        persisted = np.minimum(self._share[issue] * self._clear_kw[rows], self._ceiling[issue])
        return Due(self._scored[rows], self._frame[rows] - issue - 1, self._readings[rows], persisted)

    def first_frame_needed(self, first: int) -> int:
        """For a forecast that starts at frame `first`, since a meter's interval may have begun before it."""
        return max(0, first - 1 - int(self._scored.length // self._step))


def held_through_gaps(values: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
    """W/m² on (frame, plant). Where a scan is missing, the last one's share of the clear sky stands."""
    sky = clear_sky + DIM_SKY
    return np.where(np.isnan(values), pd.DataFrame(values / sky).ffill().to_numpy() * sky, values)


def with_fleet(values: np.ndarray, is_case: np.ndarray) -> np.ndarray:
    """(…, reading, plant) with a last column for the fleet: the plants that are scored at that time."""
    values = np.where(is_case, values, np.nan)
    total = np.where(is_case.any(axis=1), np.nansum(values, axis=-1), np.nan)
    return np.append(values, total[..., None], axis=-1)


def _last_share(meter: Meter, most_kw: float, issued: np.ndarray, clear_kw: np.ndarray) -> np.ndarray:
    """At each issue time, the last whole reading's share of its clear-sky power, and a ceiling in kW."""
    ends, dawn = meter.timing.ends, _DAWN * most_kw
    last = np.searchsorted(ends, issued, "right") - 1
    is_fresh = (last >= 0) & (ends[last] >= issued - _FRESH - meter.timing.step)
    share = (meter.kw[last] + TYPICAL_INDEX * dawn) / (clear_kw[last] + dawn)
    return np.array([np.where(is_fresh, share, np.nan), np.maximum(most_kw, meter.kw[last])])
