"""A fleet's output from the irradiance at its plants: the physical model, and what meters have taught."""

from collections.abc import Iterator, Sequence

import numpy as np

from sinag.base.limits import require_memory
from sinag.plants.correction import NO_CORRECTION, corrected_power
from sinag.plants.periods import Periods
from sinag.plants.pv import DIM_SKY, Weather, ac_power
from sinag.plants.scatter import add_scatter
from sinag.readers.sites.site import Site
from sinag.sky.sun_path import Ephemeris, SunPath
from sinag.sky.timing import Timing

_VALUES_PER_BLOCK = 100_000
_WORKING_BYTES_PER_VALUE = 120  # of one plant, whose members get their scatter all at once


def output(
    ghi: np.ndarray,
    timing: Timing,
    plants: Sequence[Site],
    *,
    air_temperature: np.ndarray | None = None,
    seed: int | None = None,
    periods: Periods | None = None,
) -> np.ndarray:
    """kW from W/m², both on ([member,] time, plant), or as means over `periods`. NaN stays NaN.

    With a `seed`, the members of calibrated plants get their meters' scatter.
    """
    members = ghi.reshape(-1, *ghi.shape[-2:])
    times = len(timing) if periods is None else len(periods.starts)
    per_plant = len(members) * max(len(timing), 0 if periods is None else len(periods.parts))
    require_memory(
        8 * len(members) * times * len(plants) + _WORKING_BYTES_PER_VALUE * per_plant,
        f"the power of {len(plants):,} plants",
        "Select fewer sites, members or times.",
    )
    kw = np.empty((len(members), times, len(plants)))
    ephemeris = Ephemeris(timing)
    averaging = None if periods is None else _Averaging(timing, periods)
    for block in _blocks(len(plants), per_plant) if times else ():
        some = plants[block]
        air = None if air_temperature is None else air_temperature[:, block]
        weather = Weather(_seen_by(some, ephemeris), members[..., block], air)
        if averaging:
            kw[..., block] = averaging.mean_power(weather, some, seed)
        else:
            kw[..., block] = _as_metered(expected_power(weather, some), weather, timing, some, seed)
    return kw.reshape(*ghi.shape[:-2], times, len(plants))


def expected_power(weather: Weather, plants: Sequence[Site]) -> np.ndarray:
    """The physical model's, times each calibrated plant's correction."""
    if (times := len(weather.sun.zenith)) > 1 and weather.ghi.size > 2 * _VALUES_PER_BLOCK:
        halves = (weather.at_times(rows) for rows in (slice(times // 2), slice(times // 2, None)))
        return np.concatenate([expected_power(half, plants) for half in halves], axis=-2)
    learned = [plant.calibration for plant in plants]
    if not any(learned):
        return ac_power(weather, plants)
    if weather.air_temperature is not None:
        ignoring = [bool(calibration and calibration.ignores_temperature) for calibration in learned]
        weather = Weather(weather.sun, weather.ghi, np.where(ignoring, np.nan, weather.air_temperature))
    tables = np.array([calibration.correction if calibration else NO_CORRECTION for calibration in learned])
    return corrected_power(weather, plants, tables)


def _as_metered(
    kw: np.ndarray, weather: Weather, timing: Timing, plants: Sequence[Site], seed: int | None
) -> np.ndarray:
    metered = [column for column, plant in enumerate(plants) if plant.calibration]
    if seed is None or not metered:
        return kw
    kw, index = kw.copy(), weather.clear_sky_index[..., metered]
    kw[..., metered] = add_scatter(
        kw[..., metered], index, timing.middles, [plants[i] for i in metered], seed
    )
    return kw


class _Averaging:
    """Between the data's times the clouds change evenly and the sun keeps its course, in every member."""

    def __init__(self, timing: Timing, periods: Periods) -> None:
        self._timing, self._periods = timing, periods
        self._ephemeris = Ephemeris(periods.parts)

    def mean_power(self, weather: Weather, plants: Sequence[Site], seed: int | None) -> np.ndarray:
        sun, clear_sky = _seen_by(plants, self._ephemeris), weather.sun.clear_sky
        if self._timing.length:  # so that each interval keeps its energy, at sunrise too
            means = self._periods.parts.resample(sun.clear_sky, self._timing)
            clear_sky = np.where(np.isnan(means), clear_sky, means)
        ghi = weather.ghi if self._timing.length else _bridged(weather.ghi, clear_sky)
        at_parts = self._at_parts(ghi) * (sun.clear_sky + DIM_SKY) / (self._at_parts(clear_sky) + DIM_SKY)
        air = None if weather.air_temperature is None else self._at_parts(weather.air_temperature)
        kw = expected_power(Weather(sun, at_parts, air), plants)
        if seed is not None and any(plant.calibration for plant in plants):
            weather = Weather(weather.sun, ghi, weather.air_temperature)
            expected = expected_power(weather, plants)
            metered = self._at_parts(_as_metered(expected, weather, self._timing, plants, seed))
            expected = self._at_parts(expected)
            kw *= np.divide(metered, expected, out=np.ones_like(kw), where=expected > 0)
            kw = np.minimum(
                kw, [plant.calibration.scatter.peak_kw if plant.calibration else np.inf for plant in plants]
            )
        return self._periods.means(kw)

    def _at_parts(self, values: np.ndarray) -> np.ndarray:
        return np.moveaxis(self._timing.resample(np.moveaxis(values, -2, 0), self._periods.parts), 0, -2)


def _bridged(ghi: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
    """A lone missing instant, such as the scan that Himawari skips daily, from its neighbours' clouds."""
    ghi, sky = ghi.copy(), clear_sky + DIM_SKY
    between = sky[1:-1] * (ghi[:, :-2] + ghi[:, 2:]) / (sky[:-2] + sky[2:])
    np.copyto(ghi[:, 1:-1], between, where=np.isnan(ghi[:, 1:-1]))
    return ghi


def _seen_by(plants: Sequence[Site], ephemeris: Ephemeris) -> SunPath:
    return ephemeris.seen_from([plant.lat for plant in plants], [plant.lon for plant in plants])


def _blocks(plants: int, values_per_plant: int) -> Iterator[slice]:
    size = max(1, _VALUES_PER_BLOCK // values_per_plant)
    return (slice(first, first + size) for first in range(0, plants, size))
