"""Pyranometers' readings as one (time, site) array, and such an array as each station's own log."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import get_args

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.limits import require_memory
from sinag.base.storage import PathLike
from sinag.readers.matching import Labels
from sinag.readers.stations import HIGHEST_READING, LOWEST_READING, Station, read_stations
from sinag.readers.tables.dates import DateOrder
from sinag.sky.conventions import IRRADIANCE, find_axis, watts_per_unit
from sinag.sky.grid import utc_times
from sinag.sky.times import MINUTE, format_time, parse_zone

_MOST_SLOTS_PER_STAMP = 60  # past this, a regular axis would be nearly all padding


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
    _require_labels("labels", labels)
    if date_order not in (None, *get_args(DateOrder)):
        raise InputError(f'date_order must be "dmy", "mdy" or "ymd", not {date_order!r}.')
    zone = timezone if isinstance(timezone, tzinfo) else parse_zone(str(timezone))
    # One wrong clock must not bar the other stations, and `fuse` leaves that one out.
    stations = read_stations(path, zone=zone, date_order=date_order, encoding=encoding, check_clock=False)
    for station in stations:
        if (first := station.daylight_at_night()) is not None:
            warn(
                f"{path}: {station.name!r} shows daylight where the sun is down, first at "
                f"{format_time(first, zone)}. Give the log's `timezone`, and check the station's longitude."
            )
    return side_by_side(stations, labels)


def labels_of(array: xr.DataArray | xr.Dataset, name: str) -> Labels | None:
    """What an array's `labels` coordinate or attribute says of its times; None if it has neither."""
    stated = array["labels"].to_numpy().tolist() if "labels" in array.coords else array.attrs.get("labels")
    if stated is not None:
        _require_labels(f"The labels of `{name}`", stated)
    return stated


def split_stations(array: xr.DataArray, name: str = "stations") -> tuple[list[Station], Labels]:
    """Each station's log, and how its readings are labelled, from any reasonable (time, site) array."""
    if not (isinstance(array, xr.DataArray) and array.dtype.kind in "fiu" and array.size):
        raise InputError(
            f"`{name}` must be an xarray.DataArray of readings in W/m² on (time, site), and not empty. "
            "To read a table, use sinag.open_stations."
        )
    labels = labels_of(array, name) or "instant"
    said_to_be_means = (
        "time: mean" in str(array.attrs.get("cell_methods")) or "interval_minutes" in array.coords
    )
    if labels == "instant" and said_to_be_means:
        raise InputError(
            f"`{name}` holds means, and does not say which end of its interval labels each. "
            f'Add that, as in {name}.assign_coords(labels="end").'
        )
    array = on_time_and_site(array, name)
    times, ghi = array["time"].to_numpy(), _readings(array, name)
    logged = np.isfinite(ghi)
    if "logged" in array.coords:
        logged |= array["logged"].broadcast_like(array).to_numpy() == 1
    places = zip(*(array[axis].to_numpy().tolist() for axis in ("site", "lat", "lon")), strict=True)
    stations = [
        Station(site, lat, lon, times[rows], values[rows], interval)
        for (site, lat, lon), rows, values, interval in zip(
            places, logged.T, ghi.T, _stated_intervals(array, name), strict=True
        )
    ]
    for station in filter(Station.seems_in_kilowatts, stations):
        raise InputError(
            f"`{name}`: {station.name!r} never reads above {np.nanmax(station.ghi):.2g} W/m² although the "
            'sun is high. If the unit is kW/m², set the attribute units="kW m-2".'
        )
    return stations, labels


def _require_labels(name: str, labels: object) -> None:
    if labels not in get_args(Labels):
        raise InputError(f'{name} must be "instant", "start" or "end", not {labels!r}.')


def side_by_side(stations: Sequence[Station], labels: Labels) -> xr.DataArray:
    times = np.unique(np.concatenate([station.times for station in stations])).astype("datetime64[ns]")
    if len(times) > 1:
        step = np.timedelta64(np.gcd.reduce(np.diff(times).astype(np.int64)), "ns")
        slots = (times[-1] - times[0]) // step + 1
        if step >= MINUTE or slots <= _MOST_SLOTS_PER_STAMP * len(times):
            times = times[0] + step * np.arange(slots)
    shape = len(times), len(stations)
    require_memory(
        9 * shape[0] * shape[1],
        f"An array of {shape[0]:,} times and {shape[1]:,} stations",
        "Split the table.",
    )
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


