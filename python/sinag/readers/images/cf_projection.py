"""A CF grid mapping and its x and y, as a projection in its own units."""

import json
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.images.geometry import Projected, is_in_kilometres
from sinag.readers.images.packing import unpack_coordinate
from sinag.sky.conventions import Variables, attribute

WIDEST_SCAN_ANGLE = 0.16  # radians, from a geostationary satellite to the Earth's limb

_PROJ_STRINGS = ("proj4_params", "proj4", "proj4text", "proj4_string")
_DESCRIBES_A_CRS = {"grid_mapping_name", "crs_wkt", "spatial_ref", *_PROJ_STRINGS}
_METRES = {"m": 1, "meter": 1, "metre": 1, "km": 1000, "kilometer": 1000, "kilometre": 1000}
_METRES_IN_FEET = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us_survey_foot": 1200 / 3937}
_RADIANS = {"rad": 1, "radian": 1, "microradian": 1e-6, "urad": 1e-6, "degree": np.pi / 180}
_LARGEST_OFFSET_KM = 20_000


def find_mapping(field: xr.Variable, variables: Variables) -> xr.Variable | None:
    """The one that the field names or, if that attribute was lost, the only one."""
    mappings = {
        name: variable for name, variable in variables.items() if _DESCRIBES_A_CRS & variable.attrs.keys()
    }
    return mappings.get(_named_mapping(field), next(iter(mappings.values())) if len(mappings) == 1 else None)


def names_a_rotated_pole(field: xr.Variable, variables: Variables) -> bool:
    mapping = variables.get(_named_mapping(field))
    return mapping is not None and attribute(mapping, "grid_mapping_name") == "rotated_latitude_longitude"


def metres_in(units: str) -> float | None:
    """Of a unit such as "km", or rioxarray's "0.3048 metre"."""
    factor, name = re.fullmatch(r"(\d+\.?\d* )?(.*?)s?", units, re.DOTALL).groups("1")  # type: ignore[union-attr]
    metres = (_METRES | _METRES_IN_FEET).get(name)
    return metres and metres * float(factor)


def project(mapping: xr.Variable, y: xr.Variable, x: xr.Variable) -> Projected | None:
    """None if y and x are plain latitude and longitude."""
    units, (north, east) = attribute(x, "units"), (unpack_coordinate(a.to_numpy(), a.attrs) for a in (y, x))
    if attribute(mapping, "grid_mapping_name") == "latitude_longitude":
        return None
    crs = _crs(_as_json(mapping, metres_in(units) or 1))
    if crs.is_geographic:  # PROJ gives a rotated pole's longitudes from -180 to 180
        return (
            Projected.of(crs.to_wkt(), north, east - 360 * np.round(east.mean() / 360))
            if crs.is_derived
            else None
        )
    conversion = (crs.source_crs if crs.is_bound else crs).coordinate_operation
    height = next((p.value for p in conversion.params if p.name.lower() == "satellite height"), None)
    radians, reach = _RADIANS.get(units.removesuffix("s"), 1), np.abs(np.append(north, east)).max()
    if height and reach * radians < WIDEST_SCAN_ANGLE:
        factor = height * radians
    elif units.startswith("deg") or (
        not units and reach <= 360
    ):  # it was regridded, and has kept its old mapping
        return None
    elif metres := metres_in(units):
        factor = metres / (1000 if is_in_kilometres(crs) else crs.axis_info[0].unit_conversion_factor)
    elif units in ("", crs.axis_info[0].unit_name.lower()):
        factor = 1
    else:
        raise InputError(
            f"The projection's x and y are in {units!r}. Give them in m or km, or scan angles in rad."
        )
    return Projected.of(crs.to_wkt(), north * factor, east * factor)


def _named_mapping(field: xr.Variable) -> str:
    return str(field.attrs.get("grid_mapping", "")).split(":")[0].strip()


def _as_json(mapping: xr.Variable, metres: float) -> str:
    stated = {key: np.squeeze(value).tolist() for key, value in mapping.attrs.items()}
    # CF gives the offsets in the unit of the axes, and pyproj takes metres, as some files in km give too.
    for key in stated.keys() & {"false_easting", "false_northing"}:
        if metres < 1000 or abs(float(stated[key])) <= _LARGEST_OFFSET_KM:
            stated[key] = float(stated[key]) * metres
    return json.dumps(stated, default=str)


@lru_cache(maxsize=8)
def _crs(mapping_as_json: str) -> Any:
    import pyproj  # which is slow to import

    stated = json.loads(mapping_as_json)
    attempts: list[Callable[[], Any]] = [
        partial(pyproj.CRS, stated[key]) for key in _PROJ_STRINGS if key in stated
    ]
    # With no prime meridian, pyproj searches its database for half a second.
    attempts.append(partial(pyproj.CRS.from_cf, {"longitude_of_prime_meridian": 0} | stated))
    for attempt in attempts:
        try:
            return attempt()
        except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
    raise InputError(
        f"Its grid mapping is not understood ({fault}). Complete it as the CF conventions say, "
        "or regrid the file to latitude and longitude."
    )
