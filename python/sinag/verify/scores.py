"""Scores of a forecast against what was then observed.

A place where the observation or any member is NaN has no score, and counts in no average.
"""

from typing import Literal

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.models.forecast import member_quantiles
from sinag.sky.conventions import UNITS, origin_of
from sinag.verify.pairing import pair

CENTRAL_90 = (0.05, 0.95)


def crps(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of the members, which lie along the first axis.

    This is the score of their empirical distribution, so for one member it is the absolute error.
    """
    errors = np.sort(members, axis=0).astype(float) - observed
    levels = (np.arange(len(errors)) + 0.5) / len(errors)
    # As a mean of quantile losses it needs no pairs of members, and no term cancels another.
    return 2 * np.mean(errors * ((errors > 0) - levels.reshape(-1, *[1] * (errors.ndim - 1))), axis=0)


def error(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """That of the members' mean: positive where the forecast is too high."""
    return np.mean(members, axis=0, dtype=float) - observed


def coverage(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """1 where the central 90% interval, as forecast.nc gives it, holds the observation; 0 elsewhere."""
    low, high = member_quantiles(members, CENTRAL_90)
    unknown = np.isnan(observed) | np.isnan(members).any(axis=0)
    return np.where(unknown, np.nan, (low <= observed) & (observed <= high))


def rank_share(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Where the observation stands among the members, from 0 to 1: uniform if they are calibrated."""
    below = np.sum(members < observed, axis=0) + np.sum(members == observed, axis=0) / 2
    return np.where(np.isnan(error(members, observed)), np.nan, (below + 0.5) / (len(members) + 1))


def score(
    forecast: xr.DataArray, observed: xr.DataArray, *, by: Literal["lead", "place"] | None = "lead"
) -> xr.Dataset:
    """Score a forecast against what was then observed.

    Values are compared at the times that both have, and nothing is interpolated. A point where the
    observation or any member is NaN counts in no score. The night counts, so select daylight first
    if its zeros would flatter the forecast.

    Args:
        forecast: Irradiance on a grid, or irradiance or power on (time, site), with a `member`
            dimension or without. Leads count from its `issue_time` coordinate. If it has none, they
            count from one time step before its first time, as those of `nowcast` do.
        observed: The same quantity, on the same grid or at sites of the same names. It may hold other
            times and sites too. Sites with `lat` and `lon` can also be set against a forecast on a grid,
            each against its own cell. A (time, site) array without `units` is taken to have the other's.
        by: "lead" averages over places, "place" averages over leads, and None keeps every point.

    Returns:
        A Dataset on `lead` in minutes, on the places, or on `time` and the places. It holds `crps`, the
        continuous ranked probability score, which for a single value is the absolute error; the `rmse`,
        `mae`, `bias` (forecast less observed) and `squared_error` of the members' mean; `coverage`, the
        share of observations within the members' central 90% interval; and the `count` of points scored.
        With `by=None` it also holds the observation's `rank` among the members, from 0 (below them all)
        to 1. Errors are in the input's units, W/m² or kW. Without members, `coverage` and `rank` are NaN.

    Raises:
        InputError: If the two differ in units or grid, or have no time, site or value in common.
    """
    if by not in ("lead", "place", None):
        raise InputError(f'by must be "lead", "place" or None, not {by!r}.')
    members, truth = pair(forecast, observed)
    points = _at_each_point(members, truth)
    if "member" not in forecast.dims:
        points = points.assign({name: points[name] * np.nan for name in ("coverage", "rank")})
    scored = points["crps"].notnull()
    if not scored.any():
        raise InputError(
            "Wherever the forecast has a value, the observation is missing, so nothing can be scored. "
            "Choose other times or places."
        )
    if by == "lead" and points["lead"].isnull().any():
        raise InputError(
            "forecast: it has one time and no issue time, so its lead is unknown. "
            "Give it one, with forecast.assign_coords(issue_time=...)."
        )
    over = {"lead": members.dims[2:], "place": ("time",), None: ()}[by]
    scores = points.drop_vars("rank").mean(over) if by else points
    scores = scores.assign(rmse=np.sqrt(scores["squared_error"]), count=scored.astype(int).sum(over))
    _describe(scores, members.attrs["units"])
    scores.attrs = origin_of(forecast.attrs)
    return scores.swap_dims(time="lead") if by == "lead" else scores


def _at_each_point(members: xr.DataArray, truth: xr.DataArray) -> xr.Dataset:
    # One time after another, so that the working copies stay small.
    losses, errors, covered, ranks = (
        np.stack(list(map(rule, members.to_numpy(), truth.to_numpy())))
        for rule in (crps, error, coverage, rank_share)
    )
    scores = {
        "crps": losses,
        "squared_error": errors**2,
        "mae": np.abs(errors),
        "bias": errors,
        "coverage": covered,
        "rank": ranks,
    }
    like = members.isel(member=0)
    return xr.Dataset({name: (like.dims, values) for name, values in scores.items()}, like.coords)


def _describe(scores: xr.Dataset, units: str) -> None:
    squared = "W2 m-4" if units == UNITS else units and (f"{units}2" if units.isalpha() else f"({units})2")
    meanings = {
        "crps": ("continuous ranked probability score", units),
        "squared_error": ("squared error of the mean", squared),
        "rmse": ("root-mean-square error of the mean", units),
        "mae": ("absolute error of the mean", units),
        "bias": ("the mean less the observation", units),
        "coverage": ("observation within the central 90% interval", "1"),
        "rank": ("rank of the observation among the members, as a share", "1"),
        "count": ("points scored", "1"),
    }
    for name, variable in scores.items():
        meaning, unit = meanings[str(name)]
        variable.attrs = {"long_name": meaning} | ({"units": unit} if unit else {})
