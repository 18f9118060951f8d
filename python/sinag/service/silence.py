"""Notice that no scan has come for an hour of daylight."""

import numpy as np

from sinag.feeds.coverage import daylight_times
from sinag.sky.box import Box
from sinag.sky.products import SCAN_INTERVAL
from sinag.sky.times import EPOCH, HOUR, SECOND


class Silence:
    def __init__(self, since: np.datetime64) -> None:
        self.since = self._counted_from = since
        self._newest_scan: np.datetime64 = EPOCH

    def hear(self, scan: np.datetime64, arrival: np.datetime64) -> None:
        """Only a newer scan ends it."""
        if scan > self._newest_scan:
            self._newest_scan, self.since, self._counted_from = scan, arrival, arrival

    def has_lasted_another_hour(self, box: Box, now: np.datetime64) -> bool:
        """True once for each hour of daylight. The night does not count."""
        if now - self._counted_from < HOUR:
            return False
        if daylight_times(box, self._counted_from + SECOND, now).size * SCAN_INTERVAL < HOUR:
            return False
        self._counted_from = now
        return True
