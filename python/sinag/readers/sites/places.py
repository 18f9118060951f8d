"""Which sites are plants, the cells in which they lie, and the region round them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.sites.site import Site
from sinag.sky.axes import wrap_longitude
from sinag.sky.box import OFF_GRID, Box, find_cells

_MARGIN_DEGREES = 2  # two hours of a cloud at 30 m/s
_NAMED_IN_A_MESSAGE = 5


def plants_among(sites: Sequence[Site]) -> list[Site]:
    if not (plants := [site for site in sites if site.arrays]):
        raise InputError("sites: none has a capacity, so there is no power. Add a column capacity_kw.")
    return plants


def locate(sites: Sequence[Site], grid: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the cell that holds each site."""
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    cells = find_cells([(site.lat, site.lon) for site in sites], lat, lon)
    if lost := [site for site, cell in zip(sites, cells, strict=True) if cell == OFF_GRID]:
        raise _outside(lost, Box.of_cells(lat, lon))
    return np.divmod(cells, lon.size)


def box_around(sites: Sequence[Site]) -> Box:
    """The region from which clouds can reach the sites within a forecast."""
    lat, lon = [site.lat for site in sites], np.sort([site.lon % 360 for site in sites])
    # The short way round, whether across Greenwich or across 180°: leave out the widest gap.
    gaps = np.diff(lon, prepend=lon[-1] - 360)
    west, width = (
        round(float(wrap_longitude(lon[gaps.argmax()] - _MARGIN_DEGREES)), 9),
        360 - float(gaps.max()),
    )
    east = round(west + min(width + 2 * _MARGIN_DEGREES, 360), 9)
    return Box(west, min(lat) - _MARGIN_DEGREES, east, max(lat) + _MARGIN_DEGREES).short_of_the_poles()


def _outside(sites: list[Site], edges: Box) -> InputError:
    first, others = sites[0], [repr(site.name) for site in sites[1:_NAMED_IN_A_MESSAGE]]
    if len(sites) > _NAMED_IN_A_MESSAGE:
        others.append(f"and {len(sites) - _NAMED_IN_A_MESSAGE} more")
    swapped = edges.holds_lat(np.array(first.lon)) and edges.holds_lon(np.array(first.lat))
    return InputError(
        f"{first.origin}: {first.name!r}, at latitude {first.lat:g} and longitude {first.lon:g}, is outside "
        f"the grid ({edges}). "
        + (f"Also outside: {', '.join(others)}. " if others else "")
        + (
            "Are lat and lon swapped?"
            if swapped
            else "Correct or delete the row, or use images and a --bbox that cover it."
        )
    )
