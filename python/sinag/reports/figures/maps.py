"""Maps of (lat, lon) arrays: north up, true to shape, with their coasts, and grey where there is no value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sinag.reports.figures.style import MISSING_COLOUR, PAGE_WIDTH, WATTS, new_figure
from sinag.sky.axes import wrap_longitude
from sinag.sky.box import Box
from sinag.sky.coastlines import coastlines
from sinag.sky.grid import KM_PER_DEGREE

_MARGINS = 1.9  # inches beside the maps, for labels and colour bars
_OUTLIERS_PERCENT = 0.5
_SMALLEST_ISLAND = 1 / 100  # of the map's side; a smaller one would be a speck


@dataclass(frozen=True)
class Scale:
    """How values become colours. Use colour maps that are even in lightness and hold no grey."""

    label: str
    colours: str
    low: float
    high: float

    @classmethod
    def spanning(cls, label: str, colours: str, *arrays: xr.DataArray, from_zero: bool = True) -> "Scale":
        """A scale for the bulk of the values, which a few wild cells cannot wash out."""
        values = np.concatenate([array.to_numpy().ravel() for array in arrays])
        values = values[np.isfinite(values)]
        ends = np.percentile(values, [_OUTLIERS_PERCENT, 100 - _OUTLIERS_PERCENT]) if values.size else (0, 1)
        low, high = 0 if from_zero else ends[0], ends[1]
        ticks = np.asarray(MaxNLocator(12).tick_values(low, max(high, low + 1)))
        return cls(label, colours, float(ticks[0]), float(ticks[-1]))

    @classmethod
    def of_irradiance(cls, *arrays: xr.DataArray) -> "Scale":
        return cls.spanning(f"Irradiance ({WATTS})", "inferno", *arrays, from_zero=False)


@dataclass(frozen=True)
class Row:
    label: str
    maps: Sequence[xr.DataArray]
    scale: Scale


def draw_map(axes: Axes, field: xr.DataArray, scale: Scale) -> AxesImage:
    """Draw a (lat, lon) array with ascending axes. One with no values is marked as a missing scan."""
    image = axes.imshow(
        field.transpose("lat", "lon").to_numpy(),
        colormaps[scale.colours].with_extremes(bad=MISSING_COLOUR),
        vmin=scale.low,
        vmax=scale.high,
        origin="lower",
        extent=_edges(field),
        aspect=_stretch(field),
        interpolation="nearest",
    )
    _draw_coasts(axes, field)
    axes.spines[:].set_visible(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter(lambda lon, _: _compass(lon, "EW"))
    axes.yaxis.set_major_formatter(lambda lat, _: _compass(lat, "NS"))
    axes.tick_params(labelsize=8, length=2, pad=2)
    if field.isnull().all():
        plate = {"facecolor": MISSING_COLOUR, "linewidth": 0, "pad": 1}
        axes.text(0.5, 0.04, "no scan", ha="center", va="bottom", transform=axes.transAxes, bbox=plate)
    return image


def add_colour_bar(figure: Figure, images: Sequence[AxesImage], scale: Scale, rows: int = 1) -> None:
    """One bar beside `images`, pointed at an end if some of their values lie beyond it."""
    values = np.ma.concatenate([np.ma.ravel(np.ma.asarray(image.get_array())) for image in images])
    below, above = bool((values < scale.low).any()), bool((values > scale.high).any())
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    panels = [image.axes for image in images]
    figure.colorbar(images[0], ax=panels, label=scale.label, extend=extend, aspect=11 * rows, pad=0.015)


def missing_key(label: str = "no observation") -> Patch:
    return Patch(facecolor=MISSING_COLOUR, label=label)


def map_height(field: xr.DataArray, columns: int) -> float:
    """The height in inches of each of `columns` maps that share a page's width."""
    west, east, south, north = _edges(field)
    shape = _stretch(field) * (north - south) / (east - west)
    return float(np.clip(shape * (PAGE_WIDTH - _MARGINS) / columns, 0.9, 3.0))


def map_table(title: str, headings: Sequence[str], rows: Sequence[Row], attrs: Mapping[Any, Any]) -> Figure:
    """Rows of maps under column headings. Neighbouring rows on one scale share a colour bar."""
    height = len(rows) * (map_height(rows[0].maps[0], len(headings)) + 0.08) + 1.2
    figure = new_figure(title, height, attrs)
    grid = figure.subplots(len(rows), len(headings), squeeze=False)
    images: list[AxesImage] = []
    for panels, row, below in zip(grid, rows, [*rows[1:], None], strict=True):
        images += [draw_map(axes, field, row.scale) for axes, field in zip(panels, row.maps, strict=True)]
        panels[0].set_ylabel(row.label)
        if below is None or below.scale != row.scale:
            add_colour_bar(figure, images, row.scale, len(images) // len(headings))
            images = []
    for axes, heading in zip(grid[0], headings, strict=True):
        axes.set_title(heading)
    for axes in grid.flat:
        axes.label_outer()
    if any(field.isnull().any() for row in rows for field in row.maps):
        figure.legend(handles=[missing_key()], loc="outside lower right")
    return figure


def spread_evenly(count: int, most: int = 6) -> np.ndarray:
    """At most `most` of `count` positions, evenly spaced and ending at the last."""
    return np.unique(np.ceil(count * np.arange(1, most + 1) / most).astype(int) - 1)


def _draw_coasts(axes: Axes, field: xr.DataArray) -> None:
    """A dark line on a pale one, which shows on either end of a colour scale."""
    coasts = _coasts(Box.of_cells(field["lat"].to_numpy(), field["lon"].to_numpy()))
    for colour, width, opacity in (("white", 1.3, 0.85), ("black", 0.45, 1.0)):
        lines = LineCollection(coasts, colors=colour, linewidths=width, alpha=opacity)
        axes.add_collection(lines, autolim=False)


@lru_cache(maxsize=1)  # a figure's maps share one box
def _coasts(box: Box) -> list[np.ndarray]:
    side_km = KM_PER_DEGREE * max(box.east - box.west, box.north - box.south)
    return coastlines(box, (_SMALLEST_ISLAND * side_km) ** 2)


def _edges(field: xr.DataArray) -> tuple[float, float, float, float]:
    west, south, east, north = Box.of_cells(field["lat"].to_numpy(), field["lon"].to_numpy())
    return west, east, south, north


def _stretch(field: xr.DataArray) -> float:
    """How much longer a degree of latitude is than one of longitude."""
    return float(1 / np.cos(np.radians(field["lat"].mean())))


def _compass(degrees: float, sides: str) -> str:
    signed = round(wrap_longitude(float(degrees)), 6)
    return f"{abs(signed):g}°" + ("" if signed in (0, -180) else sides[signed < 0])


def format_place(lat: float, lon: float) -> str:
    return f"{_compass(round(lat, 2), 'NS')} {_compass(round(lon, 2), 'EW')}"
