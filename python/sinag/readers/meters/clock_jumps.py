"""A clock that jumps by an hour, found from the times at which a plant wakes and sleeps."""

import numpy as np
import pandas as pd
from pvlib.solarposition import equation_of_time_spencer71

from sinag.readers.meters.meter import Meter

_DAY = 86_400  # seconds
_AWAKE = 0.02  # share of the peak power, which diffuse light gives whichever way the panels face
_DAYS_COMPARED, _FEWEST_DAYS = 9, 4
_HOUR_JUMP = (40, 85)  # minutes
_MOST_DRIFT = 6  # minutes a day by which a day lengthens, outside the polar circles


def clock_jumps(meter: Meter) -> str | None:
    """In words, such as "forward an hour about 2012-03-11"; None if the clock keeps to the sun."""
    days = _working_days(meter)
    if len(days) < 2 * _FEWEST_DAYS:
        return None
    window = {"window": _DAYS_COMPARED, "min_periods": _FEWEST_DAYS}
    before, after = days.rolling(**window), days[::-1].rolling(**window)
    change = after.median()[::-1] - before.median().shift()
    overlap = np.where(
        change["middle"] > 0,
        before.quantile(0.75).shift()["middle"] - after.quantile(0.25)[::-1]["middle"],
        after.quantile(0.75)[::-1]["middle"] - before.quantile(0.25).shift()["middle"],
    )
    # Snow or a shadow moves one end of the day, and a clock moves both.
    keeps_length = change["length"].abs() < 30 + _MOST_DRIFT * (change["day"] - _DAYS_COMPARED + 2)
    jumped = change["middle"].abs().between(*_HOUR_JUMP) & (overlap < -20) & keeps_length
    overnight = days["middle"].diff() * np.sign(change["middle"])
    found = []
    for _, run in overnight[jumped].groupby((~jumped).cumsum()):
        first = run.idxmax()
        way = "forward" if change["middle"][first] > 0 else "back"
        found.append(f"{way} an hour about {np.datetime64(int(days['day'][first]), 'D')}")
    return " and ".join(found[:2]) or None


def _working_days(meter: Meter) -> pd.DataFrame:
    """Each whole day's number, and the middle and length of its output in minutes of the sun's own time."""
    seconds, step = meter.timing.middles, meter.timing.step
    if not (meter.kw.size and (peak := np.quantile(meter.kw, 0.99)) > 0):
        return pd.DataFrame()
    awake = np.clip(meter.kw / (_AWAKE * peak), 0, 1)
    noon = np.angle(meter.kw @ np.exp(2j * np.pi * seconds / _DAY)) / (2 * np.pi) % 1 * _DAY
    day, since_midnight = np.divmod(seconds - noon + _DAY / 2, _DAY)
    readings = pd.DataFrame({"awake": awake, "moment": awake * since_midnight, "at": since_midnight})
    by_day = readings[awake > 0.5].groupby(day[awake > 0.5])["at"]
    span, sums = by_day.max() - by_day.min(), readings.groupby(day).sum()
    sums = sums.loc[span.index][(span > _DAY / 6) & (by_day.size() * step >= 0.9 * span)]
    day_of_year = pd.to_datetime(sums.index, unit="D").day_of_year.to_numpy()
    middle = sums["moment"] / sums["awake"] / 60 + equation_of_time_spencer71(day_of_year)
    columns = {"day": sums.index, "middle": middle, "length": sums["awake"] * step / 60}
    return pd.DataFrame(columns).reset_index(drop=True)
