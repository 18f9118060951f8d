"""GeoTIFF files: one scan each, with its time in the name."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.images.integrity import require_intact
from sinag.readers.images.names import PTREE_PRODUCT, is_from_ptree, time_in_name
from sinag.readers.images.source import Source, import_extra, unpack
from sinag.sky.conventions import choose_variable, watts_per_unit


def read_geotiff_header(path: Path, variable: str | None) -> Source:
    time = time_in_name(path)
    if time is None:
        raise InputError(
            "The name holds no time. Put the scan's UTC time in it, as in swr_20260408_0130.tif."
        )
    with _open(path) as image:
        lat, lon = _centres(image)
        band = _choose_band(image, variable)
        tags = {**image.tags(), **image.tags(band)}
        factor = watts_per_unit({"units": image.units[band - 1] or "", **tags})
    product = PTREE_PRODUCT if is_from_ptree(path) else "GeoTIFF"
    return Source.from_stored(
        path, product, (np.array([time]), lat, lon), tags, _Band(path, band, factor).read
    )


@dataclass(frozen=True)
class _Band:
    path: Path
    number: int
    watts_per_unit: float

    def read(self, frames: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        with _open(self.path) as image:
            counts = image.read([self.number], window=window, masked=True)
            scale, offset = image.scales[self.number - 1], image.offsets[self.number - 1]
        missing = np.ma.getmaskarray(counts)
        return unpack(counts.data, missing, scale * self.watts_per_unit, offset * self.watts_per_unit)


def _open(path: Path) -> Any:
    rasterio = import_extra("rasterio", "geotiff")
    require_intact(path)
    # GDAL would list the whole folder at every opening, in search of companion files.
    with warnings.catch_warnings(), rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # refused in _centres
        return rasterio.open(path, driver="GTiff")


def _centres(image: Any) -> tuple[np.ndarray, np.ndarray]:
    place = image.transform
    if place.is_identity or place.b or place.d or (image.crs and not image.crs.is_geographic):
        raise InputError(
            "The image is not on a regular grid of latitude and longitude: it is projected, rotated or "
            "not georeferenced. Convert it with gdalwarp -t_srs EPSG:4326."
        )
    rows, columns = np.arange(image.height) + 0.5, np.arange(image.width) + 0.5
    return place.f + place.e * rows, place.c + place.a * columns


def _choose_band(image: Any, variable: str | None) -> int:
    names = [name or str(number) for number, name in enumerate(image.descriptions, start=1)]
    if names == ["1"] or (image.count == 1 and variable is None):
        return 1
    bands = {name: xr.Variable(("y", "x"), [[0]]) for name in names}
    return names.index(choose_variable(bands, variable)) + 1
