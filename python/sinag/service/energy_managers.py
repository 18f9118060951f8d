"""A plant's forecast in the plain shapes that home energy managers take: watts, by periods of the clock."""

import json
from datetime import tzinfo
from itertools import takewhile
from typing import Any

import numpy as np

from sinag.plants.periods import Periods
from sinag.service.bulletin import Document
from sinag.sky.freshness import highest_sun
from sinag.sky.times import DAY, MINUTE, local_time
from sinag.sky.timing import Timing

_EVCC_MINUTES = 15


def evcc_rates(document: Document, site: str, zone: tzinfo) -> list[dict[str, Any]]:
    """For evcc's custom tariff of the kind `solar`. It would draw a line across a gap, so there is none."""
    periods = _periods(document.edition.issue_time, _EVCC_MINUTES, zone)
    edges = [local_time(edge, zone).isoformat() for edge in periods.edges]
    watts = _watts(document, site, periods)
    first = int(np.isfinite(watts).argmax())
    return [
        {"start": edges[period], "end": edges[period + 1], "value": value}
        for period, value in enumerate(takewhile(np.isfinite, watts[first:]), first)
    ]


def emhass_parameters(
    document: Document, site: str, minutes: int, now: np.datetime64, zone: tzinfo
) -> dict[str, Any]:
    """For EMHASS's `naive-mpc-optim`. It would hold the last value for ever, so it is told the horizon."""
    periods = _periods(now - 2 * minutes * MINUTE, minutes, zone).ending_after(now)
    watts = list(takewhile(np.isfinite, _watts(document, site, periods)))
    return {"pv_power_forecast": watts, "prediction_horizon": len(watts), "optimization_time_step": minutes}


def _periods(start: np.datetime64, minutes: int, zone: tzinfo) -> Periods:
    return Periods.within(Timing.of(np.array([start, start + DAY])), minutes, zone)


def _watts(document: Document, site: str, periods: Periods) -> list[float]:
    """The mean of the members. Outside the forecast it is 0 by night, and otherwise NaN."""
    entry, edition = json.loads(document.site(site)), document.edition
    kw = np.array([step["power_kw_mean"] for step in entry["forecast"]], float)
    # The first value also stands for the step before it, in which the period under way may have begun.
    timing = edition.setup.timing(edition.issue_time + edition.setup.step * np.arange(len(kw) + 1))
    parts = timing.resample(np.insert(kw, 0, kw[0]), periods.parts)
    parts[np.isnan(parts) & (highest_sun(periods.parts.times, edition.setup.box) <= 0)] = 0
    return (1000 * periods.means(parts[:, None])[:, 0]).round(1).tolist()
