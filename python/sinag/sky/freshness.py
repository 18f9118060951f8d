"""Until when a scan will do. The night does not count against it, since no scan is due then."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from sinag.sky.box import Box
from sinag.sky.grid import latest_scan, time_step
from sinag.sky.sun import sin_elevation
from sinag.sky.times import DAY, MINUTE

State = Literal["ok", "night", "waiting", "stale"]

_USUAL_DELAY = np.timedelta64(30, "m")  # from a scan's start until its file has arrived
_LOW_SUN = 0.087  # the sine of 5°, below which products may give no values
_TICK = 2 * MINUTE
_SAMPLES = 5  # along each side of a box


@dataclass(frozen=True)
class Freshness:
    """Times in UTC."""

    overdue: np.datetime64  # from when, by day, a newer scan should have come
    stale: np.datetime64  # the same, counting only daylight
    dusk: np.datetime64  # the start and the end of the next night, or of the one under way
    dawn: np.datetime64

    @classmethod
    def of(cls, scan: np.datetime64, step: np.timedelta64, box: Box) -> "Freshness":
        allowed = _USUAL_DELAY + 2 * step  # one missing scan is routine
        times = np.arange(scan, scan + 2 * DAY, _TICK)
        height = highest_sun(times, box)
        is_due = height > min(_LOW_SUN, height.max() / 2)  # a northern winter's sun stays lower all day
        stale = _first(times, np.cumsum(is_due) * _TICK > allowed)
        dusk = _first(times, height <= 0)
        dawn = _first(times, (height > 0) & (times > dusk))
        return cls(scan + allowed, scan + allowed if stale < dusk else stale, dusk, dawn)

    @classmethod
    def of_scans(cls, past: xr.DataArray) -> "Freshness":
        region = Box.of_centres(past["lat"].to_numpy(), past["lon"].to_numpy())
        return cls.of(latest_scan(past), time_step(past), region)

    def state(self, now: np.datetime64) -> State:
        """The page's script follows the same rule."""
        if now > self.stale:
            return "stale"
        if self.dusk <= now < self.dawn:
            return "night"
        if now <= self.overdue:
            return "ok"
        return "waiting" if now >= self.dawn else "night"


def highest_sun(times: np.ndarray, box: Box) -> np.ndarray:
    """At each time, the sine of the sun's greatest elevation anywhere in the box."""
    lat, lon = np.linspace(box.south, box.north, _SAMPLES), np.linspace(box.west, box.east, _SAMPLES)
    return sin_elevation(times, lat, lon).max((1, 2))


def _first(times: np.ndarray, holds: np.ndarray) -> np.datetime64:
    return times[holds.argmax() if holds.any() else -1]
