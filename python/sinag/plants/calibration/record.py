"""A plant's readings, paired with the weather that made them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sinag.plants.output import expected_power
from sinag.plants.pv import Weather
from sinag.readers.meters.meter import Meter
from sinag.readers.sites.site import Site
from sinag.sky.times import solar_dates
from sinag.sky.timing import Timing, coarsest

_FIRST_LIGHT = 5.0  # W/m² of clear sky


@dataclass(frozen=True, eq=False)
class Record:
    """Daytime readings. The model is worked out at the weather's times, and then brought to theirs."""

    weather: Weather  # (weather's time, 1)
    to_readings: sparse.csr_array  # (reading, weather's time)
    timing: Timing
    kw: np.ndarray
    dates: np.ndarray

    @classmethod
    def of(cls, plant: Site, meter: Meter, weather: Weather, timing: Timing) -> "Record":
        paired = coarsest([meter.timing, timing])
        to_readings, has_weather = timing.weights_for(paired)
        kw = meter.timing.resample(meter.kw, paired)
        record = cls(weather, to_readings, paired, kw, solar_dates(paired.times, plant.lon))
        return record[has_weather & np.isfinite(kw) & (record.clear_sky > _FIRST_LIGHT)]

    def __len__(self) -> int:
        return len(self.kw)

    def __getitem__(self, rows: np.ndarray) -> "Record":
        weights = self.to_readings[rows]
        used = np.unique(weights.indices)
        return Record(
            self.weather.at_times(used), weights[:, used], self.timing[rows], self.kw[rows], self.dates[rows]
        )

    def thinned(self, most_times: int) -> "Record":
        """Some of the readings, which need the weather at about so many times."""
        count = max(1, most_times * len(self) // self.to_readings.nnz)
        return self[spread_evenly(len(self), count)]

    def expected(self, plant: Site) -> np.ndarray:
        return self.at_readings(expected_power(self.weather, [plant]))

    def at_readings(self, values: np.ndarray) -> np.ndarray:
        return self.to_readings @ values[:, 0]

    @cached_property
    def clear_sky(self) -> np.ndarray:
        return self.at_readings(self.weather.sun.clear_sky)

    @cached_property
    def days(self) -> np.ndarray:
        """Each reading's place among the dates."""
        return np.unique(self.dates, return_inverse=True)[1]


def spread_evenly(size: int, count: int) -> np.ndarray:
    """Indices by the golden ratio, since a fixed stride could meet the same hours every day."""
    if count >= size:
        return np.arange(size)
    return np.unique((np.arange(count) * 0.618033988749895 % 1 * size).astype(int))
