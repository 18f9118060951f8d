"""From labelled series, or a grid, to numbered places and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.models.barcast.lattice import Lattice
from sinag.models.barcast.readings import Readings
from sinag.models.barcast.sites import Sites, great_circle_km
from sinag.models.barcast.space import Space
from sinag.sky.box import OFF_GRID, find_cells
from sinag.sky.grid import as_irradiance, cell_size_km

MOST_SITES = 500

_SPARSEST = 20  # steps for each time given; past this, the smallest gap is an accident and not the step
_MOST_DENSE_CELLS = 16


@dataclass(frozen=True)
class Layout:
    space: Space
    instruments: Readings
    proxies: Readings
    weights: np.ndarray  # (time, 1)
    coords: dict[str, Any]
    sizes: dict[str, int]  # time and site; or time, lat and lon

    @property
    def is_grid(self) -> bool:
        return "site" not in self.sizes

    def label(self, values: np.ndarray, meaning: str) -> xr.DataArray:
        shaped = values.reshape(*self.sizes.values())
        return xr.DataArray(shaped, self.coords, tuple(self.sizes), attrs={"long_name": meaning})


def lay_out(
    instruments: xr.DataArray,
    proxies: xr.DataArray,
    predict_at: Sequence[tuple[float, float]],
    weights: xr.DataArray | None,
    instrument_factor: np.ndarray | float = 1.0,
) -> Layout:
    """On a grid, `instrument_factor` on (time, series) multiplies the instruments' weights."""
    instruments = _as_series(instruments, "instruments")
    if isinstance(proxies, xr.DataArray) and proxies.ndim == 3:
        if len(predict_at):
            raise InputError(
                "On a grid every cell is predicted. Drop predict_at, and select from the result."
            )
        return _on_grid(instruments, as_irradiance(proxies), weights, instrument_factor)
    return _at_sites(instruments, _as_series(proxies, "proxies"), predict_at, weights)


def _at_sites(
    instruments: xr.DataArray,
    proxies: xr.DataArray,
    predict_at: Sequence[tuple[float, float]],
    weights: xr.DataArray | None,
) -> Layout:
    times = _regular_times(instruments, proxies)
    located = [_positions(series) for series in (instruments, proxies)]
    extra = np.array(predict_at, float).reshape(-1, 2)
    if extra.size and np.isnan(np.vstack(located)).all():
        raise InputError("predict_at needs the series' own places. Give each series a lat and a lon.")
    positions = np.vstack([*located, extra])
    if np.isnan(positions).all():
        positions[:] = 0
    if not (np.isfinite(positions).all() and (np.abs(positions[:, 0]) <= 90).all()):
        raise InputError("Every series needs a lat, from -90 to 90, and a lon; or none may have them.")
    keys = np.column_stack([positions[:, 0].round(5), positions[:, 1].round(5) % 360]).round(5)
    _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    place, (lat, lon) = first.argsort().argsort()[place], positions[np.sort(first)].T
    if len(lat) > MOST_SITES:
        raise InputError(
            f"The series lie at {len(lat)} places, and the most is {MOST_SITES}. Put them on a grid."
        )
    coords: dict[str, Any] = {"time": times, "site": np.arange(len(lat))}
    if not np.isnan(located[0]).all():
        coords |= {"lat": ("site", lat), "lon": ("site", lon)}
    by_time = _at_times(weights, times)
    direct, indirect = (
        Readings.of(series.reindex(time=times).to_numpy(), at, len(lat), by_time)
        for series, at in zip((instruments, proxies), np.split(place, [len(located[0])]), strict=True)
    )
    sizes = {"time": len(times), "site": len(lat)}
    return Layout(Sites(great_circle_km(lat, lon)), direct, indirect, by_time, coords, sizes)


