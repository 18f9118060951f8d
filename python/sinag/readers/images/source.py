"""What every file format is reduced to: which scans a file holds, on which grid, and how to read them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sinag.base.errors import InputError
from sinag.base.storage import MISENCODED_PATH
from sinag.readers.images.files import FETCH_AGAIN
from sinag.sky.axes import sort_latitudes, sort_longitudes, spacing, without_rounding_noise, wrap_longitude
from sinag.sky.box import Box
from sinag.sky.conventions import origin_of
from sinag.sky.exposure import Exposure

# Takes ascending frame numbers, rows and columns as stored; returns float32 W/m² (frame, row, column).
Reader = Callable[[np.ndarray, slice, slice], np.ndarray]

_LONGEST_AXIS = 2_000_000  # 38 years of scans


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending cell centres in degrees, and the index at which each is stored."""

    centres: np.ndarray
    stored: np.ndarray

    @property
    def span(self) -> slice:
        return slice(int(self.stored.min()), int(self.stored.max()) + 1)


@dataclass(frozen=True, eq=False)
class Source:
    """One file, known by its header alone."""

    path: Path
    product: str
    times: np.ndarray  # UTC, in the order stored
    lat: Axis
    lon: Axis
    attrs: Mapping[str, Any]  # those worth passing on to the array
    read: Reader
    means: Exposure | None  # None for instants; its labels are "instant" if the file does not give them

    @classmethod
    def from_stored(
        cls,
        path: Path,
        product: str,
        coordinates: tuple[np.ndarray, np.ndarray, np.ndarray],
        attrs: Mapping[str, Any],
        read: Reader,
        means: Exposure | None = None,
    ) -> "Source":
        """From the file's own times, latitudes and longitudes, in any order and either convention."""
        times, lat, lon = coordinates
        if not (times.size and lat.size and lon.size):
            raise InputError("It holds no scans, or no cells. Make it anew, or leave it out.")
        return cls(
            path,
            product,
            times,
            *_shared_axes(_as_cache_key(lat), _as_cache_key(lon)),
            origin_of(attrs),
            read,
            means,
        )

    @property
    def extent(self) -> Box:
        return Box.of_centres(self.lat.centres, self.lon.centres)

    def overlaps(self, box: Box | None) -> bool:
        if box is None:
            return True
        return bool(box.holds_lat(self.lat.centres).any() and box.holds_lon(self.lon.centres).any())

    def read_cells(self, frames: np.ndarray, lat: Axis, lon: Axis) -> np.ndarray:
        """Float32 W/m² on (frame, lat, lon), in the order of those axes."""
        stored = self.read(frames, lat.span, lon.span)
        return stored.take(lat.stored - lat.span.start, 1).take(lon.stored - lon.span.start, 2)

    def axes_within(self, box: Box | None) -> tuple[Axis, Axis]:
        """The latitudes and longitudes inside a box that the file overlaps."""
        if box is None:
            return self.lat, self.lon
        rows, columns = box.holds_lat(self.lat.centres), box.holds_lon(self.lon.centres)
        try:
            order, lon = sort_longitudes(self.lon.centres[columns])
        except InputError:
            raise InputError(
                f"The box holds both ends of the grid ({self.extent}) and not its middle. Narrow --bbox."
            ) from None
        return (
            Axis(self.lat.centres[rows], self.lat.stored[rows]),
            Axis(_starting_within_180(lon), self.lon.stored[columns][order]),
        )


def _as_cache_key(degrees: np.ndarray) -> bytes:
    return degrees.astype(float).tobytes()


@lru_cache(maxsize=32)
def _shared_axes(lat: bytes, lon: bytes) -> tuple[Axis, Axis]:
    """Files on one grid share its axes, which would take 4 GB for a year of full disks."""
    rows, centres = sort_latitudes(np.frombuffer(lat))
    return Axis(without_rounding_noise(centres), rows), _lon_axis(np.frombuffer(lon))


def _lon_axis(stored: np.ndarray) -> Axis:
    columns, lon = sort_longitudes(stored)
    lon = without_rounding_noise(lon)
    cell = spacing(lon)
    if lon[-1] - lon[0] > 360 - 1.5 * cell:
        # The whole globe: drop a column that repeats the first, and start at -180.
        once = lon < lon[0] + 360 - cell / 2
        wrapped = wrap_longitude(lon[once])
        order = np.argsort(wrapped)
        columns, lon = columns[once][order], wrapped[order]
    return Axis(_starting_within_180(lon), columns)


def _starting_within_180(lon: np.ndarray) -> np.ndarray:
    """The same meridians, with the first between -180 and 180."""
    return (lon - 360 * np.floor((lon[0] + 180) / 360)).round(9) + 0.0


def require_axis_size(name: str, size: int) -> None:
    if size > _LONGEST_AXIS:
        raise InputError(
            f"Its {name} has {size:,} entries, and the limit is {_LONGEST_AXIS:,}. Cut it into smaller files."
        )


class MissingExtraError(InputError):
    """A format's optional package is not installed. That is not a bad file, and is never skipped."""


class OwnResultError(InputError):
    """The file is a result that Sinag wrote, and may lie among the images without being one."""


def import_extra(package: str, extra: str) -> ModuleType:
    try:
        return import_module(package)
    except ImportError as error:
        raise MissingExtraError(
            f'This format needs the package {package}. Install it with: pip install "sinag[{extra}]"'
        ) from error


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    """Report whatever goes wrong in the block as a fault of the file at `path`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except PermissionError as error:
        raise InputError(f"{path}: You may not read this file. Check its permissions.") from error
    except UnicodeEncodeError as error:
        raise InputError(f"{path}: {MISENCODED_PATH}") from error
    except (MemoryError, Warning):
        raise
    except Exception as error:  # On damaged bytes the libraries and their codecs raise nearly every type.
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(
            f"{path}: The file is truncated, damaged or not NetCDF, Zarr or GeoTIFF ({cause}). {FETCH_AGAIN}"
        ) from error
