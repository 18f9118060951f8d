"""Blurring and interpolation on a grid with open edges, in kilometres."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy import interpolate, ndimage, sparse

from sinag.sky.grid import cell_size_km

_REFINEMENT = 3
_USUAL_KM = 5.0  # for a lone cell, whose size is unknown


@dataclass(frozen=True)
class Cells:
    rows: int
    columns: int
    north_km: float
    east_km: float

    @classmethod
    def of(cls, swr: xr.DataArray) -> "Cells":
        north, east = np.nan_to_num(cell_size_km(swr), nan=_USUAL_KM).tolist()
        return cls(swr.sizes["lat"], swr.sizes["lon"], north, max(east, north / 20))

    @property
    def km(self) -> np.ndarray:
        """A cell's size, shaped to divide (north or east, …) arrays of points."""
        return np.array([[self.north_km], [self.east_km]], np.float32)

    @property
    def size_km(self) -> float:
        return (self.north_km * self.east_km) ** 0.5

    def centres(self) -> np.ndarray:
        """(row, column) of every cell, as (2, cells)."""
        return np.indices((self.rows, self.columns), np.float32).reshape(2, -1)

    def blur(self, fields: np.ndarray, km: float) -> np.ndarray:
        """Gaussian means over the last two axes, of the cells that exist."""
        north, east = _gaussian(self.rows, km / self.north_km), _gaussian(self.columns, km / self.east_km)
        return north @ (fields.reshape(-1, self.columns) @ east.T).reshape(fields.shape)

    def extremes(self, field: np.ndarray, km: float) -> list[np.ndarray]:
        """The least and the greatest value within `km` along each axis, and at least one cell."""
        size = [2 * max(1, round(km / cell)) + 1 for cell in (self.north_km, self.east_km)]
        return [ndimage.minimum_filter(field, size), ndimage.maximum_filter(field, size)]

    def gradient(self, fields: np.ndarray) -> np.ndarray:
        """(north or east, …) slopes per kilometre."""
        slopes = np.zeros((2, *fields.shape), np.float32)
        slopes[0, ..., 1:-1, :] = (fields[..., 2:, :] - fields[..., :-2, :]) / (2 * self.north_km)
        slopes[1, ..., 1:-1] = (fields[..., 2:] - fields[..., :-2]) / (2 * self.east_km)
        return slopes

    def outside_km(self, points: np.ndarray) -> np.ndarray:
        """How far beyond the nearest edge each point lies; negative inside the map."""
        last = np.array([[self.rows - 1], [self.columns - 1]], np.float32)
        return np.maximum(*(np.maximum(-points, points - last) * self.km))


class BilinearSampler:
    """Bilinear interpolation at (row, column) points. Beyond an edge, the edge's value holds."""

    def __init__(self, points: np.ndarray, rows: int, columns: int) -> None:
        row, column = np.clip(points[0], 0, rows - 1), np.clip(points[1], 0, columns - 1)
        top, left = (
            np.minimum(np.floor(row), max(rows - 2, 0)),
            np.minimum(np.floor(column), max(columns - 2, 0)),
        )
        self._down, self._right = row - top, column - left
        first = top.astype(np.intp) * columns + left.astype(np.intp)
        along, across = int(columns > 1), columns * int(rows > 1)
        self._corners = (first, first + along, first + across, first + along + across)
        self._cells = rows * columns

    def of(self, field: np.ndarray) -> np.ndarray:
        a, b, c, d = (field.take(corner) for corner in self._corners)
        a += self._right * (b - a)
        c += self._right * (d - c)
        return a + self._down * (c - a)

    def of_columns(self, table: np.ndarray) -> np.ndarray:
        """Every column of a (cell, field) table at once."""
        down, right = self._down, self._right
        weights = np.stack(
            [(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right], -1
        )
        indices = np.stack(self._corners, -1, dtype=np.int32, casting="same_kind").ravel()
        starts = np.arange(0, indices.size + 1, 4, dtype=np.int32)
        return sparse.csr_array((weights.ravel(), indices, starts), (len(down), self._cells)) @ table


class CubicSampler:
    """A field that can be read between its cells without the blur of bilinear interpolation."""

    def __init__(self, field: np.ndarray) -> None:
        self._refined = _spline(field.shape[0]) @ field @ _spline(field.shape[1]).T

    def at(self, points: np.ndarray) -> np.ndarray:
        return BilinearSampler(_REFINEMENT * points, *self._refined.shape).of(self._refined)


@lru_cache(maxsize=128)
def _gaussian(size: int, width: float) -> np.ndarray:
    distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / width
    # Exact zeros, since subnormal numbers would slow the products down.
    weights = np.where(distance < 4, np.exp(-0.5 * distance**2), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@lru_cache(maxsize=16)
def _spline(size: int) -> np.ndarray:
    if size == 1:
        return np.ones((1, 1), np.float32)
    finer = np.arange(_REFINEMENT * (size - 1) + 1) / _REFINEMENT
    weights = interpolate.CubicSpline(np.arange(size), np.eye(size), bc_type="natural")(finer)
    return np.where(np.abs(weights) > 1e-6, weights, 0).astype(np.float32)
