"""The page's map: a small picture for each frame, and the coasts and sites in the same coordinates."""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, to_hex
from PIL import Image

from sinag.sky.axes import wrap_longitude
from sinag.sky.box import Box
from sinag.sky.coastlines import coastlines
from sinag.sky.grid import KM_PER_DEGREE

_LONGER_SIDE = 1000  # in the map's own units
_MOST_PIXELS = 1_500_000  # in all pictures together, which keeps them to about a megabyte
_SHADES = 64
_SMALLEST_ISLAND = 3  # map units across

# Lightness rises evenly from thick cloud to full sun, so the scale reads without colour vision.
_RAMP = LinearSegmentedColormap.from_list(
    "sunlight", ["#141c33", "#2f456e", "#62789a", "#b5a88a", "#f2c75c", "#fff1b8"], _SHADES
)(np.arange(_SHADES))[:, :3]
COLOURS = [to_hex(colour) for colour in _RAMP[:: (_SHADES - 1) // 9]]


@dataclass(frozen=True)
class MapView:
    """An equirectangular view, true to shape at its middle, with y running down from the north edge."""

    edges: Box
    width: float
    height: float

    @classmethod
    def of(cls, grid: xr.DataArray) -> "MapView":
        lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
        edges = Box.of_cells(lat, lon)
        size = np.array(
            [(edges.east - edges.west) * np.cos(np.radians(lat.mean())), edges.north - edges.south]
        )
        return cls(edges, *(size * _LONGER_SIDE / size.max()).tolist())

    def project(self, lon: np.ndarray | float, lat: np.ndarray | float) -> np.ndarray:
        """As (..., 2), for longitudes in either convention."""
        west, south, east, north = self.edges
        from_middle = wrap_longitude(lon - (west + east) / 2)
        x, y = 0.5 + from_middle / (east - west), (north - lat) / (north - south)
        return np.stack([self.width * np.asarray(x), self.height * np.asarray(y)], axis=-1)

    def coast_path(self) -> str:
        """SVG path data, in whole units so that a wide view needs no more points than a narrow one."""
        unit_km = KM_PER_DEGREE * (self.edges.north - self.edges.south) / self.height
        paths = []
        for line in coastlines(self.edges, (_SMALLEST_ISLAND * unit_km) ** 2):
            points = self.project(*line.T).round().astype(int)
            moves = [f"{x} {y}" for x, y in np.diff(points, axis=0).tolist() if x or y]
            if moves:
                paths.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(moves)}")
        return "".join(paths)


def pictures(frames: np.ndarray, brightest: float) -> list[str]:
    """(frame, lat, lon) irradiance as PNG data addresses, clear where missing and shrunk if large."""
    _, rows, columns = frames.shape
    shrinkage = max(1.0, math.sqrt(frames.size / _MOST_PIXELS))
    size = (math.ceil(columns / shrinkage), math.ceil(rows / shrinkage))
    return [_picture(_shrunk(frame[::-1], size) / brightest) for frame in frames]


def _shrunk(frame: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The mean of the known cells under each pixel."""
    total, known = (
        np.asarray(Image.fromarray(layer.astype(np.float32)).resize(size, Image.Resampling.BOX))
        for layer in (np.nan_to_num(frame), np.isfinite(frame))
    )
    return np.divide(total, known, out=np.full_like(total, np.nan), where=known >= 0.5)


def _picture(shares: np.ndarray) -> str:
    shades = np.nan_to_num((shares.clip(0, 1) * (_SHADES - 1)).round(), nan=_SHADES)
    image = Image.fromarray(shades.astype(np.uint8))
    image.putpalette((255 * _RAMP).round().astype(np.uint8).tobytes() + bytes(3))
    png = io.BytesIO()
    image.save(png, "PNG", transparency=_SHADES)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
