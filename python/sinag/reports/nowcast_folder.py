"""The files that an operator reads, renewed in place with each forecast."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import make_folder, opening_of, write_text
from sinag.models.distributions import DEFAULT_SEED
from sinag.plants.site_forecasts import SiteForecast, period_forecasts, site_forecasts
from sinag.readers.sites.site import FLEET, Site
from sinag.reports.forecast_file import write_forecast
from sinag.reports.page.document import Page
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


@dataclass(frozen=True, eq=False)
class Nowcast:
    """All that is published of a forecast, worked out before anything is written."""

    forecast: xr.DataArray
    by_site: list[SiteForecast]
    json: str  # which is a file only if there are sites
    tables: dict[str, str]  # by the file's name
    page: Page


def prepare_nowcast(
    past: xr.DataArray,
    forecast: xr.DataArray,
    sites: Sequence[Site],
    *,
    zone: tzinfo,
    drop: float,
    period: int | None,
    is_replay: bool,
) -> Nowcast:
    """`forecast` was made from `past`. `period` is in minutes."""
    seed = int(forecast.attrs.get("seed", DEFAULT_SEED))
    by_site = site_forecasts(past, forecast, sites, drop, seed)
    table = sites_table(by_site, forecast, zone)
    json = forecast_json(table, forecast, zone)
    tables = {SITES: as_csv(table), JSON: json} if sites else {}
    if period and (plants := [site for site in sites if site.arrays]):
        periods, kw = period_forecasts(past, forecast, plants, period, zone, seed)
        if not periods.starts.size:
            warn(
                f"The forecast spans no whole period of {period} minutes, so {ENERGY} is empty. "
                "Raise --steps."
            )
        names = [*(plant.name for plant in plants), FLEET]
        tables[ENERGY] = as_csv(energy_table(names, periods, kw, forecast, zone))
    page = Page(past, forecast, by_site, zone, drop, tables=list(tables), is_replay=is_replay)
    return Nowcast(forecast, by_site, json, tables, page)


def write_nowcast(folder: Path, nowcast: Nowcast) -> None:
    """Each file is replaced whole, and the page last, so that a new page always has new files beside it."""
    texts = nowcast.tables | {PAGE: nowcast.page.html()}
    require_replaceable(folder, list(texts))
    write_forecast(nowcast.forecast, make_folder(folder) / FORECAST)
    for name in _MARKS:
        if name in texts:
            write_text(folder / name, texts[name])
        elif _is_ours(folder / name):
            (folder / name).unlink()  # it would pass for part of this forecast


def read_texts(folder: Path) -> dict[str, str]:
    """The page and the tables that the folder has of a forecast, by name."""
    texts = {}
    for name in _MARKS:
        with suppress(OSError, UnicodeError):
            if _is_ours(folder / name):
                texts[name] = (folder / name).read_bytes().decode()
    return texts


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
