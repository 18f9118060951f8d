"""What names and attributes mean: which variable is irradiance, which axis is which, and the units."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from sinag.base.errors import InputError

STANDARD_NAME = "surface_downwelling_shortwave_flux_in_air"
UNITS = "W m-2"
IRRADIANCE = {"standard_name": STANDARD_NAME, "units": UNITS}
SCAN_DELAY = "scan_delay_minutes"  # the attribute that says how long after its label a frame was seen
DELAY_LATITUDE = "scan_delay_latitude"  # and where, if Sinag worked that out
UNPLACED_MEANS = "holds means, but not their intervals, so each is taken to be centred on its time."


Variables = Mapping[Any, xr.Variable]

_STANDARD_NAMES = (STANDARD_NAME, "surface_downwelling_shortwave_flux", "downwelling_shortwave_flux_in_air")
_UNNAMED = "__xarray_dataarray_variable__"
_KNOWN_NAMES = ("swr", "sis", "ghi", "rsds", "ssrd", "swgdn", "dsr", "dssf", "irradiance", _UNNAMED)
_RARER_NAMES = ("dssf_tot", "sds", "swdown")
_TIMES_OF_ISSUE = ("forecast_reference_time", "reftime", "reference_time", "init_time", "issue_time")

_AXIS_NAMES = {
    "time": ("valid_time", "time", "datetime", "t"),
    "lat": ("lat", "latitude", "lats"),
    "lon": ("lon", "longitude", "lons", "long"),
}
_AXIS_UNITS = {"time": r"\w+ since .*", "lat": r"degrees?_?n(orth)?", "lon": r"degrees?_?e(ast)?"}

_POWER = re.compile(r"(k|kilo)?w(atts?)?((/|per)(m2|met(er|re)s?2|squaremet(er|re))|(m|met(er|re))-2)")
_ENERGY = re.compile(r"[km]?(j|wh|ws|watthour).*")


class NoIrradianceError(InputError):
    """It may yet lie in a group."""


def choose_variable(variables: Variables, wanted: str | None = None) -> Hashable:
    """The name of the irradiance: the one `wanted`, else by its standard name, else by a usual name."""
    fields = [name for name, variable in variables.items() if variable.ndim >= 2]

    def called(names: list[Any], *known: str) -> list[Any]:
        return [name for name in names if {str(name).lower(), str(name).lower().split("/")[-1]} & set(known)]

    if wanted is None:
        found = [name for name in fields if attribute(variables[name], "standard_name") in _STANDARD_NAMES]
        # Some products give their clear sky the same standard name.
        found = called(found or fields, *_KNOWN_NAMES) or called(found or fields, *_RARER_NAMES) or found
    else:
        found = [name for name in fields if name == wanted] or called(fields, str(wanted).lower().lstrip("/"))
    if len(found) == 1:
        return found[0]
    if not fields:
        raise NoIrradianceError("No variable is a grid. Give images of irradiance.")
    choice = f"Choose with --variable, from: {', '.join(map(str, found or fields))}."
    if found:
        raise InputError(f"More than one variable could be the irradiance. {choice}")
    problem = f"There is no variable {wanted!r}" if wanted else "No variable is known to be irradiance"
    raise NoIrradianceError(f"{problem}. {choice}")


def find_coordinate(axis: str, field: xr.Variable, variables: Variables) -> Hashable | None:
    """The name of the variable that gives `field` its "time", "lat" or "lon", in any number of dimensions."""
    own = {name: v for name, v in variables.items() if v is not field and set(v.dims) <= set(field.dims)}
    found = [name for usual in _AXIS_NAMES[axis] for name in own if str(name).lower() == usual]
    found += [name for name, variable in own.items() if _is_described_as(axis, variable)]

    def rank(name: Hashable) -> tuple[bool, ...]:
        """The time at which a forecast was made must not hide the time at which it holds."""
        is_of_issue = axis == "time" and is_time_of_issue(name, own)
        return is_of_issue, own[name].ndim != 1, not own[name].ndim, name not in field.dims

    return min(found, key=rank, default=None)


def is_time_of_issue(name: Hashable, variables: Variables) -> bool:
    """That at which a forecast was made. GRIB's readers call it "time", beside a "valid_time"."""
    words = {str(name).lower(), attribute(variables[name], "standard_name")}
    return bool(words & set(_TIMES_OF_ISSUE)) or (name == "time" and "valid_time" in variables)


def find_axis(axis: str, field: xr.Variable, variables: Variables) -> Hashable | None:
    """As `find_coordinate`, for an array that must be on a regular grid."""
    found = find_coordinate(axis, field, variables)
    if found is None and axis != "time":
        # GIS tools call degrees x and y; metres under those names fail the check on the range.
        bare = {"lat": "y", "lon": "x"}[axis]
        is_own = bare in variables and set(variables[bare].dims) <= set(field.dims)
        found = bare if is_own and attribute(variables[bare], "units") in ("", "degree", "degrees") else None
    if found is not None and variables[found].ndim > 1:
        raise InputError(
            f"The grid is not regular in latitude and longitude: {found} has more than one dimension. "
            "Regrid it, or read irradiance from its file with sinag.open_irradiance, which does."
        )
    return found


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


def origin_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that say where data came from, which all that is made of them carries on."""
    texts = {name: str(attrs[name]) for name in ("product", "source", "synthetic") if name in attrs}
    return texts | {name: attrs[name] for name in (SCAN_DELAY, DELAY_LATITUDE) if name in attrs}


def says_mean(attrs: Mapping[Any, Any], time: Hashable = "time") -> bool:
    """Whether CF's cell_methods call the values means over time, as in "time: mean" or "area: time: mean"."""
    axis = rf"(?<!\w)(time|{re.escape(str(time))})"
    return attrs.get("GRIB_stepType") == "avg" or bool(
        re.search(rf"{axis}:\s*(\w+:\s*)*(mean|average)", _text(attrs.get("cell_methods")))
    )


def _is_described_as(axis: str, variable: xr.Variable) -> bool:
    if standard_name := attribute(variable, "standard_name"):
        return standard_name in _AXIS_NAMES[axis]
    if axis == "time" and variable.ndim == 0:  # could be the time of anything
        return False
    holds_times = axis == "time" and variable.dtype.kind == "M"
    return holds_times or bool(re.fullmatch(_AXIS_UNITS[axis], attribute(variable, "units")))


def attribute(variable: xr.Variable, name: str) -> str:
    return _text(variable.attrs.get(name))


def _text(attribute: Any) -> str:
    return "" if attribute is None else str(attribute).strip().lower()
