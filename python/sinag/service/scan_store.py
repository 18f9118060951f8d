"""A folder of scans cut down to one box, each under its provider's name for it."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import netCDF4
import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import make_folder, write_netcdf
from sinag.feeds.provider import BadScanError, Provider, Scan
from sinag.readers.images.catalog import read_header
from sinag.readers.images.compressed import NoRoomError
from sinag.readers.images.files import plain_name
from sinag.readers.images.names import single_scan_time
from sinag.readers.images.recent import HISTORY
from sinag.readers.images.source import file_errors
from sinag.sky.box import Box, as_box
from sinag.sky.exposure import with_exposure
from sinag.sky.grid import irradiance_array
from sinag.sky.times import snap_times

KIND = "scan"


@dataclass(frozen=True)
class _Header:
    box: Box
    source: str  # the provider's name
    edition: str | None
    is_ours: bool
    is_cached: bool


@dataclass(frozen=True)
class ScanStore:
    """Only one process may write to the folder at a time."""

    folder: Path
    box: Box
    provider: Provider
    is_cache: bool = False  # marks the files that it writes as fit to prune

    def files(self) -> dict[np.datetime64, list[Path]]:
        files: dict[np.datetime64, list[Path]] = {}
        for path in self.folder.glob("*.nc"):
            if (time := single_scan_time(path)) is not None:
                files.setdefault(time, []).append(path)
        return files

    def held(self, times: Iterable[np.datetime64]) -> set[np.datetime64]:
        files = self.files()
        return {time for time in times if any(map(self._usable, files.get(time, [])))}

    def has(self, scan: Scan) -> bool:
        header = self._usable(self._path(scan))
        return header is not None and header.edition in (None, scan.edition)

    @contextmanager
    def incoming(self, scan: Scan) -> Iterator[Path]:
        """A hidden place for the full disk. It is always the same, so a kill's leftovers do not pile up."""
        scratch = make_folder(self.folder / ".incoming")
        try:
            yield scratch / scan.name
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def cut(self, scan: Scan, path: Path, content: BinaryIO | None) -> xr.DataArray:
        """Not judged here: `open_irradiance` masks and counts the values as it would the original's."""
        try:
            source = read_header(path, self.provider.variable, content)
            with file_errors(path):
                lat, lon = source.axes_within(self.box)
                values = source.read_cells(np.array([0]), lat, lon)
        except NoRoomError:
            raise
        except InputError as error:
            raise BadScanError(
                f"{scan.name} on the server is half written, damaged or lacks the box."
            ) from error
        if list(snap_times(source.times)) != [scan.time]:
            raise BadScanError(f"{scan.name} on the server holds another time than its name says.")
        attrs = {**source.attrs, "product": source.product, "source": self.provider.credit}
        return with_exposure(irradiance_array(values, np.array([scan.time]), lat.centres, lon.centres, attrs))

    def keep(self, scan: Scan, cut: xr.DataArray) -> None:
        attrs = {
            "source": self.provider.credit,
            "sinag_source": self.provider.name,
            "sinag_edition": scan.edition,
            "sinag_bbox": list(self.box),
            "sinag_cached": int(self.is_cache),
        }
        write_netcdf(self._path(scan), KIND, {"/": xr.Dataset({"SWR": cut}, attrs=attrs)})
        for other in self.files()[scan.time]:
            header = _read_header(other)
            if other != self._path(scan) and header and header.is_ours:
                other.unlink()

    def prune(self) -> None:
        """Remove a cache's own files that are for another box or source, or older than a forecast reads."""
        files = self.files()
        for time, paths in files.items():
            for path in paths:
                header = _read_header(path)
                if header and header.is_cached:
                    is_foreign = (header.box, header.source) != (self.box, self.provider.name)
                    if is_foreign or time < max(files) - HISTORY:
                        path.unlink()

    def _path(self, scan: Scan) -> Path:
        return plain_name(self.folder / scan.name)

    def _usable(self, path: Path) -> _Header | None:
        """That of a readable file that covers the box. One for another box or source is refused."""
        header = _read_header(path)
        if header is None:
            return None
        is_same_source = header.source == self.provider.name or not header.is_ours
        if is_same_source and _covers(header.box, self.box):
            return header
        if self.is_cache and header.is_cached:
            return None
        holds = (
            f"another box ({header.box})" if is_same_source else f"another source's scan ({header.source})"
        )
        raise InputError(f"{path} holds {holds}, and would be overwritten. Choose another --out.")


def _read_header(path: Path) -> _Header | None:
    with suppress(OSError):
        status = path.stat()
        return _header_of_version(path, status.st_ino, status.st_size, status.st_mtime_ns)
    return None


@lru_cache(maxsize=256)  # a watcher asks about the same few files every minute
def _header_of_version(path: Path, *version: int) -> _Header | None:
    try:
        extent = read_header(path).extent
        with file_errors(path), netCDF4.Dataset(path) as file:
            stated = file.__dict__
            return _Header(
                as_box(stated.get("sinag_bbox", extent)),
                stated.get("sinag_source", "ptree"),  # format 1 knew no other
                stated.get("sinag_edition"),
                stated.get("sinag_kind") == KIND,
                bool(stated.get("sinag_cached")),
            )
    except InputError:
        return None


def _covers(outer: Box, inner: Box) -> bool:
    lat, lon = np.array([inner.south, inner.north]), np.linspace(inner.west, inner.east, 5)
    return bool(outer.holds_lat(lat).all() and outer.holds_lon(lon).all())
