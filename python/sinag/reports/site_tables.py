"""A forecast for sites as other programs take it: sites.csv, energy.csv and forecast.json."""

import json
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.storage import stamp
from sinag.models.forecast import issue_time, lead_minutes
from sinag.plants.periods import Periods
from sinag.plants.site_forecasts import SiteForecast, summarise
from sinag.sky.conventions import SCAN_DELAY, is_synthetic
from sinag.sky.exposure import Exposure
from sinag.sky.times import local_time, to_utc

SITES_COLUMNS = ("name", "time", "lead_minutes")
ENERGY_COLUMNS = ("name", "period_start", "period_end")


def sites_table(by_site: Sequence[SiteForecast], forecast: xr.DataArray, zone: tzinfo) -> pd.DataFrame:
    """A row for each site and valid time, on the clocks of `zone` and with their offset."""
    leads = [int(lead) if lead.is_integer() else lead for lead in lead_minutes(forecast).tolist()]
    axes = [entry.name for entry in by_site], _stamps(forecast["time"].to_numpy(), zone), leads
    columns, blank = _rows(SITES_COLUMNS, *axes), np.full((forecast.sizes["member"], len(leads)), np.nan)
    for label, series, decimals in (
        ("ghi", [entry.ghi for entry in by_site], 1),
        ("power_kw", [entry.power for entry in by_site], 3),
    ):
        if any(series):
            members = np.stack([own.members if own else blank for own in series], axis=-1)
            columns |= _summary(label, members, decimals)
    if any(entry.power for entry in by_site):
        chances = [
            blank[0] if entry.drop_probability is None else entry.drop_probability for entry in by_site
        ]
        columns["drop_probability"] = np.ravel(chances).round(3)
    exposure = Exposure.of(forecast)
    record: dict[str, object] = exposure.record()
    if SCAN_DELAY in record:
        delays = [exposure.delay_minutes(entry.site.lat if entry.site else None) for entry in by_site]
        record[SCAN_DELAY] = np.repeat(delays, len(leads))
    return pd.DataFrame(columns | _origin(forecast, zone) | record)


def energy_table(
    names: Sequence[str], periods: Periods, kw: np.ndarray, forecast: xr.DataArray, zone: tzinfo
) -> pd.DataFrame:
    """A row for each plant and period, from mean power on (member, period, plant)."""
    edges = _stamps(periods.edges, zone)
    columns = _rows(ENERGY_COLUMNS, names, edges[:-1], edges[1:])
    columns |= _summary("power_kw", kw, 3) | _summary("energy_kwh", kw * periods.hours[:, None], 3)
    # Only the delay, which the periods allow for: they have edges of their own.
    return pd.DataFrame(
        columns | _origin(forecast, zone) | {SCAN_DELAY: Exposure.of(forecast).delay_minutes()}
    )


def forecast_json(table: pd.DataFrame, forecast: xr.DataArray, zone: tzinfo) -> str:
    """The rows of `sites_table`, grouped by site."""
    origin, steps = _origin(forecast, zone) | Exposure.of(forecast).record(), forecast.sizes["time"]
    values = table.drop(columns=["name", *origin])
    names, fields = list(values), values.astype(object).where(values.notna(), None).to_numpy().tolist()
    rows = [dict(zip(names, row, strict=True)) for row in fields]
    heads = table.filter(["name", SCAN_DELAY])[::steps].to_dict("records")
    sites = [
        head | {"forecast": rows[number * steps : (number + 1) * steps]} for number, head in enumerate(heads)
    ]
    document = stamp() | origin | {"basis": forecast.attrs["basis"], "sites": sites}
    return json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n"


def _rows(headings: Sequence[str], names: Sequence[str], *by_time: Sequence[object]) -> dict[str, object]:
    repeated = [name for name in names for _ in by_time[0]]
    return dict(zip(headings, [repeated, *(list(column) * len(names) for column in by_time)], strict=True))


def _summary(label: str, members: np.ndarray, decimals: int) -> dict[str, np.ndarray]:
    return {f"{label}_{key}": values.T.ravel().round(decimals) for key, values in summarise(members).items()}


def _stamps(times: np.ndarray, zone: tzinfo) -> list[str]:
    return [local_time(time, zone).isoformat() for time in times]


def _origin(forecast: xr.DataArray, zone: tzinfo) -> dict[str, str]:
    issued, scanned = _stamps(np.array([issue_time(forecast), to_utc(forecast.attrs["scan_time"])]), zone)
    times = {"issue_time": issued, "scan_time": scanned}
    return times | {"source": "synthetic"} if is_synthetic(forecast.attrs) else times
