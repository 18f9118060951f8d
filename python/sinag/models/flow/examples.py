"""Training examples: real histories, degraded in the ways that they are in service."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.models.distributions import Generator
from sinag.models.flow.maps import Maps
from sinag.models.flow.predictors import LONGEST_LEAD, Request, predictors
from sinag.sky.clear_sky_index import clear_sky_over, cos_zenith_over, to_index
from sinag.sky.coastlines import is_land
from sinag.sky.grid import step_minutes
from sinag.sky.motion.filters import Cells
from sinag.sky.motion.history import OLDEST_USEFUL_MINUTES, History

POINTS_PER_CASE = 600
_RAMP_WEIGHT = 0.3
_WIDEST_CASE = 96  # cells a side; more would cost time and teach nothing new

# The share of cases that get each kind of degradation.
_SPARSE, _SHORT, _GAPPY, _HOLED, _SMALL, _COARSE, _BLIND = 0.18, 0.08, 0.08, 0.06, 0.1, 0.06, 0.02


@dataclass(frozen=True)
class Examples:
    table: np.ndarray  # (example, predictor), in half precision to save memory
    targets: np.ndarray  # (example, 2): the observed index less the anchor, and its change over the last step
    weight: np.ndarray  # (example, 2)


def gather_examples(
    days: list[xr.DataArray], cases_a_day: int, rng: Generator, tick: Callable[[], None]
) -> Examples:
    parts = []
    for day in days:
        clear = clear_sky_over(day)
        index = to_index(day.to_numpy(), clear)
        height = cos_zenith_over(day)
        land = is_land(day["lat"].to_numpy(), day["lon"].to_numpy())[None].astype(np.float32)
        step = step_minutes(day)
        issues = np.flatnonzero(np.isfinite(index).any(axis=(1, 2)))[:-1]
        for issue in np.resize(rng.permutation(issues), cases_a_day if issues.size else 0):
            maps, cells = _region([index, clear, height, land], Cells.of(day), rng)
            parts.append(_case(maps, cells, int(issue), step, rng))
        tick()
    empty = [np.empty(0)] * 3
    return (
        Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        if parts
        else Examples(*empty)
    )


def _region(maps: list[np.ndarray], cells: Cells, rng: Generator) -> tuple[list[np.ndarray], Cells]:
    """A random part of the map: usually as large as allowed, sometimes tiny or of coarser cells."""
    widest = round(_WIDEST_CASE ** rng.random()) if rng.random() < _SMALL else _WIDEST_CASE
    rows, columns = min(cells.rows, widest), min(cells.columns, widest)
    top, left = rng.integers(cells.rows - rows + 1), rng.integers(cells.columns - columns + 1)
    maps = [values[:, top : top + rows, left : left + columns] for values in maps]
    if min(rows, columns) < 8 or rng.random() >= _COARSE:
        return maps, Cells(rows, columns, cells.north_km, cells.east_km)
    rows, columns = rows // 2, columns // 2
    pairs = [values[:, : 2 * rows : 2] + values[:, 1 : 2 * rows : 2] for values in maps]
    maps = [(values[..., : 2 * columns : 2] + values[..., 1 : 2 * columns : 2]) / 4 for values in pairs]
    return maps, Cells(rows, columns, 2 * cells.north_km, 2 * cells.east_km)


def _history(
    index: np.ndarray, cells: Cells, issue: int, stride: int, step: float, rng: Generator
) -> History:
    frames = np.arange(issue, max(-1, issue - 1 - int(OLDEST_USEFUL_MINUTES / step)), -stride)
    if rng.random() < _SHORT:
        frames = frames[: rng.integers(1, 5)]
    if rng.random() < _GAPPY:
        frames = frames[(rng.random(len(frames)) < 0.6) | (frames == issue)]
    past = index[frames[::-1]]
    if rng.random() < _HOLED:
        blobs = cells.blur(rng.standard_normal(past.shape[1:], np.float32), rng.uniform(5, 30))
        past[-rng.integers(1, len(past) + 1) :, blobs > np.quantile(blobs, rng.uniform(0.55, 0.95))] = np.nan
    if rng.random() < _BLIND:
        past[:] = np.nan
    return History.of(past, step * (issue - frames[::-1]), cells)


def _case(
    maps: list[np.ndarray], cells: Cells, issue: int, step: float, rng: Generator
) -> tuple[np.ndarray, ...]:
    index, clear, height, land = maps
    stride = int(rng.integers(max(1, round(30 / step)))) + 1 if rng.random() < _SPARSE else 1
    history = _history(index, cells, issue, stride, step, rng)
    # Leads are spread evenly on a log scale. With an empty history there is only an hour of the day.
    count = min(POINTS_PER_CASE, 20 * index[0].size)
    ahead = (
        np.exp(rng.uniform(math.log(0.55), math.log(max(LONGEST_LEAD / step, 1)), count)).round().astype(int)
    )
    target = rng.integers(len(index), size=count) if history.is_empty else issue + ahead
    target = target[target < len(index)]
    row, column = rng.integers(cells.rows, size=len(target)), rng.integers(cells.columns, size=len(target))
    seen = np.isfinite(index[target, row, column])
    target, row, column = target[seen], row[seen], column[seen]

    newest = issue - round(history.age / step)
    minutes = (step * (target - newest)).astype(np.float32)
    heights = height[newest, row, column], height[target, row, column]
    request = Request(row * cells.columns + column, minutes, stride * step, *heights)
    given = predictors(Maps(history, land[0]), request)
    observed = index[target, row, column]
    ramp = np.where(
        target - stride > (-1 if history.is_empty else newest),
        observed - index[np.maximum(target - stride, 0), row, column],
        np.nan,
    )
    targets = np.stack([observed - given.anchor, ramp], axis=1)
    # Errors count in W/m², and relative to their usual size at that lead.
    weight = clear[target, row, column] / 700 * (np.clip(minutes, step, None) / 60) ** -0.3
    weights = np.isfinite(targets) * np.outer(weight, [1, _RAMP_WEIGHT]).astype(np.float32)
    return given.table.astype(np.float16, order="C"), np.nan_to_num(targets), weights
