"""One site's log, a pyranometer's or a satellite's, as irradiance on a grid of one cell."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.stations import read_stations
from sinag.readers.tables.dates import DateOrder
from sinag.sky.grid import as_irradiance, irradiance_array
from sinag.sky.times import Window

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


def is_log(paths: Sequence[str]) -> bool:
    return len(paths) == 1 and Path(paths[0]).suffix.lower() in _TABLES and "*" not in paths[0]


def read_site_series(
    path: str,
    window: Window,
    *,
    zone: tzinfo,
    date_order: DateOrder | None,
    encoding: str | None,
) -> xr.DataArray:
    station, *others = read_stations(path, zone=zone, date_order=date_order, encoding=encoding)
    if others:
        raise InputError(
            f"{path}: it holds {1 + len(others)} stations, and a site's model takes one. Split the table."
        )
    place = np.array([station.lat]), np.array([station.lon])
    series = irradiance_array(
        station.ghi[:, None, None], station.times, *place, {"source": f"The series of {station.name}"}
    )
    series = series.sel(time=slice(*window))
    if len(series) < 2:
        raise InputError(
            f"{path}: fewer than two readings lie in the period asked for. Check the times and --timezone."
        )
    return as_irradiance(series)
