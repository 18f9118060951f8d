"""The three files that an operator reads, renewed in place with each forecast."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import Path

import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import PathLike, make_folder, write_text
from sinag.plants.drops import DEFAULT_DROP
from sinag.plants.outlooks import FIRST_COLUMNS, outlook_table, site_outlooks
from sinag.readers.sites import Site
from sinag.reports.forecast_file import write_forecast
from sinag.reports.page.document import render_page
from sinag.reports.tables import write_csv

FORECAST, SITES, PAGE = "forecast.nc", "sites.csv", "index.html"


def publish_nowcast(
    folder: PathLike,
    past: xr.DataArray,
    forecast: xr.DataArray,
    sites: Sequence[Site] = (),
    *,
    zone: tzinfo = UTC,
    drop: float = DEFAULT_DROP,
) -> list[Path]:
    """Write the files of `forecast`, which was made from `past`, and return their paths.

    Everything is worked out before anything is written. Each file is then replaced whole, and the
    page last, so that a new page always has new files beside it.
    """
    table = Path(folder).expanduser() / SITES
    require_replaceable(table.parent, with_sites=bool(sites))
    outlooks = site_outlooks(past, forecast, sites, drop)
    page = render_page(past, forecast, outlooks, zone, drop)
    rows = outlook_table(outlooks, forecast, zone) if sites else None

    place = make_folder(folder)
    write_forecast(forecast, place / FORECAST)
    if rows is not None:
        write_csv(rows, table)
    elif _is_forecast_table(table):
        table.unlink()  # it would pass for part of this forecast
    write_text(place / PAGE, page)
    return [place / name for name in (FORECAST, SITES, PAGE) if sites or name != SITES]


def require_replaceable(folder: Path, *, with_sites: bool) -> None:
    """The user's list of sites may well be called sites.csv too, and a backtest's page is index.html."""
    for path, is_ours in ((folder / SITES, _is_forecast_table), (folder / PAGE, _is_forecast_page)):
        if (with_sites or path.name != SITES) and path.exists() and not is_ours(path):
            raise InputError(
                f"{path} is not an earlier forecast, and would be overwritten. "
                "Move it, or choose another --out."
            )


def _is_forecast_table(path: Path) -> bool:
    return _opening(path).startswith(",".join(FIRST_COLUMNS))


def _is_forecast_page(path: Path) -> bool:
    return "<title>Sinag nowcast</title>" in _opening(path)


def _opening(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(1000)
    except OSError:
        return ""
