"""The table of sites, which its owner may edit while a watcher runs."""

import logging
from pathlib import Path

import xarray as xr

from sinag.readers.sites.collection import Sites, describe_sites
from sinag.readers.sites.opening import open_sites
from sinag.readers.sites.places import locate
from sinag.service.followed_file import FollowedFile

_SECONDS_TO_SETTLE = 2

_log = logging.getLogger(__name__)


class SitesFile:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self._file, self._encoding = FollowedFile(path), encoding

    def has_changed(self) -> bool:
        return self._file.has_changed(_SECONDS_TO_SETTLE)

    def read(self, grid: xr.DataArray | None = None) -> Sites:
        """Sites that are off `grid`, if one is known, are refused."""
        self._file.note_as_read()
        sites = open_sites(self._file.path, encoding=self._encoding)
        if grid is not None:
            locate(sites, grid)
        _log.info("%s: %s", self._file.path, describe_sites(sites))
        return sites
