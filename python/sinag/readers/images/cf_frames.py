"""Which frames a CF variable has: their times, and whether each is an instant or a mean."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.readers.images.cf_time import decode_duration, decode_times
from sinag.readers.images.names import is_from_ptree, time_in_name
from sinag.readers.images.packing import numbers_in, unpack_coordinate
from sinag.sky.conventions import Variables, attribute, find_coordinate, is_time_of_issue, says_mean
from sinag.sky.exposure import Exposure
from sinag.sky.products import GOES, Product, slot_of
from sinag.sky.series import TO_MIDDLE, Labels
from sinag.sky.times import SECOND

_MODIFIED_JULIAN_DATE = {"units": "days since 1858-11-17"}
_LONGEST_SCAN_SECONDS = 900
_MID_SCAN = (290, 320)  # seconds into its slot, which is the time that GOES gives a scan
_OF_MEANS: tuple[Labels, ...] = ("middle", "start", "end")
_LEADS = ("step", "leadtime", "lead_time", "forecast_period")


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
    times = decode_times(np.ravel(time.values), time.attrs, _hint_in_name(path) if time.size == 1 else None)
    if (lead := _lead(name, field, variables)) is not None:
        leads = lead.copy(data=decode_duration(np.ravel(lead.values), lead.attrs).reshape(lead.shape))
        time = xr.Variable(time.dims, times.reshape(time.shape)) + leads
        times = np.ravel(time.values)
    if len(long := [dim for dim, size in time.sizes.items() if size > 1]) > 1:
        raise InputError(
            f"Its times run along both {long[0]} and {long[1]}. Select one {long[0]}, and save that."
        )
    dim = long[0] if long else time.dims[0] if time.dims else None
    into_slot = (times - slot_of(times)) / SECOND
    is_mid_scan = name == "t" or ((into_slot > _MID_SCAN[0]) & (into_slot < _MID_SCAN[1])).all()
    if product is GOES and is_mid_scan and not says_mean(field.attrs, name):
        return Frames(dim, slot_of(times))
    means = _bounded_means(name, times, field, variables, product) or _stated_means(field, variables, name)
    return Frames(dim, times, means)


def _lead(name: Hashable, field: xr.Variable, variables: Variables) -> xr.Variable | None:
    """What must be added to a time at which a forecast was made, if the file has no other."""
    time, own = variables[name], {key: v for key, v in variables.items() if set(v.dims) <= set(field.dims)}
    leads = [
        v for key, v in own.items() if key in _LEADS or attribute(v, "standard_name") == "forecast_period"
    ]
    is_valid = name == "valid_time" or attribute(time, "standard_name") == "time"
    if is_valid or any(is_time_of_issue(key, own) for key in own if key != name):
        return None
    return next(
        (lead for lead in leads if "units" in lead.attrs and "since" not in attribute(lead, "units")), None
    )


def _hint_in_name(path: Path) -> np.datetime64 | None:
    with suppress(InputError):  # the file's own time makes a doubtful name harmless
        return time_in_name(path)
    return None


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
    if pairs.dtype.kind in "fiu" and np.isnan(unpack_coordinate(pairs, bounds.attrs)).any():
        return None
    edges = [decode_times(edge, {**time.attrs, **bounds.attrs}) for edge in pairs.reshape(-1, 2).T]
    starts, ends = np.sort((np.array(edges) - times) / SECOND, axis=0)
    length = float(np.median(ends - starts).round())
    # Without a method, bounds may be those of the scan itself.
    is_scan = "point" in attribute(field, "cell_methods") or (product and length <= _LONGEST_SCAN_SECONDS)
    if not length or (is_scan and not says_mean(field.attrs, name)):
        return None
    if np.ptp(ends - starts) > length / 5:
        raise InputError(
            "It holds means over intervals of different lengths, as those from a forecast's start are. "
            "Work out the mean of each step, and save that."
        )
    offs = {labels: abs(TO_MIDDLE[labels] * length - np.median(starts + ends) / 2) for labels in _OF_MEANS}
    labels = min(offs, key=offs.__getitem__)
    if offs[labels] > length / 8:
        warn(
            f"The means' times are {offs[labels] / 60:g} minutes from the {labels} of their bounds, "
            "and are taken as that."
        )
    return Exposure(labels, length)


def _stated_means(field: xr.Variable, variables: Variables, time: Hashable) -> Exposure | None:
    """As Sinag's own arrays state them, or else by the cell method alone."""

    def stated(name: str) -> Any:
        if name not in variables or variables[name].size > len("instant"):
            return field.attrs.get(name)
        values = variables[name].to_numpy()
        return "".join(values.astype(str).ravel()) if name == "labels" else values  # NetCDF-3 stores letters

    labels = str(stated("labels"))
    if labels not in _OF_MEANS:
        return Exposure("instant") if labels != "instant" and says_mean(field.attrs, time) else None
    minutes = numbers_in(stated("interval_minutes"))
    return Exposure(labels, 60 * float(minutes[0]) if minutes.size and minutes[0] > 0 else 0)  # type: ignore[arg-type]
