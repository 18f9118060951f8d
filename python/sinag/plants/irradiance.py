"""The irradiance that falls on each site, from a grid or from series that name the sites."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sinag.base.errors import InputError
from sinag.readers.sites import Site, locate
from sinag.sky.conventions import choose_variable, origin_of
from sinag.sky.grid import as_irradiance, step_minutes
from sinag.sky.himawari import scan_delay
from sinag.sky.series import as_site_series, is_at_sites, labels_of, regular_times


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
    if is_grid := not is_at_sites(ghi):
        series, region = _from_cells(ghi, sites)
    else:
        region = as_site_series(ghi, "ghi")
        series = _select(region, sites)
    kept = {name: ghi[name].variable for name in ("member", "issue_time") if name in ghi.coords}
    stated = series.coords.get("interval_minutes", ghi.coords.get("interval_minutes"))
    series = series.reset_coords(drop=True).drop_attrs(deep=False).assign_attrs(origin_of(ghi.attrs))
    series = series.assign_coords(kept)
    times = series["time"].to_numpy()
    if (labels := labels_of(ghi, "ghi") or "instant") != "instant":
        minutes = _interval_minutes(np.unique(step_minutes(series) if stated is None else stated))
        means = series.assign_coords(labels=labels, interval_minutes=minutes)
        half = np.timedelta64(round(30 * minutes), "s")
        return means.assign_attrs(cell_methods="time: mean"), times + (half if labels == "start" else -half)
    if is_grid or {"product", "synthetic"} & ghi.attrs.keys():  # images, and not a pyranometer's readings
        lat, lon = np.transpose([(site.lat, site.lon) for site in sites])
        return series, times + _delay(
            ghi, times, region.coords.get("lat", lat), region.coords.get("lon", lon)
        )
    return series, times


def _from_cells(ghi: xr.DataArray, sites: Sequence[Site]) -> tuple[xr.DataArray, xr.DataArray]:
    """The series, and one member's grid. A cell is not interpolated, which would narrow the spread."""
    has_members = "member" in ghi.dims
    members = list(ghi.transpose("member", ...)) if has_members else [ghi]
    grid = as_irradiance(members[0], copy=False)
    rows, columns = locate(sites, grid)
    values = [as_irradiance(member, copy=False).to_numpy()[:, rows, columns] for member in members]
    coords = {"time": grid["time"].variable, "site": [site.name for site in sites]}
    series = xr.DataArray(np.array(values, float), coords, ("member", "time", "site"))
    return series if has_members else series[0], grid


def _select(ghi: xr.DataArray, sites: Sequence[Site]) -> xr.DataArray:
    names = ghi["site"].to_numpy().tolist()
    if lacking := [site.name for site in sites if site.name not in ghi.indexes["site"]]:
        raise InputError(
            f"ghi has no series for {', '.join(map(repr, lacking[:5]))}: its site coordinate begins with "
            f"{', '.join(map(repr, names[:5]))}. Use the same names in both, or leave those sites out."
        )
    ghi = ghi.sel(site=[site.name for site in sites])
    return ghi.reindex(time=regular_times(ghi["time"].to_numpy(), ghi.isel(time=0).size))


def _interval_minutes(stated: np.ndarray) -> float:
    if len(stated) > 1 or not stated[0] > 0:
        raise InputError(
            "ghi holds means over intervals of different lengths. "
            "Convert one site at a time, and split a log where its interval changes."
        )
    return float(stated[0])


def _delay(ghi: xr.DataArray, times: np.ndarray, lat: ArrayLike, lon: ArrayLike) -> np.timedelta64:
    if "issue_time" in ghi.coords and ghi.sizes.get("time") == 1:
        # A satellite is known by its time step too, which a forecast of one step shows only in its lead.
        times = np.append(ghi["issue_time"], times)
    axes = {"time": times, "lat": np.ravel(lat), "lon": np.ravel(lon)}
    blank = np.broadcast_to(np.nan, [axis.size for axis in axes.values()])
    return scan_delay(xr.DataArray(blank, axes, attrs=ghi.attrs))
