"""Forecasts made again for days that are over, and scored."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sinag.data.grid import time_step
from sinag.forecasting import nowcast
from sinag.models.clear_sky_index import clear_sky_over
from sinag.models.forecast import Forecaster
from sinag.models.progress import Progress
from sinag.verify.scores import coverage, crps

_LEAST_SEEN = 0.5  # of the newest frame's cells
_LEAST_CLEAR_SKY = 100.0  # W/m²


def issue_frames(day: xr.DataArray, every: np.timedelta64) -> Iterator[int]:
    """Frames about `every` apart, with a past and a future, in which most of the map is seen in daylight."""
    usable = np.isfinite(day.to_numpy()) & (clear_sky_over(day) >= _LEAST_CLEAR_SKY)
    frames = np.flatnonzero(usable.mean(axis=(1, 2)) >= _LEAST_SEEN)[1:]
    yield from frames[frames < len(day) - 1][:: max(1, round(every / time_step(day)))].tolist()


def skill_by_lead(
    days: Sequence[xr.DataArray],
    models: Mapping[str, Forecaster],
    leads: Sequence[float],
    *,
    every: np.timedelta64,
    seed: int,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """`crps` and `coverage` over the observed cells in daylight, by `model` and `lead_minutes`.

    Each of `leads`, in minutes, is rounded to the data's step.
    """
    rows = []
    cases = [(day, issue) for day in days for issue in issue_frames(day, every)]
    for done, (day, issue) in enumerate(cases, 1):
        step = float(time_step(day) / np.timedelta64(1, "m"))
        ahead = np.unique([max(1, round(lead / step)) for lead in leads])
        ahead = ahead[issue + ahead < len(day)]
        for name, model in models.items() if ahead.size else ():
            forecast = nowcast(day[: issue + 1], int(ahead[-1]), seed=seed, model=model).to_numpy()
            rows += [(name, n * step, *_totals(forecast[:, n - 1], day[[issue + n]])) for n in ahead]
        if progress:
            progress(done, len(cases))
    table = pd.DataFrame(rows, columns=["model", "lead_minutes", "cells", "crps", "coverage"])
    totals = table[table["cells"] > 0].groupby(["model", "lead_minutes"], sort=False).sum()
    return totals[["crps", "coverage"]].div(totals["cells"], axis=0)


def _totals(members: np.ndarray, frame: xr.DataArray) -> tuple[int, float, float]:
    """The cells that were seen in daylight, and the sums of their CRPS and coverage."""
    seen = np.isfinite(frame.to_numpy()[0]) & (clear_sky_over(frame)[0] > 0)
    members, observed = members[:, seen], frame.to_numpy()[0, seen]
    return int(seen.sum()), crps(members, observed).sum(), coverage(members, observed).sum()
