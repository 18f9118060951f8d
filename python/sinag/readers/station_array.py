"""Pyranometers' logs as arrays, on (time, site) or as a grid of one cell, and such an array as logs."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike
from sinag.readers.sites.site import Site
from sinag.readers.stations import Station, read_stations
from sinag.readers.tables.dates import DateOrder, require_order
from sinag.readers.tables.packing import unpacked_suffix
from sinag.readers.tables.size import within_memory
from sinag.sky.axes import wrap_longitude
from sinag.sky.conventions import IRRADIANCE, SCAN_DELAY
from sinag.sky.grid import as_irradiance, irradiance_array
from sinag.sky.series import Labels, as_site_series, labels_of, regular_times, require_labels
from sinag.sky.times import MINUTE, Window, format_time, parse_zone

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_FARTHEST_DEGREES = 0.1


@within_memory
def open_stations(
    path: PathLike,
    *,
    timezone: str | tzinfo = "UTC",
    labels: Labels = "instant",
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read pyranometers' logs, for `sinag.fuse`.

    Args:
        path: a CSV, TSV or xlsx table with the columns station, lat, lon, time and ghi.
        timezone: of times that state none, such as "Asia/Manila" or "+08:00".
        labels: "instant"; or "start" or "end" if each reading is a mean, labelled by that end of
            its logging interval.
        date_order: "dmy", "mdy" or "ymd", for dates such as 08/04/2026 that leave it in doubt.
        encoding: of a table that is not Unicode, such as "cp1250".

    Returns:
        Global horizontal irradiance in W/m² on (time, site), NaN where missing, with each site's `lat`
        and `lon`. Time is UTC, at the longest regular step that holds every station's stamps, so no
        reading is moved or averaged. Where loggers drift off any such step, it is their stamps alone.
        The coordinate `logged` is true where the table has a row. Means also have the coordinates
        `labels` and `interval_minutes`, which is NaN for a station that did not keep to one interval.
    """
    require_labels("labels", labels)
    require_order(date_order)
    zone = parse_zone(timezone)
    # One wrong clock must not bar the other stations, and `fuse` leaves that one out.
    stations = read_stations(
        path, zone=zone, labels=labels, date_order=date_order, encoding=encoding, check_clock=False
    )
    for station in stations:
        if (first := station.daylight_at_night()) is not None:
            warn(
                f"{path}: {station.name!r} shows daylight where the sun is down, first at "
                f"{format_time(first, zone)}. Give the log's `timezone`, and check the station's longitude."
            )
    return side_by_side(stations, labels)


def is_log(paths: Sequence[str]) -> bool:
    return len(paths) == 1 and "*" not in paths[0] and unpacked_suffix(Path(paths[0])) in _TABLES


def read_site_series(
    path: str,
    window: Window,
    *,
    zone: tzinfo,
    date_order: DateOrder | None,
    encoding: str | None,
) -> xr.DataArray:
    """One site's log, a pyranometer's or a satellite's, as irradiance on a grid of one cell."""
    station, *others = read_stations(path, zone=zone, date_order=date_order, encoding=encoding)
    if others:
        raise InputError(
            f"{path}: it holds {1 + len(others)} stations, and a site's model takes one. Split the table."
        )
    place = np.array([station.lat]), np.array([station.lon])
    series = irradiance_array(
        station.ghi[:, None, None],
        station.times,
        *place,
        {"source": f"The series of {station.name}", SCAN_DELAY: 0.0},
    )
    series = series.sel(time=slice(*window))
    if len(series) < 2:
        raise InputError(
            f"{path}: fewer than two readings lie in the period asked for. Check the times and --timezone."
        )
    return as_irradiance(series)


