"""Scores of an ensemble forecast against what was then observed.

A place where the observation or any member is NaN has no score, and counts in no average.
"""

from typing import Literal

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.models.forecast import lead_minutes, member_quantiles
from sinag.sky.conventions import origin_of
from sinag.sky.grid import DIMS, as_irradiance, describe_grid, same_cells


def crps(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of the members, which lie along the first axis.

    This is the score of their empirical distribution, so for one member it is the absolute error.
    """
    errors = np.sort(members, axis=0).astype(float) - observed
    levels = (np.arange(len(errors)) + 0.5) / len(errors)
    # As a mean of quantile losses it needs no pairs of members, and no term cancels another.
    return 2 * np.mean(errors * ((errors > 0) - levels.reshape(-1, *[1] * (errors.ndim - 1))), axis=0)


def squared_error(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """That of the members' mean. Its average is the mean squared prediction error, MSPE."""
    return (np.mean(members, axis=0, dtype=float) - observed) ** 2


def coverage(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """1 where the central 90% interval, as forecast.nc gives it, holds the observation; 0 elsewhere."""
    low, high = member_quantiles(members, (0.05, 0.95))
    unknown = np.isnan(observed) | np.isnan(members).any(axis=0)
    return np.where(unknown, np.nan, (low <= observed) & (observed <= high))


def rank_share(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Where the observation stands among the members, from 0 to 1: uniform if they are calibrated."""
    below = np.sum(members < observed, axis=0) + np.sum(members == observed, axis=0) / 2
    return np.where(np.isnan(observed), np.nan, (below + 0.5) / (len(members) + 1))


_SCORES = {
    "squared_error": (squared_error, {"long_name": "squared error of the mean", "units": "W2 m-4"}),
    "crps": (crps, {"long_name": "continuous ranked probability score", "units": "W m-2"}),
    "coverage": (coverage, {"long_name": "observation within the central 90% interval", "units": "1"}),
}


def score(
    forecast: xr.DataArray, observed: xr.DataArray, *, by: Literal["lead", "place"] = "lead"
) -> xr.Dataset:
    """The mean `squared_error`, `crps` and `coverage` of a forecast, at each lead or at each place."""
    if by not in ("lead", "place"):
        raise InputError(f'by must be "lead" or "place", not {by!r}.')
    return (by_lead if by == "lead" else by_cell)(pointwise_scores(forecast, observed))


def pointwise_scores(forecast: xr.DataArray, observed: xr.DataArray) -> xr.Dataset:
    """`squared_error`, `crps` and `coverage` on (time, lat, lon), with each time's `lead` in minutes.

    `observed` may hold other times too, and may lack some of the forecast's.
    """
    forecast = forecast.transpose("time", "member", "lat", "lon")
    truth = observed_at(forecast, observed).to_numpy()
    scores = {
        name: (DIMS, np.stack(list(map(rule, forecast.to_numpy(), truth))), attrs)
        for name, (rule, attrs) in _SCORES.items()
    }
    lead = lead_minutes(forecast)
    coords = {name: forecast[name].variable for name in (*DIMS, "issue_time")}
    return xr.Dataset(scores, coords | {"lead": ("time", lead, {"units": "min"})}, origin_of(forecast.attrs))


def by_cell(scores: xr.Dataset) -> xr.Dataset:
    """Maps of each score's mean over the leads."""
    return scores.mean("time", keep_attrs=True)


def by_lead(scores: xr.Dataset) -> xr.Dataset:
    """Each score's mean over the map, on `lead`, and the number of `cells` that were scored."""
    means = scores.mean(("lat", "lon"), keep_attrs=True)
    return means.assign(cells=scores["crps"].count(("lat", "lon"))).swap_dims(time="lead")


def observed_at(forecast: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """The observations at the forecast's times, with a frame of NaN where there is no scan."""
    observed = as_irradiance(observed)
    if not same_cells(forecast, observed):
        raise InputError(
            f"The forecast has {describe_grid(forecast)}, and the observations {describe_grid(observed)}. "
            "Read both with the same box."
        )
    return observed.reindex(time=forecast["time"].to_numpy())
