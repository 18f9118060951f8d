"""The synthetic scene and plants that stand in for a user's own."""

from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import root_attributes
from sinag.readers.sites.collection import Sites
from sinag.readers.sites.site import Array, Site, usual_orientation
from sinag.reports.nowcast_folder import FORECAST
from sinag.sky.box import Box, as_box
from sinag.sky.coastlines import is_land
from sinag.sky.conventions import is_synthetic
from sinag.sky.synthetic import MINDANAO, synthetic_scene

_NOON_AT_GREENWICH = np.datetime64("2025-04-04T12:00", "ns")
_LENGTH = np.timedelta64(2, "h")
_SYNTHETIC_KILOWATTS = (60_000, 42_000, 25_000, 18_000, 9_500, 4_000)


def demo_scene(box: Box | None, start: np.datetime64 | None, end: np.datetime64 | None) -> xr.DataArray:
    """Up to two hours, by default over Mindanao and until local noon."""
    box = as_box(box or MINDANAO)
    if end is None:
        noon = _NOON_AT_GREENWICH - np.timedelta64(round((box.west + box.east) / 30), "h")
        end = noon if start is None else start + _LENGTH
    return synthetic_scene(end - _LENGTH if start is None else max(start, end - _LENGTH), end, bbox=box)


def synthetic_sites(swr: xr.DataArray) -> Sites:
    """A few made-up plants, on land if there is any, and where the sky has lately been changing most."""
    lat, lon = swr["lat"].to_numpy(), swr["lon"].to_numpy()
    land = is_land(lat, lon)
    allowed = land if land.any() else ~land
    change = np.nansum(np.abs(np.diff(swr.to_numpy()[-4:], axis=0)), axis=0)
    cells = np.argwhere(allowed & (change >= np.quantile(change[allowed], 0.85)))
    chosen = cells[np.linspace(0, len(cells), len(_SYNTHETIC_KILOWATTS) + 2)[1:-1].astype(int)]
    lat, lon = lat.tolist(), lon.tolist()
    return Sites(
        Site(f"Synthetic {letter}", lat[row], lon[column], (Array(capacity, *usual_orientation(lat[row])),))
        for letter, (row, column), capacity in zip("ABCDEF", chosen, _SYNTHETIC_KILOWATTS, strict=True)
    )


def require_no_real_forecast(folder: Path) -> None:
    earlier = folder / FORECAST
    if earlier.exists() and not is_synthetic(root_attributes(earlier)):
        raise InputError(
            f"No PATH was given, and the synthetic scene would replace {earlier}, which is not synthetic. "
            "Name the images to forecast from, or choose another --out."
        )
