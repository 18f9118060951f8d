"""What a backtest will do, worked out from the files' headers: its settings, and a job for each day."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike
from sinag.base.version import __version__
from sinag.models.flow.model import CloudFlow
from sinag.models.flow.weights import BUILT_IN
from sinag.models.forecasting import MODELS, resolve_model
from sinag.readers.images.layout import Layout
from sinag.readers.stations import LONGEST_MEAN, Station
from sinag.sky import sun
from sinag.sky.box import OFF_GRID, Box
from sinag.sky.series import Labels
from sinag.sky.times import MINUTE, require_subdaily, solar_dates
from sinag.verify.meters import MeteredPlant
from sinag.verify.references import ENSEMBLE, PERSISTENCE
from sinag.verify.replay import Schedule

LONGEST_WAIT = 1440  # minutes, between forecasts or for a scan


@dataclass(frozen=True)
class Settings(Schedule):
    """All that decides the scores, apart from the files."""

    models: dict[str, str]  # by label: a name, or the full path of a saved model
    variable: str | None = None
    skip_bad: bool = False
    station_labels: Labels = "instant"
    version: str = __version__


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells and the time step that all days share."""

    lat: np.ndarray
    lon: np.ndarray
    step: np.timedelta64

    @property
    def step_minutes(self) -> float:
        return float(self.step / MINUTE)

    @property
    def extent(self) -> Box:
        return Box.of_centres(self.lat, self.lon)

    @property
    def box(self) -> Box:
        """Wide enough to hold the outermost centres, however a file rounds them."""
        return Box.of_cells(self.lat, self.lon).short_of_the_poles()


@dataclass(frozen=True, eq=False)
class Day:
    """One worker's job: a local solar day, and where to read it."""

    date: str
    first: np.datetime64
    last: np.datetime64
    files: list[Path]
    stations: list[Station]  # with this day's readings alone
    plants: Sequence[MeteredPlant] = ()  # likewise, and calibrated without them


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    grid: Grid
    days: list[Day]
    calibration: str = ""  # how any plants were calibrated, in words


def check_schedule(every: float, latency: float) -> None:
    for name, minutes, least in (("every", every, 1), ("latency", latency, 0)):
        if not (isinstance(minutes, Real) and least <= minutes <= LONGEST_WAIT):
            raise InputError(f"{name} must be from {least} to {LONGEST_WAIT} minutes, not {minutes!r}.")


def label_models(models: PathLike | Sequence[PathLike]) -> dict[str, str]:
    """Each model once, by the name that it was given, and last smart persistence, whether or not it was."""
    given = list(models) if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    for model in given:
        if not isinstance(model, str | os.PathLike):
            raise InputError(
                f"models must be names or paths, which the workers can load, not {type(model).__name__}. "
                "Save a trained model, and give its file."
            )
        resolve_model(model)
    names = [str(model) for model in given]
    if ENSEMBLE in names:
        raise InputError(f"A model's file cannot be called {ENSEMBLE!r}, as a reference is. Rename it.")
    others = [name for name in names if name != PERSISTENCE]
    return {
        name: name if name in MODELS else str(Path(name).expanduser().resolve())
        for name in (*others, PERSISTENCE)
    }


def plan_backtest(layout: Layout, settings: Settings, stations: Sequence[Station] = ()) -> Plan:
    require_subdaily(layout.span)
    grid = Grid(layout.lat, layout.lon, layout.step)
    stations = _on_the_grid(stations, grid)
    scans, files = defaultdict(list), defaultdict(list)
    for piece in layout.pieces:
        dates = solar_dates(piece.times, float(grid.lon.mean()))
        for date in np.unique(dates):
            scans[str(date)].append(piece.times[dates == date])
            files[str(date)].append(piece.source.path.absolute())
    days = []
    for date in sorted(scans):
        times = np.unique(np.concatenate(scans[date]))
        if (sun.sin_elevation(times, grid.lat.mean(), grid.lon.mean()) > 0).sum() > 1:
            logs = [_between(station, times[0], times[-1]) for station in stations]
            days.append(Day(date, times[0], times[-1], files[date], logs))
    if not days:
        raise InputError("No day has two scans in daylight. Add files, or widen --start and --end.")
    if stations and not any(np.isfinite(log.ghi).any() for day in days for log in day.stations):
        raise InputError(
            f"--stations: there is no reading from {days[0].date} to {days[-1].date}, the days being scored. "
            "Check the log's dates, and --date-order."
        )
    return Plan(settings, grid, days)


def training_warnings(plan: Plan) -> list[str]:
    """One for each model that has learned from days that are being scored."""
    region = xr.DataArray(coords={"lat": plan.grid.lat, "lon": plan.grid.lon}, dims=("lat", "lon"))
    dates = {day.date for day in plan.days}
    seen = {
        label: sorted(resolve_model(model)._training_days(region) & dates)
        for label, model in plan.settings.models.items()
    }
    return [
        f"The model {label} was trained on {len(days)} of the {len(plan.days)} days being scored "
        f"({days[0]} to {days[-1]}), so its scores flatter it. Choose other days with --start and --end."
        for label, days in seen.items()
        if days
    ]


def inputs_digest(day: Day, settings: Settings) -> str:
    """Changes with the day's period, images, plants, readings or weights. Images go by size and time."""
    digest = hashlib.sha256(f"{day.first} {day.last}".encode())
    for path in day.files:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            status = file.stat()
            digest.update(repr((file.name, status.st_size, status.st_mtime_ns)).encode())
    for station in day.stations:
        digest.update(repr((station.name, station.lat, station.lon)).encode())
        digest.update(station.times.tobytes() + station.ghi.tobytes())
    for metered in day.plants:
        digest.update(metered.fingerprint())
    for model in settings.models.values():
        if model == CloudFlow.name:
            digest.update(BUILT_IN.read_bytes())
        elif model not in MODELS:
            digest.update(Path(model).read_bytes())
    return digest.hexdigest()


def _on_the_grid(stations: Sequence[Station], grid: Grid) -> list[Station]:
    outside = [station for station in stations if station.cell(grid.lat, grid.lon) == OFF_GRID]
    if outside:
        names = ", ".join(repr(station.name) for station in outside)
        fault = f"--stations: the images ({grid.extent}) do not cover {names}."
        if len(outside) == len(stations):
            raise InputError(f"{fault} Check the positions, and --bbox.")
        warn(f"{fault} The others are scored.")
    return [station for station in stations if station not in outside]


def _between(station: Station, first: np.datetime64, last: np.datetime64) -> Station:
    start, stop = np.searchsorted(station.times, [first - LONGEST_MEAN, last + LONGEST_MEAN])
    return replace(station, times=station.times[start:stop], ghi=station.ghi[start:stop])
