"""From stored numbers to values: the scale, the fill values and the valid range that attributes declare."""

import re
from collections.abc import Mapping
from typing import Any

import netCDF4
import numpy as np

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_FILLS = ("_fillvalue", "fillvalue", "fill_value", "missing_value", "nodata")
_FULL_SUN = 1000  # W/m²; a valid range that ends below this is not meant for these numbers


def unpack(counts: np.ndarray, attrs: Mapping[Any, Any], watts_per_unit: float = 1) -> np.ndarray:
    """Irradiance as float32 W/m², NaN where it is missing or invalid."""
    stated = _by_lower_case(attrs)
    numbers, scale, offset = (
        _unsigned(counts, stated),
        *(watts_per_unit * x for x in _scale_and_offset(stated)),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        values = (numbers * np.float64(scale) + offset).astype(np.float32)
    low, high, is_whole = _valid_range(counts.dtype, stated)
    is_packed = counts.dtype.kind != "f" or (scale, offset) != (watts_per_unit, 0)
    if is_whole and not is_packed and high * watts_per_unit < _FULL_SUN:
        low, high = -np.inf, np.inf  # of packing that has since been undone
    # CF gives the range in stored numbers. Other writers give it in the values' own unit.
    if is_packed and (
        high * scale + offset < _FULL_SUN <= high * watts_per_unit or (not is_whole and offset)
    ):
        invalid = (values < low * watts_per_unit - abs(scale) / 2) | (
            values > high * watts_per_unit + abs(scale) / 2
        )
    else:
        invalid = (numbers < low) | (numbers > high)
    values[invalid | _is_fill(counts, stated)] = np.nan
    return values


def unpack_coordinate(counts: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """As float64, NaN where missing."""
    stated = _by_lower_case(attrs)
    scale, offset = _scale_and_offset(stated)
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


def _scale_and_offset(stated: Mapping[str, Any]) -> tuple[float, float]:
    def first(*names: str, default: float) -> float:
        found = [number for name in names for number in numbers_in(stated.get(name))]
        # Through text, float32's 0.05 becomes 0.05 and not 0.0500000007.
        return float(str(found[0])) if found else default

    return first("scale_factor", "slope", default=1), first("add_offset", "intercept", default=0)


def _unsigned(counts: np.ndarray, stated: Mapping[str, Any]) -> np.ndarray:
    """NetCDF-3 has no unsigned types, so an attribute says how to take the bits."""
    is_unsigned = str(stated.get("_unsigned")).lower() == "true" and counts.dtype.kind == "i"
    return counts.astype(f"u{counts.itemsize}") if is_unsigned else counts


def _is_fill(counts: np.ndarray, stated: Mapping[str, Any]) -> np.ndarray:
    fills = np.concatenate([numbers_in(stated.get(name)) for name in _FILLS]).astype(float)
    if counts.itemsize > 1:  # what NetCDF leaves in cells that were never written
        fills = np.append(fills, netCDF4.default_fillvals.get(counts.dtype.str[1:], np.nan))
    if counts.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.isin(counts, fills.astype(counts.dtype))
    # The same bits may be declared as -1 or as 65535.
    span = 2.0 ** (8 * counts.itemsize)
    return np.isin(counts, np.concatenate([fills, fills[fills >= span / 2] - span, fills[fills < 0] + span]))


def _valid_range(stored: np.dtype, stated: Mapping[str, Any]) -> tuple[float, float, bool]:
    """Its ends, and whether they are whole numbers."""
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
    return low, high, all(end.dtype.kind in "iu" for end in ends if end.size)
