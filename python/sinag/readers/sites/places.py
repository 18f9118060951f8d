"""Which sites are plants, the cells in which they lie, and the region round them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.sites.site import Site
from sinag.sky.box import OFF_GRID, Box, as_box, find_cells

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
    lat, lon = [site.lat for site in sites], [site.lon % 360 for site in sites]
    west, east = max(min(lon) - _MARGIN_DEGREES, 0), min(max(lon) + _MARGIN_DEGREES, 360)
    return as_box((west, max(min(lat) - _MARGIN_DEGREES, -90), east, min(max(lat) + _MARGIN_DEGREES, 90)))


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
