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

from sinag.base.errors import InputError, warn
from sinag.base.storage import make_folder, write_netcdf
from sinag.feeds.coverage import axes_across
from sinag.feeds.provider import BadScanError, Provider, Scan
from sinag.readers.images.catalog import read_header
from sinag.readers.images.compressed import NoRoomError
from sinag.readers.images.files import plain_name, without_way_out
from sinag.readers.images.names import single_scan_time
from sinag.readers.images.recent import HISTORY
from sinag.readers.images.source import file_errors
from sinag.readers.quality_control import HIGH_SUN
from sinag.sky.box import Box, as_box
from sinag.sky.exposure import with_exposure
from sinag.sky.grid import irradiance_array
from sinag.sky.products import product_named
from sinag.sky.sun import sin_elevation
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

    def files(self, pattern: str = "*.nc") -> dict[np.datetime64, list[Path]]:
        files: dict[np.datetime64, list[Path]] = {}
        for path in self.folder.glob(pattern):
            if (time := single_scan_time(path)) is not None:
                files.setdefault(time, []).append(path)
        return files

    def held(self, times: Iterable[np.datetime64]) -> set[np.datetime64]:
        files = self.files()
        for time in (min(files), max(files)) if files else ():  # or two satellites would make one series
            self._require_same_source(files[time][0], _read_header(files[time][0]))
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
            source, box = read_header(path, self.provider.variable, content), self._box_for(scan)
            if not source.overlaps(box):
                raise BadScanError(f"{scan.name} on the server covers only {source.extent}.")
            with file_errors(path):
                lat, lon = source.axes_within(box)
                values = source.read_cells(np.array([0]), lat, lon)
        except NoRoomError:
            raise
        except InputError as error:
            cause = without_way_out(error).removeprefix(f"{path}: ")
            raise BadScanError(
                f"{scan.name} on the server is half written or cannot be read. {cause}"
            ) from error
        if list(snap_times(source.times)) != [scan.time]:
            raise BadScanError(f"{scan.name} on the server holds another time than its name says.")
        if np.isnan(values).all() and sin_elevation(scan.time, *axes_across(box)).min() > HIGH_SUN:
            warn(f"{scan.name} has no value in the box, although the sun is high.")
        attrs = {**source.attrs, "product": source.product, "source": self.provider.credit}
        return with_exposure(irradiance_array(values, np.array([scan.time]), lat.centres, lon.centres, attrs))

    def keep(self, scan: Scan, cut: xr.DataArray) -> None:
        attrs = {
            "source": self.provider.credit,
            "sinag_source": self.provider.name,
            "sinag_edition": scan.edition,
            "sinag_bbox": list(self._box_for(scan)),
            "sinag_cached": int(self.is_cache),
        }
        write_netcdf(self._path(scan), KIND, {"/": xr.Dataset({"SWR": cut}, attrs=attrs)}, checksums=True)
        for other in self._files_for(scan):
            header = _read_header(other)
            if other != self._path(scan) and header and header.is_ours:
                other.unlink()

    def prune(self) -> None:
        """Remove a cache's own files that are for another box or source, or older than a forecast reads."""
        files = self.files()
        for time, paths in files.items():
            for path in paths:
                header = _read_header(path)
                is_old = header and header.is_cached and time < max(files) - HISTORY
                if is_old or (header and self._is_stale_cache(header)):
                    path.unlink()

    def _files_for(self, scan: Scan) -> list[Path]:
        """Those of its time. Reading every name's time, at each scan, would slow a long download."""
        product = product_named(scan.name)
        assert product is not None  # or no provider would have listed it
        ten_minutes = scan.time.astype("datetime64[m]").item().strftime(product.time_format)[:-1]
        return self.files(f"*{ten_minutes}*.nc").get(scan.time, [])

    def _box_for(self, scan: Scan) -> Box:
        """A reissue must not shrink what an earlier download kept."""
        earlier = map(self._usable, self._files_for(scan))
        return next((header.box for header in earlier if header and header.is_ours), self.box)

    def _path(self, scan: Scan) -> Path:
        return plain_name(self.folder / scan.name)

    def _usable(self, path: Path) -> _Header | None:
        """That of a readable file that covers the box. One for another box or source is refused."""
        header = _read_header(path)
        if header is None or self._is_stale_cache(header):
            return None
        self._require_same_source(path, header)
        if not _covers(header.box, self.box):
            raise InputError(
                f"{path} holds another box ({header.box}), and would be overwritten. Choose another --out."
            )
        return header

    def _is_stale_cache(self, header: _Header) -> bool:
        return (
            self.is_cache
            and header.is_cached
            and (header.box, header.source) != (self.box, self.provider.name)
        )

    def _require_same_source(self, path: Path, header: _Header | None) -> None:
        if header and header.is_ours and header.source != self.provider.name:
            raise InputError(
                f"{path} is from {header.source}, and not {self.provider.name}. Choose another --out."
            )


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
            if stated.get("sinag_kind") == KIND:
                file["SWR"][:]  # which checks the values' checksum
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
