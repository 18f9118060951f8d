"""Faults of a meter that a fit would hide in a wrong plant: its clock, and its unit."""

from dataclasses import replace

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.plants.calibration.lag import find_lag
from sinag.plants.calibration.record import Record, spread_evenly
from sinag.plants.pv import Weather
from sinag.readers.meters.clock_jumps import clock_jumps
from sinag.readers.meters.meter import Meter
from sinag.readers.quality_control import too_many
from sinag.readers.sites.site import Site
from sinag.sky.sun import sin_elevation
from sinag.sky.times import format_time
from sinag.sky.timing import Timing

_MISLABELLED, _WRONG_CLOCK = 7, 45  # minutes
_SLIGHT_GAIN, _CLEAR_GAIN = 0.015, 0.06
_MOST_READINGS = 1500
_LIT = 0.02  # share of the peak power
_BELOW_THE_HORIZON = 0.05  # the sine of 3°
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
    lit = meter[meter.kw > _LIT * np.quantile(meter.kw, 0.99)]
    lag, gain, clouds_agree = find_lag(lit, weather, timing)
    is_lagged = gain > (_SLIGHT_GAIN if abs(lag) < _MISLABELLED else _CLEAR_GAIN)
    is_sure = is_lagged and (clouds_agree or _shines_by_night(plant, lit.timing))
    found = (
        f"its times are about {abs(lag)} minutes {'later' if lag > 0 else 'earlier'} than the irradiance's"
    )
    advice = (
        "Check its time zone (--timezone) and daylight saving, and say which end of its interval labels "
        "each mean, with --meter-labels (in Python, labels=)."
    )
    if is_sure and abs(lag) >= _WRONG_CLOCK:
        raise InputError(f"{found}. {advice}")
    if _shines_by_night(plant, lit.timing.later_by(-60 * lag * is_sure)):
        raise InputError(
            "it shows output while the sun is down. Check --timezone, --meter-labels and the plant's place. "
            "If it is stuck, or has a load or a battery behind it, give the panels' own meter."
        )
    if is_sure and abs(lag) >= _MISLABELLED:
        warn(f"The meter of {plant.name!r}: {found}, and are moved for the fit. {advice}")
    elif is_lagged and abs(lag) >= _WRONG_CLOCK:
        warn(
            f"The meter of {plant.name!r} is fitted as if deeply shaded at one end of the day. "
            f"If it is not, {found}. {advice}"
        )
    return replace(meter, timing=meter.timing.later_by(-60 * lag * is_sure))


def _shines_by_night(plant: Site, lit: Timing) -> bool:
    times = lit.times[spread_evenly(len(lit), _MOST_READINGS)]
    return too_many((sin_elevation(times, plant.lat, plant.lon) < -_BELOW_THE_HORIZON).sum(), times.size)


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
