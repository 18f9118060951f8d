"""Where a provider has cells, and when there is daylight to fetch."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.sky.box import Box
from sinag.sky.products import SCAN_INTERVAL
from sinag.sky.sun import sin_elevation

_SAMPLES = 16  # along each side of a box
_FURTHEST_DEGREES = 75  # from the point under a satellite, where it stands 6° above the horizon


@dataclass(frozen=True)
class Coverage:
    extent: Box
    cell_degrees: float
    longitude: float  # of the satellite
    words: str  # the same, for a message
    furthest_degrees: float = _FURTHEST_DEGREES

    def distance(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Degrees along the ground from the point under the satellite."""
        return np.degrees(np.arccos(np.cos(np.radians(lat)) * np.cos(np.radians(lon - self.longitude))))

    def sees(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        is_near = self.distance(lat, lon) <= self.furthest_degrees
        return self.extent.holds_lat(lat) & self.extent.holds_lon(lon) & is_near

    def cells_within(self, box: Box) -> xr.DataArray:
        """A blank (lat, lon) frame of the cells in the box, which may be none."""
        west, south, east, north = self.extent
        lat, lon = (
            np.linspace(low, high, round((high - low) / self.cell_degrees) + 1)
            for low, high in ((south, north), (west, east))
        )
        lat, lon = lat[box.holds_lat(lat)], lon[box.holds_lon(lon)]
        return xr.DataArray(np.broadcast_to(np.nan, (lat.size, lon.size)), {"lat": lat, "lon": lon})


def axes_across(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """A few latitudes and longitudes from edge to edge."""
    return np.linspace(box.south, box.north, _SAMPLES), np.linspace(box.west, box.east, _SAMPLES)


def daylight_times(box: Box, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """The times from `first` to `last` of the scans during which the sun is up anywhere in the box."""
    starts = np.arange(first.astype("datetime64[h]"), last + SCAN_INTERVAL, SCAN_INTERVAL).astype(
        "datetime64[ns]"
    )
    starts = starts[(starts >= first) & (starts <= last)]
    lit = [
        sin_elevation(times, *axes_across(box)).max((1, 2)) > 0 for times in (starts, starts + SCAN_INTERVAL)
    ]
    return starts[lit[0] | lit[1]]
