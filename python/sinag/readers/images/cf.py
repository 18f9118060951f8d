"""NetCDF files and Zarr stores, the providers' own among them."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.readers.images.cf_frames import find_frames
from sinag.readers.images.cf_grid import find_grid
from sinag.readers.images.container import Container, seen_from
from sinag.readers.images.flags import find_flags, is_condemned
from sinag.readers.images.names import is_from_ptree
from sinag.readers.images.packing import unpack
from sinag.readers.images.resampling import Resampled
from sinag.readers.images.source import OwnResultError, Reader, Source, require_axis_size
from sinag.sky.conventions import NoIrradianceError, Variables, choose_variable, watts_per_unit
from sinag.sky.products import GOES, Product, product_mentioned, product_named, product_of

_KINDS_OF_IMAGE = ("scan", "fused field")
_MERGED = "expver"  # ECMWF's final and preliminary values, each missing where the other is not


def read_cf_header(path: Path, variable: str | None, content: BinaryIO | None = None) -> Source:
    try:
        return _read_header(Container(path, content), variable, groups=False)
    except NoIrradianceError:
        return _read_header(Container(path, content), variable, groups=True)


def _read_header(container: Container, variable: str | None, *, groups: bool) -> Source:
    path = container.path
    with container.open(groups=groups) as (everything, attrs):
        if (kind := attrs.get("sinag_kind")) not in (None, *_KINDS_OF_IMAGE):
            raise OwnResultError(
                f"This is Sinag's own {kind}, not satellite images. Open it with sinag.load."
            )
        name = str(choose_variable(everything, variable))
        field, full_names = everything[name], seen_from(name, everything)
        _require_readable_size(field)
        variables = {own: everything[full] for own, full in full_names.items()} | {name: field}

        def read_later(own: Hashable) -> xr.Variable:
            with container.open(groups=groups) as (again, _):
                return again[full_names[str(own)]].load()

        attrs = {**attrs, **field.attrs}
        product = _product(path, attrs, variables)
        frames, grid = find_frames(path, field, variables, product), find_grid(name, variables, read_later)
        dims = (frames.dim, *grid.dims)
        if re.search(r"time:\s*(max|min)", str(field.attrs.get("cell_methods"))):
            raise InputError(f"{name} holds extremes over time. Give instants, or means.")
        _require_grid(name, field, dims)
        flags = {own: full_names[own] for own in find_flags(name, variables)}
        read: Reader = _Field(
            container, groups, name, flags, dims, watts_per_unit(field.attrs), product is GOES
        )
        read = Resampled(grid.geometry, read) if grid.geometry else read
        described = product.name if product else "Zarr" if path.is_dir() else "CF NetCDF"
        return Source.from_stored(
            path, described, (frames.times, grid.lat, grid.lon), attrs, read, frames.means
        )


@dataclass(frozen=True)
class _Field:
    """A `Reader` of the cells as they are stored."""

    container: Container
    groups: bool
    name: str
    flags: Mapping[str, str]  # the full name of each, by its own
    dims: tuple[Hashable | None, ...]  # of time, rows and columns; None where that is a scalar
    watts_per_unit: float
    is_goes: bool

    def __call__(self, frames: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        wanted = dict(zip(self.dims, (frames, rows, columns), strict=True)) | {_MERGED: slice(None)}
        order = [_MERGED, *(dim or f"scalar {axis}" for axis, dim in enumerate(self.dims))]
        with self.container.open(groups=self.groups) as (variables, _):

            def load(name: str) -> xr.Variable:
                whole = variables[name]
                return whole.isel({dim: wanted.get(dim, 0) for dim in whole.dims}).load().set_dims(order)

            # Zarr 3 keeps its fill value apart.
            attrs = {
                "fill_value": variables[self.name].encoding.get("fill_value"),
                **variables[self.name].attrs,
            }
            field, flags = load(self.name), {own: load(full) for own, full in self.flags.items()}
        counts = field.to_numpy()
        versions = unpack(counts, attrs, self.watts_per_unit)
        if is_from_ptree(self.container.path) and not (
            field.attrs.get("add_offset") or "_Unsigned" in field.attrs
        ):
            # P-Tree marks bad cells with -32768 or -32767, and not every file declares both.
            versions[counts < 0] = np.nan
        for name, flag in flags.items():
            np.copyto(versions, np.nan, where=is_condemned(name, flag, self.is_goes))
        for later in versions[1:]:
            np.copyto(versions[0], later, where=np.isnan(versions[0]))
        return versions[0]


def _require_readable_size(field: xr.Variable) -> None:
    """A small file can declare any size."""
    for dim, size in field.sizes.items():
        require_axis_size(f"dimension {dim}", size)
    chunk = field.encoding.get("chunksizes") or field.encoding.get("chunks") or ()
    require_memory(
        2 * field.dtype.itemsize * math.prod(chunk),
        "one of the chunks in which it is stored",
        "Save it in smaller chunks, for example with nccopy -c.",
    )


def _require_grid(name: str, field: xr.Variable, dims: tuple[Hashable | None, ...]) -> None:
    named = [dim for dim in dims if dim is not None]
    if len(set(named)) < len(named):
        raise InputError(f"{name} is a list of points, not a grid. Give images on latitude and longitude.")
    for dim, size in field.sizes.items():
        if dim not in named and size > (2 if dim == _MERGED else 1):
            raise InputError(
                f"{name} has a dimension {dim} of {size} that is not a time, latitude or longitude "
                f"coordinate. Select one {dim}, or merge them if each holds a part of the scans, "
                "and save that."
            )


def _product(path: Path, attrs: Mapping[Any, Any], variables: Variables) -> Product | None:
    names = " ".join([path.name, *({"goes_imager_projection", "DSSF_TOT"} & variables.keys())])
    return product_named(path.name) or product_of(attrs) or product_mentioned(names)
