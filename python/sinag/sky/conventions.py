"""What names and attributes mean: which variable is irradiance, which axis is which, and the units."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from sinag.base.errors import InputError

STANDARD_NAME = "surface_downwelling_shortwave_flux_in_air"
UNITS = "W m-2"
IRRADIANCE = {"standard_name": STANDARD_NAME, "units": UNITS}


Variables = Mapping[Any, xr.Variable]

_STANDARD_NAMES = (STANDARD_NAME, "surface_downwelling_shortwave_flux")
_UNNAMED = "__xarray_dataarray_variable__"
_KNOWN_NAMES = ("swr", "sis", "ghi", "rsds", "ssrd", "swgdn", "dsr", "dssf", "irradiance", _UNNAMED)

_AXIS_NAMES = {
    "time": ("time", "valid_time", "datetime", "t"),
    "lat": ("lat", "latitude", "lats"),
    "lon": ("lon", "longitude", "lons", "long"),
}
_AXIS_UNITS = {"time": r"\w+ since .*", "lat": r"degrees?_?n(orth)?", "lon": r"degrees?_?e(ast)?"}

_POWER = re.compile(r"(k|kilo)?w(atts?)?((/|per)(m2|met(er|re)s?2|squaremet(er|re))|(m|met(er|re))-2)")
_ENERGY = re.compile(r"[km]?(j|wh|ws|watthour).*")


def choose_variable(variables: Variables, wanted: str | None = None) -> Hashable:
    """The name of the irradiance: the one `wanted`, else by its standard name, else by a usual name."""
    fields = [name for name, variable in variables.items() if variable.ndim >= 2]
    if wanted is None:
        found = [name for name in fields if _attribute(variables[name], "standard_name") in _STANDARD_NAMES]
        found = found or [name for name in fields if str(name).lower() in _KNOWN_NAMES]
    else:
        found = [name for name in fields if name == wanted]
        found = found or [name for name in fields if str(name).lower() == str(wanted).lower()]
    if len(found) == 1:
        return found[0]
    if not fields:
        raise InputError(
            "No variable is a grid. Give images of irradiance on latitude and longitude, outside any group."
        )
    if found:
        problem = "More than one variable could be the irradiance"
    else:
        problem = f"There is no variable {wanted!r}" if wanted else "No variable is known to be irradiance"
    raise InputError(f"{problem}. Choose with --variable, from: {', '.join(map(str, found or fields))}.")


def find_axis(axis: str, field: xr.Variable, variables: Variables) -> Hashable | None:
    """The name of the coordinate that gives `field` its "time", "lat" or "lon", if there is one."""
    own = {name: v for name, v in variables.items() if v is not field and set(v.dims) <= set(field.dims)}
    found = [name for name in own if str(name).lower() in _AXIS_NAMES[axis]]
    found += [name for name, variable in own.items() if _is_described_as(axis, variable)]
    # A forecast's scalar issue time must not hide the time that runs along its frames.
    found.sort(key=lambda name: (own[name].ndim != 1, name not in field.dims))
    if not found and axis != "time":
        # GIS tools call degrees x and y; metres under those names fail the check on the range.
        bare = {"lat": "y", "lon": "x"}[axis]
        found = [bare] if bare in own and _attribute(own[bare], "units") in ("", "degree", "degrees") else []
    if found and own[found[0]].ndim > 1:
        raise InputError(
            f"The grid is not regular in latitude and longitude: {found[0]} has more than one dimension. "
            "Regrid it, for example with cdo remapbil."
        )
    return found[0] if found else None


def watts_per_unit(attrs: Mapping[Any, Any]) -> float:
    """The factor that turns a variable with these attributes into W/m². No units means W/m²."""
    spellings = {str(key).lower(): str(value) for key, value in attrs.items()}
    units = spellings.get("units") or spellings.get("unit", "")
    compact = re.sub(r"[\s*^.·_(){}\[\]]", "", units.lower()).translate(str.maketrans("²⁻−", "2--"))
    if _ENERGY.fullmatch(compact) or re.search(r"time:\s*sum", str(attrs.get("cell_methods", ""))):
        raise InputError(
            f"The values are accumulated energy ({units or 'a sum over time'}), not power. "
            "Divide each interval's energy by its length, and set the units to W m-2."
        )
    if not compact:
        return 1.0
    if power := _POWER.fullmatch(compact):
        return 1000.0 if power[1] else 1.0
    raise InputError(
        f"The units are {units!r}, not W m-2 or kW m-2. Choose the irradiance, or correct its units."
    )


def is_synthetic(attrs: Mapping[Any, Any]) -> bool:
    return str(attrs.get("synthetic", "")).lower() in ("true", "1", "yes")


def origin_of(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """The attributes that say where data came from, which all that is made of them carries on."""
    return {name: str(attrs[name]) for name in ("product", "source", "synthetic") if name in attrs}


def _is_described_as(axis: str, variable: xr.Variable) -> bool:
    if standard_name := _attribute(variable, "standard_name"):
        return standard_name in _AXIS_NAMES[axis]
    if axis == "time" and variable.ndim == 0:  # could be the time of anything
        return False
    holds_times = axis == "time" and variable.dtype.kind == "M"
    return holds_times or bool(re.fullmatch(_AXIS_UNITS[axis], _attribute(variable, "units")))


def _attribute(variable: xr.Variable, name: str) -> str:
    return str(variable.attrs.get(name, "")).strip().lower()
