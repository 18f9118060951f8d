"""Covariates and winds, from whatever grid and times they come on, brought to those of the scans."""

import re
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, faults_of, warn
from sinag.readers.images.files import without_way_out
from sinag.readers.images.integrity import require_intact
from sinag.readers.regridding import LONGEST_HOLD, linear_weights, lone_time, regrid
from sinag.sky.grid import DIMS, step_minutes
from sinag.sky.motion.optical_flow import estimate_wind
from sinag.sky.times import MINUTE, format_time

IMAGES = "images"

_COMPONENTS = {"u": "eastward_wind", "v": "northward_wind"}
# Where a file has several pairs the first is taken: the clouds are nearer 100 m than 10 m.
_WIND_NAMES = (("u", "v"), ("ua", "va"), tuple(_COMPONENTS.values()), ("u100", "v100"), ("u10", "v10"))
_METRES_A_SECOND = {
    r"(m|met(er|re)s?)((/|per)(s|sec|second)|(s|sec|second)-1)|mps": 1.0,
    r"(km|kilomet(er|re)s?)((/|per)(h|hr|hour)|(h|hr|hour)-1)|kph|kmh": 1 / 3.6,
    r"knots?|kts?|kn": 1852 / 3600,
}
_FASTEST_WIND = 150.0  # m/s; beyond any jet stream
_MINUTES_BETWEEN_MOTIONS = 30  # an estimate draws on about as long
_NETCDF_NAME = re.compile(r"\w[^/\x00-\x1f]*(?<! )")


def covariates_on(covariates: object, grid: xr.DataArray, times: np.ndarray) -> xr.Dataset:
    """Each covariate as float32 on the cells of `grid`, and at `times` if it changes."""
    with faults_of("covariates"):
        aligned = {}
        for name, field in _fields(covariates).items():
            with faults_of(name):
                if name in DIMS or not _NETCDF_NAME.fullmatch(name):
                    raise InputError("A posterior's file cannot hold this name. Rename it, as in terrain.")
                aligned[name] = regrid(_static_if_timeless(field, times), grid, times)
                described = {"long_name": str(field.attrs.get("long_name") or name)}
                aligned[name].attrs = described | {"units": _units(field, '"m", or "1" for a pure number')}
    return _dataset(aligned, grid, times)


def wind_on(wind: object, grid: xr.DataArray, times: np.ndarray) -> xr.Dataset:
    """`u` and `v` in m/s, as `covariates_on` gives fields. "images" is the motion of the clouds in `grid`."""
    with faults_of("wind"):
        if isinstance(wind, str) and wind == IMAGES:
            components = _cloud_motion(grid, times)
        elif isinstance(wind, xr.Dataset):
            components = [_component(field, grid, times) for field in _wind_pair(_fields(wind))]
        else:
            raise InputError(
                f'It must be an xarray.Dataset of u and v, or "{IMAGES}", not {_describe(wind)}. '
                "To read a file, use xarray.open_dataset."
            )
    for component, standard_name in zip(components, _COMPONENTS.values(), strict=True):
        component.attrs = {"standard_name": standard_name, "units": "m s-1"}
    return _dataset(dict(zip(_COMPONENTS, components, strict=True)), grid, times)


def require_variation(covariates: xr.Dataset) -> xr.Dataset:
    """For a fit, in which a constant cannot be told from the field's own level. It returns its argument."""
    for name, field in covariates.items():
        low, high = float(field.min()), float(field.max())
        if high - low <= 4 * np.finfo(np.float32).eps * max(-low, high):
            raise InputError(
                f"covariates: {name}: It is {high:g} throughout the fit's box and times, so its "
                "coefficient cannot be learned. Drop it, or choose a box in which it varies."
            )
    return covariates


