"""Which scans an archive has and lacks, telling the nights from the real gaps."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sinag.base.limits import require_memory
from sinag.readers.images.layout import Layout
from sinag.sky import sun
from sinag.sky.times import DAY

LOW_SUN = 0.1  # cos(zenith); below about 6°, products give no values and archives leave scans out

_PLACES_A_SIDE = 9
_SLOTS_PER_BATCH = 20_000
_BYTES_PER_SLOT = 100
_FEWEST_DAYS_OF_A_ROUTINE, _ROUTINE_SHARE = 3, 0.9


class Slot(IntEnum):
    ABSENT = 0
    EMPTY = 1  # a frame with no value in it
    UNREAD = 2  # in a header, but not in the sample
    READ = 3


@dataclass(frozen=True)
class Gap:
    first: np.datetime64
    last: np.datetime64
    scans: int  # by day


@dataclass(frozen=True, eq=False)
class Timeline:
    """A slot for each step from the first scan to the last."""

    times: np.ndarray
    step: np.timedelta64
    daylight: np.ndarray  # whether the sun is up anywhere in the region
    slots: np.ndarray

    def slots_of(self, times: np.ndarray) -> np.ndarray:
        return (times - self.times[0]) // self.step

    @property
    def lacking(self) -> np.ndarray:
        return self.slots <= Slot.EMPTY

    def routine_gaps(self) -> np.ndarray:
        """Which slots are missed at the same time nearly every day, as for a satellite's housekeeping."""
        clock = np.unique((self.times - self.times[0]) % DAY, return_inverse=True)[1]
        day = np.cumsum(~self.daylight)  # the same from a dawn to its dusk
        expected = self.daylight & np.isin(day, day[~self.lacking & self.daylight])
        days, misses = np.bincount(clock, expected), np.bincount(clock, expected & self.lacking)
        routine = (misses >= _FEWEST_DAYS_OF_A_ROUTINE) & (misses >= _ROUTINE_SHARE * days)
        return routine[clock] & expected & self.lacking

    def gaps(self) -> list[Gap]:
        """Runs of missing daytime scans, the routine ones apart. A run may span nights."""
        missing = np.flatnonzero(self.lacking & self.daylight & ~self.routine_gaps())
        scans_before = np.cumsum(~self.lacking)[missing]
        runs = np.split(missing, np.flatnonzero(np.diff(scans_before)) + 1)
        return [Gap(self.times[run[0]], self.times[run[-1]], run.size) for run in runs if run.size]


def plan_timeline(layout: Layout) -> Timeline:
    """A timeline whose slots are all ABSENT, for the caller to fill in."""
    count = layout.shape[0]
    require_memory(
        _BYTES_PER_SLOT * count, f"a list of {count:,} time steps", "Shorten it with --start and --end."
    )
    times = layout.first + layout.step * np.arange(count)
    lat, lon = (np.linspace(axis[0], axis[-1], _PLACES_A_SIDE) for axis in (layout.lat, layout.lon))
    batches = np.split(times, range(_SLOTS_PER_BATCH, count, _SLOTS_PER_BATCH))
    cos_zenith = np.concatenate([sun.sin_elevation(batch, lat, lon).max((1, 2)) for batch in batches])
    daylight = (cos_zenith > LOW_SUN) | (layout.step >= DAY)  # a daily mean has no night
    return Timeline(times, layout.step, daylight, np.full(count, Slot.ABSENT, np.int8))
