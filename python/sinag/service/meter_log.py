"""The log of the plants' meters, which grows while a watcher runs."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from sinag.base.errors import InputError
from sinag.readers.meters.log import LogFormat, read_meters
from sinag.readers.meters.meter import Meter, match_meters, split_meters
from sinag.readers.sites.site import Site
from sinag.service.followed_file import FollowedFile

_REST = 10  # times as long as a reading took, so that a long log leaves the cores to the forecasts


class MeterLog:
    def __init__(self, path: Path, options: Mapping[str, Any], sites: Sequence[Site]) -> None:
        known = [field.name for field in fields(LogFormat)]
        for name in options.keys() - known:
            raise InputError(f"meter_options has no {name!r}. Choose from {', '.join(known)}.")
        if not any(site.arrays for site in sites):
            raise InputError("meters (--meters) are those of plants. Give sites (--sites) with a capacity.")
        if not path.is_file():
            raise InputError(
                f"{path}: no such file. Check the path; if the log is yet to start, make it empty."
            )
        self._file, self._format = FollowedFile(path), LogFormat(**options)
        self._rests_until = 0.0

    def has_news(self) -> bool:
        return time.monotonic() >= self._rests_until and self._file.has_changed()

    def read(self, sites: Sequence[Site]) -> dict[str, Meter]:
        """By plant. All is read again, since a unit, a total or a clock shows only in the whole."""
        self._file.note_as_read()
        started = time.monotonic()
        try:
            meters = split_meters(read_meters(self._file.path, self._format, is_growing=True))
        finally:
            self._rests_until = time.monotonic() + _REST * (time.monotonic() - started)
        return match_meters(meters, [site for site in sites if site.arrays])

    def read_again(self) -> None:
        """At the next chance, even if it has not changed."""
        self._file = FollowedFile(self._file.path)