def read_fields(path: Path, align: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    """What `align` makes of a NetCDF file, with the file's name on any fault."""
    with faults_of(path):
        if not path.is_file():
            raise InputError("No such file. Give the path of one NetCDF file.")
        try:
            require_intact(path)
            # Times are left to `decode_times`, which keeps a zone that xarray would drop.
            with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as file:
                return align(file)
        except InputError as error:
            fault = without_way_out(error)
            raise InputError(fault if fault == str(error) else f"{fault} Fetch it again.") from error
        except (OSError, RuntimeError, ValueError, EOFError, KeyError) as error:
            raise InputError(
                f"It cannot be read as NetCDF ({getattr(error, 'strerror', None) or error}). "
                "Unpack a zip, convert GRIB or GeoTIFF to NetCDF, or fetch it again."
            ) from error


def _describe(given: object) -> str:
    return repr(given) if isinstance(given, str) else type(given).__name__


def _fields(given: object) -> dict[str, xr.DataArray]:
    """By name, without the variables that only describe a grid."""
    if isinstance(given, xr.DataArray):
        if given.name is None:
            raise InputError('The array has no name. Give it one, as with .rename("terrain").')
        return {str(given.name): given}
    if not isinstance(given, xr.Dataset):
        raise InputError(
            f"They must be an xarray.Dataset or a named DataArray, not {_describe(given)}. "
            "To read a file, use xarray.open_dataset."
        )
    bounds = {str(variable.attrs.get("bounds")) for variable in given.variables.values()}
    fields = {
        str(name): field
        for name, field in given.data_vars.items()
        if field.ndim
        and "grid_mapping_name" not in field.attrs
        and not (name in bounds or str(name).endswith(("_bnds", "_bounds")))
    }
    if not fields:
        raise InputError("There are no variables on a grid. Give at least one on lat and lon.")
    return fields


def _static_if_timeless(field: xr.DataArray, times: np.ndarray) -> xr.DataArray:
    """ERA5 gives even its terrain a time."""
    if (time := lone_time(field)) is None or np.abs(times - time.to_numpy()).max() <= LONGEST_HOLD:
        return field
    warn(f"{field.name} has one time only, {format_time(time.to_numpy()[0])}, and is taken not to change.")
    return field.isel({time.dims[0]: 0}, drop=True)


def _units(field: xr.DataArray, example: str) -> str:
    spellings = {str(key).lower(): str(value).strip() for key, value in field.attrs.items()}
    if units := spellings.get("units") or spellings.get("unit"):
        return units
    raise InputError(f"It has no units. Set its attribute units, such as {example}.")


def _wind_pair(fields: Mapping[str, xr.DataArray]) -> list[xr.DataArray]:
    by_name = {name.lower(): name for name in fields}
    pairs = [[by_name[name] for name in pair] for pair in _WIND_NAMES if set(pair) <= set(by_name)]
    east, north = (
        [name for name, field in fields.items() if field.attrs.get("standard_name") == standard_name]
        for standard_name in _COMPONENTS.values()
    )
    if not pairs and len(east) == len(north) == 1:
        pairs = [east + north]
    if not pairs:
        raise InputError(
            f"There is no one pair of eastward and northward components among {', '.join(fields)}. "
            "Name them u and v."
        )
    if len(pairs) > 1:
        warn(f"Of several winds, {' and '.join(pairs[0])} are used. To use another pair, give it alone.")
    return [fields[name] for name in pairs[0]]


def _component(field: xr.DataArray, grid: xr.DataArray, times: np.ndarray) -> xr.Variable:
    with faults_of(field.name):
        units = _units(field, '"m s-1"')
        compact = re.sub(r"[\s*^.·_(){}]", "", units.lower()).translate(str.maketrans("¹⁻−", "1--"))
        factor = next((size for form, size in _METRES_A_SECOND.items() if re.fullmatch(form, compact)), None)
        if factor is None:
            raise InputError(
                f"Its units, {units!r}, are not a known speed. Give it in m s-1, km h-1 or knots."
            )
        component = regrid(field, grid, times) * np.float32(factor)
        if (fastest := float(np.abs(component).max())) > _FASTEST_WIND:
            raise InputError(
                f"It reaches {fastest:,.0f} m/s, which no wind does. "
                f"Check that it is in {units}, and that it holds no fill values."
            )
    return component


def _cloud_motion(swr: xr.DataArray, times: np.ndarray) -> list[xr.Variable]:
    """The optical flow every half hour, joined by straight lines and held beyond the first and the last."""
    minutes = (swr["time"].to_numpy() - times[0]) / MINUTE
    stride = max(round(_MINUTES_BETWEEN_MOTIONS / step_minutes(swr)), 1)
    motions = {}
    for last in range(len(swr) - 1, 0, -stride):
        motion = estimate_wind(swr[: last + 1]).to_dataarray().to_numpy()
        if np.isfinite(motion).all():
            motions[minutes[last]] = motion
            if minutes[last] <= 0:
                break
    if not motions:
        raise InputError(
            f'"{IMAGES}" needs two scans in daylight to see the clouds move. '
            "Widen the window, or give a weather model's wind."
        )
    knots = sorted(motions)
    weights = linear_weights(np.array(knots), (times - times[0]) / MINUTE).toarray().astype(np.float32)
    east_and_north = np.stack([motions[knot] for knot in knots], axis=1).astype(np.float32)
    return [xr.Variable(DIMS, np.tensordot(weights, component, 1)) for component in east_and_north]


def _dataset(fields: Mapping[str, xr.Variable], grid: xr.DataArray, times: np.ndarray) -> xr.Dataset:
    coords: dict[Hashable, xr.Variable] = {axis: grid[axis].variable for axis in DIMS[1:]}
    if any("time" in field.dims for field in fields.values()):
        coords["time"] = xr.Variable("time", times.astype("datetime64[ns]"), {"standard_name": "time"})
    return xr.Dataset(fields, coords)
