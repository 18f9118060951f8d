"""Follow a provider: keep a store up to date with its last few hours."""

from collections.abc import Callable, Iterator

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.feeds.coverage import daylight_times
from sinag.feeds.mirror import Mirror
from sinag.feeds.provider import Scan, ServerError, backoff_seconds
from sinag.sky.clear_sky_index import LONGEST_MEMORY
from sinag.sky.times import SECOND, utc_now

Clock = Callable[[], np.datetime64]

_DAMAGED_RETRY_DELAY = np.timedelta64(30, "m")  # a full disk is too large to fetch in vain every minute


class Feed:
    def __init__(self, mirror: Mirror, clock: Clock = utc_now) -> None:
        self.mirror, self._clock = mirror, clock
        self._damaged: dict[Scan, np.datetime64] = {}  # and when each was found to be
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
        provider, store = self.mirror.provider, self.mirror.store
        if not self._has_logged_in:
            # Even at night, so that a wrong password shows while its owner is still looking.
            provider.log_in()
            store.prune()
            self._has_logged_in = True
        times = self.mirror.in_question(list(daylight_times(store.box, now - LONGEST_MEMORY, now)[::-1]))
        if not times:
            provider.close()
        self._damaged = {
            scan: found for scan, found in self._damaged.items() if now < found + _DAMAGED_RETRY_DELAY
        }
        failure: ServerError | None = None
        for time, versions in self.mirror.offered(times).items():
            try:
                is_new, faults = self.mirror.fetch(versions, self._damaged)
            except ServerError as error:
                # One file that always stalls must not bar the others. Two are the server's fault.
                if failure:
                    raise
                failure = error
                continue
            self._damaged |= dict.fromkeys(faults, now)
            for fault in faults.values():
                warn(f"{fault} It will be fetched again.")
            if is_new:
                store.prune()
                yield time
        if failure:
            raise failure
