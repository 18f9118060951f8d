"""Renew a forecast as each scan arrives."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import EngineError, InputError, require_positive
from sinag.base.limits import release_free_memory
from sinag.base.storage import PathLike, as_path, lock_folder
from sinag.feeds.coverage import daylight_times
from sinag.feeds.feed import Clock, Feed
from sinag.feeds.mirror import Mirror
from sinag.feeds.provider import RefusedError, ServerError
from sinag.feeds.sources import Source
from sinag.models.forecast import check_forecast_size
from sinag.readers.images.arrivals import Arrivals, Version, WrongSettingError
from sinag.readers.images.reading import NoValuesError
from sinag.readers.sites.places import box_around, locate
from sinag.reports.nowcast_folder import PAGE
from sinag.service.http.listener import listen
from sinag.service.meter_log import MeterLog
from sinag.service.nowcast_job import NowcastJob
from sinag.service.publisher import DEFAULT_KEEP_DAYS, Keeping, Publisher
from sinag.service.region import region_and_provider
from sinag.service.scan_store import ScanStore
from sinag.service.silence import Silence
from sinag.sky.box import Box, as_box
from sinag.sky.clear_sky_index import LONGEST_MEMORY
from sinag.sky.times import DAY, format_time, utc_now

OnForecast = Callable[[xr.DataArray], object]

CACHE = ".sinag-scans"
DEFAULT_INTERVAL = 60  # seconds

_STOP_CHECK_SECONDS = 0.1
_USUAL_LATENCY = np.timedelta64(20, "m")

_log = logging.getLogger(__name__)


def watch(
    job: NowcastJob,
    folder: PathLike | None = None,
    *,
    source: Source | None = None,
    url: str | None = None,
    bbox: Iterable[float] | None = None,
    variable: str | None = None,
    interval: float = DEFAULT_INTERVAL,
    on_forecast: OnForecast | None = None,
    until: Callable[[], bool] | None = None,
    serve: int | str | None = None,
    public: bool = False,
    keep_days: int = DEFAULT_KEEP_DAYS,
    meters: PathLike | None = None,
    meter_options: Mapping[str, Any] | None = None,
) -> None:
    """Run a job again as each scan arrives, until stopped, as `sinag watch` does.

    Each forecast is also kept in `history.sqlite` in the job's folder, and scored as later scans arrive.
    Trouble that may pass, such as a lost connection or a full disk, is logged once as a warning of
    the logger "sinag", and the work is tried again.

    Args:
        job: What to forecast, and where to write it.
        folder: A folder in which scans arrive. Without one, they are fetched from `source`.
        source: As for `download`; by default, the one that sees the region.
        url: The root of a mirror of that source.
        bbox: The region as (west, south, east, north) in degrees. By default it is the whole of a
            folder's images, or 2° round the job's sites on a server.
        variable: The variable that holds the irradiance, where a folder's files leave that in doubt.
        interval: Seconds between looks for a new scan.
        on_forecast: Called with each forecast, (member, time, lat, lon) in W/m², once its files are written.
        until: Asked several times a second whether to stop; `threading.Event().is_set` will do.
            A forecast under way is finished first. By default only Ctrl-C stops it.
        serve: A port, or "HOST:PORT", on which to serve the page and the routes. The host is 127.0.0.1
            unless given. If the environment has SINAG_TOKEN, every request needs that token.
        public: Allow a host other than loopback with no token, so that anyone who can reach it may read.
        keep_days: The history forgets what is this much older than the latest forecast.
        meters: A log of the plants' meters, which may grow, to score the forecasts against.
        meter_options: How to read that log, as keyword arguments of `open_meters`. The time zone is by
            default the job's.

    Raises:
        InputError: A setting can never work, such as a wrong password or a site outside the region.
    """
    if not isinstance(job, NowcastJob):
        raise InputError(f"job must be a sinag.NowcastJob, not {job!r}. Give sinag.NowcastJob(out, sites).")
    if folder is not None and (source, url) != (None, None):
        raise InputError("Scans come from a folder or from a source, not from both. Leave one out.")
    for name, callback in (("on_forecast", on_forecast), ("until", until)):
        if not (callback is None or callable(callback)):
            raise InputError(f"{name} must be a function, not {callback!r}.")
    require_positive("interval", interval)
    box, is_stopping = None if bbox is None else as_box(bbox), until or (lambda: False)
    options = {"timezone": job.timezone, **(meter_options or {})}
    keeping = Keeping(
        keep_days, None if meters is None else MeterLog(as_path("meters", meters), options, job.sites)
    )
    if folder is None:
        following = follow_server(job, source, url, box, keeping)
    else:
        following = follow_folder(job, as_path("folder", folder), box, variable, keeping)
    with ExitStack() as running:
        listener = running.enter_context(listen(serve, public))
        watcher = running.enter_context(following)
        if listener:
            from sinag.service.http.server import serving  # FastAPI is slow to import

            running.enter_context(serving(listener, watcher.publisher, job.timezone))
        _keep_polling(watcher, interval, on_forecast, is_stopping)


def _keep_polling(
    watcher: "Watcher", seconds: float, on_forecast: OnForecast | None, is_stopping: Callable[[], bool]
) -> None:
    while not is_stopping():
        forecast = watcher.poll(is_stopping)
        if forecast is not None and on_forecast:
            on_forecast(forecast)
        del forecast  # which may be large, and would be held while the next is made
        wake = time.monotonic() + seconds
        while time.monotonic() < wake and not is_stopping():
            time.sleep(_STOP_CHECK_SECONDS)


@contextmanager
def follow_server(
    job: NowcastJob,
    source: Source | None,
    url: str | None,
    box: Box | None,
    keeping: Keeping,
    clock: Clock = utc_now,
) -> Iterator["Watcher"]:
    """Check the settings, and lock the output folder, in which the last hours' scans are cached."""
    box, provider = region_and_provider(box, job.sites, source, url, otherwise=", or a FOLDER to follow")
    _require_feasible(job, provider.coverage.cells_within(box))
    with closing(provider), lock_folder(job.out) as out, lock_folder(out / CACHE) as cache:
        mirror = Mirror(provider, ScanStore(cache, box, provider, is_cache=True))
        daily = mirror.volume(daylight_times(box, clock(), clock() + DAY).size)
        watcher = Watcher(job, Arrivals(cache, box, None), Feed(mirror, clock), keeping, clock)
        _log_start(f"{provider.name} at {provider} ({box}), which moves {daily} a day", job)
        yield watcher


