"""Where a CF variable's cells lie: along latitude and longitude, in a projection, or at stated places."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.readers.images.cf_projection import (
    WIDEST_SCAN_ANGLE,
    find_mapping,
    metres_in,
    names_a_rotated_pole,
    project,
)
from sinag.readers.images.geometry import Curvilinear, Geometry, Pair, sampled
from sinag.readers.images.packing import unpack_coordinate
from sinag.readers.images.resampling import regular_axes
from sinag.sky.axes import sort_latitudes, sort_longitudes
from sinag.sky.conventions import Variables, attribute, find_coordinate

_PROJECTION_AXES = {
    "y": re.compile(r"yc?|rlat|northing|projection_y_(angular_)?coordinate|grid_latitude"),
    "x": re.compile(r"xc?|rlon|easting|projection_x_(angular_)?coordinate|grid_longitude"),
}


@dataclass(frozen=True, eq=False)
class Grid:
    """The axes that the field is read on. With a `geometry`, they are not those that it is stored on."""

    dims: tuple[Hashable | None, Hashable | None]  # of its rows and columns; None where that is a scalar
    lat: np.ndarray
    lon: np.ndarray
    geometry: Geometry | None = None

    @classmethod
    def resampling(cls, dims: Any, geometry: Geometry) -> "Grid":
        return cls(dims, *regular_axes(geometry), geometry)


def find_grid(name: str, variables: Variables, read_later: Callable[[Hashable], xr.Variable]) -> Grid:
    """`read_later` loads a variable once the file has been closed."""
    field = variables[name]
    found = [find_coordinate(axis, field, variables) for axis in ("lat", "lon")]
    lat, lon = (variables.get(key) for key in found)
    if lat is not None and lon is not None and min(lat.ndim, lon.ndim) > 1:
        return _at_stated_places(lat, lon, lambda: [read_later(key) for key in found])
    y, x = (_projection_axis(axis, field, variables) for axis in ("y", "x"))
    if lat is not None and lon is not None and lat.ndim == lon.ndim == 1:
        # A mapping beside these is left over from before a regridding, unless they are a rotated pole's.
        is_rotated = names_a_rotated_pole(field, variables) or lat.dims == ("rlat",)
        y, x = (lat, lon) if is_rotated and attribute(lat, "standard_name") != "latitude" else (None, None)
    if y is not None and x is not None:
        if (mapping := find_mapping(field, variables)) is None:
            _require_degrees(name, y, x)
        elif geometry := project(mapping, y, x):
            return Grid.resampling(y.dims + x.dims, geometry)
        lat, lon = y, x
    if lat is None or lon is None or max(lat.ndim, lon.ndim) > 1:
        raise InputError(
            f"{name} has no latitude and longitude, nor x and y with a grid mapping: its dimensions are "
            f"{field.dims}. Add those coordinates."
        )
    return Grid(
        (lat.dims[0] if lat.dims else None, lon.dims[0] if lon.dims else None), _values(lat), _values(lon)
    )


def _values(axis: xr.Variable) -> np.ndarray:
    return unpack_coordinate(np.atleast_1d(axis.to_numpy()), axis.attrs)


def _projection_axis(axis: str, field: xr.Variable, variables: Variables) -> xr.Variable | None:
    for name, variable in variables.items():
        words = {str(name).lower(), attribute(variable, "standard_name"), attribute(variable, "axis")}
        if (
            variable.ndim == 1
            and variable.dims[0] in field.dims
            and any(map(_PROJECTION_AXES[axis].fullmatch, words))
        ):
            return variable
    return None


def _require_degrees(name: str, y: xr.Variable, x: xr.Variable) -> None:
    """GIS tools and KNMI call latitude and longitude y and x, and may even say that they are metres."""
    units, north = attribute(y, "units"), _values(y)
    reach, step = np.abs(np.append(north, _values(x))).max(), np.abs(np.diff(north)).max(initial=0)
    is_rotated = attribute(y, "standard_name") == "grid_latitude" or y.dims == ("rlat",)
    are_scan_angles = units.startswith("rad") or (reach < WIDEST_SCAN_ANGLE and 0 < step < 1e-3)
    are_lengths = np.abs(north).max() > 90 or (step >= 1 and metres_in(units))
    if is_rotated or are_scan_angles or are_lengths:
        raise InputError(
            f"{name} is on a projection's x and y, but the file does not say which projection. "
            "Keep its grid mapping, such as goes_imager_projection, when you take a subset."
        )


def _at_stated_places(
    lat: xr.Variable, lon: xr.Variable, read_later: Callable[[], list[xr.Variable]]
) -> Grid:
    dims, (rows, columns) = lat.dims[-2:], lat.shape[-2:]
    if lon.dims != lat.dims or min(rows, columns) < 2:
        raise InputError("Its latitude and longitude do not form a grid. Give both the same two dimensions.")
    require_memory(
        64 * rows * columns,
        f"the positions of {rows:,} × {columns:,} cells",
        "Cut the file to a smaller region.",
    )

    def degrees(pair: list[xr.Variable], *cells: Any) -> Pair:
        """WRF repeats them at every time."""
        north, east = (_values(axis[(0,) * (axis.ndim - 2) + cells]) for axis in pair)
        is_known = (np.abs(north) <= 90) & (np.abs(east) <= 360)
        return np.where(is_known, north, np.nan), np.where(is_known, east, np.nan)

    # Whole rows, since the NetCDF library reads scattered cells one by one.
    north, east = (part[:, sampled(columns)] for part in degrees([lat, lon], sampled(rows)))
    for axis in (0, 1):
        if np.ptp(north, 1 - axis).max() < 1e-4 and np.ptp(east, axis).max() < 1e-4:
            edges = [(slice(None), 0), (0, slice(None))]
            lats, lons = degrees([lat, lon], *edges[axis])[0], degrees([lat, lon], *edges[1 - axis])[1]
            if _are_regular(lats, lons):
                return Grid((dims[axis], dims[1 - axis]), lats, lons)
    geometry = Curvilinear(
        (rows, columns), np.array([north, east]).tobytes(), lambda: degrees(read_later(), slice(None))
    )
    return Grid.resampling(dims, geometry)


def _are_regular(lat: np.ndarray, lon: np.ndarray) -> bool:
    try:
        sort_latitudes(lat)
        sort_longitudes(lon)
    except InputError:
        return False
    return True
