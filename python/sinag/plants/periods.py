"""The periods of a local clock by which a market settles energy, and means over them."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from numbers import Real

import numpy as np
import pandas as pd

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.sky.times import EPOCH, HOUR, MINUTE
from sinag.sky.timing import Timing

PeriodLike = int | str | timedelta | np.timedelta64

_MINUTES_A_DAY = 1440
_LONGEST_PART = 5  # minutes, which divide every zone's offset


@dataclass(frozen=True, eq=False)
class Periods:
    """Periods that follow one another, each cut into parts so short that power is about linear in them."""

    edges: np.ndarray  # UTC
    parts: Timing

    @classmethod
    def within(cls, timing: Timing, minutes: int, zone: tzinfo) -> "Periods":
        """The whole periods that the values span. One that holds a change of the clocks may be longer."""
        part = math.gcd(minutes, _LONGEST_PART) if timing.step >= 60 * _LONGEST_PART else 1
        first = math.ceil((timing.middles[0] - timing.length / 2) / (60 * part))
        last = math.floor(timing.ends[-1] / (60 * part))
        require_memory(500 * (last - first), "Cutting so long a time into periods", "Select fewer times.")
        marks = (EPOCH + part * MINUTE * np.arange(first, last + 1)).astype("datetime64[ns]")
        clock = pd.DatetimeIndex(marks, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
        counts = (clock - EPOCH) // (minutes * MINUTE)
        # A period starts on its mark, or where the clocks skip that.
        is_edge = ((clock - EPOCH) // MINUTE % minutes == 0) | (np.diff(counts, prepend=counts[:1]) > 0)
        edges = marks[is_edge]
        starts = marks[(marks >= edges[0]) & (marks < edges[-1])] if edges.size else edges
        return cls(edges, Timing.of(starts, "start", part))

    def ending_after(self, time: np.datetime64) -> "Periods":
        edges = self.edges[int((self.edges[1:] <= time).sum()) :]
        return Periods(edges, self.parts[self.parts.times > edges[0]]) if edges.size else self

    @property
    def starts(self) -> np.ndarray:
        return self.edges[:-1]

    @property
    def hours(self) -> np.ndarray:
        return np.diff(self.edges) / HOUR

    def means(self, of_parts: np.ndarray) -> np.ndarray:
        """From (…, part, plant) to (…, period, plant)."""
        firsts = np.searchsorted(self.parts.times, self.edges)
        return np.add.reduceat(of_parts, firsts[:-1], axis=-2) / np.diff(firsts)[:, None]


def period_minutes(period: PeriodLike) -> int:
    minutes = math.nan
    with suppress(ValueError, TypeError, OverflowError):
        is_number = not isinstance(period, np.timedelta64) and (
            isinstance(period, Real) or str(period).isdecimal()
        )
        minutes = float(period) if is_number else pd.Timedelta(period) / MINUTE  # type: ignore[arg-type]
    if isinstance(period, bool) or not (minutes >= 1 and minutes % 1 == 0 and _MINUTES_A_DAY % minutes == 0):
        raise InputError(f'period must be whole minutes that divide a day, as 15 or "15min", not {period!r}.')
    return int(minutes)