def on_time_and_site(array: xr.DataArray, name: str) -> xr.DataArray:
    """With those two dimensions, UTC in order, distinct names, and a `lat` and `lon` for each site."""
    coords = array.coords.variables
    found = {axis: find_axis(axis, array.variable, coords) for axis in ("time", "lat", "lon")}
    if lacking := [axis for axis, coordinate in found.items() if coordinate is None]:
        raise InputError(
            f"`{name}` has no {' or '.join(lacking)} coordinate. Give it times, and each station's position "
            f'as in {name}.assign_coords(lat=("site", lats), lon=("site", lons)).'
        )
    time, lat, lon = (coords[coordinate] for coordinate in found.values())
    others = [dim for dim in array.dims if dim not in time.dims]
    if time.ndim != 1 or len(others) > 1 or not {*lat.dims, *lon.dims} <= set(others):
        raise InputError(
            f"`{name}` is on {array.dims}. Give it the dimensions time and site, with one position a site."
        )
    site = others[0] if others else "site"
    array = (array if others else array.expand_dims(site)).transpose(*time.dims, site)
    names = [str(label) for label in array[site].to_numpy()]
    if repeated := sorted({label for label in names if names.count(label) > 1}):
        raise InputError(f"`{name}` has more than one site called {repeated[0]!r}. Give each its own name.")
    north, east = (np.broadcast_to(axis.to_numpy().astype(float), len(names)) for axis in (lat, lon))
    for index in np.flatnonzero(~((np.abs(north) <= 90) & (np.abs(east) <= 360))):
        raise InputError(
            f"`{name}`: {names[index]!r} is at lat {north[index]:g}, lon {east[index]:g}, which is no "
            "place. Give degrees, and check that lat and lon are not swapped."
        )
    times = utc_times(time).astype("datetime64[ns]")
    if np.isnat(times).any() or len(np.unique(times)) < len(times):
        raise InputError(f"`{name}` has missing or repeated times. Give each time one row.")
    renamed = {time.dims[0]: "time", site: "site"}
    kept = {
        key: ([renamed[dim] for dim in array[key].dims], array[key].to_numpy())
        for key in ("logged", "interval_minutes")
        if key in array.coords
    }
    axes = {"time": times, "site": names, "lat": ("site", north), "lon": ("site", east)}
    return xr.DataArray(array.to_numpy(), axes | kept, ("time", "site"), attrs=array.attrs).sortby("time")


def _readings(array: xr.DataArray, name: str) -> np.ndarray:
    try:
        ghi = array.to_numpy().astype(float) * watts_per_unit(array.attrs)
    except InputError as error:
        raise InputError(f"`{name}`: {error}") from error
    for row, column in np.argwhere((ghi < LOWEST_READING) | (ghi > HIGHEST_READING)):
        raise InputError(
            f"`{name}`: {ghi[row, column]:g} W/m² at {array['site'][column].item()!r}, "
            f"{format_time(array['time'].to_numpy()[row])}, cannot be sunlight. "
            "Check the unit, and make missing readings NaN."
        )
    return np.maximum(ghi, 0)


def _stated_intervals(array: xr.DataArray, name: str) -> list[float | None]:
    """In seconds, for each site; None where the spacing of its readings must tell."""
    if "interval_minutes" not in array.coords:
        return [None] * array.sizes["site"]
    minutes = array["interval_minutes"]
    if (
        "time" in minutes.dims
        or minutes.dtype.kind not in "fiu"
        or ((minutes <= 0) | np.isinf(minutes)).any()
    ):
        raise InputError(f"The interval_minutes of `{name}` must be a positive number, or one for each site.")
    spacing = np.diff(array["time"].to_numpy()) / MINUTE
    if spacing.size and (minutes < spacing.min()).any():
        warn(
            f"`{name}` has a value every {spacing.min():g} minutes, taken as a mean over only "
            f"{float(minutes.min()):g}. If it was resampled, set its interval_minutes and labels anew."
        )
    seconds = np.broadcast_to(60.0 * minutes.to_numpy(), array.sizes["site"]).round(6)
    return [None if np.isnan(length) else length for length in seconds.tolist()]
