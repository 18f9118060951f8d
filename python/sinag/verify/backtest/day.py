"""A worker's part of a backtest: read one day, forecast through it, and sum the scores."""

import threading
import warnings
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, SinagWarning
from sinag.base.threads import one_blas_thread
from sinag.base.version import __version__
from sinag.models.forecasting import resolve_model
from sinag.readers.images.reading import open_irradiance
from sinag.readers.matching import Frames, Log
from sinag.readers.screening import judge
from sinag.readers.stations import Station
from sinag.sky.exposure import Exposure
from sinag.sky.series import Labels
from sinag.verify.backtest.plan import Day, Grid, Settings
from sinag.verify.meters import MeterCases
from sinag.verify.references import ENSEMBLE, PersistenceEnsemble
from sinag.verify.replay import Truth, replay

SATELLITE, STATIONS, METERS = "satellite", "stations", "meters"

# The NetCDF library and the record of warnings belong to the process, and a worker may have threads.
_ONE_DAY_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class DayScores:
    date: str
    sums: dict[str, xr.Dataset]  # by what was scored against; empty if the day could not be read
    warnings: list[str]
    station_faults: dict[str, str] = field(default_factory=dict)  # why readings were left out, by station


def score_day(day: Day, grid: Grid, settings: Settings) -> DayScores:
    if settings.version != __version__:
        raise InputError(
            f"--scheduler: a worker has Sinag {__version__}, and this is {settings.version}. "
            "Install the same version everywhere."
        )
    with _ONE_DAY_AT_A_TIME, one_blas_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SinagWarning)
        try:
            swr = _read(day, grid, settings)
        except InputError as error:
            if not settings.skip_bad:
                hint = "" if "--skip-bad" in str(error) else " --skip-bad leaves such a day out."
                raise InputError(f"{error}{hint}") from error
            return DayScores(day.date, {}, [f"Skipped {day.date}: {error}"])
        sums, faults = _replay(swr, day, settings)
    ours = (str(warning.message) for warning in caught if issubclass(warning.category, SinagWarning))
    return DayScores(day.date, sums, list(dict.fromkeys(ours)), faults)


def _read(day: Day, grid: Grid, settings: Settings) -> xr.DataArray:
    swr = open_irradiance(
        day.files, grid.box, day.first, day.last, variable=settings.variable, skip_bad=settings.skip_bad
    )
    if swr.shape[1:] != (grid.lat.size, grid.lon.size):
        raise InputError(f"The files of {day.date} cover only a part of the region. Narrow --bbox.")
    # A day that lacks every other scan would otherwise have a step of its own.
    return swr.reindex(time=np.arange(day.first, day.last + grid.step, grid.step))


def _replay(swr: xr.DataArray, day: Day, settings: Settings) -> tuple[dict[str, xr.Dataset], dict[str, str]]:
    """The sums against each truth, and the stations' faults."""
    models = {label: resolve_model(model) for label, model in settings.models.items()}
    models[ENSEMBLE] = PersistenceEnsemble()
    truths = {SATELLITE: Truth.of_images(swr)}
    faults: dict[str, str] = {}
    if day.stations:
        truths[STATIONS], faults = _readings(swr, day.stations, settings.station_labels)
    cases = MeterCases(swr, day.plants, list(settings.models), settings) if day.plants else None
    sums = dict(
        zip(
            truths,
            replay(swr, models, list(truths.values()), settings, cases.add if cases else None),
            strict=True,
        )
    )
    return sums | ({METERS: cases.to_dataset()} if cases else {}), faults


def _readings(swr: xr.DataArray, stations: list[Station], labels: Labels) -> tuple[Truth, dict[str, str]]:
    """The readings that can be trusted, and the fault of each station that has others."""
    frames = Frames(swr, Exposure.of(swr).labels)
    observed, faults = np.full((len(swr), len(stations)), np.nan), {}
    cells = [station.cell(swr["lat"].to_numpy(), swr["lon"].to_numpy()) for station in stations]
    for place, (station, cell) in enumerate(zip(stations, cells, strict=True)):
        if station.ghi.size:
            log = Log(station, labels, frames)
            trusted, fault = judge(log, cell)
            observed[:, place] = log.in_frames(np.where(trusted, station.ghi, np.nan))
            if fault:
                faults[station.name] = fault
    return Truth(np.array(cells), observed), faults
