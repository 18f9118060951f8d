"""A folder of scans cut down to one box, each under its name on P-Tree."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import make_folder, write_netcdf
from sinag.feeds.ptree.mirror import BadScanError
from sinag.feeds.ptree.scans import Scan, scans_by_time
from sinag.readers.images.catalog import read_header
from sinag.readers.images.recent import HISTORY
from sinag.readers.images.source import file_errors
from sinag.sky.box import Box, as_box
from sinag.sky.grid import irradiance_array

KIND = "scan"

_SOURCE = "Himawari L2 SWR v2.1, supplied by the P-Tree System, JAXA"


@dataclass(frozen=True)
class ScanStore:
    """Only one process may write to the folder at a time."""

    folder: Path
    box: Box
    is_cache: bool = False  # marks the files that it writes as fit to prune

    def scans(self) -> dict[np.datetime64, list[Scan]]:
        return scans_by_time(file.name for file in self.folder.glob("*.nc"))

    def holds(self, scan: Scan) -> bool:
        """Whether the file is readable and covers the box. One that covers another box is refused."""
        path = self.folder / scan.name
        header = _read_header(path)
        if header is None:
            return False
        if _covers(header.box, self.box):
            return True
        if self.is_cache and header.is_cached:
            return False
        raise InputError(
            f"{path} holds another box ({header.box}), and would be overwritten. Choose another --out."
        )

    @contextmanager
    def incoming(self, scan: Scan) -> Iterator[Path]:
        """A hidden place for the full disk. It is always the same, so a kill's leftovers do not pile up."""
        scratch = make_folder(self.folder / ".incoming")
        try:
            yield scratch / scan.name
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def keep(self, full_disk: Path) -> None:
        cut = _cut(full_disk, self.box)
        attrs = {"source": _SOURCE, "sinag_bbox": list(self.box), "sinag_cached": int(self.is_cache)}
        write_netcdf(self.folder / full_disk.name, KIND, {"/": xr.Dataset({"SWR": cut}, attrs=attrs)})

    def prune(self) -> None:
        """Remove a cache's own files that are for another box, or older than a forecast reads."""
        scans = self.scans()
        for time, versions in scans.items():
            for path in (self.folder / scan.name for scan in versions):
                header = _read_header(path)
                if header and header.is_cached and (time < max(scans) - HISTORY or header.box != self.box):
                    path.unlink()


@dataclass(frozen=True)
class _Header:
    box: Box
    is_cached: bool


def _read_header(path: Path) -> _Header | None:
    try:
        extent = read_header(path).extent
        with file_errors(path), netCDF4.Dataset(path) as file:
            return _Header(
                as_box(getattr(file, "sinag_bbox", extent)), bool(getattr(file, "sinag_cached", 0))
            )
    except InputError:
        return None


def _covers(outer: Box, inner: Box) -> bool:
    lat, lon = np.array([inner.south, inner.north]), np.linspace(inner.west, inner.east, 5)
    return bool(outer.holds_lat(lat).all() and outer.holds_lon(lon).all())


def _cut(path: Path, box: Box) -> xr.DataArray:
    """The values are not judged here: `open_irradiance` masks and counts them as it would the original's."""
    try:
        source = read_header(path, "SWR")
        with file_errors(path):
            lat, lon = source.axes_within(box)
            stored = source.read(np.array([0]), lat.span, lon.span)
    except InputError as error:
        raise BadScanError(f"{path.name} on the server is half written, damaged or lacks the box.") from error
    values = stored.take(lat.stored - lat.span.start, 1).take(lon.stored - lon.span.start, 2)
    return irradiance_array(values, source.times, lat.centres, lon.centres, source.attrs)
