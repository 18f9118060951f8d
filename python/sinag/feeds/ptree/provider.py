"""Where P-Tree puts each scan."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sinag.feeds.coverage import Coverage
from sinag.feeds.provider import BadScanError, Provider, Scan
from sinag.feeds.ptree.connection import Connection
from sinag.sky.products import HIMAWARI_CELL_DEGREES, HIMAWARI_DISK, PTREE

_FOLDER = "/pub/himawari/L2/PAR"
_FIRST_VERSION = "021"  # the paper's
# "rFL" in place of "RFL" is the 1 km product for Japan.
_FULL_DISK = re.compile(r".*_RFL\d{3}_FLDK\.02\d01_02401\.nc")


class PTreeProvider(Provider):
    name = "ptree"
    credit = "Himawari L2 SWR, supplied by the P-Tree System, JAXA"
    variable = "SWR"
    coverage = Coverage(
        HIMAWARI_DISK, HIMAWARI_CELL_DEGREES, 140.7, "East Asia and Oceania: 70°E to 150°W, 60°S to 60°N", 90
    )
    archive = "Himawari's begin in 2015."
    file_bytes = 45e6
    reissues = False

    def __init__(self, connection: Connection, root: str = "") -> None:
        self._connection, self._folder = connection, root.rstrip("/") + _FOLDER

    def __str__(self) -> str:
        return str(self._connection)

    def scans(self, times: Sequence[np.datetime64]) -> list[Scan]:
        """When JAXA starts a new version, the old one's folder just stops filling."""
        names = {_FIRST_VERSION, *self._connection.names_in(self._folder)}
        versions = [name for name in names if re.fullmatch(r"\d{3}", name) and name >= _FIRST_VERSION]
        scans: list[Scan] = []
        for version in sorted(versions, reverse=True):
            if lacking := set(times) - {scan.time for scan in scans}:
                scans += self._listed(version, lacking)
        return scans

    @contextmanager
    def fetch(self, scan: Scan, target: Path) -> Iterator[None]:
        if not self._connection.retrieve(scan.path, target):
            raise BadScanError.withheld(scan)
        yield

    def log_in(self) -> None:
        self._connection.log_in()

    def close(self) -> None:
        self._connection.close()

    @property
    def last_answer(self) -> str:
        return self._connection.last_answer

    def _listed(self, version: str, times: set[np.datetime64]) -> Iterator[Scan]:
        folder = f"{self._folder}/{version}/{min(times).astype('datetime64[h]').item():%Y%m/%d/%H}"
        # In this order the newer satellite and grid lead.
        for name in sorted(self._connection.names_in(folder), reverse=True):
            if _FULL_DISK.fullmatch(name) and (time := PTREE.time_of(name)) in times:
                yield Scan(time, f"{folder}/{name}", str(self._connection.size(f"{folder}/{name}")))
