"""A forecast and its observations brought to the same times, places and units, or refused."""

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, faults_of, warn
from sinag.sky.box import OFF_GRID, find_cells
from sinag.sky.conventions import UNITS
from sinag.sky.grid import as_irradiance, describe_grid, same_cells
from sinag.sky.series import as_site_series, is_at_sites, labels_of
from sinag.sky.times import MINUTE, format_time


def pair(forecast: xr.DataArray, observed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The forecast on (time, member, places…), and the observations on its times and places.

    The forecast's `lead` is in minutes, and NaN where it cannot be told.
    """
    for name, array in (("forecast", forecast), ("observed", observed)):
        if not isinstance(array, xr.DataArray):
            raise InputError(
                f"{name} must be an xarray.DataArray, on a grid or on (time, site), "
                f"not {type(array).__name__}. Of a Dataset, give one variable."
            )
    if "member" in observed.dims:
        raise InputError("observed has members. Give the forecast first, and the observations second.")
    _check_labels(forecast, observed)
    members, truth = _in_form(forecast, "forecast"), _in_form(observed, "observed").isel(member=0)
    members.attrs["units"] = _common_units(members, truth)
    members, truth = _at_common_places(members, truth)
    _require_common_times(members, truth)
    issued = _issue_time(forecast, members, truth)
    lead = ("time", (members["time"].to_numpy() - issued) / MINUTE, {"units": "min"})
    members = members.assign_coords(lead=lead, issue_time=issued)
    return members, truth.reindex(time=members["time"].to_numpy())


def _check_labels(forecast: xr.DataArray, observed: xr.DataArray) -> None:
    """Equal time stamps need not mean the same moment, where a value is a mean over an interval."""
    ours, theirs = labels_of(forecast, "forecast") or "instant", labels_of(observed, "observed") or "instant"
    if ours != theirs and "instant" not in (ours, theirs):
        raise InputError(
            f"The forecast's means are labelled by their {ours}, and the observations' by their {theirs}, "
            "so equal times are different intervals. Shift the times of one, and set its `labels`."
        )
    if ours != theirs:
        warn(
            f"The forecast's labels are {ours!r} and the observations' {theirs!r}, so instants are scored "
            "against means that begin or end at them. That adds error, the more the longer the interval."
        )
    elif all("interval_minutes" in array.coords for array in (forecast, observed)):
        lengths = np.union1d(forecast["interval_minutes"], observed["interval_minutes"])
        if (lengths := lengths[~pd.isna(lengths)]).size > 1:
            warn(
                f"The means are over {' and '.join(f'{length}' for length in lengths)} minutes, so equal "
                "times may be different intervals. Average the forecast and the observations alike."
            )


def _in_form(array: xr.DataArray, name: str) -> xr.DataArray:
    array = array.drop_vars(["member", "issue_time", "lead", "logged"], errors="ignore")
    if is_at_sites(array):
        array = as_site_series(array, name, any_units=True)
    if "member" not in array.dims:
        array = array.expand_dims("member")
    if array.size == 0:
        raise InputError(f"{name} is empty: its sizes are {dict(array.sizes)}. Check the selection.")
    with faults_of(name):
        return (array if is_at_sites(array) else _on_a_grid(array)).transpose("time", "member", ...)


def _on_a_grid(array: xr.DataArray) -> xr.DataArray:
    members = [as_irradiance(member, copy=False) for member in array.transpose("member", ...)]
    grid = members[0].expand_dims("member") if len(members) == 1 else xr.concat(members, "member")
    # Leads that were left out are no missing scans, and get no frames of NaN.
    grid = grid.dropna("time", how="all") if grid.size > array.size else grid
    return grid.assign_attrs(units=UNITS)


def _common_units(members: xr.DataArray, truth: xr.DataArray) -> str:
    ours, theirs = (str(array.attrs.get("units", "")) for array in (members, truth))
    if ours and theirs and ours != theirs:
        raise InputError(
            f"The forecast is in {ours}, and the observations in {theirs}. Give both in one unit; "
            "sinag.power turns irradiance into kW."
        )
    return ours or theirs


def _at_common_places(members: xr.DataArray, truth: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    if "site" not in truth.dims:
        if "site" in members.dims:
            raise InputError("The forecast is at sites, and observed is a grid. Give it on (time, site).")
        if not same_cells(members, truth):
            raise InputError(
                f"The forecast has {describe_grid(members)}, and the observations {describe_grid(truth)}. "
                "Read both with the same box."
            )
        return members, truth
    if "site" not in members.dims:
        members = _in_the_sites_cells(members, truth)
    ours, theirs = members.indexes["site"], truth.indexes["site"]
    if not ours.isin(theirs).any():
        raise InputError(
            f"The forecast is for {_listed(ours)}, and the observations are of {_listed(theirs)}. "
            "Sites are matched by name: give them the same names."
        )
    if (unobserved := ours[~ours.isin(theirs)]).size:
        warn(f"observed has no site called {_listed(unobserved)}. The others are scored.")
    return members, truth.reindex(site=ours)


def _in_the_sites_cells(grid: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    if not all(axis in truth.coords and truth[axis].dims == ("site",) for axis in ("lat", "lon")):
        raise InputError(
            "The forecast is a grid, and observed does not say where its sites are. "
            "Give it coordinates called lat and lon, along site."
        )
    cells = find_cells(np.c_[truth["lat"], truth["lon"]], grid["lat"].to_numpy(), grid["lon"].to_numpy())
    inside, names = cells != OFF_GRID, truth.indexes["site"]
    if not inside.all():
        fault = f"The forecast ({describe_grid(grid)}) does not cover {_listed(names[~inside])}."
        if not inside.any():
            raise InputError(f"{fault} Check the positions, and the box.")
        warn(f"{fault} The others are scored.")
    rows, columns = (xr.Variable("site", index) for index in np.divmod(cells[inside], grid.sizes["lon"]))
    return grid.isel(lat=rows, lon=columns).assign_coords(site=names[inside])


def _require_common_times(members: xr.DataArray, truth: xr.DataArray) -> None:
    ours, theirs = members["time"].to_numpy(), truth["time"].to_numpy()
    if not np.isin(ours, theirs).any():
        raise InputError(
            f"The forecast ({_period(ours)}) and the observations ({_period(theirs)}) have no time in "
            "common. Give observations at the forecast's own times, and check their time zone."
        )


def _issue_time(forecast: xr.DataArray, members: xr.DataArray, truth: xr.DataArray) -> np.datetime64:
    """The stated one, or else one step before the first time."""
    if "issue_time" in forecast.coords:
        stated = np.unique(forecast["issue_time"])
        if stated.size > 1 or stated.dtype.kind != "M":
            raise InputError("forecast: issue_time must be one datetime64. Score one forecast at a time.")
        return stated[0]
    times = members["time"].to_numpy()
    gaps = np.diff(times if times.size > 1 else truth["time"].to_numpy())
    return times[0] - gaps.min() if gaps.size else np.datetime64("NaT", "ns")


def _period(times: np.ndarray) -> str:
    return f"{format_time(times[0])} to {format_time(times[-1])}"


def _listed(names: pd.Index) -> str:
    return ", ".join(map(repr, names[:3])) + (f" and {names.size - 3} more" if names.size > 3 else "")