def read_log_at_sites(path: str, sites: Sequence[Site], labels: Labels, **reading: Any) -> xr.DataArray:
    """On (time, site): each site gets the nearest station's readings, or NaN if none is within a few km."""
    stations = read_stations(path, at=sites[0] if len(sites) == 1 else None, labels=labels, **reading)
    north = np.subtract.outer([site.lat for site in sites], [station.lat for station in stations])
    east = wrap_longitude(
        np.subtract.outer([site.lon for site in sites], [station.lon for station in stations])
    )
    degrees = np.hypot(north, east * np.cos(np.radians([[site.lat] for site in sites])))
    nearest = side_by_side(stations, labels).isel(site=degrees.argmin(axis=1))
    nearest = nearest.assign_coords(site=[site.name for site in sites]).assign_attrs(source=Path(path).name)
    return nearest.where(xr.DataArray(degrees.min(axis=1) <= _FARTHEST_DEGREES, dims="site"))


def split_stations(array: xr.DataArray, name: str = "stations") -> tuple[list[Station], Labels]:
    """Each station's log, and how its readings are labelled, from any reasonable (time, site) array."""
    if not isinstance(array, xr.DataArray) or "member" in array.dims:
        raise InputError(
            f"`{name}` must be an xarray.DataArray of readings in W/m², with the dimensions time and site. "
            "To read a table, use sinag.open_stations."
        )
    array = as_site_series(array, name)
    for axis in ("lat", "lon"):
        if axis not in array.coords or array[axis].isnull().any():
            raise InputError(
                f"`{name}` has no {axis} coordinate, or a gap in it. Give each station's position, "
                f'as in {name}.assign_coords(lat=("site", lats), lon=("site", lons)).'
            )
    times, ghi = array["time"].to_numpy(), np.maximum(array.to_numpy(), 0)
    minutes = np.broadcast_to(array.coords.get("interval_minutes", np.nan), array.sizes["site"])
    intervals = [None if np.isnan(length) else length for length in (60.0 * minutes).round(6).tolist()]
    logged = np.isfinite(ghi)
    if "logged" in array.coords:
        logged |= array["logged"].broadcast_like(array).to_numpy() == 1
    places = zip(*(array[axis].to_numpy().tolist() for axis in ("site", "lat", "lon")), strict=True)
    stations = [
        Station(site, lat, lon, times[rows], values[rows], interval)
        for (site, lat, lon), rows, values, interval in zip(places, logged.T, ghi.T, intervals, strict=True)
    ]
    for station in filter(Station.seems_in_kilowatts, stations):
        raise InputError(
            f"`{name}`: {station.name!r} never reads above {np.nanmax(station.ghi):.2g} W/m² although the "
            'sun is high. If the unit is kW/m², set the attribute units="kW m-2".'
        )
    return stations, labels_of(array, name) or "instant"


def side_by_side(stations: Sequence[Station], labels: Labels) -> xr.DataArray:
    times = np.unique(np.concatenate([station.times for station in stations])).astype("datetime64[ns]")
    times = regular_times(times, len(stations))
    shape = len(times), len(stations)
    ghi, logged = np.full(shape, np.nan), np.zeros(shape, bool)
    for column, station in enumerate(stations):
        rows = np.searchsorted(times, station.times)
        ghi[rows, column], logged[rows, column] = station.ghi, True
    coords = {
        "time": ("time", times, {"standard_name": "time"}),
        "site": [station.name for station in stations],
        "lat": ("site", [station.lat for station in stations], {"units": "degrees_north"}),
        "lon": ("site", [station.lon for station in stations], {"units": "degrees_east"}),
        "logged": (("time", "site"), logged),
    }
    array = xr.DataArray(ghi, coords, ("time", "site"), "ghi", dict(IRRADIANCE))
    if labels == "instant":
        return array
    # As coordinates, because arithmetic may drop attributes.
    means = array.assign_coords(
        labels=labels, interval_minutes=("site", list(map(_steady_minutes, stations)))
    )
    return means.assign_attrs(cell_methods="time: mean")


def _steady_minutes(station: Station) -> float:
    """The logging interval, or NaN if it changed. An outage makes one long gap; a change, a run of them."""
    gaps = np.diff(station.times)
    if not gaps.size:
        return np.nan
    shortest = gaps.min()
    repeated = gaps[2:][(gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])]
    steady = repeated.size and (repeated == shortest).all() and not (gaps % shortest).any()
    return float(shortest / MINUTE) if steady else np.nan
