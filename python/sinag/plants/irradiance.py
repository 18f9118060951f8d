"""The irradiance that falls on each site, from a grid or from series that name the sites."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sinag.base.errors import InputError
from sinag.readers.sites import Site, locate
from sinag.readers.station_array import labels_of
from sinag.sky.conventions import choose_variable, origin_of
from sinag.sky.grid import as_irradiance, step_minutes
from sinag.sky.himawari import scan_delay


def at_sites(ghi: xr.DataArray | xr.Dataset, sites: Sequence[Site]) -> tuple[xr.DataArray, np.ndarray]:
    """W/m² on ([member,] time, site), and the instant that each time stands for: a mean's is its middle."""
    if isinstance(ghi, xr.Dataset):
        ghi = ghi[choose_variable(ghi.variables)].assign_attrs(origin_of(ghi.attrs))
    if not isinstance(ghi, xr.DataArray):
        raise InputError(
            f"ghi must be an xarray.DataArray on (time, lat, lon) or (time, site), not {type(ghi).__name__}. "
            "To read files, use sinag.open_irradiance."
        )
    if 0 in ghi.sizes.values():
        raise InputError(f"ghi is empty: its sizes are {dict(ghi.sizes)}. Check the selection.")
    is_grid, has_members = "site" not in {*ghi.dims, *ghi.coords}, "member" in ghi.dims
    source = ghi if is_grid else _as_one_row(_select(ghi, sites))
    members = [source.isel(member=index) for index in range(ghi.sizes["member"])] if has_members else [source]
    grid = as_irradiance(members[0], copy=False)
    # A cell is not interpolated with its neighbours, which would narrow the spread.
    rows, columns = locate(sites, grid) if is_grid else (np.zeros(len(sites), int), np.arange(len(sites)))
    values = np.array(
        [as_irradiance(each, copy=False).to_numpy()[:, rows, columns] for each in members], float
    )

    coords = {"time": grid["time"].variable, "site": [site.name for site in sites]}
    series = xr.DataArray(values, coords, ("member", "time", "site"), attrs=origin_of(ghi.attrs))
    kept = {name: ghi[name].variable for name in ("member", "issue_time") if name in ghi.coords}
    series = (series if has_members else series[0]).assign_coords(kept)
    times = series["time"].to_numpy()
    if (labels := labels_of(ghi, "ghi") or "instant") != "instant":
        minutes = _interval_minutes(ghi if is_grid else _select(ghi, sites), grid)
        means = series.assign_coords(labels=labels, interval_minutes=minutes)
        half = np.timedelta64(round(30 * minutes), "s")
        return means.assign_attrs(cell_methods="time: mean"), times + (half if labels == "start" else -half)
    if is_grid:
        return series, times + _delay(ghi, times, grid["lat"], grid["lon"])
    if {"product", "synthetic"} & ghi.attrs.keys():  # picked out of images, and not a pyranometer's readings
        lat, lon = np.transpose([(site.lat, site.lon) for site in sites])
        return series, times + _delay(ghi, times, ghi.coords.get("lat", lat), ghi.coords.get("lon", lon))
    return series, times


def _select(ghi: xr.DataArray, sites: Sequence[Site]) -> xr.DataArray:
    ghi = ghi if "site" in ghi.dims else ghi.expand_dims("site")
    names = [str(name) for name in ghi["site"].to_numpy()]
    position = {name: index for index, name in enumerate(names)}
    if len(position) < len(names):
        raise InputError("ghi names a site twice. Keep one series for each.")
    if lacking := [site.name for site in sites if site.name not in position]:
        raise InputError(
            f"ghi has no series for {', '.join(map(repr, lacking[:5]))}: its site coordinate begins with "
            f"{', '.join(map(repr, names[:5]))}. Use the same names in both, or leave those sites out."
        )
    return ghi.isel(site=[position[site.name] for site in sites])


def _interval_minutes(means: xr.DataArray, grid: xr.DataArray) -> float:
    stated = (
        np.unique(means["interval_minutes"]) if "interval_minutes" in means.coords else [step_minutes(grid)]
    )
    if len(stated) > 1 or not stated[0] > 0:
        raise InputError(
            "ghi holds means over intervals of different lengths. "
            "Convert one site at a time, and split a log where its interval changes."
        )
    return float(stated[0])


def _as_one_row(row: xr.DataArray) -> xr.DataArray:
    """The sites' series as a row of cells, so that units and times follow the rules of a grid."""
    row = row.drop_vars([name for name in row.coords if name in ("lat", "lon") or "site" in row[name].dims])
    return row.rename(site="lon").assign_coords(lat=0.0, lon=0.01 * np.arange(row.sizes["site"]))


def _delay(ghi: xr.DataArray, times: np.ndarray, lat: ArrayLike, lon: ArrayLike) -> np.timedelta64:
    if "issue_time" in ghi.coords and ghi.sizes.get("time") == 1:
        # A satellite is known by its time step too, which a forecast of one step shows only in its lead.
        times = np.append(ghi["issue_time"], times)
    axes = {"time": times, "lat": np.ravel(lat), "lon": np.ravel(lon)}
    blank = np.broadcast_to(np.nan, [axis.size for axis in axes.values()])
    return scan_delay(xr.DataArray(blank, axes, attrs=ghi.attrs))
