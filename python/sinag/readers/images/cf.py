"""NetCDF files and Zarr stores, native P-Tree and SARAH among them."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.images.cf_time import decode_times
from sinag.readers.images.integrity import require_intact
from sinag.readers.images.names import PTREE_PRODUCT, is_from_ptree, time_in_name
from sinag.readers.images.source import OwnResultError, Source, import_extra, unpack
from sinag.sky.conventions import Variables, choose_variable, find_axis, watts_per_unit

_KINDS_OF_IMAGE = ("scan", "fused field")
_MODIFIED_JULIAN_DATE = {"units": "days since 1858-11-17"}


def read_cf_header(path: Path, variable: str | None) -> Source:
    with _open_undecoded(path) as (variables, attrs):
        if (kind := attrs.get("sinag_kind")) not in (None, *_KINDS_OF_IMAGE):
            raise OwnResultError(
                f"This is Sinag's own {kind}, not satellite images. Open it with sinag.load."
            )
        name = choose_variable(variables, variable)
        field = variables[name]
        lat, lon = (_space_axis(axis, name, variables) for axis in ("lat", "lon"))
        time_dim, times = _time_axis(path, field, variables)
        dims = (time_dim, lat.dims[0] if lat.dims else None, lon.dims[0] if lon.dims else None)
        _require_grid(name, field, dims)
        reader = _Field(path, name, dims, watts_per_unit(field.attrs))
        coordinates = (times, _degrees(lat), _degrees(lon))
        attrs = {**attrs, **field.attrs}
        return Source.from_stored(path, _product(path, attrs), coordinates, attrs, reader.read)


@dataclass(frozen=True)
class _Field:
    path: Path
    name: Hashable
    dims: tuple[Hashable | None, ...]  # of time, latitude and longitude; None where that is a scalar
    watts_per_unit: float

    def read(self, frames: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        wanted = dict(zip(self.dims, (frames, rows, columns), strict=True))
        with _open_undecoded(self.path) as (variables, _):
            field = variables[self.name]
            part = field.isel({dim: wanted.get(dim, 0) for dim in field.dims}).load()
        counts = part.set_dims([dim or f"scalar {axis}" for axis, dim in enumerate(self.dims)]).to_numpy()
        attrs = field.attrs

        fills = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
        if counts.itemsize > 1:  # what NetCDF leaves in cells that were never written
            fills.append(np.ravel(netCDF4.default_fillvals.get(counts.dtype.str[1:], np.nan)))
        missing = np.isin(counts, np.concatenate([*fills, []]).astype(float))
        if str(attrs.get("_Unsigned")).lower() == "true" and counts.dtype.kind == "i":
            counts = counts.astype(f"u{counts.itemsize}")
        elif is_from_ptree(self.path) and not attrs.get("add_offset"):
            # P-Tree marks bad cells with -32768 or -32767, and not every file declares both.
            missing |= counts < 0
        scale, offset = _number(attrs.get("scale_factor", 1)), _number(attrs.get("add_offset", 0))
        return unpack(counts, missing, scale * self.watts_per_unit, offset * self.watts_per_unit)


@contextmanager
def _open_undecoded(path: Path) -> Iterator[tuple[Variables, Mapping[Any, Any]]]:
    """Lazy variables and global attributes. Building a whole Dataset would take several times as long."""
    store: xr.backends.AbstractDataStore
    if path.is_dir():
        import_extra("zarr", "zarr")
        store = xr.backends.ZarrStore.open_group(str(path), mode="r", consolidated=False)
    else:
        require_intact(path)
        store = xr.backends.NetCDF4DataStore.open(str(path))
    with closing(store):
        yield store.get_variables(), store.get_attrs()


def _space_axis(axis: str, name: Hashable, variables: Variables) -> xr.Variable:
    found = find_axis(axis, variables[name], variables)
    if found is None:
        raise InputError(
            f"{name} is not on a regular grid of latitude and longitude: it has no {axis} coordinate, "
            f"and its dimensions are {variables[name].dims}. Regrid it, for example with cdo remapbil."
        )
    return variables[found]


def _time_axis(path: Path, field: xr.Variable, variables: Variables) -> tuple[Hashable | None, np.ndarray]:
    """The dimension of time, if there is one, and the times."""
    if (name := find_axis("time", field, variables)) is not None:
        time = variables[name]
        return (time.dims[0] if time.dims else None), decode_times(np.ravel(time.values), time.attrs)
    # A single scan. P-Tree's name holds the scan's nominal start, and its start_time the actual one.
    named = time_in_name(path)
    stated = [
        variables[key] for key in ("time", "start_time") if key in variables and variables[key].size == 1
    ]
    if named is not None and (is_from_ptree(path) or not stated):
        return None, np.array([named])
    if stated:
        attrs = stated[0].attrs
        is_julian = stated[0] is variables.get("start_time") and "since" not in str(attrs.get("units"))
        return None, decode_times(np.ravel(stated[0].values), _MODIFIED_JULIAN_DATE if is_julian else attrs)
    raise InputError(
        "There is no time in the file or in its name. Add a time coordinate, "
        "or put the UTC time in the name, as in swr_20260408_0130.nc."
    )


def _require_grid(name: Hashable, field: xr.Variable, dims: tuple[Hashable | None, ...]) -> None:
    named = [dim for dim in dims if dim is not None]
    if len(set(named)) < len(named):
        raise InputError(f"{name} is a list of points, not a grid. Give images on latitude and longitude.")
    for dim, size in field.sizes.items():
        if dim not in named and size != 1:
            raise InputError(
                f"{name} has a dimension {dim} of {size} that is not a time, latitude or longitude "
                f"coordinate. Select one {dim}, and save that."
            )


def _degrees(axis: xr.Variable) -> np.ndarray:
    scale, offset = _number(axis.attrs.get("scale_factor", 1)), _number(axis.attrs.get("add_offset", 0))
    return np.ravel(axis.values).astype(float) * scale + offset


def _number(attribute: Any) -> float:
    # Through text, float32's 0.05 becomes 0.05 and not 0.0500000007.
    return float(str(np.ravel(attribute)[0]))


def _product(path: Path, attrs: Mapping[Any, Any]) -> str:
    description = " ".join(str(attrs.get(key, "")) for key in ("product", "title", "source")).lower()
    if is_from_ptree(path) or "p-tree" in description:
        return PTREE_PRODUCT
    if "sarah" in description:
        return "SARAH (CM SAF)"
    return "Zarr" if path.is_dir() else "CF NetCDF"
