"""The one array in which everything meets: irradiance on (time, lat, lon), its gaps and its identity."""

import hashlib
from collections.abc import Hashable, Mapping
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from sinag.base.errors import InputError, warn
from sinag.base.limits import require_memory
from sinag.sky.axes import SAME_PLACE_DEGREES, sort_latitudes, sort_longitudes, spacing, wrap_longitude
from sinag.sky.box import Box
from sinag.sky.conventions import (
    IRRADIANCE,
    UNITS,
    UNPLACED_MEANS,
    choose_variable,
    find_axis,
    origin_of,
    says_mean,
    watts_per_unit,
)
from sinag.sky.products import product_of
from sinag.sky.times import MINUTE, common_step, format_time, snap_times

DIMS = ("time", "lat", "lon")
KM_PER_DEGREE = 111.195  # on a sphere of the Earth's mean radius


def as_irradiance(array: xr.DataArray | xr.Dataset, *, copy: bool = True) -> xr.DataArray:
    """`array` as float32 W/m² on (time, lat, lon): UTC at a regular step, both axes ascending.

    An absent scan becomes a frame of NaN, and so does an infinite value; finite values are not
    judged. The result keeps the attributes and leaves `array` as it is. Without `copy`, the two
    share their values if those are in form already, which matters for an archive.
    """
    array = require_numbers(_single_variable(array))
    factor = watts_per_unit(array.attrs)
    field, (time, lat, lon) = _on_named_axes(array)
    rows, lat_axis = sort_latitudes(lat.to_numpy())
    columns, lon_axis = sort_longitudes(lon.to_numpy())
    times = snap_times(utc_times(time))

    if (
        copy
        or field.dtype != np.float32
        or factor != 1
        or any(np.isinf(frame).any() for frame in field.to_numpy())
    ):
        require_memory(
            8 * field.size, "a working copy of the array", "Select a smaller box or a shorter period."
        )
        with np.errstate(over="ignore"):
            values = np.array(field.to_numpy(), np.float32, order="C")
        np.copyto(values, np.nan, where=np.isinf(values))
    else:
        values = np.ascontiguousarray(field.to_numpy())
    for axis, order in ((1, rows), (2, columns)):
        if (np.diff(order) != 1).any():
            values = values.take(order, axis)
    attrs = dict(array.attrs)
    if factor != 1:
        values *= factor
        attrs["units"] = UNITS
    values, times = _on_regular_times(values, times)
    swr = irradiance_array(values, times, lat_axis, lon_axis, attrs, name=array.name or "swr")
    return swr.assign_coords(means) if (means := _intervals_of(array, times)) else swr


def _intervals_of(array: xr.DataArray, times: np.ndarray) -> dict[str, Any]:
    """The coordinates that say that the values are means, and over which intervals."""
    stated = {name: array[name].variable for name in ("labels", "interval_minutes") if name in array.coords}
    if says_mean(array.attrs) and "labels" not in {*stated, *array.attrs}:
        warn(f"The array {UNPLACED_MEANS} If they are not, say so, as in swr.assign_coords(labels='end').")
        stated["labels"] = xr.Variable((), "middle")
    means = {name: variable for name, variable in stated.items() if not variable.ndim}
    step = (times[1] - times[0]) / MINUTE if times.size > 1 else 0
    if 1.5 * (minutes := float(means.get("interval_minutes", np.inf))) < step:
        warn_of_short_means("The array", step, minutes)
    return means


def warn_of_short_means(subject: str, step_minutes: float, minutes: float) -> None:
    warn(
        f"{subject} has a value every {step_minutes:g} minutes, taken as a mean over only {minutes:g}. "
        "If it was resampled, set its interval_minutes and labels anew."
    )


