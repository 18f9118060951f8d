"""The log of the plants' meters, which grows while a watcher runs."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.readers.meters.log import LogFormat, read_meters
from sinag.readers.meters.meter import Meter, match_meters, split_meters
from sinag.readers.sites.site import Site
from sinag.service.followed_file import FollowedFile

_REST = 10  # times as long as a reading took, so that a long log leaves the cores to the forecasts
_FEWEST_READINGS = 4  # which show a log's interval, and whether it is a running total
_MOST_OF_CAPACITY = 1.5
_MOST_DROPPED = 0.2  # of the readings above 0
_LONGEST_HEADER = 1_000_000  # bytes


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
        if self._is_just_begun():
            return {}
        started = time.monotonic()
        try:
            meters = split_meters(read_meters(self._file.path, self._format, is_growing=True))
        finally:
            self._rests_until = time.monotonic() + _REST * (time.monotonic() - started)
        plants = {site.name: site for site in sites if site.arrays}
        matched = match_meters(meters, list(plants.values()))
        credible = {name: self._credible(meter, plants[name]) for name, meter in matched.items()}
        return {name: meter for name, meter in credible.items() if meter.kw.size >= _FEWEST_READINGS}

    def read_again(self) -> None:
        """At the next chance, even if it has not changed."""
        self._file = FollowedFile(self._file.path)

    def _is_just_begun(self) -> bool:
        """As after a rotation, which is no fault."""
        with suppress(OSError), self._file.path.open("rb") as file:
            start = file.read(_LONGEST_HEADER)
            return len(start) < _LONGEST_HEADER and len(start.splitlines()) < 2 and b"\0" not in start
        return False

    def _credible(self, meter: Meter, plant: Site) -> Meter:
        """A logger's code for no reading would otherwise stay in the scores for a month."""
        is_credible = meter.kw <= _MOST_OF_CAPACITY * max(plant.capacity_kw or 0, plant.most_kw)
        if is_credible.all():
            return meter
        is_wrong_throughout = (~is_credible).sum() > _MOST_DROPPED * np.count_nonzero(meter.kw)
        warn(
            f"{self._file.path}: {plant.name!r} has readings of over {_MOST_OF_CAPACITY:g} times its "
            f"capacity, so {'its meter is' if is_wrong_throughout else 'those are'} not scored. "
            "Check the capacity, and the log's unit (--meter-unit)."
        )
        return meter[is_credible & ~is_wrong_throughout]
