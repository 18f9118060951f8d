"""A file that its owner may change while a watcher runs."""

import time
from contextlib import suppress
from pathlib import Path


class FollowedFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._version_read: tuple[int, int] | None = None

    def has_changed(self, seconds_to_settle: float = 0) -> bool:
        """Since the last try at reading it. A change counts once the file has been left alone so long."""
        version = self._version()
        is_settled = version is None or abs(time.time() - version[1] / 1e9) >= seconds_to_settle
        return version != self._version_read and is_settled

    def note_as_read(self) -> None:
        self._version_read = self._version()

    def _version(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_size, status.st_mtime_ns
        return None
