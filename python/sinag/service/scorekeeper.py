"""Keep the track record up to date, by scoring again only the days that have changed."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from sinag.service.history import Edition, History
from sinag.sky.times import DAY
from sinag.verify.track.day import Day
from sinag.verify.track.record import PERIODS, TrackRecord


class Scorekeeper:
    """Holds nothing that the history cannot give again."""

    def __init__(self, history: History, keep_days: int) -> None:
        self._history, self._days = history, min(max(PERIODS), keep_days)
        self._sums: dict[np.datetime64, list[xr.DataArray]] = {}
        self._lines: dict[np.datetime64, list[xr.DataArray]] = {}

    def forget(self, dates: Iterable[np.datetime64]) -> None:
        for date in dates:
            self._sums.pop(date, None)

    def record(self, latest: Edition) -> TrackRecord:
        today = latest.setup.date(latest.issue_time)
        dates, charted = today - DAY * np.arange(self._days), (today, today - DAY)
        self._sums = {date: self._sums[date] for date in dates if date in self._sums}
        self._lines = {date: self._lines[date] for date in charted if date in self._lines}
        for date in dates:
            if date not in self._sums:
                days = [
                    Day(evidence, self._history.readings(date)) for evidence in self._history.evidence(date)
                ]
                self._sums[date] = [day.sums() for day in days]
                if date in charted:
                    self._lines[date] = [day.lines() for day in days]
        return TrackRecord.of(latest.setup, today, self._sums, self._lines)
