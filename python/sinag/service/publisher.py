"""A watcher's forecast on its way out: on record first, then into the folder, then onto the board."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, require_count
from sinag.base.storage import write_text
from sinag.feeds.feed import Clock
from sinag.models.forecast import issue_time
from sinag.readers.images.recent import HISTORY
from sinag.reports.nowcast_folder import ENERGY, JSON, PAGE, SITES, Nowcast, read_texts, write_nowcast
from sinag.reports.page.document import Page, relinked
from sinag.service.bulletin import Board, Bulletin, Document
from sinag.service.history import HISTORY_FILE, Edition, History
from sinag.service.meter_log import MeterLog
from sinag.service.nowcast_job import NowcastJob, make_nowcast
from sinag.service.scorekeeper import Scorekeeper
from sinag.sky.times import DAY
from sinag.verify.track.evidence import gather_evidence
from sinag.verify.track.record import TrackRecord

DEFAULT_KEEP_DAYS, MOST_KEEP_DAYS = 35, 36_500

_ROUTE_OF_FILE = {SITES: "v1/forecast.csv", ENERGY: "v1/energy.csv", JSON: "v1/forecast"}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keeping:
    """What the history holds."""

    days: int = DEFAULT_KEEP_DAYS
    meters: MeterLog | None = None

    def __post_init__(self) -> None:
        require_count("keep_days", self.days, most=MOST_KEEP_DAYS)


class Publisher:
    """Its caller holds the lock on the job's folder."""

    def __init__(self, job: NowcastJob, keeping: Keeping, clock: Clock) -> None:
        self._job, self._keeping = job, keeping
        self.history, self.board = History(job.out / HISTORY_FILE), Board(clock)
        self._scorekeeper = Scorekeeper(self.history, keeping.days)
        self._page: Page | None = None
        self._last_faults: dict[str, str] = {}
        if latest := self.history.latest():
            texts = read_texts(job.out)
            is_of_latest = texts.get(JSON, "").encode() == latest.document
            self.board.bulletin = self._bulletin(latest, self._record(latest), texts if is_of_latest else {})

    def publish(self, past: xr.DataArray, started: float) -> xr.DataArray:
        """Only what is on record reaches the board. `started` is by `time.monotonic`."""
        nowcast = make_nowcast(self._job, past)
        try:
            edition = self._put_on_record(past, nowcast)
        except InputError:
            nowcast.page.show(self.board.bulletin.record)
            with suppress(InputError):  # the fault may be the history's alone
                write_nowcast(self._job.out, nowcast)
            raise
        record, self._page = self._record(edition), nowcast.page
        self._page.show(record)
        bulletin = self._bulletin(edition, record, nowcast.tables | {PAGE: self._page.html()})
        try:
            write_nowcast(self._job.out, nowcast)
        finally:  # the routes need no room on the disk
            self.board.bulletin = replace(bulletin, seconds=time.monotonic() - started)
        return nowcast.forecast

    def follow_meters(self) -> None:
        log, bulletin = self._keeping.meters, self.board.bulletin
        if not (log and bulletin.document and log.has_news()):
            return
        latest = bulletin.document.edition
        try:
            meters = log.read(self._job.sites)
            try:
                changed = self.history.add_readings(meters, self._oldest(latest.issue_time))
            except InputError:
                log.read_again()
                raise
            if changed:
                self._scorekeeper.forget(date + DAY * shift for date in changed for shift in (-1, 0, 1))
                self._show_record(self._record(latest))
        except (InputError, OSError) as error:
            self.report("meters", f"No new readings: {error}")
        else:
            self.clear("meters")

    def report(self, task: str, fault: str) -> None:
        """Count a failure, and log it unless it is the same as the last."""
        self.board.failures[task] += 1
        if self._last_faults.get(task) != fault:
            _log.warning("%s", fault)
        self._last_faults[task] = fault

    def clear(self, task: str) -> None:
        self._last_faults.pop(task, None)

    def _bulletin(self, edition: Edition, record: TrackRecord | None, texts: Mapping[str, str]) -> Bulletin:
        return Bulletin(Document(edition), len(self.history.revisions()), record, _as_served(texts))

    def _put_on_record(self, past: xr.DataArray, nowcast: Nowcast) -> Edition:
        issued = issue_time(nowcast.forecast)
        evidence = gather_evidence(
            past, nowcast.forecast, nowcast.by_site, with_members=bool(self._keeping.meters)
        )
        setup, served = evidence.setup, self.board.bulletin.document
        if served and issued < served.edition.issue_time:
            _log.warning(
                "The scans are older than the forecast of %s, which is on record, and theirs now joins it. "
                "For a replay, choose another --out.",
                served.head["issue_time"],
            )
        # A late scan answers forecasts that are older still.
        earliest = issued - HISTORY - setup.steps * setup.step
        self._scorekeeper.forget(np.arange(setup.date(earliest), setup.date(issued) + DAY))
        return self.history.record(issued, nowcast.json.encode(), evidence, self._oldest(issued))

    def _oldest(self, issued: np.datetime64) -> np.datetime64:
        """By the scans' clock, so that a replay keeps its history."""
        return min(issued, self.board.clock()).astype("datetime64[s]") - self._keeping.days * DAY

    def _record(self, latest: Edition) -> TrackRecord | None:
        """A forecast is worth more than its track record, and goes out without one."""
        try:
            record = self._scorekeeper.record(latest)
        except (ValueError, LookupError, MemoryError) as error:  # it would recur at every start
            self.report("record", f"No track record: {error}")
            return None
        self.clear("record")
        return record

    def _show_record(self, record: TrackRecord | None) -> None:
        bulletin = self.board.bulletin = replace(self.board.bulletin, record=record)
        if self._page:
            self._page.show(record)
            page = self._page.html()
            self.board.bulletin = replace(bulletin, files={**bulletin.files, **_as_served({PAGE: page})})
            write_text(self._job.out / PAGE, page)


def _as_served(texts: Mapping[str, str]) -> dict[str, bytes]:
    """The JSON is served from its edition."""
    return {
        name: (relinked(text, _ROUTE_OF_FILE) if name == PAGE else text).encode()
        for name, text in texts.items()
        if name != JSON
    }
