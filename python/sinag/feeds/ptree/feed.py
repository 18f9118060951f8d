"""Follow the server: keep a store up to date with its last few hours."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.feeds.ptree.mirror import BadScanError, Mirror
from sinag.feeds.ptree.scans import Scan, daylight_times
from sinag.feeds.ptree.server import ServerError, backoff_seconds
from sinag.sky.clear_sky_index import LONGEST_MEMORY
from sinag.sky.times import SECOND, utc_now

Clock = Callable[[], np.datetime64]


_DAMAGED_RETRY_DELAY = np.timedelta64(30, "m")  # a full disk is too large to fetch in vain every minute


@dataclass(frozen=True)
class _Damage:
    sizes: dict[str, int | None]  # of the files for one time, by name
    found: np.datetime64


class Feed:
    def __init__(self, mirror: Mirror, clock: Clock = utc_now) -> None:
        self.mirror, self._clock = mirror, clock
        self._held: set[np.datetime64] = set()
        self._damaged: dict[np.datetime64, _Damage] = {}
        self._failures, self._resume_at = 0, clock()
        self._has_logged_in = False

    def catch_up(self) -> Iterator[np.datetime64]:
        """Fetch what is new, the newest first, and yield each time. Does nothing while backing off."""
        if self._clock() < self._resume_at:
            return
        try:
            yield from self._fetch_new(self._clock())
        except (ServerError, InputError):  # a full disk too, which would waste each transfer
            self._failures += 1
            self._resume_at = self._clock() + backoff_seconds(self._failures) * SECOND
            raise
        self._failures = 0

    def _fetch_new(self, now: np.datetime64) -> Iterator[np.datetime64]:
        if not self._has_logged_in:
            # Even at night, so that a wrong password shows while its owner is still looking.
            self.mirror.server.log_in()
            self.mirror.store.prune()
            self._has_logged_in = True
        times = set(daylight_times(self.mirror.store.box, now - LONGEST_MEMORY, now))
        self._damaged = {time: damage for time, damage in self._damaged.items() if time in times}
        self._held &= times & self.mirror.store.scans().keys()
        lacking = self.mirror.lacking(sorted(times - self._held, reverse=True))
        self._held = times - set(lacking)
        if not lacking:
            self.mirror.server.close()
        offered = self.mirror.offered(lacking)
        fetched = False
        for time, versions in offered.items():
            if self._fetch(time, versions, now):
                fetched = True
                yield time
        if fetched:
            self.mirror.store.prune()

    def _fetch(self, time: np.datetime64, versions: list[Scan], now: np.datetime64) -> bool:
        sizes = {scan.name: self.mirror.server.size(scan.remote_path) for scan in versions}
        damage = self._damaged.get(time)
        if damage and damage.sizes == sizes and now < damage.found + _DAMAGED_RETRY_DELAY:
            return False
        try:
            self.mirror.fetch(versions)
        except BadScanError as error:
            self._damaged[time] = _Damage(sizes, now)
            warn(f"{error} It will be fetched again.")
            return False
        return True