@contextmanager
def follow_folder(
    job: NowcastJob,
    folder: Path,
    box: Box | None,
    variable: str | None,
    keeping: Keeping,
    clock: Clock = utc_now,
) -> Iterator["Watcher"]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Make it, or leave it out to fetch the scans.")
    with lock_folder(job.out):
        arrivals = Arrivals(folder, box, variable, box_around(job.sites) if job.sites else None)
        watcher = Watcher(job, arrivals, None, keeping, clock)
        _log_start(str(folder), job)
        yield watcher


class Watcher:
    """Raises only for a setting that can never work. Other trouble is logged once, and tried again."""

    def __init__(
        self, job: NowcastJob, arrivals: Arrivals, feed: Feed | None, keeping: Keeping, clock: Clock
    ) -> None:
        self._job, self._arrivals, self._feed, self._clock = job, arrivals, feed, clock
        # A server's first answer shows what the last hours brought.
        self._silence = Silence(clock() - LONGEST_MEMORY * (feed is not None))
        self._versions_read: set[Version] = set()
        self._last_input: xr.DataArray | None = None
        self._has_new_sites = False
        self.publisher = Publisher(job, keeping, clock)

    def poll(self, is_stopping: Callable[[], bool] = lambda: False) -> xr.DataArray | None:
        """One round: fetch what is new, and return a new forecast if the scans or the sites have changed."""
        if self._feed is not None:
            self._fetch(self._feed, is_stopping)
        if is_stopping():
            return None
        try:
            forecast = self._forecast()
        except (InputError, EngineError, OSError, MemoryError) as error:
            if isinstance(error, WrongSettingError) and self._last_input is None:
                raise
            self.publisher.report("forecast", f"No new forecast: {error}")
            forecast = None
        else:
            self.publisher.clear("forecast")
        self._report_silence()
        self.publisher.follow_meters()
        board = self.publisher.board
        board.failures["scan"] = self._arrivals.bad_files + (self._feed.bad_files if self._feed else 0)
        board.last_look = self._clock()
        return forecast

    def _fetch(self, feed: Feed, is_stopping: Callable[[], bool]) -> None:
        feed.mirror.provider.is_stopping = is_stopping
        try:
            for _ in feed.catch_up():
                self.publisher.clear("fetch")
                if is_stopping():
                    return
        except RefusedError:
            raise
        except (ServerError, InputError, OSError) as error:
            if not is_stopping():
                self.publisher.report("fetch", f"No new scan, for now: {error}")

    def _forecast(self) -> xr.DataArray | None:
        started = time.monotonic()
        self._follow_sites()
        versions = self._arrivals.recent()
        if not versions or (set(versions) <= self._versions_read and not self._has_new_sites):
            return None
        try:
            past = self._arrivals.read(versions)
        except NoValuesError:  # as at dawn; if it lasts, the silence is reported
            self._versions_read = set(versions)
            return None
        scan, now = past["time"].to_numpy()[-1], self._clock()
        # A folder may be a replay, whose scans are old when they arrive.
        self._silence.hear(scan, now if self._feed is None else min(now, scan + _USUAL_LATENCY))
        forecast = None
        if self._needs_forecast(past):
            _require_feasible(self._job, past)
            forecast = self.publisher.publish(past, started)
            self._last_input, self._has_new_sites = past, False
            release_free_memory()
        self._versions_read = set(versions)
        return forecast

    def _follow_sites(self) -> None:
        """An edited table renews the forecast. One that cannot be used leaves the earlier sites in force."""
        table = self._job.sites_file
        if table is None or not table.has_changed():
            return
        try:
            self._job.sites, self._has_new_sites = table.read(self._last_input), True
        except InputError as error:
            self.publisher.report("sites", f"{error} The earlier sites are kept.")
        else:
            self.publisher.clear("sites")

    def _needs_forecast(self, past: xr.DataArray) -> bool:
        """A late scan renews the forecast with the same issue time, but that time never goes back."""
        if self._last_input is None:
            return True
        differs = self._has_new_sites or not past.equals(self._last_input)
        return bool(past["time"][-1] >= self._last_input["time"][-1]) and differs

    def _report_silence(self) -> None:
        box: Box | None
        if self._feed is not None:
            box, provider = self._feed.mirror.store.box, self._feed.mirror.provider
            cause = f"The last answer of {provider}: {provider.last_answer}."
        else:
            box, cause = self._region_of_folder(), "Check the program that fills the folder."
        if box and self._silence.has_lasted_another_hour(box, self._clock()):
            since = format_time(self._silence.since, self._job.timezone)
            _log.warning(
                "No new scan with values since %s, which is an hour of daylight or more. %s", since, cause
            )

    def _region_of_folder(self) -> Box | None:
        if (past := self._last_input) is not None:
            return Box.of_centres(past["lat"].to_numpy(), past["lon"].to_numpy())
        return box_around(self._job.sites) if self._job.sites else None


def _require_feasible(job: NowcastJob, grid: xr.DataArray) -> None:
    """Refuse sites that are off the grid, and a forecast that memory cannot hold."""
    try:
        locate(job.sites, grid)
        check_forecast_size(job.steps, job.members, grid.sizes["lat"] * grid.sizes["lon"])
    except InputError as error:
        raise WrongSettingError(error) from error


def _log_start(followed: str, job: NowcastJob) -> None:
    _log.info("Following %s. From the first daylight scan on, the page is %s", followed, job.out / PAGE)