def _on_grid(
    instruments: xr.DataArray, grid: xr.DataArray, weights: xr.DataArray | None, factor: np.ndarray | float
) -> Layout:
    if not instruments["time"].isin(grid["time"]).all():
        raise InputError("Some of the instruments' times are not the grid's. Bring them to its times first.")
    steps, rows, columns = grid.shape
    space: Space = (
        Lattice((rows, columns), cell_size_km(grid)) if rows * columns > _MOST_DENSE_CELLS else _dense(grid)
    )
    values = instruments.reindex(time=grid["time"]).to_numpy()
    by_time = _at_times(weights, grid["time"].to_numpy())
    direct = Readings.of(values, _cells_of(grid, _positions(instruments)), rows * columns, by_time * factor)
    indirect = Readings.of(
        grid.to_numpy().reshape(steps, -1), np.arange(rows * columns), rows * columns, by_time
    )
    return Layout(
        space,
        direct,
        indirect,
        by_time,
        {str(axis): grid[axis].variable for axis in grid.dims},
        dict(zip(map(str, grid.dims), grid.shape, strict=True)),
    )


def _cells_of(grid: xr.DataArray, positions: np.ndarray) -> np.ndarray:
    cells = find_cells(positions, grid["lat"].to_numpy(), grid["lon"].to_numpy())
    if (cells == OFF_GRID).any():
        lat, lon = positions[cells == OFF_GRID][0]
        raise InputError(f"The instrument at lat {lat:g}, lon {lon:g} is not on the grid. Leave it out.")
    return cells


def _dense(grid: xr.DataArray) -> Sites:
    north, east = np.indices(grid.shape[1:]).reshape(2, -1) * np.nan_to_num(cell_size_km(grid))[:, None]
    return Sites(np.hypot(np.subtract.outer(north, north), np.subtract.outer(east, east)))


def _as_series(given: object, name: str) -> xr.DataArray:
    if not (
        isinstance(given, xr.DataArray)
        and "time" in given.indexes
        and given.ndim <= 2
        and given.dtype.kind in "fiu"
    ):
        raise InputError(
            f"{name} must be a numeric xarray.DataArray on (time, series), with a time coordinate. "
            'From a table, make one with xarray.DataArray(frame, dims=("time", "series")).'
        )
    if not given.indexes["time"].is_unique:
        raise InputError(f"{name} has a time twice. Keep one of each.")
    return (given if given.ndim == 2 else given.expand_dims("series")).transpose("time", ...).astype(float)


def _positions(series: xr.DataArray) -> np.ndarray:
    """(series, lat or lon), NaN if not given."""
    axes = [series.coords.get(axis, np.nan) for axis in ("lat", "lon")]
    return np.column_stack([np.broadcast_to(np.asarray(axis, float), series.shape[1]) for axis in axes])


def _regular_times(*series: xr.DataArray) -> np.ndarray:
    """Every step from the first time to the last, so that absent ones count as missing."""
    kinds = {
        "number" if values["time"].dtype.kind in "iuf" else values["time"].dtype.kind for values in series
    }
    if kinds not in ({"number"}, {"M"}):
        raise InputError("The times must be all numbers, such as years, or all datetime64.")
    times = np.unique(np.concatenate([values["time"].to_numpy() for values in series]))
    if len(times) < 3:
        raise InputError(f"BARCAST needs at least 3 times, and has {len(times)}. Give it longer series.")
    step = np.diff(times).min()
    places = (times - times[0]) / step
    if np.abs(places - places.round()).max() > 1e-6 or places[-1] > _SPARSEST * len(times):
        raise InputError(
            "The times are not whole steps apart, or most steps are absent. For months or years, give their "
            "numbers; for long gaps, give rows of NaN."
        )
    regular = times[0] + step * np.arange(round(places[-1]) + 1)
    regular[places.round().astype(int)] = times
    return regular


def _at_times(weights: xr.DataArray | None, times: np.ndarray) -> np.ndarray:
    if weights is None:
        return np.ones((len(times), 1))
    if not (
        isinstance(weights, xr.DataArray)
        and weights.dims == ("time",)
        and ((weights > 0) & (weights < np.inf)).all()
    ):
        raise InputError("weights must be a DataArray of positive numbers on time.")
    return weights.astype(float).reindex(time=times, fill_value=1.0).to_numpy()[:, None]
