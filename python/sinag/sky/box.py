"""A box of longitude and latitude, and the cells that it holds."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sinag.base.errors import InputError
from sinag.sky.axes import cell_degrees, wrap_longitude

OFF_GRID = -1

# An edge that falls on a centre holds it, although float32 stores the centre up to 2e-5° off.
_EDGE_TOLERANCE = 1e-4


class Box(NamedTuple):
    """Edges in degrees, all included. Across 180°, `east` is above 180."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of_centres(cls, lat: np.ndarray, lon: np.ndarray) -> "Box":
        """From the outermost centres of ascending axes."""
        return cls(float(lon[0]), float(lat[0]), float(lon[-1]), float(lat[-1]))

    @classmethod
    def of_cells(cls, lat: np.ndarray, lon: np.ndarray) -> "Box":
        """From their cells' outer edges."""
        half_height, half_width = np.outer(cell_degrees(lat, lon), [-0.5, 0.5])
        return cls.of_centres(lat[[0, -1]] + half_height, lon[[0, -1]] + half_width)

    def short_of_the_poles(self) -> "Box":
        """For the edges of cells, which may pass them."""
        return self._replace(south=max(self.south, -90), north=min(self.north, 90))

    def holds_lat(self, lat: np.ndarray) -> np.ndarray:
        return (lat >= self.south - _EDGE_TOLERANCE) & (lat <= self.north + _EDGE_TOLERANCE)

    def holds_lon(self, lon: np.ndarray) -> np.ndarray:
        return (lon - self.west + _EDGE_TOLERANCE) % 360 <= self.east - self.west + 2 * _EDGE_TOLERANCE

    def __str__(self) -> str:
        return f"longitude {self.west:g} to {self.east:g}, latitude {self.south:g} to {self.north:g}"


def find_cells(places: ArrayLike, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The cell that holds each (lat, lon) place, by its number in a flattened frame; or else OFF_GRID."""
    north, east = np.asarray(places, float).reshape(-1, 2).T
    middle = (lon[0] + lon[-1]) / 2
    rows, columns = _either_side(lat, north), _either_side(lon, middle + wrap_longitude(east - middle))
    rows = np.abs(north - lat[rows]).argmin(axis=0).choose(rows)
    columns = np.abs(wrap_longitude(east - lon[columns])).argmin(axis=0).choose(columns)
    edges = Box.of_cells(lat, lon)
    return np.where(edges.holds_lat(north) & edges.holds_lon(east), rows * lon.size + columns, OFF_GRID)


def _either_side(axis: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """(2, place): the positions on an ascending axis just below and just above each."""
    return np.clip(np.searchsorted(axis, degrees) - [[1], [0]], 0, axis.size - 1)


def as_box(bbox: Iterable[float | str]) -> Box:
    """Check (west, south, east, north). Across 180°, east may be given as 185 or as -175."""
    order = "The order is west, south, east, north."
    try:
        west, south, east, north = map(float, bbox.split(",") if isinstance(bbox, str) else bbox)
    except (TypeError, ValueError):
        raise InputError(f"bbox must be four numbers, not {bbox!r}. {order}") from None
    given = f"bbox {west:g} {south:g} {east:g} {north:g}"
    if not (abs(south) <= 90 and abs(north) <= 90):
        raise InputError(f"{given}: latitude must be from -90 to 90. {order}")
    if not (abs(west) <= 360 and abs(east) <= 360):
        raise InputError(f"{given}: longitude must be from -360 to 360. {order}")
    if south > north:
        raise InputError(f"{given}: its south is north of its north. {order}")
    if west > east:
        east += 360
        # Swapped edges look like a box round the back of the Earth, which no satellite sees at once.
        if not 0 <= east - west <= 180:
            raise InputError(f"{given}: its west is east of its east. {order}")
    turns = 360 * math.floor((west + 180) / 360)
    return Box(west - turns, south, east - turns, north)
