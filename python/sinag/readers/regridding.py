"""One field, from any regular grid and any times, brought to the cells and times of the scans.

Each axis is a sparse matrix of weights, so only the part of a lazy file that has weight is read.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.readers.images.cf_time import decode_times
from sinag.sky.axes import cell_degrees, sort_latitudes, sort_longitudes, spacing, wrap_longitude
from sinag.sky.box import Box
from sinag.sky.conventions import find_axis
from sinag.sky.grid import DIMS, require_plain_values, utc_times
from sinag.sky.times import HOUR, MINUTE, format_time, snap_times

LONGEST_HOLD = 30 * MINUTE  # before a field's first time, or after its last

_ALWAYS_BRIDGED, _NEVER_BRIDGED = 60 * MINUTE, 6 * HOUR  # gaps up to the one, and beyond the other
_FINE = 1.5  # source cells across a cell of the scans, from which on they are averaged
_ROUNDING = 1e-3  # of a source cell
_USUAL_FILLS = (-99999, -32768, -32767, -9999, -999.9, -999, 9999, 32767, 65535, 99999)
_HUGE = 1e19  # NetCDF's own fill is 1e37, and CMIP's 1e20


@dataclass(frozen=True)
class _Axis:
    """The source's cells that have weight along one axis."""

    stored: np.ndarray  # their indices in the source
    centres: np.ndarray
    weights: sparse.csr_array  # (target cell, source cell)
    in_box: np.ndarray  # the others only lend a slope to the box's edge


def regrid(field: xr.DataArray, grid: xr.DataArray, times: np.ndarray) -> xr.Variable:
    """`field` as float32 on the cells of `grid`, and at `times` if it has a dimension of time.

    Messages speak of "it", for the caller to name.
    """
    variable, time, lat, lon = _on_axes(field)
    rows, columns = _space_axes(lat, lon, grid)
    part = variable[..., rows.stored, columns.stored]
    if time is None:
        values = _load(part)[None]
        return xr.Variable(DIMS[1:], _in_space(values, rows, columns, None)[0].astype(np.float32))

    stamps = _utc(time)
    step = _usual_step(stamps)
    _require_period(stamps, times, step)
    near = np.flatnonzero((stamps >= times[0] - _NEVER_BRIDGED) & (stamps <= times[-1] + _NEVER_BRIDGED))
    near = near[np.argsort(stamps[near])]
    values = _load(part[near])
    # As in the irradiance itself, an empty frame is a missing scan.
    present = np.flatnonzero(~np.isnan(values).all(axis=(1, 2)))
    weights = _time_weights(stamps[near[present]], times, step)
    used = np.unique(weights.indices)
    maps = _in_space(values[present[used]], rows, columns, stamps[near[present[used]]])
    return xr.Variable(DIMS, _along(0, weights[:, used], maps).astype(np.float32))


def lone_time(field: xr.DataArray) -> xr.DataArray | None:
    """The field's time, if that is a dimension with one entry."""
    name = find_axis("time", field.variable, field.coords.variables)
    if name is None or field[name].shape != (1,):
        return None
    return xr.DataArray(_utc(field[name].variable), dims=field[name].dims)


def linear_weights(source: np.ndarray, target: np.ndarray, rounding: float = 0.0) -> sparse.csr_array:
    """(target, source), for an ascending source whose ends are held. `rounding` is a share of its step."""
    position = np.interp(target, source, np.arange(source.size))
    position = np.where(np.abs(position - position.round()) <= rounding, position.round(), position)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    share, rows = position - below, np.arange(target.size)
    entries = np.concatenate([1 - share, share]), (np.tile(rows, 2), np.concatenate([below, above]))
    return sparse.csr_array(entries, shape=(target.size, source.size))


