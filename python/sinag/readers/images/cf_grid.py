"""Where a CF variable's cells lie: along latitude and longitude, in a projection, or at stated places."""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.readers.images.geometry import Curvilinear, Geometry, Pair, Projected, is_in_kilometres, sampled
from sinag.readers.images.packing import unpack_coordinate
from sinag.readers.images.resampling import regular_axes
from sinag.sky.axes import sort_latitudes, sort_longitudes
from sinag.sky.conventions import Variables, attribute, find_coordinate

_PROJECTION_AXES = {
    "y": (
        "y",
        "rlat",
        "yc",
        "northing",
        "projection_y_coordinate",
        "projection_y_angular_coordinate",
        "grid_latitude",
    ),
    "x": (
        "x",
        "rlon",
        "xc",
        "easting",
        "projection_x_coordinate",
        "projection_x_angular_coordinate",
        "grid_longitude",
    ),
}
_PROJ_STRINGS = ("proj4_params", "proj4", "proj4text", "proj4_string")
_DESCRIBES_A_CRS = {"grid_mapping_name", "crs_wkt", "spatial_ref", *_PROJ_STRINGS}
_METRES = {"m": 1.0, "km": 1000.0} | {
    f"{prefix}{word}": size for prefix, size in (("", 1.0), ("kilo", 1000.0)) for word in ("meter", "metre")
}
_WIDEST_SCAN_ANGLE = 0.16  # radians, from a geostationary satellite to the Earth's limb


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
    if y is not None and x is not None:
        mapping = _grid_mapping(field, variables)
        if mapping is not None and (crs := _crs(mapping)) is not None and not _are_latitudes(y, crs):
            return Grid.resampling(y.dims + x.dims, _projected(crs, y, x))
        if lat is None or lon is None or not (lat.ndim and lon.ndim) or lat is y:
            _require_degrees(name, y, x, is_declared=mapping is not None)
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
        if variable.ndim == 1 and variable.dims[0] in field.dims and words & set(_PROJECTION_AXES[axis]):
            return variable
    return None


def _grid_mapping(field: xr.Variable, variables: Variables) -> xr.Variable | None:
    """The one that the field names or, if that attribute was lost, the only one."""
    named = str(field.attrs.get("grid_mapping", "")).split(":")[0].strip()
    mappings = {
        name: variable for name, variable in variables.items() if _DESCRIBES_A_CRS & variable.attrs.keys()
    }
    return mappings.get(named, next(iter(mappings.values())) if len(mappings) == 1 else None)


def _crs(mapping: xr.Variable) -> Any:
    """None for plain latitude and longitude."""
    if attribute(mapping, "grid_mapping_name") == "latitude_longitude":
        return None
    plain = {key: np.squeeze(value).tolist() for key, value in mapping.attrs.items()}
    crs = _crs_from_json(json.dumps(plain, default=str))
    return None if crs.is_geographic and not crs.is_derived else crs


@lru_cache(maxsize=8)
def _crs_from_json(text: str) -> Any:
    import pyproj  # which is slow to import

    stated = json.loads(text)
    # With a nameless datum and no prime meridian, pyproj searches its database for half a second.
    attempts: list[Callable[[], Any]] = [
        lambda: pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0} | stated)
    ]
    attempts[:0] = [lambda key=key: pyproj.CRS(stated[key]) for key in _PROJ_STRINGS if key in stated]  # type: ignore[misc]
    for attempt in attempts:
        try:
            return attempt()
        except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
    raise InputError(
        f"Its grid mapping is not understood ({fault}). Complete it as the CF conventions say, "
        "or regrid the file to latitude and longitude."
    )


def _are_latitudes(y: xr.Variable, crs: Any) -> bool:
    """A file that was regridded may keep its old mapping."""
    is_rotated = crs.is_geographic
    return attribute(y, "standard_name") == "latitude" or (
        attribute(y, "units").startswith("deg") and not is_rotated
    )


def _projected(crs: Any, y: xr.Variable, x: xr.Variable) -> Projected:
    axes = [_values(axis) for axis in (y, x)]
    if crs.is_geographic:  # a rotated pole, whose longitudes PROJ gives from -180 to 180
        return Projected.of(crs.to_wkt(), axes[0], axes[1] - 360 * np.round(axes[1].mean() / 360))
    own_metres = 1000.0 if is_in_kilometres(crs) else crs.axis_info[0].unit_conversion_factor
    height = [p.value for p in _conversion(crs).params if p.name.lower() == "satellite height"]
    units = attribute(x, "units").removesuffix("s")
    if height and (units.startswith("rad") or np.abs(axes[1]).max() < _WIDEST_SCAN_ANGLE):
        factor = height[0]
    elif units in _METRES:
        factor = _METRES[units] / own_metres
    elif not units or units == crs.axis_info[0].unit_name.lower():
        factor = 1.0
    else:
        raise InputError(
            f"The projection's x and y are in {units!r}. Give them in m or km, or scan angles in rad."
        )
    return Projected.of(crs.to_wkt(), axes[0] * factor, axes[1] * factor)


def _conversion(crs: Any) -> Any:
    return (crs.source_crs if crs.is_bound else crs).coordinate_operation


def _require_degrees(name: str, y: xr.Variable, x: xr.Variable, is_declared: bool) -> None:
    """GIS tools and KNMI call latitude and longitude y and x, and may even say that they are metres."""
    units, north = attribute(y, "units"), _values(y)
    reach, step = np.abs(np.append(north, _values(x))).max(), np.abs(np.diff(north)).max(initial=0)
    is_rotated = attribute(y, "standard_name") == "grid_latitude" or y.dims == ("rlat",)
    are_scan_angles = units.startswith("rad") or (reach < _WIDEST_SCAN_ANGLE and 0 < step < 1e-3)
    are_lengths = np.abs(north).max() > 90 or (step >= 1 and units.removesuffix("s") in _METRES)
    if not is_declared and (is_rotated or are_scan_angles or are_lengths):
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
        48 * rows * columns,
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
