"""The table of sites, which its owner may edit while a watcher runs."""

from contextlib import suppress
from pathlib import Path

from sinag.cli.console import note
from sinag.data.sites import Site, describe_sites, read_sites


class SitesFile:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self._encoding = path, encoding
        self._version_read: tuple[int, int] | None = None

    def has_changed(self) -> bool:
        """Since it was last read, or since that last failed."""
        return self._version() != self._version_read

    def read(self) -> list[Site]:
        self._version_read = self._version()
        sites = read_sites(self.path, encoding=self._encoding)
        note(f"{self.path}: {describe_sites(sites)}")
        return sites

    def _version(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_size, status.st_mtime_ns
        return None
