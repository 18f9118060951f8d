"""One plant's calibration: screen, fit, and keep only what does better on days that were held out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sinag.plants.calibration.mount import best_mount, fit_mount
from sinag.plants.calibration.record import Record
from sinag.plants.calibration.screening import is_dead, is_sound
from sinag.plants.correction import NO_CORRECTION, corrected_power, fit_correction
from sinag.plants.pv import ac_power
from sinag.plants.scatter import learn_scatter
from sinag.readers.sites.site import Calibration, Site

FEWEST_DAYS = 7
_DAYS_OF_A_SEASON = 90
_FOLDS, _LONGEST_BLOCK = 3, 7  # days are held out in blocks, since weather and dirt last
_LEAST_GAIN, _LEAST_GAIN_IN_SDS = 0.005, 2.0
_FEWEST_AT_A_LIMIT = 10
_LOWEST_SUN = 85.0  # zenith angle, in degrees, for the errors that are reported


@dataclass(frozen=True, eq=False)
class Outcome:
    """A calibrated plant, and the evidence for it."""

    plant: Site
    calibration: Calibration  # the plant's
    has_too_few_days: bool
    record: Record
    sound: np.ndarray  # for each reading
    before: np.ndarray  # kW at the sound readings, by the table
    after: np.ndarray  # the same, by fits that had not seen their days
    scores: pd.Series  # the errors as normal scores


class _Fit(NamedTuple):
    plant: Site
    correction: np.ndarray
    held_out: np.ndarray  # kW at each reading
    finding: str


def calibrate_plant(table: Site, record: Record) -> Outcome:
    start = _with_usual_air(table, record)
    alive = record[~is_dead(record, record.expected(start))]
    first_fit = best_mount(start, alive) if _whole_days(alive) >= FEWEST_DAYS else start
    sound = is_sound(record, record.expected(first_fit))
    sound = sound if record.kw[sound].any() else np.ones(len(record), bool)
    kept = record[sound]

    before, days = kept.expected(table), _whole_days(kept)
    if days < FEWEST_DAYS:
        cause = f"{days} sound day(s) are too few, and a fit takes {FEWEST_DAYS}"
        fit = _Fit(table, NO_CORRECTION, before, f"It keeps its table's values: {cause}.")
    elif not _gains(kept, before, (fit := _fit(start, first_fit, kept)).held_out):
        fit = _Fit(
            table, NO_CORRECTION, before, "It keeps its table's values: a fit did no better on held-out days."
        )

    readings, minutes = (
        pd.Series(kept.kw, (kept.timing.middles / 60).round()),
        max(round(kept.timing.step / 60), 1),
    )
    index = kept.at_readings(kept.weather.clear_sky_index)
    scatter, scores = learn_scatter(readings, fit.held_out, index, fit.plant.most_kw, minutes)
    calibration = Calibration(
        table=table,
        days=frozenset(np.unique(record.dates).astype(str).tolist()),
        correction=fit.correction,
        scatter=scatter,
        ignores_temperature=fit.plant is not table and record.weather.air_temperature is None,
        error_before=_relative_error(kept, before),
        error_after=_relative_error(kept, fit.held_out),
        finding=fit.finding,
    )
    plant = replace(fit.plant, calibration=calibration)
    return Outcome(plant, calibration, days < FEWEST_DAYS, record, sound, before, fit.held_out, scores)


def _fit(table: Site, start: Site, record: Record) -> _Fit:
    """The physical fit, with a correction if that gains more."""
    plant, least_limit = _with_true_limit(table, start, record)
    physical, corrected = _held_out(table, plant, record, least_limit)
    fitted = f"Fitted on {_whole_days(record)} days"
    is_brief = (record.dates[-1] - record.dates[0]).astype(int) < _DAYS_OF_A_SEASON
    advice = " These span less than a season, so calibrate again when there are more." if is_brief else ""
    if not _gains(record, physical, corrected):
        return _Fit(plant, NO_CORRECTION, physical, f"{fitted}.{advice}")
    finding = f"{fitted}, with a correction for shading and the like.{advice}"
    return _Fit(plant, _correction(plant, record), corrected, finding)


def _with_usual_air(table: Site, record: Record) -> Site:
    """For forecasts that are given no temperature."""
    air, ghi = record.weather.air_temperature, record.weather.ghi
    if air is None or not (weights := ghi * np.isfinite(air)).any():
        return table
    return replace(table, air_temperature=float(np.average(np.nan_to_num(air), weights=weights)))


def _whole_days(record: Record) -> int:
    """Those with three hours of readings."""
    return int((np.bincount(record.days) * record.timing.step >= 3 * 3600).sum())


def _with_true_limit(table: Site, start: Site, record: Record) -> tuple[Site, float]:
    """The fit, and the least AC limit that it was allowed.

    Heat and the irradiance's errors flatten the top of a day too, and a winter never nears the limit. So a
    fitted limit stands only if readings pile up at it, or if it beats a correction.
    """
    limited, peak = fit_mount(table, record, start), float(np.quantile(record.kw, 0.999))
    just_below, at_peak = (np.sum(np.abs(record.kw / peak - level) < 0.005) for level in (0.97, 0.997))
    if limited.most_kw > 0.97 * peak and at_peak > 2 * just_below + _FEWEST_AT_A_LIMIT:
        return limited, 0.0
    usual = replace(limited, ac_limit_kw=table.ac_limit_kw).most_kw
    least = usual if peak < 1.02 * usual else max(peak, limited.capacity_kw or 0)
    unlimited = fit_mount(table, record, limited, least)
    if _gains(record, _corrected(unlimited, record, record), _corrected(limited, record, record)):
        return limited, 0.0
    return unlimited, least


def _held_out(table: Site, fitted: Site, record: Record, least_limit: float) -> np.ndarray:
    """kW without and with a correction, at each reading by a fit that had not seen its block of days."""
    block = int(np.clip((record.days.max() + 1) // (3 * _FOLDS), 1, _LONGEST_BLOCK))
    folds, kw = record.days // block % _FOLDS, np.empty((2, len(record)))
    for fold in range(_FOLDS):
        seen, unseen = record[folds != fold], record[folds == fold]
        plant = fit_mount(table, seen, fitted, least_limit)
        kw[:, folds == fold] = unseen.expected(plant), _corrected(plant, seen, unseen)
    return kw


def _corrected(plant: Site, seen: Record, unseen: Record) -> np.ndarray:
    return unseen.at_readings(corrected_power(unseen.weather, [plant], _correction(plant, seen)[None]))


def _correction(plant: Site, record: Record) -> np.ndarray:
    modelled = ac_power(record.weather, [plant])[:, 0]
    return fit_correction(record.weather, modelled, record.to_readings, record.kw, 3600 / record.timing.step)


def _gains(record: Record, old: np.ndarray, new: np.ndarray) -> bool:
    """Whether the absolute error falls by more than the days' chance differences explain."""
    errors = np.abs(old - record.kw)
    by_day = np.bincount(record.days, errors - np.abs(new - record.kw))
    chance = by_day.std(ddof=1) * np.sqrt(by_day.size)
    return bool(by_day.sum() > max(_LEAST_GAIN_IN_SDS * chance, _LEAST_GAIN * errors.sum()))


def _relative_error(record: Record, expected: np.ndarray) -> float:
    high = record.at_readings(record.weather.sun.zenith) < _LOWEST_SUN
    return float(np.abs(expected - record.kw)[high].sum() / (record.kw[high].sum() or np.nan))
