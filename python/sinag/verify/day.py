"""A worker's part of a backtest: read one day, forecast through it, and sum the scores."""

import math
import threading
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.data.reading import open_irradiance
from sinag.data.recent import HISTORY
from sinag.errors import InputError, SinagWarning
from sinag.forecasting import nowcast, resolve_model
from sinag.models.barcast.matching import Frames, Log
from sinag.models.clear_sky_index import DIMMEST_CLEAR_SKY, clear_sky_over
from sinag.threads import one_blas_thread
from sinag.verify.plan import Day, Grid, Settings
from sinag.verify.sums import Sums
from sinag.version import __version__

SATELLITE, STATIONS = "satellite", "stations"

_EPOCH = np.datetime64(0, "s")
_LEAST_SEEN = 0.5  # of a frame's cells, in daylight
_FRESH_FRAMES = 3  # a forecast is issued through a missing scan or two, as in operation

# The NetCDF library and the record of warnings belong to the process, and a worker may have threads.
_ONE_DAY_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class DayScores:
    date: str
    sums: dict[str, xr.Dataset]  # by what was scored against; empty if the day could not be read
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Truth:
    cells: np.ndarray  # of each place, in a flattened frame
    observed: np.ndarray  # (time, place), NaN where there is nothing to score
    sums: Sums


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
        sums = _replay(swr, day, grid, settings)
    ours = (str(warning.message) for warning in caught if issubclass(warning.category, SinagWarning))
    return DayScores(day.date, sums, list(dict.fromkeys(ours)))


def issue_seed(seed: int, issue_time: np.datetime64) -> int:
    """A forecast's own seed, which no order of work can change."""
    seconds = int((issue_time - _EPOCH) // np.timedelta64(1, "s"))
    return int(np.random.default_rng([seed, seconds % 2**64]).integers(2**63))


def _read(day: Day, grid: Grid, settings: Settings) -> xr.DataArray:
    swr = open_irradiance(
        day.files, grid.box, day.first, day.last, variable=settings.variable, skip_bad=settings.skip_bad
    )
    if swr.shape[1:] != (grid.lat.size, grid.lon.size):
        raise InputError(f"The files of {day.date} cover only a part of the region. Narrow --bbox.")
    # A day that lacks every other scan would otherwise have a step of its own.
    return swr.reindex(time=np.arange(day.first, day.last + grid.step, grid.step))


def _replay(swr: xr.DataArray, day: Day, grid: Grid, settings: Settings) -> dict[str, xr.Dataset]:
    models = {label: resolve_model(model) for label, model in settings.models.items()}
    times, clear_sky = swr["time"].to_numpy(), clear_sky_over(swr).reshape(len(swr), -1)
    hours = _solar_hours(times, float(grid.lon.mean()))
    truths = _truths(swr, clear_sky >= DIMMEST_CLEAR_SKY, day, grid, settings)
    delay = math.ceil(settings.latency / grid.step_minutes)
    remembered = max(1, int(HISTORY // grid.step))
    for issue in _issue_frames(truths[SATELLITE].observed, times, grid, settings.every, delay):
        newest = issue - delay
        past = swr[max(0, newest - remembered) : newest + 1]
        seed = issue_seed(settings.seed, times[issue])
        for label, model in models.items():
            forecast = nowcast(past, delay + settings.steps, settings.members, seed, model).to_numpy()
            for lead, valid in enumerate(range(issue + 1, len(swr))[: settings.steps]):
                members = forecast[:, delay + lead].reshape(settings.members, -1)
                for truth in truths.values():
                    at_places = members[:, truth.cells], truth.observed[valid], clear_sky[valid, truth.cells]
                    truth.sums.add(label, lead, hours[valid], *at_places)
    return {name: truth.sums.to_dataset() for name, truth in truths.items()}


def _issue_frames(observed: np.ndarray, times: np.ndarray, grid: Grid, every: float, delay: int) -> list[int]:
    """The frames on the clock's marks at which a fresh scan in daylight has been delivered."""
    usable = np.isfinite(observed).mean(axis=1) >= _LEAST_SEEN
    on_mark = (times - _EPOCH) // grid.step % max(1, round(every / grid.step_minutes)) == 0
    return [
        issue
        for issue in range(delay + 1, len(times) - 1)
        if on_mark[issue] and usable[: issue - delay + 1][-_FRESH_FRAMES:].any()
    ]


def _truths(
    swr: xr.DataArray, daylight: np.ndarray, day: Day, grid: Grid, settings: Settings
) -> dict[str, _Truth]:
    leads = grid.step_minutes * np.arange(1, settings.steps + 1)

    def truth(cells: np.ndarray, observed: np.ndarray) -> _Truth:
        sums = Sums(list(settings.models), leads, cells.size, settings.members)
        return _Truth(cells, np.where(daylight[:, cells], observed, np.nan), sums)

    truths = {SATELLITE: truth(np.arange(swr[0].size), swr.to_numpy().reshape(len(swr), -1))}
    if day.stations:
        frames, silence = Frames(swr, "instant"), np.full(len(swr), np.nan)
        readings = [
            Log(station, settings.station_labels, frames).in_frames(station.ghi)
            if station.ghi.size
            else silence
            for station in day.stations
        ]
        truths[STATIONS] = truth(np.array(list(map(grid.cell_of, day.stations))), np.transpose(readings))
    return truths


def _solar_hours(times: np.ndarray, longitude: float) -> np.ndarray:
    return np.floor((times - _EPOCH) / np.timedelta64(1, "h") + longitude / 15).astype(int) % 24
