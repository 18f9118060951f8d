"""How far a meter's clock is from the irradiance's, whatever the plant is like."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sinag.plants.calibration.record import spread_evenly
from sinag.plants.pv import Weather
from sinag.readers.meters.meter import Meter
from sinag.sky.timing import Timing

_DAY = 86_400  # seconds
_ROUGH_LAGS = range(-840, 841, 30)  # minutes, as far as time zones go
_FEWEST_READINGS, _MOST_READINGS = 20, 1500
_CHANCE_GAIN_IN_A_DAY = 0.2
_MODEL_ERROR = 0.04  # share of the output, below which a better fit shows nothing
_LEAST_GAIN_BY_CLOUDS = 0.005


class Lag(NamedTuple):
    minutes: int  # by which the meter's times are late
    gain: float  # the share of the error that this explains, beyond chance
    clouds_agree: bool  # as they would not if a hill only made the day start late


def find_lag(lit: Meter, weather: Weather, timing: Timing) -> Lag:
    """From readings that show output. A linear mix of the light's parts stands in for any mount."""
    dni, dhi = weather.dni_and_dhi
    zenith, azimuth = np.radians(weather.sun.zenith), np.radians(weather.sun.azimuth)
    east, north = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth)
    parts = np.hstack(
        [dhi, weather.ghi, weather.ghi**2 / 1000, dni, dni * east, dni * north, dni * abs(east)]
    )
    lit = lit[np.isin(lit.timing.middles // _DAY, timing.middles // _DAY)]
    some = lit[spread_evenly(len(lit.kw), _MOST_READINGS)]

    def light(lag: int, days_back: int = 0) -> np.ndarray:
        return timing.resample(parts, some.timing.later_by(-60 * lag - _DAY * days_back))

    def misfit(predictors: np.ndarray, kw: np.ndarray) -> tuple[float, int]:
        """The error as a share of the output, and the readings that it rests on."""
        if (count := int((known := np.isfinite(predictors[:, 0] + kw)).sum())) < _FEWEST_READINGS:
            return math.inf, 0
        mix = np.linalg.lstsq(predictors[known], kw[known])[0]
        return np.abs(predictors[known] @ mix - kw[known]).sum() / some.kw[known].sum(), count

    at_lag = cache(lambda lag: misfit(light(lag), some.kw))
    # Daytime logs overlap less and less as they are moved apart, and a few readings are easy to fit.
    enough = 0.7 * max(at_lag(lag)[1] for lag in _ROUGH_LAGS)

    def error(lag: int) -> float:
        return at_lag(lag)[0] if at_lag(lag)[1] >= enough else math.inf

    best = min(_ROUGH_LAGS, key=error)
    for stride in (5, 1):
        best = min(range(best - 3 * stride, best + 4 * stride, stride), key=error)
    if error(best) == math.inf:
        return Lag(0, 0, False)
    by_chance = _CHANCE_GAIN_IN_A_DAY / np.unique(some.timing.middles // _DAY).size
    # In the change from the day before, shadows cancel and the clouds are left.
    change = some.kw - lit.timing.resample(lit.kw, some.timing.later_by(-_DAY))
    by_clouds = _gain(*(misfit(light(lag) - light(lag, 1), change)[0] for lag in (0, best)))
    return Lag(best, _gain(error(0), error(best)) - by_chance, by_clouds > _LEAST_GAIN_BY_CLOUDS)


def _gain(before: float, after: float) -> float:
    return 1 - (after + _MODEL_ERROR) / (before + _MODEL_ERROR) if after < math.inf else 0.0
