"""What the network sees of each cell at each lead.

Nothing here depends on direction or on position, so what is learned in one region carries to another.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sinag.models.flow.maps import Maps, Stack
from sinag.sky.motion.filters import BilinearSampler
from sinag.sky.motion.history import SPAN_MINUTES, History
from sinag.sky.motion.optical_flow import upwind

GUESSES = slice(0, 50)  # other guesses at the index, less the anchor
RAMP_GUESSES = slice(-6, -3)  # guesses at its change over the step that ends at the lead
TIMING = slice(-3, None)  # the logarithms of the step and the lead, and last the lead in minutes
LONGEST_LEAD = 360  # minutes; by then the newest frame has no more to say

_WIDEST_MAP_KM = 250.0


@dataclass(frozen=True)
class Request:
    """What to forecast. Each array has a value for each point."""

    cell: np.ndarray  # its number in the flattened map
    minutes: np.ndarray  # after the newest frame
    step: float  # minutes, over which the change is wanted
    sun_now: np.ndarray  # cos(zenith) at the newest frame
    sun_then: np.ndarray


@dataclass(frozen=True)
class Predictors:
    """In the parts that they come in, each (predictor, point). Here the guesses still hold the anchor."""

    anchor: np.ndarray  # (point,): the newest index at the departure point
    departures: np.ndarray  # (2, point): where the trajectory starts
    cell: np.ndarray  # (point,)
    fixed: Stack  # of the whole map, to be read at `cell`
    carried: Stack
    other_winds: np.ndarray  # guesses too
    circumstances: np.ndarray  # the first is the anchor

    @property
    def table(self) -> np.ndarray:
        """(point, predictor), as the network is trained on it."""
        carried, fixed = self.carried, self.fixed
        guesses = np.vstack([carried.guesses, fixed.guesses[:, self.cell], self.other_winds]) - self.anchor
        return np.vstack([guesses, carried.context, fixed.context[:, self.cell], self.circumstances]).T


def predictors(maps: Maps, request: Request, shortest_lead: float = 0) -> Predictors:
    """`shortest_lead` is the least lead and step, in minutes, that the network has been shown."""
    history, motion, newest, blurred = maps.history, maps.motion, maps.newest_sampler, maps.blurred
    cells, minutes, sun_now = history.cells, np.minimum(request.minutes, LONGEST_LEAD), request.sun_now
    if history.is_empty:
        minutes, sun_now = np.full_like(minutes, LONGEST_LEAD), np.zeros_like(sun_now)
    row = request.cell // cells.columns
    points = np.array([row, request.cell - row * cells.columns], np.float32)
    departures, fine, latest, broad, systems = (
        upwind(points, wind, minutes, cells)
        for wind in (motion.local, motion.fine, motion.latest, motion.broad, motion.systems)
    )
    a_step_sooner = points + np.maximum(1 - request.step / minutes, 0) * (departures - points)
    at_departures, at_fine, at_broad, at_systems, halfway, beyond, sooner = (
        BilinearSampler(place, cells.rows, cells.columns)
        for place in (
            departures,
            fine,
            broad,
            systems,
            (points + departures) / 2,
            1.5 * departures - 0.5 * points,
            a_step_sooner,
        )
    )

    anchor, outside = newest.at(departures), cells.outside_km(departures)
    other_winds = [
        *(newest.at(place) for place in (fine, broad, latest, points + 1.25 * (fine - points))),
        at_fine.of(blurred[4]),
        *(at_broad.of(blurred[km]) for km in (8, 16)),
        *(at_systems.of(blurred[km]) for km in (8, 32)),
        halfway.of(blurred[4]),
        *(beyond.of(blurred[km]) for km in (4, 16)),
    ]
    circumstances = [
        anchor,
        halfway.of(maps.source),
        np.sqrt(np.maximum(outside, 0)),
        np.clip(outside, -15, 5),
        sun_now,
        request.sun_then,
        (request.sun_then - sun_now) / minutes,
        *(np.full_like(anchor, value) for value in _of_the_whole(history)),
        anchor - newest.at(a_step_sooner),
        *(at_departures.of(blurred[km]) - sooner.of(blurred[km]) for km in (4, 16)),
        np.full_like(anchor, math.log(max(request.step, shortest_lead))),
        np.log(np.maximum(minutes, shortest_lead)),
        minutes,
    ]
    carried = replace(maps.carried, table=at_departures.of_columns(maps.carried.table.T).T)
    rest = (np.array(rows, np.float32) for rows in (other_winds, circumstances))
    return Predictors(anchor, departures, request.cell, maps.fixed, carried, *rest)


def _of_the_whole(history: History) -> list[float]:
    cells = history.cells
    return [
        math.log(history.minutes[1] if len(history.minutes) > 1 else SPAN_MINUTES),
        math.sqrt(history.minutes[-1]),
        math.log(min(cells.size_km * math.sqrt(cells.rows * cells.columns), _WIDEST_MAP_KM)),
        math.log(np.clip(cells.size_km, 5, 12)),
    ]
