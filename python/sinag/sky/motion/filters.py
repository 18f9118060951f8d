"""Blurring and interpolation on a grid with open edges, in kilometres."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import xarray as xr
from scipy import interpolate, linalg, ndimage, sparse

from sinag.base.threads import slices
from sinag.sky.grid import cell_size_km

_REFINEMENT = 3
_BLOCK_ROWS = 32  # of a banded matrix; fewer would skip more zeros, but multiply less efficiently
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
        return _filtered(fields, north, east)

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
        last = np.array([[rows - 1], [columns - 1]], np.float32)
        inside = points.clip(np.float32(0), last)
        corner = np.floor(inside)
        inside -= corner
        self._down, self._right = inside
        top, left = corner.astype(np.int32)
        self._first = (top * columns + left).astype(np.intp)
        along, across = int(columns > 1), columns * int(rows > 1)
        # On the last row or column, the corners that lie beyond it have no weight.
        self._offsets = (0, along, across, along + across)

    def of(self, field: np.ndarray) -> np.ndarray:
        flat = field.ravel()
        a, b, c, d = (flat[offset:].take(self._first, mode="clip") for offset in self._offsets)
        return _between(_between(a, b, self._right), _between(c, d, self._right), self._down)

    def of_columns(self, table: np.ndarray) -> np.ndarray:
        """Every column of a (cell, field) table at once."""
        down, right, count = self._down, self._right, len(self._first)
        weights, corners = np.empty((count, 4), np.float32), np.empty((count, 4), np.int32)
        for corner, (north, east) in enumerate(product((1 - down, down), (1 - right, right))):
            np.multiply(north, east, out=weights[:, corner])
            corners[:, corner] = self._first + self._offsets[corner]
        corners.clip(np.int32(0), np.int32(len(table) - 1), out=corners)
        starts = np.arange(0, corners.size + 1, 4, dtype=np.int32)
        return sparse.csr_array((weights.ravel(), corners.ravel(), starts), (count, len(table))) @ table


class CubicSampler:
    """A field that can be read between its cells without the blur of bilinear interpolation."""

    def __init__(self, field: np.ndarray) -> None:
        self._refined = _filtered(field, _spline(field.shape[0]), _spline(field.shape[1]))

    def at(self, points: np.ndarray) -> np.ndarray:
        return BilinearSampler(_REFINEMENT * points, *self._refined.shape).of(self._refined)


def _between(start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
    """`end` is overwritten."""
    end -= start
    end *= share
    end += start
    return end


class _Banded:
    """A matrix that is 0 far from its diagonal, as dense blocks of rows without their empty columns."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.size = len(matrix)
        self.blocks: list[tuple[slice, slice, np.ndarray]] = []
        for rows in slices(len(matrix), _BLOCK_ROWS):
            used = np.flatnonzero(matrix[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1)
            self.blocks.append((rows, columns, matrix[rows, columns].astype(np.float32)))


def _filtered(fields: np.ndarray, north: _Banded, east: _Banded) -> np.ndarray:
    """north @ fields @ east.T"""
    lines = fields.reshape(-1, fields.shape[-1])
    across = np.empty((len(lines), east.size), np.result_type(fields, np.float32))
    for made, used, block in east.blocks:
        np.matmul(lines[:, used], block.T, out=across[:, made])
    across = across.reshape(*fields.shape[:-1], east.size)
    filtered = np.empty((*fields.shape[:-2], north.size, east.size), across.dtype)
    for made, used, block in north.blocks:
        np.matmul(block, across[..., used, :], out=filtered[..., made, :])
    return filtered


@lru_cache(maxsize=128)
def _gaussian(size: int, width: float) -> _Banded:
    distance = np.arange(size) / width
    weights = linalg.toeplitz(np.where(distance < 4, np.exp(-0.5 * distance**2), 0))
    return _Banded(weights / weights.sum(axis=1, keepdims=True))


@lru_cache(maxsize=16)
def _spline(size: int) -> _Banded:
    if size == 1:
        return _Banded(np.ones((1, 1)))
    finer = np.arange(_REFINEMENT * (size - 1) + 1) / _REFINEMENT
    weights = interpolate.CubicSpline(np.arange(size), np.eye(size), bc_type="natural")(finer)
    return _Banded(np.where(np.abs(weights) > 1e-6, weights, 0))
