"""Which frames a CF variable has: their times, and whether each is an instant or a mean."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.images.cf_time import decode_duration, decode_times
from sinag.readers.images.names import is_from_ptree, time_in_name
from sinag.sky.conventions import Variables, attribute, find_coordinate, says_mean
from sinag.sky.exposure import Exposure
from sinag.sky.products import GOES, Product, slot_of
from sinag.sky.series import TO_MIDDLE, labels_of
from sinag.sky.times import SECOND

_MODIFIED_JULIAN_DATE = {"units": "days since 1858-11-17"}
_LONGEST_SCAN_SECONDS = 900


@dataclass(frozen=True, eq=False)
class Frames:
    dim: Hashable | None  # None for a single scan
    times: np.ndarray
    means: Exposure | None = None  # its length is 0 if the file does not give it


def find_frames(path: Path, field: xr.Variable, variables: Variables, product: Product | None) -> Frames:
    name = find_coordinate("time", field, variables)
    if name is None:
        return Frames(None, _time_of_single_scan(path, variables), _stated_means(field, variables, "time"))
    time = variables[name]
    times = decode_times(np.ravel(time.values), time.attrs)
    if attribute(time, "standard_name") == "forecast_reference_time":
        for lead in (v for v in variables.values() if attribute(v, "standard_name") == "forecast_period"):
            if lead.size == 1 or time.size == 1:
                times, time = (
                    times + decode_duration(np.ravel(lead.values), lead.attrs),
                    max(time, lead, key=np.size),
                )
    if len(long := [dim for dim, size in time.sizes.items() if size > 1]) > 1:
        raise InputError(
            f"Its times run along both {long[0]} and {long[1]}. Select one {long[0]}, and save that."
        )
    dim = long[0] if long else time.dims[0] if time.dims else None
    if product is GOES and name == "t":  # the middle of a scan that began some 20 s into its slot
        return Frames(dim, slot_of(times))
    means = _bounded_means(name, times, field, variables, product) or _stated_means(field, variables, name)
    return Frames(dim, times, means)


def _time_of_single_scan(path: Path, variables: Variables) -> np.ndarray:
    """P-Tree's name holds the scan's nominal start, and its start_time the actual one."""
    named = time_in_name(path)
    stated = [
        variables[key] for key in ("time", "start_time") if key in variables and variables[key].size == 1
    ]
    if named is not None and (is_from_ptree(path) or not stated):
        return np.array([named])
    if stated:
        attrs = stated[0].attrs
        is_julian = stated[0] is variables.get("start_time") and "since" not in str(attrs.get("units"))
        return decode_times(np.ravel(stated[0].values), _MODIFIED_JULIAN_DATE if is_julian else attrs)
    raise InputError(
        "There is no time in the file or in its name. Add a time coordinate, "
        "or put the UTC time in the name, as in swr_20260408_0130.nc."
    )


def _bounded_means(
    name: Hashable, times: np.ndarray, field: xr.Variable, variables: Variables, product: Product | None
) -> Exposure | None:
    time = variables[name]
    candidates = (time.attrs.get("bounds"), f"{name}_bnds", f"{name}_bounds")
    bounds = next((variables[key] for key in candidates if key in variables), None)
    if bounds is None or bounds.size != 2 * times.size or not times.size:
        return None
    pairs = bounds.transpose(*(dim for dim in time.dims if dim in bounds.dims), ...).to_numpy()
    edges = decode_times(np.ravel(pairs), {**time.attrs, **bounds.attrs}).reshape(-1, 2)
    starts, ends = np.sort((edges - times[:, None]) / SECOND, axis=1).T
    length = float(np.median(ends - starts).round())
    # Without a method, bounds may be those of the scan itself.
    is_scan = "point" in attribute(field, "cell_methods") or (product and length <= _LONGEST_SCAN_SECONDS)
    if not length or (is_scan and not says_mean(field.attrs, name)):
        return None
    to_middle = np.median(starts + ends) / 2 / length
    return Exposure(
        min(("middle", "start", "end"), key=lambda labels: abs(TO_MIDDLE[labels] - to_middle)), length
    )  # type: ignore[arg-type,index]


def _stated_means(field: xr.Variable, variables: Variables, time: Hashable) -> Exposure | None:
    """As Sinag's own arrays state them, or else by the cell method alone."""
    stated = {name: variables[name].values for name in ("labels", "interval_minutes") if name in variables}
    text = stated["labels"].astype(str).ravel() if "labels" in stated else None
    attrs = {"labels": "".join(text)} if text is not None else field.attrs  # NetCDF-3 stores letter by letter
    labels = labels_of(xr.DataArray(attrs=attrs), "the file")
    if labels is None:
        return Exposure("instant") if says_mean(field.attrs, time) else None
    minutes = float(np.max(stated.get("interval_minutes", field.attrs.get("interval_minutes", 0))))
    return None if labels == "instant" else Exposure(labels, 60 * minutes if minutes > 0 else 0)