def _on_axes(field: xr.DataArray) -> tuple[xr.Variable, xr.Variable | None, np.ndarray, np.ndarray]:
    """The values on (lat, lon) or (time, lat, lon), still lazy, and those three coordinates."""
    if field.dtype.kind not in "fiub":
        raise InputError(f"It holds {field.dtype}, not numbers. Convert it, or drop it.")
    require_plain_values(field, "It")
    coords = field.coords.variables
    time, lat, lon = (coords.get(find_axis(axis, field.variable, coords)) for axis in DIMS)
    if lat is None or lon is None or len({*lat.dims, *lon.dims}) < 2:
        raise InputError(
            f"It is not a map: its dimensions are {field.dims}. "
            "Give it dimensions lat and lon with their coordinates in degrees, or drop it."
        )
    time = time if time is not None and time.ndim else None
    dims = [axis.dims[0] for axis in (time, lat, lon) if axis is not None]
    others = [dim for dim in field.dims if dim not in dims]
    for dim in others:
        if field.sizes[dim] > 1 and str(dim) == "time":
            raise InputError("Its dimension time has no coordinate. Give it the times, in UTC.")
        if field.sizes[dim] > 1:
            raise InputError(
                f"It has {field.sizes[dim]} entries along {dim}. Keep one, as with .isel({dim}=0), "
                "or take their mean."
            )
    variable = field.variable.isel(dict.fromkeys(others, 0)).transpose(*dims)
    return variable, time, lat.to_numpy(), lon.to_numpy()


def _space_axes(lat: np.ndarray, lon: np.ndarray, grid: xr.DataArray) -> tuple[_Axis, _Axis]:
    wanted_lat, wanted_lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    rows, lat = sort_latitudes(lat)
    columns, lon = _longitudes_about(lon, float(wanted_lon.mean()))
    cells, wanted_cells = cell_degrees(lat, lon), cell_degrees(wanted_lat, wanted_lon)
    for source, wanted, cell in zip((lat, lon), (wanted_lat, wanted_lon), cells, strict=True):
        if max(source[0] - wanted[0], wanted[-1] - source[-1]) > (0.5 + _ROUNDING) * cell:
            raise InputError(
                f"It covers {Box.of_centres(lat, lon)}, and the scans need "
                f"{Box.of_centres(wanted_lat, wanted_lon)}. Give a wider field, or choose a smaller box."
            )
    return (
        _space_axis(rows, lat, cells[0], wanted_lat, wanted_cells[0]),
        _space_axis(columns, lon, cells[1], wanted_lon, wanted_cells[1]),
    )


def _longitudes_about(lon: np.ndarray, middle: float) -> tuple[np.ndarray, np.ndarray]:
    """As `sort_longitudes`, in the turn of the globe that holds `middle`, and with any seam opposite it."""
    order, axis = sort_longitudes(lon)
    cell = spacing(axis)
    if axis[-1] - axis[0] < 360 - 1.5 * cell:
        return order, axis + 360 * round((middle - axis.mean()) / 360)
    once = axis < axis[0] + 360 - cell / 2  # some grids repeat their first column
    turned = middle + wrap_longitude(axis[once] - middle)
    return order[once][np.argsort(turned)], np.sort(turned)


def _space_axis(
    stored: np.ndarray, source: np.ndarray, cell: float, target: np.ndarray, target_cell: float
) -> _Axis:
    if target_cell < _FINE * cell:
        weights, ends = linear_weights(source, target, _ROUNDING), target[[0, -1]]
    else:
        edges = _edges(target, target_cell)
        weights, ends = _mean_weights(source, cell, edges), edges[[0, -1]]
    used = np.unique(weights.indices)
    reach = (0.5 - _ROUNDING) * cell
    in_box = (source[used] + reach > ends[0]) & (source[used] - reach < ends[1])
    # A box that is one line, on the border of two cells, lies in both.
    return _Axis(stored[used], source[used], weights[:, used], in_box | ~in_box.any())


def _mean_weights(source: np.ndarray, cell: float, edges: np.ndarray) -> sparse.csr_array:
    """The mean between each two edges. A cell that an edge cuts is read in the middle of each piece."""
    source_edges = _edges(source, cell)
    low, high = max(edges[0], source_edges[0]), min(edges[-1], source_edges[-1])
    cuts = np.unique(np.clip(np.concatenate([edges, source_edges]), low, high))
    is_piece = np.diff(cuts) > _ROUNDING * cell
    lengths, middles = np.diff(cuts)[is_piece], ((cuts[1:] + cuts[:-1]) / 2)[is_piece]
    owner = np.searchsorted(edges, middles) - 1
    shares = lengths / np.bincount(owner, lengths)[owner]
    pieces = sparse.csr_array((shares, (owner, np.arange(owner.size))), shape=(edges.size - 1, owner.size))
    return pieces @ linear_weights(source, middles, _ROUNDING)


def _edges(centres: np.ndarray, cell: float) -> np.ndarray:
    return centres[0] + cell * (np.arange(centres.size + 1) - 0.5)


