"""What a store lacks, what a provider offers, and the copy from one to the other."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
import xarray as xr

from sinag.base.limits import format_bytes
from sinag.feeds.provider import BadScanError, Provider, Scan, ServerError
from sinag.sky.box import Box


class Store(Protocol):
    """Where fetched scans go. What is in a file is the store's business, and not the feed's."""

    @property
    def box(self) -> Box:
        """The region to keep."""

    def files(self) -> Mapping[np.datetime64, Sequence[Path]]:
        """Those that are there, whether sound or not."""

    def held(self, times: Iterable[np.datetime64]) -> set[np.datetime64]:
        """Those for which it has a sound file that covers the box."""

    def has(self, scan: Scan) -> bool:
        """Whether it has that very file, in that edition."""

    def incoming(self, scan: Scan) -> AbstractContextManager[Path]:
        """A temporary path for the server's file."""

    def cut(self, scan: Scan, path: Path, content: BinaryIO | None) -> xr.DataArray:
        """The box of that file. Raises BadScanError if it cannot be read."""

    def keep(self, scan: Scan, cut: xr.DataArray) -> None:
        """Store it in place of any other for its time."""

    def prune(self) -> None:
        """Remove what no forecast will need."""


@dataclass(frozen=True)
class Mirror:
    provider: Provider
    store: Store

    def in_question(self, times: Sequence[np.datetime64]) -> list[list[np.datetime64]]:
        """Those that the server must be asked about, by the folder that lists them."""
        held = set() if self.provider.reissues else self.store.held(times)
        folders = groupby(
            (time for time in times if time not in held),
            lambda time: self.provider.has_hourly_folders and time.astype("datetime64[h]"),
        )
        return [list(folder) for _, folder in folders]

    def offered(self, times: Sequence[np.datetime64]) -> dict[np.datetime64, list[Scan]]:
        """The provider's files, the best first, at those of `times` that have any."""
        listed: dict[np.datetime64, list[Scan]] = {time: [] for time in times}
        for scan in self.provider.scans(times):
            listed.get(scan.time, []).append(scan)
        return {time: versions for time, versions in listed.items() if versions}

    def fetch(self, versions: Iterable[Scan], avoided: Collection[Scan] = ()) -> tuple[bool, dict[Scan, str]]:
        """Keep the best sound file for one time. Returns whether it is new, and the faults of better ones."""
        faults: dict[Scan, str] = {}
        for scan in versions:
            if self.store.has(scan):
                break
            if scan in avoided:
                continue
            try:
                with self.store.incoming(scan) as path, self.provider.fetch(scan, path) as content:
                    cut = self.store.cut(scan, path, content)
            except BadScanError as error:
                faults[scan] = str(error)
            except ServerError as error:
                raise ServerError(f"{error} It was asked for {scan.name}.") from None
            else:
                self.store.keep(scan, cut)
                return True, faults
        return False, faults

    def volume(self, scans: int) -> str:
        return f"about {format_bytes(scans * self.provider.bytes_for(self.store.box))}"
