"""The second kind of array: a series for each named site, on (time, site), and what its times label."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, faults_of
from sinag.base.limits import require_memory
from sinag.sky.conventions import UNITS, find_axis, says_mean, watts_per_unit
from sinag.sky.grid import require_numbers, utc_times, warn_of_short_means
from sinag.sky.times import MINUTE, format_time

Labels = Literal["instant", "start", "middle", "end"]  # a value is instantaneous, or a mean labelled there
LOG_LABELS = ("instant", "start", "end")  # only images are known to be labelled by the middle
TO_MIDDLE: dict[Labels, float] = {"instant": 0.0, "start": 0.5, "middle": 0.0, "end": -0.5}  # in intervals

# W/m²: a thermopile cooling at night, and the brightest cloud edge.
LOWEST_READING, HIGHEST_READING = -50.0, 2200.0

_SITE_NAMES = ("site", "station")
_MOST_SLOTS_PER_STAMP = 60  # past this, a regular axis would be nearly all padding


def is_at_sites(array: xr.DataArray) -> bool:
    """As against on a grid, which may be of one station's cell."""
    is_named = any(name in array.dims or name in array.coords for name in _SITE_NAMES)
    return is_named and not {"lat", "lon"} <= set(array.dims)


def as_site_series(array: xr.DataArray, name: str, *, any_units: bool = False) -> xr.DataArray:
    """`array` as float W/m² on ([member,] time, site): UTC in order, distinct names, NaN where missing.

    No time is moved or added. Positions, if given, become `lat` and `lon` along `site`. With
    `any_units`, what is not stated to be irradiance keeps its units. Errors cite the argument's `name`.
    """
    with faults_of(f"`{name}`"):
        series = _in_watts(_on_time_and_site(require_numbers(array)), any_units)
    _check_means(series, name)
    return series


def require_sunlight(series: xr.DataArray) -> xr.DataArray:
    """Refuse a logger's codes, such as -999. Members are let be: a Gaussian model's draws may stray."""
    if "member" not in {*series.dims, *series.coords}:
        values = series.to_numpy()
        for row, column in np.argwhere((values < LOWEST_READING) | (values > HIGHEST_READING)):
            raise InputError(
                f"{values[row, column]:g} W/m² at {series['site'][column].item()!r}, "
                f"{format_time(series['time'].to_numpy()[row])}, cannot be sunlight. "
                "Check the unit, and make missing readings NaN."
            )
    return series


def labels_of(array: xr.DataArray | xr.Dataset, name: str) -> Labels | None:
    """What an array's `labels` coordinate or attribute says of its times; None if it has neither."""
    stated = array["labels"].to_numpy().tolist() if "labels" in array.coords else array.attrs.get("labels")
    if stated not in (None, "middle"):
        require_labels(f"The labels of `{name}`", stated)
    return stated


def require_labels(name: str, labels: object) -> None:
    if labels not in LOG_LABELS:
        raise InputError(f'{name} must be "instant", "start" or "end", not {labels!r}.')


