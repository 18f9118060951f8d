"""The clear sky of a user's array."""

import numpy as np
import xarray as xr

from sinag.readers.station_array import split_stations
from sinag.sky import sun
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.conventions import UNITS, origin_of
from sinag.sky.exposure import Exposure
from sinag.sky.grid import as_irradiance
from sinag.sky.series import as_site_series, is_at_sites, labels_of
from sinag.sky.times import SECOND


def clear_sky(swr: xr.DataArray) -> xr.DataArray:
    """The irradiance that a cloudless sky would give, at the times and places of `swr`.

    `swr / sinag.clear_sky(swr)` is the clear-sky index. The model is simplified Solis (Ineichen, 2008),
    with one fixed atmosphere. A known satellite's frames get the sun of the moment at which it scanned each
    latitude, some minutes after their labels. Means get the mean of their interval.

    Args:
        swr: irradiance in W/m² on (time, lat, lon), or on (time, site) with each site's `lat` and `lon`.
            It may have members.

    Returns:
        Global horizontal irradiance in W/m² on (time, lat, lon) or (time, site); 0 at night.
    """
    is_array = isinstance(swr, xr.DataArray)
    if is_array and swr.sizes.get("member"):
        swr = swr.isel(member=0, drop=True)
    if is_array and is_at_sites(swr):
        like = as_site_series(swr, "swr")
        stations, labels = split_stations(like, "swr")
        times = like["time"].to_numpy()
        gaps = np.diff(times) / SECOND
        step, shared = float(gaps.min()) if gaps.size else 1.0, Exposure.of(like)
        exposures = (
            Exposure(labels, site.logging_interval(step)) if shared.length else shared for site in stations
        )
        skies = [
            own.mean_of(sun.clear_sky, times, site.lat, site.lon)
            for site, own in zip(stations, exposures, strict=True)
        ]
        values = np.column_stack([sky.ravel() for sky in skies])
    else:
        like = as_irradiance(swr, copy=False)
        labels, values = labels_of(like, "swr") or "instant", clear_sky_over(like)
    attrs = {"long_name": "global horizontal irradiance under a clear sky", "units": UNITS}
    clear = xr.DataArray(values, like.coords, like.dims, "clear_sky", attrs | origin_of(swr.attrs))
    return clear if labels == "instant" else clear.assign_coords(labels=labels)
