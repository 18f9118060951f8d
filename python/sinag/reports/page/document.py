"""The page's data, and its assembly with the markup, style and script beside this file."""

import json
import math
from collections.abc import Sequence
from datetime import tzinfo
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import xarray as xr

from sinag.plants.drops import WINDOW
from sinag.plants.site_forecasts import Series, SiteForecast
from sinag.reports.figures.maps import format_place
from sinag.reports.page.map_layers import COLOURS, MapView, pictures
from sinag.sky.conventions import is_synthetic
from sinag.sky.exposure import Exposure
from sinag.sky.grid import latest_scan, time_step
from sinag.sky.times import MINUTE, format_time, local_time

_PAST_SHOWN = np.timedelta64(2, "h")
_USUAL_DELAY = np.timedelta64(30, "m")  # from a scan's start until its file has arrived
_SCRIPTS = ("elements.js", "chart.js", "map.js", "freshness.js", "page.js")


def render_page(
    past: xr.DataArray, forecast: xr.DataArray, by_site: Sequence[SiteForecast], zone: tzinfo, drop: float
) -> str:
    step, scan, issued = time_step(past), latest_scan(past), past["time"].to_numpy()[-1]
    shown = past.sel(time=slice(issued - _PAST_SHOWN, None))
    times = np.concatenate([shown["time"], forecast["time"]])
    view = MapView.of(past)
    data = {
        "issued": format_time(issued, zone),
        "scan": {"clock": f"{local_time(scan, zone):%H:%M}", "epoch": local_time(scan, zone).timestamp()},
        "issuedEpoch": local_time(issued, zone).timestamp(),
        "endEpoch": local_time(times[-1], zone).timestamp(),
        "staleMinutes": (_USUAL_DELAY + 2 * step) / MINUTE,  # one missing scan is routine
        "synthetic": is_synthetic(past.attrs),
        "source": str(past.attrs.get("source") or past.attrs.get("product") or ""),
        "exposure": str(Exposure.of(past)),
        "model": str(forecast.attrs.get("model", "")),
        "members": forecast.sizes["member"],
        "clocks": [f"{local_time(time, zone):%H:%M}" for time in times],
        "leads": ((times - issued) / MINUTE).tolist(),
        "now": len(shown) - 1,
        "drop": {"percent": round(100 * drop, 2), "minutes": WINDOW / MINUTE},
        "map": _map(view, shown, forecast),
        "places": [_place(entry, view, len(past) - len(shown)) for entry in by_site],
    }
    # With every "<" escaped, no name can close the element that holds the data.
    payload = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    script = "\n".join(map(_asset, _SCRIPTS))
    return Template(_asset("page.html")).substitute(style=_asset("page.css"), script=script, data=payload)


def _map(view: MapView, past: xr.DataArray, forecast: xr.DataArray) -> dict[str, Any]:
    members = forecast.to_numpy()
    frames = np.concatenate([past.to_numpy(), members.mean(axis=0), members[0]])
    brightest = 100 * max(2, math.ceil(np.nanquantile(frames, 0.999) / 100))
    images, now, steps = pictures(frames, brightest), len(past), members.shape[1]
    west, south, east, north = view.edges
    return {
        "width": view.width,
        "height": view.height,
        "extent": f"{format_place(south, west)} to {format_place(north, east)}",
        "coast": view.coast_path(),
        "colours": COLOURS,
        "brightest": brightest,
        "scanned": past.notnull().any(("lat", "lon")).to_numpy().tolist(),
        "past": images[:now],
        "mean": images[now : now + steps],
        "member": images[now + steps :],
    }


def _place(entry: SiteForecast, view: MapView, skipped: int) -> dict[str, Any]:
    site, chance = entry.site, entry.drop_probability
    return {
        "name": entry.name,
        "at": site and view.project(site.lon, site.lat).round(1).tolist(),
        "capacity": entry.capacity_kw,
        "ghi": entry.ghi and _series(entry.ghi, skipped),
        "power": entry.power and _series(entry.power, skipped),
        "drop": None if chance is None else _numbers(chance),
    }


def _series(series: Series, skipped: int) -> dict[str, list[float | None]]:
    lines = series.summary() | {"observed": series.observed[skipped:], "clear": series.clear_sky[skipped:]}
    return {name: _numbers(values) for name, values in lines.items() if name != "mean"}


def _numbers(values: np.ndarray) -> list[float | None]:
    """To four figures, as briefly as JSON can write them."""
    rounded = (float(f"{value:.4g}") for value in values.tolist())
    return [None if math.isnan(value) else int(value) if value.is_integer() else value for value in rounded]


def _asset(name: str) -> str:
    return (files("sinag.reports.page") / name).read_text(encoding="utf-8")