def regular_times(times: np.ndarray, series: int) -> np.ndarray:
    """The longest step's axis that holds ascending `times`; or those alone, if they drift off any step."""
    step = np.timedelta64(np.gcd.reduce(np.diff(times).astype(np.int64)), "ns")
    slots = int((times[-1] - times[0]) // step) + 1 if step else 1
    drifts = step < MINUTE and slots > _MOST_SLOTS_PER_STAMP * len(times)
    slots = len(times) if drifts else slots
    require_memory(9 * slots * series, f"An array of {slots:,} times and {series:,} series", "Split them.")
    return times if drifts else times[0] + step * np.arange(slots)


def _on_time_and_site(array: xr.DataArray) -> xr.DataArray:
    coords = dict(array.coords.variables)
    found = {axis: find_axis(axis, array.variable, coords) for axis in ("time", "lat", "lon")}
    if found["time"] is None:
        raise InputError("There is no time coordinate. Give the array one called time.")
    time = coords.pop(found["time"])
    labels = next((coords.pop(name) for name in _SITE_NAMES if name in coords), None)
    others = [dim for dim in array.dims if dim not in (*time.dims, "member")]
    site = labels.dims if labels is not None else [dim for dim in others if dim in _SITE_NAMES] or others[:1]
    if further := [dim for dim in others if dim not in site[:1]]:
        raise InputError(f"The array has a further dimension, {further[0]}. Select one {further[0]} first.")
    if labels is None and site:
        labels = coords.pop(site[0], None)

    renamed: dict[Hashable, Hashable] = dict.fromkeys(site, "site") | dict.fromkeys(time.dims, "time")

    def on_new_dims(variable: xr.Variable) -> xr.Variable:
        return xr.Variable([renamed.get(dim, dim) for dim in variable.dims], variable.data, variable.attrs)

    values = on_new_dims(array.variable)
    dims = ("member", "time", "site") if "member" in array.dims else ("time", "site")
    values = values.set_dims({dim: values.sizes.get(dim, 1) for dim in dims})
    place = {axis: on_new_dims(coords.pop(found[axis])) for axis in ("lat", "lon") if found[axis] is not None}
    kept = {key: on_new_dims(variable) for key, variable in coords.items()}
    kept |= _sites(labels, place, values.sizes["site"]) | {"time": _times(time)}
    return xr.DataArray(values, kept, name=array.name, attrs=array.attrs).sortby("time")


def _times(time: xr.Variable) -> xr.Variable:
    times = utc_times(time if time.ndim else time.set_dims("time")).astype("datetime64[ns]")
    if np.isnat(times).any() or len(np.unique(times)) < len(times):
        raise InputError("There are missing or repeated times. Give each time one row.")
    return xr.Variable("time", times, {"standard_name": "time"})


def _sites(labels: xr.Variable | None, place: dict[str, xr.Variable], count: int) -> dict[str, xr.Variable]:
    """The names and positions. Sites without names are called by their positions, never by their order."""
    if any(set(axis.dims) - {"site"} or axis.dtype.kind not in "fiuO" for axis in place.values()):
        raise InputError("Give each site one position, as numbers of degrees in lat and lon along site.")
    place = {key: axis.set_dims({"site": count}).astype(float) for key, axis in place.items()}
    points = np.transpose([*place.values()]) if len(place) == 2 else np.empty((0, 2))
    if labels is not None:
        names = pd.Index(np.atleast_1d(labels.to_numpy()).astype(str))
    elif points.size:
        names = pd.Index([f"{lat:.7g}, {lon:.7g}" for lat, lon in points])
    else:
        raise InputError("Sites are matched by name. Give the array a coordinate called site.")
    if names.has_duplicates:
        repeated = names[names.duplicated()][0]
        raise InputError(f"There is more than one site called {repeated!r}. Give each its own name.")
    for index in np.flatnonzero((np.abs(points) > (90, 360)).any(axis=1)):
        raise InputError(
            f"{names[index]!r} is at lat {points[index, 0]:g}, lon {points[index, 1]:g}, which is no "
            "place. Give degrees, and check that lat and lon are not swapped."
        )
    return place | {"site": xr.Variable("site", names.tolist())}


def _in_watts(series: xr.DataArray, any_units: bool) -> xr.DataArray:
    values = series.to_numpy().astype(float)
    values[np.isinf(values)] = np.nan
    try:
        factor = watts_per_unit(series.attrs)
    except InputError:
        if not any_units:
            raise
        return series.copy(data=values)
    if any_units and factor == 1 and not series.attrs.get("units"):
        return series.copy(data=values)
    return require_sunlight(series.copy(data=values * factor).assign_attrs(units=UNITS))


def _check_means(series: xr.DataArray, name: str) -> None:
    minutes = series.coords.get("interval_minutes")
    are_means = minutes is not None or says_mean(series.attrs)
    if labels_of(series, name) in (None, "instant") and are_means:
        raise InputError(
            f"`{name}` holds means, and does not say which end of its interval labels each. "
            f'Add that, as in {name}.assign_coords(labels="end").'
        )
    if minutes is None:
        return
    is_numbers = set(minutes.dims) <= {"site"} and minutes.dtype.kind in "fiu"
    if not is_numbers or ((minutes <= 0) | np.isinf(minutes)).any():
        raise InputError(f"The interval_minutes of `{name}` must be a positive number, or one for each site.")
    spacing = np.diff(series["time"].to_numpy()) / MINUTE
    if spacing.size and (minutes < spacing.min()).any():
        warn_of_short_means(f"`{name}`", spacing.min(), float(minutes.min()))
