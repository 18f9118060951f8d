"""Readings that say nothing of the plant in working order: outages, curtailment and snow."""

import numpy as np
import pandas as pd

from sinag.plants.calibration.record import Record

_DEAD, _SHOULD_RUN = 0.002, 0.08  # shares of the peak power
_RUINED_DAY = 0.4  # of the usual yield
_POOR_DAY, _POOR_DAY_SDS = 0.9, 4
_SEASON = "91D"
_FLAT = 0.004  # share of the peak power within which a curtailed plant is held
_SHORTEST_PLATEAU = 3  # readings


def is_dead(record: Record, expected: np.ndarray) -> np.ndarray:
    """Nothing, in good light. The size of `expected` does not matter."""
    metered_peak, expected_peak = np.quantile(record.kw[record.kw > 0], 0.99), np.quantile(expected, 0.99)
    return (record.kw <= _DEAD * metered_peak) & (expected > _SHOULD_RUN * expected_peak)


def is_sound(record: Record, expected: np.ndarray) -> np.ndarray:
    """Given what a robust first fit expects."""
    dead = is_dead(record, expected)
    is_stuck = pd.Series(record.kw).groupby(record.days).transform("std").to_numpy() == 0
    return ~(dead | is_stuck | _is_held_down(record, expected) | _is_on_a_poor_day(record, expected, dead))


def _is_held_down(record: Record, expected: np.ndarray) -> np.ndarray:
    """At one level for a while, below both the model and the plant's own AC limit."""
    kw, peak = pd.Series(record.kw), np.quantile(record.kw, 0.99)
    at_top = kw.groupby(record.days).transform("max") - kw < _FLAT * peak
    held = at_top & (kw < 0.92 * peak) & (kw > _SHOULD_RUN * peak)
    days = pd.DataFrame({"kw": kw, "expected": expected, "day": record.days})[held].groupby("day")
    # The top of a clear day is flat too, but there the model is flat as well.
    swing = days["expected"].max() - days["expected"].min()
    curtailed = (
        (days.size() >= _SHORTEST_PLATEAU)
        & (days["expected"].mean() > 1.05 * days["kw"].mean())
        & (swing > 0.04 * peak)
    )
    return held.to_numpy() & np.isin(record.days, curtailed.index[curtailed])


def _is_on_a_poor_day(record: Record, expected: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """Its yield is far below that of the days around it, by more than the irradiance's errors explain."""
    metered, modelled, clear = (
        np.bincount(record.days, values * ~dead) + 1e-9 for values in (record.kw, expected, record.clear_sky)
    )
    yields = pd.Series(metered / modelled, pd.DatetimeIndex(np.unique(record.dates)))
    usual = yields.rolling(_SEASON, center=True, min_periods=1).median()
    # The irradiance of a dull day is less sure.
    shortfall = (1 - yields / usual) * np.sqrt(modelled / clear)
    is_poor = (yields < _POOR_DAY * usual) & (shortfall > _POOR_DAY_SDS * 1.48 * shortfall.abs().median())
    is_mostly_dead = np.bincount(record.days, expected * dead) > modelled
    return (is_poor | is_mostly_dead | (yields < _RUINED_DAY * yields.median())).to_numpy()[record.days]
