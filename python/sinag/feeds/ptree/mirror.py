"""What a store lacks, what the server offers, and the copy from one to the other."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from sinag.feeds.ptree.scans import Scan, remote_folder, scans_by_time
from sinag.feeds.ptree.server import Server
from sinag.sky.box import Box


class BadScanError(Exception):
    """What the server sent cannot be read. It may have been half written."""


class Store(Protocol):
    """Where fetched scans go. What is in a file is the store's business, and not the feed's."""

    @property
    def box(self) -> Box:
        """The region to keep."""

    def scans(self) -> dict[np.datetime64, list[Scan]]:
        """The files that are there, whether sound or not."""

    def holds(self, scan: Scan) -> bool:
        """Whether that file is sound and covers the box."""

    def incoming(self, scan: Scan) -> AbstractContextManager[Path]:
        """A temporary path for the server's full-disk file."""

    def keep(self, full_disk: Path) -> None:
        """Store the box of that file, or raise BadScanError."""

    def prune(self) -> None:
        """Remove what no forecast will need."""


@dataclass(frozen=True)
class Mirror:
    server: Server
    store: Store

    def lacking(self, times: Iterable[np.datetime64]) -> list[np.datetime64]:
        kept = self.store.scans()
        return [time for time in times if not any(map(self.store.holds, kept.get(time, [])))]

    def offered(self, times: Iterable[np.datetime64]) -> dict[np.datetime64, list[Scan]]:
        """The server's scans at those of `times` that have any. Each hour's folder is listed once."""
        wanted = list(times)
        folders = dict.fromkeys(map(remote_folder, wanted))
        listed = scans_by_time(name for folder in folders for name in self.server.names_in(folder))
        return {time: listed[time] for time in wanted if time in listed}

    def fetch(self, versions: Iterable[Scan]) -> None:
        """Keep the first readable one of the files for one time."""
        faults = []
        for scan in versions:
            with self.store.incoming(scan) as full_disk:
                try:
                    if self.server.retrieve(scan.remote_path, full_disk):
                        self.store.keep(full_disk)
                        return
                    faults.append(f"{scan.name} is listed, but the server does not give it.")
                except BadScanError as error:
                    faults.append(str(error))
        raise BadScanError(" ".join(faults))
