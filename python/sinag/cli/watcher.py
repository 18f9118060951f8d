"""One round of `sinag watch`: fetch what is new, and forecast if the past has changed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from sinag.base.errors import EngineError, InputError
from sinag.cli.console import note, say
from sinag.cli.nowcast_job import NowcastJob
from sinag.feeds.ptree.feed import Feed
from sinag.feeds.ptree.server import RefusedError, ServerError
from sinag.models.forecast import check_forecast_size
from sinag.readers.images.arrivals import Arrivals, Version, WrongSettingError
from sinag.readers.sites import locate
from sinag.sky.times import format_time


class Watcher:
    """Raises only for a setting that can never work. Other trouble is noted once, and tried again."""

    def __init__(self, job: NowcastJob, arrivals: Arrivals, feed: Feed | None = None) -> None:
        self._job, self._arrivals, self._feed = job, arrivals, feed
        self._used: set[Version] = set()
        self._published: xr.DataArray | None = None
        self._has_new_sites = False
        self._troubles: dict[str, str] = {}

    def poll(self, is_stopping: Callable[[], bool] = lambda: False) -> np.datetime64 | None:
        """The issue time of the forecast that this round made, if it made one."""
        if self._feed is not None:
            self._fetch(self._feed, is_stopping)
        if is_stopping():
            return None
        try:
            issued = self._forecast()
        except (InputError, EngineError, OSError, MemoryError) as error:
            if isinstance(error, WrongSettingError) and self._published is None:
                raise
            self._report("forecast", f"No new forecast: {error}")
            return None
        self._troubles.pop("forecast", None)
        return issued

    def _fetch(self, feed: Feed, is_stopping: Callable[[], bool]) -> None:
        try:
            for _ in feed.catch_up():
                self._troubles.pop("fetch", None)
                if is_stopping():
                    return
        except RefusedError:
            raise
        except (ServerError, InputError, OSError) as error:
            self._report("fetch", f"No new scan, for now: {error}")

    def _forecast(self) -> np.datetime64 | None:
        self._follow_sites()
        versions = self._arrivals.recent()
        if not versions or (set(versions) <= self._used and not self._has_new_sites):
            return None
        past = self._arrivals.read(versions)
        issued = past["time"].to_numpy()[-1] if self._is_news(past) else None
        if issued is not None:
            require_fit(self._job, past)
            self._job.renew(past)
            self._published, self._has_new_sites = past, False
            say(f"Forecast issued at {format_time(issued, self._job.zone)}.")
        self._used = set(versions)
        return issued

    def _follow_sites(self) -> None:
        """An edited table renews the forecast. One that cannot be used leaves the earlier sites in force."""
        table = self._job.sites_file
        if table is None or not table.has_changed():
            return
        try:
            self._job, self._has_new_sites = replace(self._job, sites=table.read(self._published)), True
        except InputError as error:
            note(f"warning: {error} The earlier sites are kept.")

    def _is_news(self, past: xr.DataArray) -> bool:
        """A late scan renews the forecast with the same issue time, but that time never goes back."""
        if self._published is None:
            return True
        differs = self._has_new_sites or not past.equals(self._published)
        return bool(past["time"][-1] >= self._published["time"][-1]) and differs

    def _report(self, task: str, trouble: str) -> None:
        if self._troubles.get(task) != trouble:
            note(f"warning: {trouble}")
        self._troubles[task] = trouble


def require_fit(job: NowcastJob, grid: xr.DataArray) -> None:
    """Refuse sites that are off the grid, and a forecast that memory cannot hold."""
    try:
        locate(job.sites, grid)
        check_forecast_size(job.steps, job.members, grid.sizes["lat"] * grid.sizes["lon"])
    except InputError as error:
        raise WrongSettingError(error) from error
