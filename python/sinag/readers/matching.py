"""A station's readings, brought to the satellite's frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from sinag.readers.stations import Station
from sinag.sky import sun
from sinag.sky.clear_sky_index import to_index
from sinag.sky.exposure import Exposure
from sinag.sky.grid import time_step
from sinag.sky.series import TO_MIDDLE, Labels
from sinag.sky.times import SECOND

_INSTANT = 1e-3  # seconds; a length lets instants share the arithmetic of means


@dataclass(frozen=True, eq=False)
class Frames:
    """The satellite's images as intervals of time, with their clear sky and clear-sky index."""

    swr: xr.DataArray
    labels: Labels

    @cached_property
    def times(self) -> np.ndarray:
        return self.swr["time"].to_numpy()

    @cached_property
    def step(self) -> float:
        """In seconds."""
        return float(time_step(self.swr) / SECOND)

    @cached_property
    def exposure(self) -> Exposure:
        return Exposure.of(self.swr.assign_coords(labels=self.labels))

    @cached_property
    def clear_sky(self) -> np.ndarray:
        return self.exposure.mean_of(sun.clear_sky, self.times, self.swr["lat"], self.swr["lon"])

    @cached_property
    def index(self) -> xr.DataArray:
        return self.swr.copy(data=to_index(self.swr.to_numpy(), self.clear_sky))

    def edges(self, readings: Labels) -> np.ndarray:
        """Between frames, in seconds from the first stamp. Instants go by the stamp, means by the scan."""
        middle = TO_MIDDLE[self.labels] * self.step
        if self.labels == "instant" and readings != "instant":
            middle = self.exposure.delay
        return middle + self.step * (np.arange(len(self.times) + 1) - 0.5)


@dataclass(frozen=True, eq=False)
class Log:
    """A station's readings as intervals on the time axis of `frames`."""

    station: Station
    labels: Labels
    frames: Frames

    @cached_property
    def step(self) -> float:
        """In seconds."""
        return self.station.logging_interval(self.frames.step)

    @cached_property
    def clear_sky(self) -> np.ndarray:
        """At the station, over each reading's own instant or interval."""
        station, exposure = self.station, Exposure(self.labels, self.step * (self.labels != "instant"))
        return exposure.mean_of(sun.clear_sky, station.times, station.lat, station.lon).ravel()

    def index(self, trusted: np.ndarray) -> np.ndarray:
        """The clear-sky index in each frame, from the `trusted` readings; NaN where there is none."""
        ghi = np.where(trusted, self.station.ghi, np.nan)
        return to_index(self.in_frames(ghi), self.in_frames(self.clear_sky + 0 * ghi))

    def in_frames(self, values: np.ndarray, late_by: float = 0.0) -> np.ndarray:
        """Each frame's mean of the readings' values, by overlap, had the labels been so many seconds late."""
        edges, present = self.frames.edges(self.labels) + late_by, np.isfinite(values)
        lengths = np.diff(self._bounds)[:, 0]

        def within_frames(amounts: np.ndarray) -> np.ndarray:
            running = np.repeat(np.append(0, np.cumsum(amounts * lengths)), 2)[1:-1]
            return np.diff(np.interp(edges, self._bounds.ravel(), running))

        covered, total = within_frames(present), within_frames(np.where(present, values, 0))
        least = 0.5 * (_INSTANT if self.labels == "instant" else self.frames.step)
        return np.divide(total, covered, out=np.full(total.shape, np.nan), where=covered >= least)

    @cached_property
    def _bounds(self) -> np.ndarray:
        """(reading, start or end), in seconds from the first frame's stamp, and never overlapping."""
        stamps = (self.station.times - self.frames.times[0]) / SECOND
        length = _INSTANT if self.labels == "instant" else self.step
        stamps -= length / 2 * (self.labels == "middle")
        if self.labels == "end":
            return np.column_stack([np.maximum(stamps - length, np.append(-np.inf, stamps[:-1])), stamps])
        return np.column_stack([stamps, np.minimum(stamps + length, np.append(stamps[1:], np.inf))])