def _load(part: xr.Variable) -> np.ndarray:
    """With NaN for a declared fill value."""
    require_memory(24 * part.size, "its part within the box", "Coarsen it, or choose a smaller box.")
    stored = part.to_numpy()
    values = stored.astype(float)
    for key in ("_FillValue", "missing_value"):
        values[np.isin(stored, part.attrs.get(key, []))] = np.nan
    return values


def _in_space(values: np.ndarray, rows: _Axis, columns: _Axis, stamps: np.ndarray | None) -> np.ndarray:
    """(time, lat, lon) values on the new cells. A hole outside the box is as good as the source's edge."""
    fills = _undeclared_fills(values)
    holes = fills | ~np.isfinite(values)
    if (inside := holes & np.outer(rows.in_box, columns.in_box)).any():
        first = frame, row, column = np.unravel_index(inside.argmax(), inside.shape)
        place = f"latitude {rows.centres[row]:g}, longitude {wrap_longitude(columns.centres[column]):g}"
        place += "" if stamps is None else f", {format_time(stamps[frame])}"
        if fills[first]:
            raise InputError(
                f"It holds {values[first]:g} at {place}, which looks like a fill value. "
                "Replace such values with real ones, such as 0 for the height of the sea."
            )
        raise InputError(
            f"It has holes within the box: {inside.sum():,} missing, the first at {place}. "
            "Fill them, as with .fillna or .interpolate_na, or choose a box without them."
        )
    total, weight = (
        _along(1, rows.weights, _along(2, columns.weights, each))
        for each in (np.where(holes, 0, values), ~holes)
    )
    return total / weight


def _undeclared_fills(values: np.ndarray) -> np.ndarray:
    """A usual fill value counts only if it stands apart from the rest: a sea can be 999 m deep."""
    ordinary = np.abs(values) < _HUGE
    usual = np.isin(np.where(ordinary, values, 0).astype(np.float32), np.array(_USUAL_FILLS, np.float32))
    rest, nearer_zero = values[ordinary & ~usual], 0.9 * values
    apart = np.where(values < 0, nearer_zero < rest.min(initial=0), nearer_zero > rest.max(initial=0))
    return (usual & apart) | (np.isfinite(values) & ~ordinary)


def _along(axis: int, weights: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    moved = np.moveaxis(values, axis, 0)
    return np.moveaxis((weights @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)


def _utc(time: xr.Variable) -> np.ndarray:
    is_encoded = time.dtype.kind in "fiu" and "units" in time.attrs
    stamps = snap_times(decode_times(time.to_numpy(), time.attrs) if is_encoded else utc_times(time))
    distinct, counts = np.unique(stamps, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"It has two maps for {format_time(distinct[counts.argmax()])}. Keep one of them.")
    return stamps


def _usual_step(stamps: np.ndarray) -> np.timedelta64:
    gaps = np.sort(np.diff(np.sort(stamps)))
    return gaps[(gaps.size - 1) // 2] if gaps.size else 2 * LONGEST_HOLD


def _require_period(stamps: np.ndarray, times: np.ndarray, step: np.timedelta64) -> None:
    hold = min(step / 2, LONGEST_HOLD)
    if times[0] < stamps.min() - hold or times[-1] > stamps.max() + hold:
        raise InputError(
            f"It has values from {format_time(stamps.min())} to {format_time(stamps.max())}, and is needed "
            f"from {format_time(times[0])} to {format_time(times[-1])}. Give those times too, and check "
            "that they are in UTC; or give one map without a time, to hold throughout."
        )


def _time_weights(stamps: np.ndarray, times: np.ndarray, step: np.timedelta64) -> sparse.csr_array:
    """`stamps` ascend. `step` is the source's usual one, which says how long a gap is too long."""
    if not stamps.size:
        raise InputError(
            f"It has no values within the box near {format_time(times[0])}. Give a field that has."
        )
    _require_period(stamps, times, step)
    longest = min(max(step * 3 / 2, _ALWAYS_BRIDGED), _NEVER_BRIDGED)
    for gap in np.flatnonzero(np.diff(stamps) > longest):
        start, end = stamps[gap : gap + 2]
        if ((start < times) & (times < end)).any():
            raise InputError(
                f"It has nothing between {format_time(start)} and {format_time(end)}, which is too long a "
                "gap to bridge. Give the times between, or one map without a time, to hold throughout."
            )
    return linear_weights((stamps - times[0]) / MINUTE, (times - times[0]) / MINUTE)
