"""One site's track record as JSON, which the page shows and a route gives."""

from datetime import tzinfo
from typing import Any

import numpy as np

from sinag.reports.json_numbers import json_numbers
from sinag.sky.times import DAY, local_time
from sinag.verify.track.day import COMPARISONS, LINES
from sinag.verify.track.evidence import QUANTITIES
from sinag.verify.track.record import PERIODS, TrackRecord

_UNITS = {"ghi": "W/m²", "power": "share of capacity"}


def record_json(record: TrackRecord, site: str, zone: tzinfo) -> dict[str, Any]:
    scores = []
    for comparison, words in enumerate(COMPARISONS):
        quantity, truth = words.split(" against ")
        for period, days in enumerate(PERIODS):
            if scored := int(record.days_scored[period, comparison, record.columns[site]]):
                by_lead = {"lead_minutes": record.leads} | record.scores(period, comparison, site)
                head = {"quantity": quantity, "against": truth, "units": _UNITS[quantity], "days": days}
                columns = {name: json_numbers(values) for name, values in by_lead.items()}
                scores.append(head | {"days_scored": scored} | columns | {"count": _whole(by_lead["count"])})
    days_shown = {"yesterday": record.today - DAY, "today": record.today}
    return {"site": site, "scores": scores} | {
        name: _day(record, date, site, zone) for name, date in days_shown.items()
    }


def _day(record: TrackRecord, date: np.datetime64, site: str, zone: tzinfo) -> dict[str, Any] | None:
    if (lines := record.lines.get(date)) is None:
        return None
    times = [local_time(time, zone).isoformat() for time in lines["time"].to_numpy()]
    return {"date": str(date), "lead_minutes": lines.attrs["lead_minutes"], "time": times} | {
        f"{quantity}_{line}": json_numbers(values)
        for quantity, by_line in zip(QUANTITIES, lines.to_numpy()[..., record.columns[site]], strict=True)
        for line, values in zip(LINES, by_line, strict=True)
        if np.isfinite(values).any()
    }


def _whole(counts: np.ndarray) -> list[int]:
    return counts.round().astype(int).tolist()
