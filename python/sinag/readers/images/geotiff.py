"""GeoTIFF files: one scan each, with its time in the name."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.limits import require_memory
from sinag.readers.images.compressed import unpacked
from sinag.readers.images.files import GEOTIFF_SUFFIXES
from sinag.readers.images.geometry import Projected
from sinag.readers.images.integrity import TIFF_MARKS, require_intact
from sinag.readers.images.names import time_in_name
from sinag.readers.images.packing import is_scaled, unpack
from sinag.readers.images.resampling import Resampled, regular_axes
from sinag.readers.images.source import Reader, Source, import_extra, require_axis_size
from sinag.sky.conventions import choose_variable, says_mean, watts_per_unit
from sinag.sky.exposure import Exposure
from sinag.sky.products import product_named, product_of


def is_tiff(path: Path) -> bool:
    if path.is_dir():
        return False
    with unpacked(path).open("rb") as file:
        return file.read(4) in TIFF_MARKS or path.suffix.lower() in GEOTIFF_SUFFIXES


def read_geotiff_header(path: Path, variable: str | None) -> Source:
    time = time_in_name(path)
    if time is None:
        raise InputError(
            "The name holds no time. Put the scan's UTC time in it, as in swr_20260408_0130.tif."
        )
    with _open(path) as image:
        y, x = _centres(image)
        band = _choose_band(image, variable)
        tags = {**image.tags(), **image.tags(band)}
        factor = watts_per_unit({"units": image.units[band - 1] or "", **tags})
        read: Reader = _Band(path, band, _packing(image, band, tags), factor)
        crs = image.crs.to_wkt(version="WKT2_2019") if image.crs else ""
        if crs and (not image.crs.is_geographic or "DERIVINGCONVERSION" in crs):  # which is a rotated pole
            geometry = Projected.of(crs, y, x)
            read, (y, x) = Resampled(geometry, read), regular_axes(geometry)
    product = product_named(path.name) or product_of(tags)
    means = Exposure() if says_mean(tags) else None
    return Source.from_stored(
        path, product.name if product else "GeoTIFF", (np.array([time]), y, x), tags, read, means
    )


@dataclass(frozen=True)
class _Band:
    path: Path
    number: int
    packing: dict[str, Any]
    watts_per_unit: float

    def __call__(self, frames: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        with _open(self.path) as image:
            counts = image.read([self.number], window=window, masked=True)
        values = unpack(counts.data, self.packing, self.watts_per_unit)
        values[np.ma.getmaskarray(counts)] = np.nan
        return values


def _packing(image: Any, band: int, tags: dict[str, str]) -> dict[str, Any]:
    """GDAL's own scale and offset, or else those of the tags, which a conversion from NetCDF leaves."""
    scale, offset = image.scales[band - 1], image.offsets[band - 1]
    # Floating-point values have been unpacked, whatever their tags still say.
    if (scale, offset) != (1, 0) or image.dtypes[band - 1].startswith("float"):
        return {**tags, "scale_factor": scale, "add_offset": offset}
    if is_scaled(tags):
        warn(
            "A GeoTIFF's scale is given only in its tags, and is applied. If its values are unpacked, "
            "delete that tag."
        )
    return tags


def _open(path: Path) -> Any:
    rasterio = import_extra("rasterio", "geotiff")
    require_intact(plain := unpacked(path))
    # GDAL would list the whole folder at every opening, in search of companion files.
    with warnings.catch_warnings(), rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # refused in _centres
        return rasterio.open(plain, driver="GTiff")


def _centres(image: Any) -> tuple[np.ndarray, np.ndarray]:
    place = image.transform
    if place.is_identity or place.b or place.d:
        raise InputError(
            "The image is rotated, or not georeferenced. Convert it with gdalwarp -t_srs EPSG:4326."
        )
    require_axis_size("longer side", max(image.shape))
    require_memory(
        2 * np.dtype(image.dtypes[0]).itemsize * math.prod(image.block_shapes[0]),
        "one of the blocks in which it is stored",
        "Save it in smaller ones, with gdal_translate -co TILED=YES.",
    )
    rows, columns = np.arange(image.height) + 0.5, np.arange(image.width) + 0.5
    return place.f + place.e * rows, place.c + place.a * columns


def _choose_band(image: Any, variable: str | None) -> int:
    names = [name or str(number) for number, name in enumerate(image.descriptions, start=1)]
    if names == ["1"] or (image.count == 1 and variable is None):
        return 1
    bands = {name: xr.Variable(("y", "x"), [[0]]) for name in names}
    return names.index(choose_variable(bands, variable)) + 1
