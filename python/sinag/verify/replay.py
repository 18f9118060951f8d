"""Hindcasts: forecasts made for a day that is over, and scored. Every report of skill goes by these rules."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.progress import Progress
from sinag.models.forecast import DEFAULT_MEMBERS, Forecaster
from sinag.models.forecasting import forecast_at_any_hour
from sinag.readers.images.recent import HISTORY
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, clear_sky_over
from sinag.sky.grid import step_minutes, time_step
from sinag.sky.times import EPOCH
from sinag.verify.sums import ScoreSums

_LEAST_SEEN = 0.5  # of a frame's cells, in daylight
_FRESH_FRAMES = 3  # a forecast is issued through a missing scan or two, as in operation


@dataclass(frozen=True)
class Schedule:
    """When forecasts are made, and how large they are. Times are in minutes."""

    steps: int
    members: int
    every: float
    latency: float
    seed: int

    def delay(self, step: float) -> int:
        """How many frames the newest delivered scan is behind the issue time."""
        return math.ceil(self.latency / step)


@dataclass(frozen=True, eq=False)
class Truth:
    """What forecasts are scored against."""

    cells: np.ndarray  # of each place, in a flattened frame
    observed: np.ndarray  # (time, place), NaN where missing

    @classmethod
    def of_images(cls, day: xr.DataArray) -> "Truth":
        return cls(np.arange(day[0].size), day.to_numpy().reshape(len(day), -1))

    def at_places(self, frames: np.ndarray) -> np.ndarray:
        """From (…, cell) to (…, place)."""
        return frames[..., self.cells]


def replay(
    day: xr.DataArray,
    models: Mapping[str, Forecaster],
    truths: Sequence[Truth],
    schedule: Schedule,
    on_forecast: Callable[[str, int, np.ndarray], None] | None = None,
) -> list[xr.Dataset]:
    """The models' scores against each truth, as sums.

    `on_forecast` is given each forecast's model, its issue time's frame, and its members.
    """
    leads = step_minutes(day) * np.arange(1, schedule.steps + 1)
    clear_sky, hours = clear_sky_over(day).reshape(len(day), -1), _solar_hours(day)
    by_day = [np.where(t.at_places(clear_sky) >= DIMMEST_CLEAR_SKY, t.observed, np.nan) for t in truths]
    sums = [ScoreSums(list(models), leads, len(truth.cells), schedule.members) for truth in truths]
    delay = schedule.delay(step_minutes(day))
    for issue in issue_frames(day, schedule.every, delay):
        for label, model in models.items():
            forecast = _forecast(day, issue, model, schedule)
            if on_forecast:
                on_forecast(label, issue, forecast)
            for lead, members in enumerate(forecast[:, delay:].swapaxes(0, 1)):
                valid = issue + 1 + lead
                for truth, observed, total in zip(truths, by_day, sums, strict=True):
                    at_places = truth.at_places(members), observed[valid], truth.at_places(clear_sky[valid])
                    total.add(label, lead, hours[valid], *at_places)
    return [total.to_dataset() for total in sums]


def issue_frames(day: xr.DataArray, every: float, delay: int = 0) -> list[int]:
    """The frames on the clock's marks, `every` minutes apart, with a fresh scan in daylight delivered."""
    usable = _usable(day)
    stride = max(1, round(every / step_minutes(day)))
    on_mark = (day["time"].to_numpy() - EPOCH) // time_step(day) % stride == 0
    return [
        issue
        for issue in range(delay + 1, len(day) - 1)
        if on_mark[issue] and usable[: issue - delay + 1][-_FRESH_FRAMES:].any()
    ]


def is_scored(past: xr.DataArray) -> bool:
    """Whether a backtest would issue a forecast from these frames."""
    return bool(_usable(past, slice(-_FRESH_FRAMES, None)).any())


def _usable(swr: xr.DataArray, frames: slice = slice(None)) -> np.ndarray:
    by_day = clear_sky_over(swr, swr["time"].to_numpy()[frames]) >= DIMMEST_CLEAR_SKY
    return (np.isfinite(swr.to_numpy()[frames]) & by_day).mean(axis=(1, 2)) >= _LEAST_SEEN


def issue_seed(seed: int, issue_time: np.datetime64) -> int:
    """A forecast's own seed, which no order of work can change."""
    seconds = int((issue_time - EPOCH) // np.timedelta64(1, "s"))
    return int(np.random.default_rng([seed, seconds % 2**64]).integers(2**63))


def skill_by_lead(
    days: Sequence[xr.DataArray],
    models: Mapping[str, Forecaster],
    leads: Sequence[float],
    *,
    every: float,
    seed: int,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """`crps` and `coverage` by `model` and `lead`, in minutes rounded to the data's step."""
    ahead = np.unique([max(1, round(lead / step_minutes(days[0]))) for lead in leads])
    schedule, daily = Schedule(int(ahead[-1]), DEFAULT_MEMBERS, every, 0, seed), []
    for day in days:
        (sums,) = replay(day, models, [Truth.of_images(day)], schedule)
        daily.append(sums[["count", "crps", "covered"]].isel(lead=ahead - 1))
        if progress:
            progress(len(daily), len(days))
    total = xr.concat(daily, "day").sum("day").to_dataframe(["model", "lead"]).query("count > 0")
    return total[["crps", "covered"]].div(total["count"], axis=0).rename(columns={"covered": "coverage"})


def _forecast(day: xr.DataArray, issue: int, model: Forecaster, schedule: Schedule) -> np.ndarray:
    """(member, time, cell) within the day, from after the newest scan that had been delivered."""
    delay = schedule.delay(step_minutes(day))
    newest, remembered = issue - delay, max(1, int(HISTORY // time_step(day)))
    past = day[max(0, newest - remembered) : newest + 1]
    seed = issue_seed(schedule.seed, day["time"].to_numpy()[issue])
    members = forecast_at_any_hour(past, delay + schedule.steps, schedule.members, seed, model).to_numpy()
    return members.reshape(*members.shape[:2], -1)[:, : len(day) - 1 - newest]


def _solar_hours(day: xr.DataArray) -> np.ndarray:
    hours = (day["time"].to_numpy() - EPOCH) / np.timedelta64(1, "h") + float(day["lon"].mean()) / 15
    return np.floor(hours).astype(int) % 24
