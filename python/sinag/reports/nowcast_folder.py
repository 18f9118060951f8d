"""The three files that an operator reads, renewed in place with each forecast."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import Path

import pandas as pd
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import PathLike, make_folder, write_text
from sinag.models.forecast import issue_time, lead_minutes
from sinag.plants.drops import DEFAULT_DROP
from sinag.plants.site_forecasts import SiteForecast, site_forecasts
from sinag.readers.sites import Site
from sinag.reports.forecast_file import write_forecast
from sinag.reports.page.document import render_page
from sinag.reports.tables import write_csv
from sinag.sky.conventions import is_synthetic
from sinag.sky.times import local_time, to_utc

FORECAST, SITES, PAGE = "forecast.nc", "sites.csv", "index.html"

_FIRST_COLUMNS = ("name", "time", "lead_minutes")


def publish_nowcast(
    folder: PathLike,
    past: xr.DataArray,
    forecast: xr.DataArray,
    sites: Sequence[Site] = (),
    *,
    zone: tzinfo = UTC,
    drop: float = DEFAULT_DROP,
) -> None:
    """Write the files of `forecast`, which was made from `past`.

    Everything is worked out before anything is written. Each file is then replaced whole, and the
    page last, so that a new page always has new files beside it.
    """
    table = Path(folder).expanduser() / SITES
    require_replaceable(table.parent, with_sites=bool(sites))
    by_site = site_forecasts(past, forecast, sites, drop)
    page = render_page(past, forecast, by_site, zone, drop)
    rows = sites_table(by_site, forecast, zone) if sites else None

    place = make_folder(folder)
    write_forecast(forecast, place / FORECAST)
    if rows is not None:
        write_csv(rows, table)
    elif _is_forecast_table(table):
        table.unlink()  # it would pass for part of this forecast
    write_text(place / PAGE, page)


def file_names(*, with_sites: bool) -> list[str]:
    return [FORECAST, SITES, PAGE] if with_sites else [FORECAST, PAGE]


def sites_table(by_site: Sequence[SiteForecast], forecast: xr.DataArray, zone: tzinfo) -> pd.DataFrame:
    """sites.csv: a row for each site and valid time, on the clocks of `zone` and with their offset."""
    times, issued = forecast["time"].to_numpy(), issue_time(forecast)
    stamps = [local_time(time, zone).isoformat() for time in times]
    leads = [f"{lead:g}" for lead in lead_minutes(forecast)]
    parts = []
    for entry in by_site:
        columns: dict[str, object] = dict(zip(_FIRST_COLUMNS, (entry.name, stamps, leads), strict=True))
        for label, series, decimals in (("ghi", entry.ghi, 1), ("power_kw", entry.power, 3)):
            if series:
                columns |= {
                    f"{label}_{key}": value.round(decimals) for key, value in series.summary().items()
                }
        if entry.drop_probability is not None:
            columns["drop_probability"] = entry.drop_probability.round(3)
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True).assign(
        issue_time=local_time(issued, zone).isoformat(),
        scan_time=local_time(to_utc(forecast.attrs["scan_time"]), zone).isoformat(),
    )
    return table.assign(source="synthetic") if is_synthetic(forecast.attrs) else table


def require_replaceable(folder: Path, *, with_sites: bool) -> None:
    """The user's list of sites may well be called sites.csv too, and a backtest's page is index.html."""
    for path, is_ours in ((folder / SITES, _is_forecast_table), (folder / PAGE, _is_forecast_page)):
        if path.name in file_names(with_sites=with_sites) and path.exists() and not is_ours(path):
            raise InputError(
                f"{path} is not an earlier forecast, and would be overwritten. "
                "Move it, or choose another --out."
            )


def _is_forecast_table(path: Path) -> bool:
    return _opening(path).startswith(",".join(_FIRST_COLUMNS))


def _is_forecast_page(path: Path) -> bool:
    return "<title>Sinag nowcast</title>" in _opening(path)


def _opening(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(1000)
    except OSError:
        return ""
