"""The page's data, and its assembly with the markup, style and script beside this file."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import tzinfo
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import xarray as xr

from sinag.models.forecasting import CLIMATOLOGY
from sinag.plants.drops import WINDOW
from sinag.plants.site_forecasts import Series, SiteForecast, summarise
from sinag.readers.sites.site import FLEET
from sinag.reports.figures.maps import format_place
from sinag.reports.json_numbers import json_numbers
from sinag.reports.page.map_layers import COLOURS, MapView, pictures
from sinag.reports.track_record import record_json
from sinag.sky.conventions import is_synthetic
from sinag.sky.exposure import Exposure
from sinag.sky.freshness import Freshness
from sinag.sky.grid import latest_scan
from sinag.sky.times import MINUTE, format_time, local_time
from sinag.verify.track.record import TrackRecord

_PAST_SHOWN = np.timedelta64(2, "h")
_MOST_RECORDS = 48  # of single sites; a larger fleet's page has the whole's alone
_SCRIPTS = ("elements.js", "freshness.js", "chart.js", "map.js", "record.js", "page.js")
_LINK_TEXTS = {"sites.csv": "Table (CSV)", "energy.csv": "Energy (CSV)", "forecast.json": "JSON"}


class Page:
    """It holds no arrays, so a watcher may keep it, and write it again when the track record changes."""

    def __init__(
        self,
        past: xr.DataArray,
        forecast: xr.DataArray,
        by_site: Sequence[SiteForecast],
        zone: tzinfo,
        drop: float,
        *,
        tables: Sequence[str] = (),
        is_replay: bool = False,
    ) -> None:
        self._zone, self._tables, self._records = zone, tables, "[]"
        self._data = _embedded(_data(past, forecast, by_site, zone, drop) | {"replay": is_replay})

    def show(self, record: TrackRecord | None) -> None:
        if record:
            names = record.columns if len(record.columns) <= _MOST_RECORDS + 1 else [FLEET]
            self._records = _embedded([record_json(record, name, self._zone) for name in names])

    def html(self) -> str:
        links = (f'<a href="{name}">{text}</a>' for name, text in _LINK_TEXTS.items() if name in self._tables)
        return Template(_asset("page.html")).substitute(
            style=_asset("page.css"),
            script="\n".join(map(_asset, _SCRIPTS)),
            links="".join(links),
            data=self._data,
            records=self._records,
        )


def relinked(page: str, addresses: Mapping[str, str]) -> str:
    """A page whose tables are not beside it, but at these addresses."""
    for name, address in addresses.items():
        page = page.replace(f'<a href="{name}">', f'<a href="{address}">')
    return page


def waiting_page() -> str:
    return Template(_asset("waiting.html")).substitute(style=_asset("page.css"))


def _data(
    past: xr.DataArray, forecast: xr.DataArray, by_site: Sequence[SiteForecast], zone: tzinfo, drop: float
) -> dict[str, Any]:
    scan, issued = latest_scan(past), past["time"].to_numpy()[-1]
    shown = past.sel(time=slice(issued - _PAST_SHOWN, None))
    times = np.concatenate([shown["time"], forecast["time"]])
    view, freshness = MapView.of(past), Freshness.of_scans(past)
    moments = {"scan": scan, "issue": issued, "end": times[-1]} | asdict(freshness)
    return {
        "issued": format_time(issued, zone),
        "epochs": {name: local_time(time, zone).timestamp() for name, time in moments.items()},
        "scanClock": f"{local_time(scan, zone):%H:%M}",
        "dawnClock": f"{local_time(freshness.dawn, zone):%H:%M}",
        "synthetic": is_synthetic(past.attrs),
        "climatology": forecast.attrs["basis"] == CLIMATOLOGY,
        "source": str(past.attrs.get("source") or past.attrs.get("product") or ""),
        "exposure": str(Exposure.of(past)),
        "model": str(forecast.attrs.get("model", "")),
        "members": forecast.sizes["member"],
        "clocks": [f"{local_time(time, zone):%H:%M}" for time in times],
        "leads": ((times - issued) / MINUTE).tolist(),
        "now": len(shown) - 1,
        "drop": {"percent": round(100 * drop, 2), "minutes": WINDOW / MINUTE},
        "map": _map(view, shown, forecast),
        "places": _places(by_site, view, len(past) - len(shown)),
    }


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


def _places(by_site: Sequence[SiteForecast], view: MapView, skipped: int) -> list[dict[str, Any]]:
    """Each kind of number is worked out for all sites at once, and then dealt out."""
    sites = [entry.site for entry in by_site if entry.site]
    points = view.project(np.array([site.lon for site in sites]), np.array([site.lat for site in sites]))
    at = iter(points.round(1).tolist())
    ghi = _lines([entry.ghi for entry in by_site if entry.ghi], skipped)
    power = _lines([entry.power for entry in by_site if entry.power], skipped)
    drops = iter(json_numbers(np.array([entry.drop_probability for entry in by_site if entry.power])))
    return [
        {
            "name": entry.name,
            "at": entry.site and next(at),
            "capacity": entry.capacity_kw,
            "ghi": entry.ghi and next(ghi),
            "power": entry.power and next(power),
            "drop": entry.power and next(drops),
        }
        for entry in by_site
    ]


def _lines(by_site: Sequence[Series], skipped: int) -> Iterator[dict[str, list[float | None]]]:
    lines = summarise(np.stack([series.members for series in by_site], axis=1)) | {
        "observed": np.array([series.observed[skipped:] for series in by_site]),
        "clear": np.array([series.clear_sky[skipped:] for series in by_site]),
    }
    del lines["mean"]
    for of_a_site in zip(*map(json_numbers, lines.values()), strict=True):
        yield dict(zip(lines, of_a_site, strict=True))


def _embedded(value: object) -> str:
    # With every "<" escaped, no name can close the element that holds the data.
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("sinag.reports.page") / name).read_text(encoding="utf-8")
