"""An archive as days of sunlight, for the models that learn from one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY
from sinag.sky.grid import cell_size_km, step_minutes, time_step
from sinag.sky.times import require_subdaily, solar_dates

_HELD_OUT_WEEK = 4  # every fourth


@dataclass(frozen=True)
class Experience:
    """What a model was trained on."""

    source: str
    days: list[str]
    bbox: tuple[float, float, float, float]
    cell_km: float | None  # a lone cell has no size
    step_minutes: float
    seed: int

    @classmethod
    def of(cls, archive: xr.DataArray, days: list[str], seed: int) -> "Experience":
        lat, lon = (archive[axis].to_numpy().round(4).tolist() for axis in ("lat", "lon"))
        source = str(archive.attrs.get("source") or archive.attrs.get("product") or "an unknown source")
        cell_km = None if archive[0].size == 1 else float(np.prod(cell_size_km(archive)) ** 0.5)
        step = step_minutes(archive)
        return cls(source, days, (lon[0], lat[0], lon[-1], lat[-1]), cell_km, step, seed)

    def days_over(self, swr: xr.DataArray) -> set[str]:
        """Its days if it covered any of the region of `swr`, and otherwise none."""
        west, south, east, north = self.bbox
        lat, lon = (swr[axis].to_numpy().round(4) for axis in ("lat", "lon"))
        overlaps = ((lat >= south) & (lat <= north)).any() and ((lon - west) % 360 <= east - west).any()
        return set(self.days) if overlaps else set()


def split_days(swr: xr.DataArray) -> dict[str, xr.DataArray]:
    """Each solar day that has at least two frames of daylight, by its date. The values are not copied."""
    if len(swr) > 1:
        require_subdaily(time_step(swr))
    dates = solar_dates(swr["time"].to_numpy(), float(swr["lon"].mean()))
    unique, starts = np.unique(dates, return_index=True)
    ends = [*starts[1:], len(dates)]
    days = {str(date): swr[start:end] for date, start, end in zip(unique, starts, ends, strict=True)}
    return {
        date: day
        for date, day in days.items()
        if (day.to_numpy() > DIMMEST_CLEAR_SKY).any(axis=(1, 2)).sum() >= 2
    }


def held_out(dates: list[str]) -> list[str]:
    """The days to test on: ISO weeks divisible by four, or the last quarter of a short archive.

    Whole weeks, because the weather of one day is much like the next's.
    """
    if len(dates) < 2:
        raise InputError(
            f"The archive has {len(dates)} day{'s' * (len(dates) != 1)} with sunlight, and a model needs "
            "one to learn from and one to be tested on. Give it more; a month is a good start."
        )
    weeks = pd.DatetimeIndex(dates).isocalendar().week
    chosen = [date for date, week in zip(dates, weeks, strict=True) if week % _HELD_OUT_WEEK == 0]
    return chosen if 0.1 <= len(chosen) / len(dates) <= 0.4 else dates[-max(1, len(dates) // 4) :]


def hold_out(archive: xr.DataArray) -> dict[str, xr.DataArray]:
    """Take the days to test on out of `archive`, which is left with NaN there, and return them by date."""
    days = split_days(archive)
    tested = {date: days[date].copy() for date in held_out(list(days))}
    dates = solar_dates(archive["time"].to_numpy(), float(archive["lon"].mean()))
    archive.data[np.isin(dates, np.array(list(tested), "datetime64[D]"))] = np.nan
    return tested
