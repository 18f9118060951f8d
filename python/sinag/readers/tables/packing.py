"""A table's bytes, out of the gzip, bzip2, xz or ZIP file that it may have come in."""

import io
import lzma
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from sinag.base.errors import InputError
from sinag.readers.compression import ZIP, stream_opener
from sinag.readers.tables.size import LARGEST_FILE, WAY_OUT

_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".zst", ".7z")
_OTHER_ARCHIVES = re.compile(rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \0]", re.DOTALL)


def read_unpacked(path: Path) -> bytes:
    """A workbook, which is a ZIP file too, stays as it is."""
    try:
        with path.open("rb") as file:
            content = _within_limit(file, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    try:
        if content.startswith(ZIP):
            content = _only_member(content, path)
        elif unpack := stream_opener(content):
            content = _within_limit(unpack(io.BytesIO(content)), path)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: it is damaged or cut short ({error}). Copy or save it again.") from error
    except RuntimeError as error:  # a password, or a method that zipfile lacks
        raise InputError(f"{path}: this ZIP file cannot be opened here. Unpack it first.") from error
    if _OTHER_ARCHIVES.match(content):
        raise InputError(f"{path}: this is an archive. Unpack it, and give the table that it holds.")
    return content


def unpacked_suffix(path: Path) -> str:
    """As ".csv" for log.csv, log.csv.gz, and a ZIP file that holds log.csv first."""
    if path.suffix.lower() == ".zip":
        with suppress(OSError, BadZipFile, IndexError), ZipFile(path) as archive:
            return Path(_member_names(archive)[0]).suffix.lower()
    return (Path(path.stem) if path.suffix.lower() in _SUFFIXES else path).suffix.lower()


def _member_names(archive: ZipFile) -> list[str]:
    """Without folders, and what macOS adds."""
    return [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]


def _only_member(content: bytes, path: Path) -> bytes:
    archive = ZipFile(io.BytesIO(content))
    names = _member_names(archive)
    if "[Content_Types].xml" in names:
        return content
    if "mimetype" in names:
        raise InputError(f"{path}: this is an OpenDocument file. Save it as xlsx or as CSV.")
    if len(names) != 1:
        raise InputError(f"{path}: this ZIP file holds {len(names):,} files. Unpack it, and give the table.")
    return _within_limit(archive.open(names[0]), path)


def _within_limit(file: Any, path: Path) -> bytes:
    content: bytes = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path}: a table can be {LARGEST_FILE // 10**6} MB at most, unpacked. {WAY_OUT}")
    return content
