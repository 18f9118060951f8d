"""What a running watcher has to tell. Its thread writes this, and the server's reads it."""

import json
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sinag.feeds.feed import Clock
from sinag.service.history import Edition
from sinag.sky.freshness import Freshness, State
from sinag.sky.times import SECOND, to_utc
from sinag.verify.track.record import TrackRecord

TASKS = ("fetch", "scan", "forecast", "sites", "meters", "record")  # at which a watcher may fail


class Document:
    """An edition's JSON, cut into its sites, so that a request for one costs no parsing."""

    def __init__(self, edition: Edition) -> None:
        self.edition = edition
        self.head: dict[str, Any] = json.loads(edition.document)
        sites = self.head.pop("sites")
        self._sites = {
            site["name"]: json.dumps(self.head | site, ensure_ascii=False).encode() for site in sites
        }
        self._names = {unicodedata.normalize("NFC", name): name for name in self._sites}
        self.scan_time = to_utc(self.head["scan_time"])

    def name_like(self, name: str) -> str | None:
        """An accent has two spellings in Unicode, and no keyboard shows which it types."""
        return name if name in self._sites else self._names.get(unicodedata.normalize("NFC", name))

    def site(self, name: str) -> bytes:
        return self._sites[name]

    @cached_property
    def freshness(self) -> Freshness:
        return Freshness.of(self.scan_time, self.edition.setup.step, self.edition.setup.box)


@dataclass(frozen=True)
class Bulletin:
    """Replaced whole, so that no reply mixes two forecasts."""

    document: Document | None = None
    on_record: int = 0  # issue times in the history
    record: TrackRecord | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)  # the page and the tables, by name
    seconds: float | None = None  # that the forecast took


@dataclass
class Board:
    clock: Clock
    bulletin: Bulletin = field(default_factory=Bulletin)
    failures: dict[str, int] = field(default_factory=lambda: dict.fromkeys(TASKS, 0))
    last_look: np.datetime64 | None = None  # for a new scan

    def state(self, bulletin: Bulletin) -> State:
        return bulletin.document.freshness.state(self.clock()) if bulletin.document else "waiting"

    def seconds_since(self, time: np.datetime64 | None) -> float | None:
        return None if time is None else float((self.clock() - time) / SECOND)
