"""From stored numbers to values: the scale, the fill values and the valid range that attributes declare."""

import re
from collections.abc import Mapping
from typing import Any

import netCDF4
import numpy as np

from sinag.base.errors import warn

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_FILLS = ("_fillvalue", "missing_value")
_OTHER_FILLS = ("fillvalue", "fill_value", "nodata")  # of which 0 often stands for none
# W/m². A valid range that starts above the one or ends below the other is not meant for these numbers.
_NEARLY_DARK, _FULL_SUN = 5, 800


def unpack(counts: np.ndarray, attrs: Mapping[Any, Any], watts_per_unit: float = 1) -> np.ndarray:
    """Irradiance as float32 W/m², NaN where it is missing or invalid."""
    stated = _by_lower_case(attrs)
    scale, offset = (watts_per_unit * number for number in _scale_and_offset(stated, counts.dtype))
    with np.errstate(over="ignore", invalid="ignore"):
        values = (_unsigned(counts, stated) * np.float64(scale) + offset).astype(np.float32)
    values[_is_fill(counts, stated)] = np.nan
    declared = _valid_range(counts.dtype, stated)
    if np.isinf(declared).all():
        return values
    if counts.dtype.kind == "f" and (scale, offset) == (watts_per_unit, 0):
        # Unpacking leaves the range of the counts behind, so an end that would cut into sunlight is dropped.
        low, high = (declared * watts_per_unit).astype(np.float32)
        low, high = (low if low <= 0 else -np.inf), (high if high >= _FULL_SUN else np.inf)
    else:
        # CF gives the range in stored numbers, and other writers give it in the values' own unit.
        readings = [np.sort(declared * scale + offset), declared * watts_per_unit]
        credible = [ends for ends in readings if ends[0] <= _NEARLY_DARK and ends[1] >= _FULL_SUN]
        low, high = (credible or readings)[0] + np.array([-0.5, 0.5]) * abs(scale)
        if not credible and ((values < low) | (values > high)).any():
            warn(
                f"A file's valid range masks all values outside {low:.0f} to {high:.0f} W/m². "
                "If that is wrong, delete it."
            )
    values[(values < low) | (values > high)] = np.nan
    return values


def is_scaled(attrs: Mapping[Any, Any]) -> bool:
    return _scale_and_offset(_by_lower_case(attrs), np.dtype(int)) != (1, 0)


def unpack_coordinate(counts: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """As float64, NaN where missing."""
    stated = _by_lower_case(attrs)
    scale, offset = _scale_and_offset(stated, counts.dtype)
    return np.where(
        _is_fill(counts, stated), np.nan, _unsigned(counts, stated).astype(float) * scale + offset
    )


def numbers_in(attribute: Any) -> np.ndarray:
    """Those of an attribute, or of a tag's text such as "{0,15000}". Whole numbers stay whole."""
    if isinstance(attribute, str):
        found = _NUMBER.findall(attribute)
        return np.array([int(text) if text.lstrip("+-").isdecimal() else float(text) for text in found])
    return np.ravel([] if attribute is None else attribute)


def _by_lower_case(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name).lower(): value for name, value in attrs.items()}


def _scale_and_offset(stated: Mapping[str, Any], stored: np.dtype) -> tuple[float, float]:
    def first(name: str, default: float) -> float:
        found = numbers_in(stated.get(name))
        # Through text, float32's 0.05 becomes 0.05 and not 0.0500000007.
        return float(str(found[0])) if found.size else default

    # HDF's names stay on values that have been unpacked, since few tools know them.
    if stored.kind != "f" and "scale_factor" not in stated and {"slope", "intercept"} <= stated.keys():
        return first("slope", default=1), first("intercept", default=0)
    return first("scale_factor", default=1), first("add_offset", default=0)


def _unsigned(counts: np.ndarray, stated: Mapping[str, Any]) -> np.ndarray:
    """NetCDF-3 has no unsigned types, so an attribute says how to take the bits."""
    is_unsigned = str(stated.get("_unsigned")).lower() == "true" and counts.dtype.kind == "i"
    return counts.astype(f"u{counts.itemsize}") if is_unsigned else counts


def _is_fill(counts: np.ndarray, stated: Mapping[str, Any]) -> np.ndarray:
    fills, others = (
        np.concatenate([numbers_in(stated.get(n)) for n in names]) for names in (_FILLS, _OTHER_FILLS)
    )
    fills = np.append(fills, others[others != 0]).astype(float)
    if counts.itemsize > 1 and "_fillvalue" not in stated:  # NetCDF's own, in cells that were never written
        fills = np.append(fills, netCDF4.default_fillvals.get(counts.dtype.str[1:], np.nan))
    if counts.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.isin(counts, fills.astype(counts.dtype))
    # The same bits may be declared as -1 or as 65535.
    span = 2.0 ** (8 * counts.itemsize)
    return np.isin(counts, np.concatenate([fills, fills[fills >= span / 2] - span, fills[fills < 0] + span]))


def _valid_range(stored: np.dtype, stated: Mapping[str, Any]) -> np.ndarray:
    ends = [numbers_in(stated.get("valid_range"))[end : end + 1] for end in (0, 1)]
    ends = [
        own if own.size else numbers_in(stated.get(name))
        for own, name in zip(ends, ("valid_min", "valid_max"), strict=True)
    ]
    low, high = (
        float(end[0]) if end.size else none for end, none in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if high < 0 <= low and stored.kind != "f":  # unsigned, in a signed attribute
        high += 2.0 ** (8 * stored.itemsize)
    return np.array([low, high] if low < high else [-np.inf, np.inf])
