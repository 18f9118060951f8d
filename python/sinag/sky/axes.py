"""Latitude and longitude as regular, ascending axes."""

from typing import TypeVar

import numpy as np

from sinag.base.errors import InputError

Degrees = TypeVar("Degrees", float, np.ndarray)

# Coordinates that differ by less than this share of a cell differ by rounding.
CELL_TOLERANCE = 0.05
SAME_PLACE_DEGREES = 1e-3  # about 100 m

_LONE_CELL_DEGREES = 0.1  # its size is unknown, and few products are coarser


def wrap_longitude(degrees: Degrees) -> Degrees:
    """A longitude, or a difference of two, from -180 up to 180."""
    return (degrees + 180) % 360 - 180


def spacing(axis: np.ndarray) -> float:
    """Degrees from one centre of a regular axis to the next; 0 for a single cell."""
    return float(axis[-1] - axis[0]) / max(axis.size - 1, 1)


def cell_degrees(lat: np.ndarray, lon: np.ndarray) -> tuple[float, float]:
    """A cell's height and width. Along an axis of one cell, it is taken to be square."""
    height = spacing(lat) or spacing(lon) or _LONE_CELL_DEGREES
    return height, spacing(lon) or height


def sort_latitudes(lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that makes `lat` ascend, and the ascending axis."""
    lat = _degrees(lat, "latitude", 90.001)
    order = np.argsort(lat)
    _require_regular(lat[order], "latitude")
    return order, lat[order]


def sort_longitudes(lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that makes `lon` ascend without a jump, and that axis, which may run past 180."""
    lon = _degrees(lon, "longitude", 540)
    order = np.argsort(lon)
    axis = lon[order]
    if not _is_regular(axis):
        # A region stored across the seam of its convention has its two halves at opposite ends.
        seam = int(np.diff(axis).argmax()) + 1
        order = np.roll(order, -seam)
        axis = np.concatenate([axis[seam:], axis[:seam] + 360])
        axis -= 360 * (axis[0] >= 180)
    _require_regular(axis, "longitude")
    return order, axis


def without_rounding_noise(axis: np.ndarray) -> np.ndarray:
    """A regular axis without the noise of its storage: 117.9 for float32's 117.90000153."""
    noise = max(spacing(axis) / 100, 2e-5)
    for decimals in range(6):
        rounded = axis.round(decimals)
        if np.abs(rounded - axis).max() <= noise and np.allclose(np.diff(rounded, 2), 0, atol=1e-9):
            return rounded + 0.0  # no negative zero
    return np.linspace(axis[0], axis[-1], axis.size)


def _degrees(values: np.ndarray, name: str, limit: float) -> np.ndarray:
    if values.dtype.kind not in "fiu" or not (np.abs(values) <= limit).all():
        raise InputError(
            f"The {name} is not in degrees: it runs from {values[0]} to {values[-1]}. Check that latitude "
            "and longitude are not swapped, and regrid a projected image to latitude and longitude."
        )
    return values.astype(np.float64)


def _is_regular(axis: np.ndarray) -> bool:
    even = axis[0] + spacing(axis) * np.arange(axis.size)
    evenly_spaced = np.abs(axis - even).max() < CELL_TOLERANCE * spacing(axis)
    # Two cells are always evenly spaced, even where they lie either side of the seam.
    return axis.size == 1 or bool(evenly_spaced and spacing(axis) <= 180)


def _require_regular(axis: np.ndarray, name: str) -> None:
    if not _is_regular(axis):
        raise InputError(
            f"The grid is not regular in {name}: its cells are uneven, repeated or missing. "
            "Regrid it to even steps of latitude and longitude, for example with cdo remapbil."
        )
