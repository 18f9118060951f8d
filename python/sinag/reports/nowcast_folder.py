"""The files that an operator reads, renewed in place with each forecast."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import Path

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike, make_folder, opening_of, write_text
from sinag.models.distributions import DEFAULT_SEED
from sinag.plants.drops import DEFAULT_DROP
from sinag.plants.site_forecasts import period_forecasts, site_forecasts
from sinag.readers.sites.site import FLEET, Site
from sinag.reports.forecast_file import write_forecast
from sinag.reports.page.document import render_page
from sinag.reports.site_tables import ENERGY_COLUMNS, SITES_COLUMNS, energy_table, forecast_json, sites_table
from sinag.reports.tables import as_csv

FORECAST, SITES, JSON, ENERGY, PAGE = "forecast.nc", "sites.csv", "forecast.json", "energy.csv", "index.html"

# What an earlier forecast's file has near its start.
_MARKS = {
    SITES: ",".join(SITES_COLUMNS),
    JSON: '{"sinag_version": ',
    ENERGY: ",".join(ENERGY_COLUMNS),
    PAGE: "<title>Sinag nowcast</title>",
}


def publish_nowcast(
    folder: PathLike,
    past: xr.DataArray,
    forecast: xr.DataArray,
    sites: Sequence[Site] = (),
    *,
    zone: tzinfo = UTC,
    drop: float = DEFAULT_DROP,
    period: int | None = None,
) -> None:
    """Write the files of `forecast`, which was made from `past`. `period` is in minutes.

    Everything is worked out before anything is written. Each file is then replaced whole, and the
    page last, so that a new page always has new files beside it.
    """
    place = Path(folder).expanduser()
    require_replaceable(place, file_names(sites, period))
    seed = int(forecast.attrs.get("seed", DEFAULT_SEED))
    by_site = site_forecasts(past, forecast, sites, drop, seed)
    texts = {PAGE: render_page(past, forecast, by_site, zone, drop)}
    if sites:
        table = sites_table(by_site, forecast, zone)
        texts |= {SITES: as_csv(table), JSON: forecast_json(table, forecast, zone)}
    if period and (plants := [site for site in sites if site.arrays]):
        periods, kw = period_forecasts(past, forecast, plants, period, zone, seed)
        if not periods.starts.size:
            warn(
                f"The forecast spans no whole period of {period} minutes, so {ENERGY} is empty. "
                "Raise --steps."
            )
        names = [*(plant.name for plant in plants), FLEET]
        texts[ENERGY] = as_csv(energy_table(names, periods, kw, forecast, zone))

    write_forecast(forecast, make_folder(place) / FORECAST)
    for name in _MARKS:
        if name in texts:
            write_text(place / name, texts[name])
        elif _is_ours(place / name):
            (place / name).unlink()  # it would pass for part of this forecast


def file_names(sites: Sequence[Site], period: int | None) -> list[str]:
    has_energy = bool(period) and any(site.arrays for site in sites)
    return [FORECAST, *[SITES, JSON] * bool(sites), *[ENERGY] * has_energy, PAGE]


def require_replaceable(folder: Path, names: Sequence[str]) -> None:
    """The user's list of sites may well be called sites.csv too, and a backtest's page is index.html."""
    for path in (folder / name for name in names if name in _MARKS):
        if path.exists() and not _is_ours(path):
            raise InputError(
                f"{path} is not an earlier forecast, and would be overwritten. "
                "Move it, or choose another --out."
            )


def _is_ours(path: Path) -> bool:
    opening, mark = opening_of(path), _MARKS[path.name]
    return mark in opening if path.name == PAGE else opening.startswith(mark)
