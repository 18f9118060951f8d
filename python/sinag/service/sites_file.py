"""The table of sites, which its owner may edit while a watcher runs."""

import logging
import time
from contextlib import suppress
from pathlib import Path

import xarray as xr

from sinag.readers.sites.collection import Sites, describe_sites
from sinag.readers.sites.opening import open_sites
from sinag.readers.sites.places import locate

_SECONDS_TO_SETTLE = 2

_log = logging.getLogger(__name__)


class SitesFile:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self._encoding = path, encoding
        self._version_read: tuple[int, int] | None = None

    def has_changed(self) -> bool:
        """Since the last try at reading it. A change counts once the file has been left alone for 2 s."""
        version = self._version()
        is_settled = version is None or abs(time.time() - version[1] / 1e9) >= _SECONDS_TO_SETTLE
        return version != self._version_read and is_settled

    def read(self, grid: xr.DataArray | None = None) -> Sites:
        """Sites that are off `grid`, if one is known, are refused."""
        self._version_read = self._version()
        sites = open_sites(self.path, encoding=self._encoding)
        if grid is not None:
            locate(sites, grid)
        _log.info("%s: %s", self.path, describe_sites(sites))
        return sites

    def _version(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_size, status.st_mtime_ns
        return None
