"""Where the cells of an image lie, if not on a regular grid: in a projection, or each at a stated place."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from sinag.base.errors import InputError
from sinag.sky.axes import wrap_longitude
from sinag.sky.box import Box

Pair = tuple[np.ndarray, np.ndarray]
Locator = Callable[[np.ndarray, np.ndarray], Pair]

_SAMPLES = 256  # along each side
_KILOMETRE_EARTH = 10_000  # an Earth's radius below this is in kilometres
_ROUND_TRIP_DEGREES = 0.01


class Geometry(Protocol):
    """Equal for images on the same cells, so that they share their weights."""

    def __hash__(self) -> int: ...

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    def sample(self) -> Pair:
        """The latitude and the longitude at the `sampled` rows and columns; NaN off the Earth."""

    def locator(self, box: Box) -> Locator:
        """From latitudes and longitudes in the box to fractional rows and columns; NaN off the image."""


def sampled(size: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, _SAMPLES)).round().astype(int)


def on_unit_sphere(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    north, east = np.radians(lat, dtype=float), np.radians(lon, dtype=float)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


@dataclass(frozen=True)
class Projected:
    crs: str  # as WKT
    y: bytes  # the cells' centres as float64, in the projection's own unit
    x: bytes

    @classmethod
    def of(cls, crs: str, y: np.ndarray, x: np.ndarray) -> "Projected":
        for axis in (y, x):
            steps = np.diff(axis)
            if not (steps.size and ((steps > 0).all() or (steps < 0).all())):
                raise InputError(
                    "The projection's x and y must each have two or more cells, in order. Repair the axes."
                )
        return cls(crs, y.astype(float).tobytes(), x.astype(float).tobytes())

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y) // 8, len(self.x) // 8

    def sample(self) -> Pair:
        y, x = (axis[sampled(axis.size)] for axis in map(np.frombuffer, (self.y, self.x)))
        lon, lat = _from_degrees(self.crs).transform(*np.meshgrid(x, y), direction="INVERSE")
        return np.where(np.isfinite(lat), lat, np.nan), np.where(np.isfinite(lon), lon, np.nan)

    def locator(self, box: Box) -> Locator:
        return self._locate

    def _locate(self, lat: np.ndarray, lon: np.ndarray) -> Pair:
        transformer = _from_degrees(self.crs)
        x, y = transformer.transform(lon, lat)
        # Some projections put the far side of the Earth on the near side, from which there is no way back.
        lon_again, lat_again = transformer.transform(x, y, direction="INVERSE")
        with np.errstate(invalid="ignore"):
            stray = np.abs(lat_again - lat) + np.abs(wrap_longitude(lon_again - lon)) * np.cos(
                np.radians(lat)
            )
        y[~(stray < _ROUND_TRIP_DEGREES)] = np.nan
        return _position(y, np.frombuffer(self.y)), _position(x, np.frombuffer(self.x))


def is_in_kilometres(crs: Any) -> bool:
    """KNMI and others give the Earth's size in kilometres, and PROJ then calls them metres."""
    return bool(crs.ellipsoid.semi_major_metre < _KILOMETRE_EARTH)


@lru_cache(maxsize=8)
def _from_degrees(wkt: str) -> Any:
    import pyproj  # which is slow to import

    crs = pyproj.CRS(wkt)
    return pyproj.Transformer.from_crs(
        crs.geodetic_crs if is_in_kilometres(crs) else "EPSG:4326", crs, always_xy=True
    )


def _position(places: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The fractional index of each place, as far as the outer edges of the cells."""
    edged = np.concatenate(
        [[1.5 * centres[0] - 0.5 * centres[1]], centres, [1.5 * centres[-1] - 0.5 * centres[-2]]]
    )
    indices = np.concatenate([[-0.5], np.arange(centres.size), [centres.size - 0.5]])
    order = np.argsort(edged)
    return np.interp(places, edged[order], indices[order], np.nan, np.nan)


@dataclass(frozen=True)
class Curvilinear:
    """Two-dimensional latitude and longitude, known by a sample of them until all are needed."""

    shape: tuple[int, int]
    sampled_degrees: bytes  # float64 (latitude or longitude, row, column)
    read_degrees: Callable[[], Pair] = field(compare=False)

    def sample(self) -> Pair:
        lat, lon = np.frombuffer(self.sampled_degrees).reshape(2, sampled(self.shape[0]).size, -1)
        return lat, lon

    def locator(self, box: Box) -> Locator:
        from scipy.spatial import KDTree  # which is slow to import

        lat, lon = self.read_degrees()
        cells = np.argwhere(_near(box, lat, lon))
        tree = KDTree(on_unit_sphere(lat[*cells.T], lon[*cells.T]))

        def at(cell: np.ndarray) -> np.ndarray:
            return on_unit_sphere(lat[*cell.T], lon[*cell.T])

        def slope(cell: np.ndarray, step: tuple[int, int]) -> np.ndarray:
            """From one cell to the next, on whichever side has one."""
            ahead, behind = (
                at((cell + sign * np.array(step)).clip(0, np.subtract(self.shape, 1))) for sign in (1, -1)
            )
            forward, backward = np.nan_to_num(ahead - at(cell)), np.nan_to_num(at(cell) - behind)
            return np.where(forward.any(axis=1, keepdims=True), forward, backward)

        def locate(north: np.ndarray, east: np.ndarray) -> Pair:
            if not cells.size:
                return np.full(north.shape, np.nan), np.full(north.shape, np.nan)
            places = on_unit_sphere(north, east)
            cell = cells[tree.query(places)[1]]
            down, across, up = slope(cell, (1, 0)), slope(cell, (0, 1)), at(cell)
            # The way from the nearest cell in steps down and across, by Cramer's rule in its tangent plane.
            area, rows, columns = (
                (np.cross(first, second) * up).sum(axis=1)
                for first, second in ((down, across), (places - up, across), (down, places - up))
            )
            with np.errstate(divide="ignore", invalid="ignore"):
                steps = np.column_stack([rows, columns]) / area[:, None]
            found = cell + steps
            is_near = (np.abs(steps) < 1).all(axis=1) & ((places * up).sum(axis=1) > 0)
            found[~(is_near & ((found >= -0.5) & (found <= np.subtract(self.shape, 0.5))).all(axis=1))] = (
                np.nan
            )
            return found[:, 0], found[:, 1]

        return locate


def _near(box: Box, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The cells in the box and about it, by a margin that no cell of an image of clouds exceeds."""
    wider = Box(box.west - 2, box.south - 1, box.east + 2, box.north + 1)
    with np.errstate(invalid="ignore"):
        return wider.holds_lat(lat) & wider.holds_lon(lon)
