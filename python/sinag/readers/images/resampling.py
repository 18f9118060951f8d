"""An image on any grid, read as if it lay on a regular one of about its own cell size."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.readers.images.geometry import Geometry, on_unit_sphere, sampled
from sinag.readers.images.source import Reader, require_axis_size
from sinag.sky.axes import wrap_longitude
from sinag.sky.box import Box
from sinag.sky.series import HIGHEST_READING, LOWEST_READING

_ROUND_SIZES = np.outer(10.0 ** np.arange(-5, 1), [1, 2, 2.5, 4, 5]).ravel().round(7)  # degrees
_BEYOND_THE_LIMB = 0.03  # of the extent, which a sample of the cells can fall short by
_NEARLY_ALL_ROUND = 340  # degrees of longitude
_CELLS_AT_ONCE = 500_000
_BYTES_PER_CELL = 40  # of the weights while they are worked out, and of a stored cell while it is read


@lru_cache(maxsize=8)
def regular_axes(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes that cover the image: multiples of a round size, whatever the box."""
    lat, lon = geometry.sample()
    places = on_unit_sphere(lat, lon)
    down = np.diff(places, axis=0)[:, 1:] / np.diff(sampled(geometry.shape[0]))[:, None, None]
    across = np.diff(places, axis=1)[1:] / np.diff(sampled(geometry.shape[1]))[:, None]
    areas = np.linalg.norm(np.cross(down, across), axis=-1)
    if not (areas > 0).any():
        raise InputError(
            "Its coordinates put no cells on the Earth. Check the grid mapping, and the units of x and y."
        )
    finest = np.degrees(np.sqrt(np.percentile(areas[areas > 0], 5)))
    cell = _ROUND_SIZES[np.abs(np.log(_ROUND_SIZES / finest)).argmin()]
    east, north, _ = np.nanmean(places, axis=(0, 1))
    middle = np.degrees(np.arctan2(north, east))

    def covering(degrees: np.ndarray, lowest: float, highest: float) -> np.ndarray:
        low, high = np.nanmin(degrees), np.nanmax(degrees)
        margin = _BEYOND_THE_LIMB * (high - low) * np.isnan(degrees).any()
        first = max(round((low - margin) / cell), np.ceil(lowest / cell))
        last = min(round((high + margin) / cell), np.floor(highest / cell))
        require_axis_size("regular grid", int(last - first))
        return (cell * np.arange(first, last + 1)).round(7)

    if (
        np.nanmax(turned := wrap_longitude(lon - middle)) - np.nanmin(turned) > _NEARLY_ALL_ROUND
    ):  # it holds a pole
        return covering(lat, -90, 90), covering(np.array([-180, 180 - cell]), -180, 180)
    return covering(lat, -90, 90), covering(middle + turned, middle - 180, middle + 180)


@dataclass(frozen=True)
class Resampled:
    """A `Reader` for the cells of `regular_axes`, from one for the stored cells."""

    geometry: Geometry
    read_stored: Reader

    def __call__(self, frames: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        weights = _weights(self.geometry, (rows.start, rows.stop), (columns.start, columns.stop))
        shape = frames.size, rows.stop - rows.start, columns.stop - columns.start
        if weights is None:
            return np.full(shape, np.nan, np.float32)
        height, width = (axis.stop - axis.start for axis in weights.window)
        require_memory(
            _BYTES_PER_CELL * frames.size * height * width, "the stored cells under the box", "Narrow --bbox."
        )
        stored = self.read_stored(frames, *weights.window)
        return np.array([weights.apply(frame) for frame in stored]).reshape(shape)


@dataclass(frozen=True, eq=False)
class _Weights:
    """Bilinear interpolation."""

    window: tuple[slice, slice]  # the stored rows and columns that it needs
    is_seen: np.ndarray  # for each cell of the result, whether the image covers it
    corner: np.ndarray  # for each of those, the first of the four stored cells round it, within the window
    down: np.ndarray  # and how far from that corner it lies, from 0 to 1
    across: np.ndarray

    def apply(self, frame: np.ndarray) -> np.ndarray:
        seen = np.empty(self.corner.size, np.float32)
        for first in range(0, seen.size, _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            seen[part] = _blend(frame, self.corner[part], self.down[part], self.across[part])
        values = np.full(self.is_seen.size, np.nan, np.float32)
        values[self.is_seen] = seen
        return values


def _blend(frame: np.ndarray, corner: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """A missing or impossible value keeps its own cell, where it will be judged, and spreads no further."""
    width = frame.shape[1]
    around = frame.take(corner + np.array([0, 1, width, width + 1])[:, None])
    shares = np.array([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])
    nearest = shares.argmax(axis=0), np.arange(corner.size)
    is_sound = (around >= LOWEST_READING) & (around <= HIGHEST_READING)
    total = (shares * np.where(is_sound, around, 0)).sum(axis=0)
    return np.divide(total, (shares * is_sound).sum(axis=0), out=around[nearest], where=is_sound[nearest])


@lru_cache(maxsize=4)
def _weights(geometry: Geometry, rows: tuple[int, int], columns: tuple[int, int]) -> _Weights | None:
    """None if the image covers none of those cells."""
    lat, lon = (
        axis[slice(*span)] for axis, span in zip(regular_axes(geometry), (rows, columns), strict=True)
    )
    require_memory(
        _BYTES_PER_CELL * lat.size * lon.size,
        f"a regular grid of {lat.size:,} × {lon.size:,} cells",
        "Choose a smaller box with --bbox.",
    )
    locate = geometry.locator(Box.of_centres(lat, lon))
    strips = []
    for strip in np.array_split(lat, min(-(-lat.size * lon.size // _CELLS_AT_ONCE), lat.size)):
        strips.append(np.array(locate(np.repeat(strip, lon.size), np.tile(lon, strip.size)), np.float32))
    is_seen = np.concatenate([np.isfinite(strip).all(axis=0) for strip in strips])
    if not is_seen.any():
        return None
    places = np.concatenate(strips, axis=1).compress(is_seen, axis=1)
    del strips
    corners = places.astype(np.int32).clip(0, np.array(geometry.shape, np.int32)[:, None] - 2)
    places -= corners
    (top, left), (bottom, right) = corners.min(axis=1).tolist(), (corners.max(axis=1) + 2).tolist()
    corner = (corners[0] - top).astype(np.int64) * (right - left) + (corners[1] - left)
    return _Weights((slice(top, bottom), slice(left, right)), is_seen, corner, *places.clip(0, 1, out=places))
