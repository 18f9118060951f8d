"""Images inside gzip, bzip2, xz and zip, unpacked to temporary files."""

import secrets
import shutil
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sinag.base.errors import InputError
from sinag.base.limits import format_bytes
from sinag.readers.compression import ZIP, stream_opener
from sinag.readers.images.files import images_in_zip

_MOST_BYTES = 2 * 10**9  # of one file, and of all that are kept for their next reading
_BLOCK_BYTES = 2**22
_TAR_MARK = slice(257, 262)

_copies: dict[tuple[Path, int, int], Path] = {}  # by the original, its size and its time; the oldest first
_lock = threading.Lock()


@contextmanager
def _open_zip(path: Path) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        if len(names := images_in_zip(archive)) != 1:
            raise InputError(f"This is a zip archive of {len(names)} images, not of one. Unpack it first.")
        with archive.open(names[0]) as member:
            yield member


_NOT_READ = {b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR", b"\x1f\x9d": "compress"}


def unpacked(path: Path) -> Path:
    """`path` itself, or a plain copy of it that lasts until later ones need the room."""
    if path.is_dir():
        return path
    with path.open("rb") as file:
        opener = _opener_for(file.read(_TAR_MARK.stop))
    if opener is None:
        return path
    version = path.absolute(), path.stat().st_size, path.stat().st_mtime_ns
    with _lock:
        if version not in _copies or not _copies[version].exists():
            _make_room()
            _copies[version] = _unpack(path, opener)
        return _copies[version]


def _opener_for(start: bytes) -> Callable[[Path], Any] | None:
    """By the first bytes, since servers call a zip "download.nc"."""
    if start[_TAR_MARK] == b"ustar":
        raise InputError("This is a tar archive. Unpack it first, and give its folder.")
    for mark, tool in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"This file is compressed with {tool}. Unpack it first.")
    return _open_zip if start.startswith(ZIP) else stream_opener(start)


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="sinag-unpacked-", ignore_cleanup_errors=True)


def _folder() -> Path:
    """Made again if need be, since a system clears its temporary files while a watcher runs."""
    (folder := Path(_scratch().name)).mkdir(mode=0o700, exist_ok=True)
    return folder


def _make_room() -> None:
    room = min(_MOST_BYTES, shutil.disk_usage(_folder()).free // 4)
    for version, copy in reversed(list(_copies.items())):
        is_of_use = version[0].exists() and copy.exists()
        room -= copy.stat().st_size if is_of_use else 0
        if room < 0 or not is_of_use:
            _copies.pop(version).unlink(missing_ok=True)


def _unpack(path: Path, opener: Callable[[Path], Any]) -> Path:
    copy = _folder() / secrets.token_hex(8)
    room = min(_MOST_BYTES, shutil.disk_usage(copy.parent).free - _BLOCK_BYTES)
    try:
        with opener(path) as packed, copy.open("wb") as plain:
            while block := packed.read(_BLOCK_BYTES):
                if not plain.tell() and _opener_for(block):
                    raise InputError("This file is compressed twice. Unpack it first.")
                if plain.tell() + len(block) > room:
                    raise NoRoomError(
                        f"It unpacks to more than the {format_bytes(max(room, 0))} that {copy.parent.parent} "
                        "may take. Unpack it first, or set TMPDIR to a place with more room."
                    )
                plain.write(block)
    except BaseException:
        copy.unlink(missing_ok=True)
        raise
    return copy


class NoRoomError(InputError):
    """The fault is this machine's, and not the file's."""
