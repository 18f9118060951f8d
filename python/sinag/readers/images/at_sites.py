"""A long archive at a few sites, read a part at a time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sinag.readers.images.catalog import Catalog
from sinag.readers.images.layout import Layout
from sinag.readers.images.reading import read_catalog
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import Site
from sinag.sky.box import Box

_VALUES_AT_A_TIME = 50_000_000


def read_at_sites(catalog: Catalog, layout: Layout, sites: Sequence[Site], *, skip_bad: bool) -> xr.DataArray:
    """W/m² on (time, site), in the cell that holds each site, over the period of `layout`."""
    blank = np.broadcast_to(np.nan, layout.shape[1:])
    rows, columns = locate(sites, xr.DataArray(blank, {"lat": layout.lat, "lon": layout.lon}))
    # With a cell to spare, so that the box shows the cells' size.
    lat, lon = (
        axis[max(cells.min() - 1, 0) : cells.max() + 2]
        for axis, cells in ((layout.lat, rows), (layout.lon, columns))
    )
    box = Box.of_cells(lat, lon).short_of_the_poles()
    times = np.unique(np.concatenate([piece.times for piece in layout.pieces]))
    parts = []
    batches = (times - layout.first) // layout.step // max(_VALUES_AT_A_TIME // (lat.size * lon.size), 1)
    for part in np.split(times, np.flatnonzero(np.diff(batches)) + 1):
        swr = read_catalog(catalog, box, part[0], part[-1], skip_bad=skip_bad)
        row, column = (xr.DataArray(cells, dims="site") for cells in locate(sites, swr))
        parts.append(swr.isel(lat=row, lon=column))
    return xr.concat(parts, "time").assign_coords(site=[site.name for site in sites])