def irradiance_array(
    values: np.ndarray,
    times: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    attrs: Mapping[Any, Any],
    name: Hashable = "swr",
) -> xr.DataArray:
    """Wrap values that are already as `as_irradiance` would return them."""
    coords = {
        "time": ("time", times.astype("datetime64[ns]"), {"standard_name": "time"}),
        "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    described = {**IRRADIANCE, **attrs}
    return xr.DataArray(values, coords, DIMS, name, described)


def time_step(swr: xr.DataArray) -> np.timedelta64:
    """The time from one frame to the next. A single frame has none, and is refused."""
    times = swr["time"].to_numpy()
    if times.size < 2:
        raise InputError("A single scan has no time step. Give at least two scans.")
    return common_step(times)


def product_step(swr: xr.DataArray) -> np.timedelta64 | None:
    """That of a product which has only one, unless the array holds means of its scans."""
    product = product_of(swr.attrs)
    return product.step if product and "labels" not in swr.coords else None


def with_a_step(past: xr.DataArray) -> xr.DataArray:
    """A lone scan of a product whose step is known gets a blank frame before it, which shows that step."""
    if len(past) > 1 or (step := product_step(past)) is None:
        return past
    return past.reindex(time=past["time"].to_numpy() - step * np.array([1, 0]))


def step_minutes(swr: xr.DataArray) -> float:
    return float(time_step(swr) / MINUTE)


def latest_scan(past: xr.DataArray) -> np.datetime64:
    """The time of the last frame that holds any value; of the first frame, if none does."""
    values = past.to_numpy()
    frame = next((frame for frame in range(len(past))[::-1] if not np.isnan(values[frame]).all()), 0)
    return past["time"].to_numpy()[frame]


def cell_size_km(swr: xr.DataArray) -> tuple[float, float]:
    """A cell's size (north, east) at the middle latitude.

    A single row or column is taken to have cells that are square in degrees. A single cell's size
    is unknown: NaN.
    """
    lat, lon = swr["lat"].to_numpy(), swr["lon"].to_numpy()
    north, east = abs(spacing(lat)), abs(spacing(lon))
    shrinkage = float(np.cos(np.radians(lat.mean())))
    return KM_PER_DEGREE * (north or east or np.nan), KM_PER_DEGREE * (east or north or np.nan) * shrinkage


def with_origin(array: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """A dataset's variable, with what the whole says of where it came from."""
    product = product_of(dataset.attrs)
    return array.assign_attrs(
        origin_of(dataset.attrs) | ({"product": product.name} if product else {}) | array.attrs
    )


def _single_variable(array: object) -> xr.DataArray:
    if isinstance(array, xr.Dataset):
        names = list(array.data_vars)
        array = with_origin(array[names[0] if len(names) == 1 else choose_variable(array.variables)], array)
    if not isinstance(array, xr.DataArray):
        raise InputError(
            f"Irradiance must be an xarray.DataArray on time, lat and lon, not {type(array).__name__}. "
            "To read files, use sinag.open_irradiance."
        )
    return array


def require_numbers(array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind not in "fiu":
        raise InputError(f"Irradiance must be numbers in W/m², not {array.dtype}.")
    return require_plain_values(array, "The array")


def require_plain_values(array: xr.DataArray, subject: str) -> xr.DataArray:
    """Refuse an array that is empty or still packed. The message calls it `subject`."""
    if array.size == 0:
        raise InputError(
            f"{subject} is empty: its sizes are {dict(array.sizes)}. Check the selection; "
            "a slice of descending latitude must run from north to south."
        )
    if "scale_factor" in array.attrs or "add_offset" in array.attrs:
        raise InputError(f"{subject} holds packed counts. Decode it first, with xarray.decode_cf.")
    return array


def _on_named_axes(array: xr.DataArray) -> tuple[xr.Variable, list[xr.Variable]]:
    """The values with exactly three dimensions, and their time, latitude and longitude."""
    field, coords = array.variable, array.coords.variables
    axes = []
    for axis in DIMS:
        name = find_axis(axis, field, coords)
        if name is None:
            raise InputError(
                f"The array has no {axis} coordinate; its dimensions are {array.dims}. "
                "Give it coordinates called time, lat and lon."
            )
        axes.append(coords[name] if coords[name].ndim else coords[name].set_dims([name]))
    sizes = {axis.dims[0]: axis.size for axis in axes}
    if len(sizes) < len(DIMS):
        raise InputError("The array is a list of points, not a grid. Give it dimensions time, lat and lon.")
    for dim in set(field.dims) - set(sizes):
        if field.sizes[dim] > 1:
            raise InputError(
                f"The array has a further dimension, {dim}. Select one {dim} first, "
                "or merge them if each holds a part of the scans."
            )
        field = field.isel({dim: 0})
    return field.set_dims(sizes), axes


def utc_times(time: xr.Variable) -> np.ndarray:
    if isinstance(time.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(time.data).tz_convert(None).to_numpy()
    stamps = time.values
    if stamps.dtype.kind == "M":
        return stamps
    try:
        if stamps.dtype.kind in "OU":
            return pd.to_datetime(stamps.astype(str), utc=True, format="ISO8601").tz_localize(None).to_numpy()
    except ValueError:
        pass
    raise InputError(f"The times must be dates, not values such as {stamps[0]}. Give them as datetime64.")


def _on_regular_times(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gaps = np.diff(times)
    if gaps.size == 0 or (gaps[0] > np.timedelta64(0) and (gaps == gaps[0]).all()):
        return values, times
    first, last = times.min(), times.max()
    step = common_step(times) if last > first else np.timedelta64(1, "s")
    count = int((last - first) // step) + 1
    require_memory(
        count * values[0].nbytes,
        f"every frame from {format_time(first)} to {format_time(last)}",
        "Select a shorter period, or check the times.",
    )
    regular = np.full((count, *values.shape[1:]), np.nan, np.float32)
    for frame, time in zip(values, times, strict=True):
        if fill_frame(regular[(time - first) // step], frame):
            raise InputError(f"The array has two different frames for {format_time(time)}. Keep one of them.")
    return regular, first + step * np.arange(count)


def fill_frame(frame: np.ndarray, values: np.ndarray) -> bool:
    """Fill the missing cells of `frame` from `values`. True if they disagree by more than packing does."""
    disagree = bool((np.abs(frame - values) > 1).any())
    np.copyto(frame, values, where=np.isnan(frame))
    return disagree


def fill_from_nearest(frame: np.ndarray) -> np.ndarray:
    """A frame with each NaN replaced by the nearest value. An empty frame stays empty."""
    missing = np.isnan(frame)
    if missing.all() or not missing.any():
        return frame
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return frame[tuple(nearest)]


def nearest_known_at(frame: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`fill_from_nearest` at a few cells, which looks only round the holes that they lie in."""
    values = frame[rows, columns]
    if (unseen := np.flatnonzero(np.isnan(values))).size:
        holes, _ = ndimage.label(np.isnan(frame))
        extents, hole_of = ndimage.find_objects(holes), holes[rows[unseen], columns[unseen]]
        for hole in np.unique(hole_of):
            (north, east), within = extents[hole - 1], unseen[hole_of == hole]
            top, left = max(north.start - 1, 0), max(east.start - 1, 0)
            filled = fill_from_nearest(frame[top : north.stop + 1, left : east.stop + 1])
            values[within] = filled[rows[within] - top, columns[within] - left]
    return values


def latest_known(frames: np.ndarray) -> np.ndarray:
    """Each cell's last value in (time, lat, lon) frames; for a cell that has none, the nearest cell's."""
    latest = np.full(frames.shape[1:], np.nan, np.float32)
    for frame in frames:
        np.copyto(latest, frame, where=np.isfinite(frame))
    return fill_from_nearest(latest)


def same_cells(first: xr.DataArray | xr.Dataset, second: xr.DataArray | xr.Dataset) -> bool:
    """Whether two grids differ only by rounding, or by their convention of longitude."""
    for axis in ("lat", "lon"):
        ours, theirs = first[axis].to_numpy(), second[axis].to_numpy()
        if ours.shape != theirs.shape or np.abs(wrap_longitude(ours - theirs)).max() > SAME_PLACE_DEGREES:
            return False
    return True


def describe_grid(grid: xr.DataArray | xr.Dataset) -> str:
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    return f"{lat.size} × {lon.size} cells, {Box.of_centres(lat, lon)}"


def fingerprint(swr: xr.DataArray) -> dict[str, str]:
    """The period, grid and checksum, by which a resumed run knows that its data are the same."""
    first, last = swr["time"].to_numpy()[[0, -1]]
    return {
        "the period": f"{format_time(first, UTC)} to {format_time(last, UTC)}",
        "the grid": describe_grid(swr),
        "the data's checksum": checksum(swr.to_numpy()),
    }


def checksum(values: np.ndarray) -> str:
    digest = hashlib.sha256()
    for part in values:  # so that an archive is not copied whole
        digest.update(np.nan_to_num(part, nan=np.inf).tobytes())  # NaN has many bit patterns
    return digest.hexdigest()[:12]
