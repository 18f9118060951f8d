"""One day's data, cut to the windows of section 6 of Lacubtan et al. (2025), and checked."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.sky.grid import time_step
from sinag.sky.sun import DARK
from sinag.sky.times import HOUR, format_period, require_subdaily

_FRAMES_BEFORE = 3


@dataclass(frozen=True)
class ExperimentDay:
    before: xr.DataArray  # the frames that give the initial mean
    train: xr.DataArray
    test: xr.DataArray  # every slot of the next hour, scanned or not

    @staticmethod
    def period_to_read(first: np.datetime64, last: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
        """Enough round a training window for data of any step up to an hour."""
        return first - _FRAMES_BEFORE * HOUR, last + HOUR

    @classmethod
    def of(
        cls, swr: xr.DataArray, first: np.datetime64, last: np.datetime64, zone: tzinfo, *, needs_test: bool
    ) -> "ExperimentDay":
        if len(swr) > 1:
            require_subdaily(time_step(swr))
        train, window = swr.sel(time=slice(first, last)), np.array([first, last])
        _require_scans(train, 2, "training", format_period(window, zone))
        if float(train.max()) < DARK:
            raise InputError(
                f"The training window, {format_period(window, zone)}, is dark in these data. "
                "Give the region's own --timezone, or other hours with --train."
            )
        step, times = time_step(swr), train["time"].to_numpy()
        test = swr.reindex(time=times[-1] + step * np.arange(1, max(int(HOUR / step), 1) + 1))
        if needs_test:
            _require_scans(test, 1, "test", format_period(np.array([last + step, last + HOUR]), zone))
        return cls(swr.sel(time=slice(times[0] - _FRAMES_BEFORE * step, times[0] - step)), train, test)

    @property
    def whole(self) -> xr.DataArray:
        return xr.concat([self.before, self.train, self.test], "time")

    @property
    def initial_mean(self) -> xr.DataArray | None:
        return self.before.mean("time") if self.before.notnull().any() else None


def _require_scans(frames: xr.DataArray, least: int, name: str, period: str) -> None:
    scans = int(frames.notnull().any(("lat", "lon")).sum())
    if scans < least:
        raise InputError(
            f"The {name} window, {period}, has data in {scans} scans and needs at least {least}. "
            "Add its files to --data, or choose another --date, --train or --timezone."
        )
