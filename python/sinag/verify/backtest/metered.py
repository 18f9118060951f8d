"""Each day's plants for a backtest against meters, calibrated on none of that day's readings."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, SinagWarning, warn
from sinag.base.threads import one_blas_thread
from sinag.plants.calibration.fleet import records, report_faults, with_fleet_correlation
from sinag.plants.calibration.plant import FEWEST_DAYS, calibrate_plant
from sinag.plants.calibration.record import Record
from sinag.plants.irradiance import at_sites
from sinag.readers.meters.meter import match_meters, some_names, split_meters
from sinag.readers.sites.places import plants_among
from sinag.readers.sites.site import Site
from sinag.sky.times import solar_dates
from sinag.sky.timing import Timing
from sinag.verify.backtest.plan import Day, Plan
from sinag.verify.meters import MeteredPlant

_MARGIN = np.timedelta64(4, "h")  # for the readings that are persisted or interpolated


def metered_plants(sites: Sequence[Site], meters: xr.DataArray) -> list[MeteredPlant]:
    by_plant = match_meters(split_meters(meters), plants := plants_among(sites))
    return [MeteredPlant(plant, by_plant[plant.name]) for plant in plants if plant.name in by_plant]


def with_meters(plan: Plan, metered: Sequence[MeteredPlant], ghi: xr.DataArray) -> tuple[Plan, list[str]]:
    """The plan with its days' plants, and warnings for its report. `ghi` is the archive at the plants."""
    faults = {plant.name: record for plant, record in _records(metered, ghi) if isinstance(record, str)}
    report_faults([*faults.values()], len(metered), "It is not scored.")
    sound = [own for own in metered if own.plant.name not in faults]
    plain = [own for own in sound if not own.plant.calibration]
    by_parity, short = zip(*(_calibrated_for(parity, plain, ghi) for parity in (0, 1)), strict=True)
    days = [
        replace(day, plants=_of_the_day(day, sound, by_parity[_parity(np.datetime64(day.date))]))
        for day in plan.days
    ]

    notes = []
    seen = {day.date for day in plan.days for own in sound if _has_seen(own.plant, day.date)}
    if seen and not any(day.plants for day in days):
        raise InputError(
            f"--sites: its plants were calibrated on the days to be scored ({min(seen)} to {max(seen)}). "
            "Choose other days with --start and --end, or give the plain table, "
            "which is calibrated on alternate weeks."
        )
    if seen:
        notes.append(
            f"Plants are not scored on the {len(seen)} day(s) that calibrated them ({min(seen)} to "
            f"{max(seen)})."
        )
    if names := [own.plant.name for own in plain if own.plant.name in short[0] | short[1]]:
        notes.append(
            f"For {some_names(names)}, odd or even weeks have under {FEWEST_DAYS} days of readings to "
            "calibrate on, so the other weeks are forecast from the table's values. Give a month or more."
        )
    for note in notes:
        warn(note)
    stored = len(sound) - len(plain)
    words = [f"{stored:,} plant(s) were calibrated beforehand, on other days."] * bool(stored) + [
        f"{len(plain):,} plant(s) were calibrated here: on odd weeks to forecast the even ones, "
        "and the reverse. In operation, give --sites the file from 'sinag calibrate'."
    ] * bool(plain)
    return replace(plan, days=days, calibration=" ".join(words)), [*faults.values(), *notes]


def _records(metered: Sequence[MeteredPlant], ghi: xr.DataArray) -> Iterator[tuple[Site, Record | str]]:
    if metered:
        light, timing = at_sites(ghi, plants := [own.plant for own in metered])
        yield from records(plants, {own.plant.name: own.meter for own in metered}, light.to_numpy(), timing)


def _calibrated_for(
    parity: int, plain: Sequence[MeteredPlant], ghi: xr.DataArray
) -> tuple[dict[str, Site], set[str]]:
    """By name, the plants for the weeks of this parity; and the names of those with too few other days."""
    others = [
        replace(own, meter=own.meter[is_other])
        for own in plain
        if (is_other := _parity(solar_dates(own.meter.timing.times, own.plant.lon)) != parity).any()
    ]
    plants, scores, short = [], [], {own.plant.name for own in plain}
    # The whole of each meter has been checked, and warned of, already.
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=SinagWarning):
        for plant, record in _records(others, ghi):
            if not isinstance(record, str):
                outcome = calibrate_plant(plant, record)
                plants.append(outcome.plant)
                scores.append(outcome.scores)
                short -= set() if outcome.has_too_few_days else {plant.name}
    return {plant.name: plant for plant in with_fleet_correlation(plants, scores)}, short


def _of_the_day(day: Day, metered: Sequence[MeteredPlant], calibrated: dict[str, Site]) -> list[MeteredPlant]:
    plants, window = [], Timing.of(np.array([day.first - _MARGIN, day.last + _MARGIN]))
    for own in metered:
        first, last = np.searchsorted(own.meter.timing.middles, window.middles)
        if last > first and not _has_seen(own.plant, day.date):
            plants.append(
                MeteredPlant(calibrated.get(own.plant.name, own.plant), own.meter[np.arange(first, last)])
            )
    return plants


def _has_seen(plant: Site, date: str) -> bool:
    return plant.calibration is not None and date in plant.calibration.days


def _parity(dates: np.ndarray | np.datetime64) -> np.ndarray:
    """Of weeks from Monday, counted from 1970."""
    return (np.asarray(dates).astype(int) + 3) // 7 % 2
