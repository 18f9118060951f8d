"""Follow a provider: keep a store up to date with its last few hours."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.feeds.coverage import daylight_times
from sinag.feeds.mirror import Mirror
from sinag.feeds.provider import Scan, ServerError, backoff_seconds
from sinag.sky.clear_sky_index import LONGEST_MEMORY
from sinag.sky.times import EPOCH, SECOND, utc_now

Clock = Callable[[], np.datetime64]

_DAMAGED_RETRY_DELAY = np.timedelta64(30, "m")  # a full disk is too large to fetch in vain every minute
_MOST_FAILURES = 2  # in one round, since each may cost a time-out


class _Backoff:
    def __init__(self) -> None:
        self.failures = 0
        self.resume_at: np.datetime64 = EPOCH

    def fail(self, now: np.datetime64) -> None:
        self.failures += 1
        self.resume_at = now + backoff_seconds(self.failures) * SECOND


class Feed:
    """A file or a folder that always fails is left alone for a while, and does not bar the others."""

    def __init__(self, mirror: Mirror, clock: Clock = utc_now) -> None:
        self.mirror, self._clock = mirror, clock
        self._damaged: dict[Scan, np.datetime64] = {}  # and when each was found to be
        self._backoff, self._backoff_by_time = _Backoff(), defaultdict[np.datetime64, _Backoff](_Backoff)
        self._has_logged_in = False
        self.bad_files = 0  # so far

    def catch_up(self) -> Iterator[np.datetime64]:
        """Fetch what is new, the newest first, and yield each time. Does nothing while backing off."""
        if (now := self._clock()) < self._backoff.resume_at:
            return
        failures: list[ServerError] = []
        try:
            yield from self._fetch(self._offered(now, failures), now, failures)
        except (ServerError, InputError):  # a full disk too, which would waste each transfer
            self._backoff.fail(self._clock())
            raise
        self._backoff = _Backoff()
        if failures:
            raise failures[0]

    def _offered(self, now: np.datetime64, failures: list[ServerError]) -> dict[np.datetime64, list[Scan]]:
        provider, store = self.mirror.provider, self.mirror.store
        if not self._has_logged_in:
            # Even at night, so that a wrong password shows while its owner is still looking.
            provider.log_in()
            store.prune()
            self._has_logged_in = True
        folders = self.mirror.in_question(list(daylight_times(store.box, now - LONGEST_MEMORY, now)[::-1]))
        if not folders:
            provider.close()
        offered: dict[np.datetime64, list[Scan]] = {}
        for folder in folders:
            try:
                offered |= self.mirror.offered(folder)
            except ServerError as error:
                failures.append(error)
                if len(failures) == min(_MOST_FAILURES, len(folders)) and not offered:
                    raise
        return offered

    def _fetch(
        self, offered: dict[np.datetime64, list[Scan]], now: np.datetime64, failures: list[ServerError]
    ) -> Iterator[np.datetime64]:
        self._damaged = {scan: at for scan, at in self._damaged.items() if now < at + _DAMAGED_RETRY_DELAY}
        backoffs, most = self._backoff_by_time, len(failures) + _MOST_FAILURES
        for time in [time for time in backoffs if time < now - LONGEST_MEMORY]:
            del backoffs[time]
        for time in sorted(offered, key=lambda time: backoffs[time].failures):
            if now < backoffs[time].resume_at or len(failures) == most:
                continue
            try:
                is_new, faults = self.mirror.fetch(offered[time], self._damaged)
            except ServerError as error:
                failures.append(error)
                backoffs[time].fail(self._clock())
                continue
            self._damaged |= dict.fromkeys(faults, now)
            self.bad_files += len(faults)
            for fault in faults.values():
                warn(f"{fault} It will be fetched again.")
            if is_new:
                self.mirror.store.prune()
                yield time
