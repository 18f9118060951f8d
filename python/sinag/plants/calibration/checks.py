"""Faults of a meter that a fit would hide in a wrong plant: its clock, and its unit."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.plants.calibration.record import Record, spread_evenly
from sinag.plants.pv import Weather
from sinag.readers.meters.clock_jumps import clock_jumps
from sinag.readers.meters.meter import Meter
from sinag.readers.sites.site import Site
from sinag.sky.times import format_time
from sinag.sky.timing import Timing

_DAY = 86_400  # seconds
_ROUGH_LAGS = range(-840, 841, 30)  # minutes, as far as time zones go
_MISLABELLED, _WRONG_CLOCK = 7, 45  # minutes
_SLIGHT_GAIN, _CLEAR_GAIN = 0.015, 0.06
_CHANCE_GAIN_IN_A_DAY = 0.2
_MODEL_ERROR = 0.04  # share of the output, below which a better fit shows nothing
_FEWEST_READINGS, _MOST_READINGS = 20, 1500
_ODD_SIZE, _WRONG_UNIT = 1.7, 15  # times the table's output, or as many times less


def checked_record(plant: Site, meter: Meter, weather: Weather, timing: Timing) -> Record:
    """The paired readings, unless the meter has a fault. Messages speak of the meter as "it"."""
    if jumps := clock_jumps(meter):
        raise InputError(
            f"by the sun, its clock jumps {jumps}, as if it followed daylight saving under a fixed label. "
            "Read its log with the place's zone by name, such as --timezone America/Denver."
        )
    if meter.kw.any():  # a logger's codes, such as 65535, would set the AC limit
        meter = meter[meter.kw <= 2 * np.quantile(meter.kw[meter.kw > 0], 0.98)]
    record = Record.of(plant, _on_time(plant, meter, weather, timing), weather, timing)
    if not record.kw.any():
        first, last = map(format_time, meter.timing.times[[0, -1]])
        raise InputError(
            "it shows no output by day at a time that has irradiance. "
            f"Its readings run from {first} to {last}. Check the periods, --timezone and --date-order."
        )
    _check_size(plant, record)
    return record


def _on_time(plant: Site, meter: Meter, weather: Weather, timing: Timing) -> Meter:
    """Without its clock's small error, which would bend the azimuth. A large one is refused."""
    lag, gain = _lag(meter, weather, timing)
    if gain < (_SLIGHT_GAIN if abs(lag) < _MISLABELLED else _CLEAR_GAIN):
        return meter
    found = (
        f"its times are about {abs(lag):g} minutes {'later' if lag > 0 else 'earlier'} than the irradiance's"
    )
    labels = "say which end of its interval labels each mean, with --meter-labels (in Python, labels=)"
    if abs(lag) >= _WRONG_CLOCK:
        raise InputError(f"{found}. Check its time zone (--timezone) and daylight saving, and {labels}.")
    if abs(lag) >= _MISLABELLED:
        warn(
            f"The meter of {plant.name!r}: {found}, and are moved for the fit. Check its clock, and {labels}."
        )
    return replace(meter, timing=meter.timing.later_by(-60 * lag))


def _lag(meter: Meter, weather: Weather, timing: Timing) -> tuple[float, float]:
    """The minutes by which the meter's times are late, and the share of the error that this explains.

    A linear mix of the light's parts stands in for any mount, so only the clouds and the dawn can tell.
    """
    dni, dhi = weather.dni_and_dhi
    zenith, azimuth = np.radians(weather.sun.zenith), np.radians(weather.sun.azimuth)
    east, north = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth)
    parts = np.hstack(
        [dhi, weather.ghi, weather.ghi**2 / 1000, dni, dni * east, dni * north, dni * abs(east)]
    )
    lit = meter[meter.kw > 0.01 * np.quantile(meter.kw, 0.99)]
    lit = lit[np.isin(lit.timing.middles // _DAY, timing.middles // _DAY)]
    lit = lit[spread_evenly(len(lit.kw), _MOST_READINGS)]

    @cache
    def error_and_count(lag: float) -> tuple[float, int]:
        light = timing.resample(parts, lit.timing.later_by(-60 * lag))
        if (known := np.isfinite(light[:, 0])).sum() < _FEWEST_READINGS:
            return math.inf, 0
        light, kw = light[known], lit.kw[known]
        return np.abs(light @ np.linalg.lstsq(light, kw)[0] - kw).sum() / kw.sum(), kw.size

    # Daytime logs overlap less and less as they are moved apart, and a few readings are easy to fit.
    enough = 0.7 * max(error_and_count(lag)[1] for lag in _ROUGH_LAGS)

    def error(lag: float) -> float:
        return error_and_count(lag)[0] if error_and_count(lag)[1] >= enough else math.inf

    best = min(_ROUGH_LAGS, key=error)
    for stride in (5, 1):
        best = min(range(best - 3 * stride, best + 4 * stride, stride), key=error)
    if error(best) == math.inf:
        return 0, 0
    by_chance = _CHANCE_GAIN_IN_A_DAY / np.unique(lit.timing.middles // _DAY).size
    return best, 1 - (error(best) + _MODEL_ERROR) / (error(0) + _MODEL_ERROR) - by_chance


def _check_size(plant: Site, record: Record) -> None:
    expected = record.expected(plant.as_listed)[record.kw > 0]
    metered, modelled = np.quantile(record.kw[record.kw > 0], 0.9), np.quantile(expected, 0.9)
    if not modelled:
        raise InputError("it shows output where the irradiance is 0. Check the irradiance's unit.")
    factor = max(metered / modelled, modelled / metered)
    found = (
        f"it reads about {factor:,.{1 if factor < 10 else 0}f} times "
        f"{'more' if metered > modelled else 'less'} "
        f"than a plant of {plant.as_listed.capacity_kw:,.7g} kW would give"
    )
    advice = "Check the capacity, and state the meter's unit with --meter-unit (in Python, unit=)"
    if factor > _WRONG_UNIT:
        thousand = ": a unit is off by a thousand, as with W or MW for kW" * bool(300 < factor < 3000)
        raise InputError(f"{found}{thousand}. {advice}.")
    if factor > _ODD_SIZE:
        warn(f"The meter of {plant.name!r}: {found}. {advice}: kWh in each interval is not kW.")
