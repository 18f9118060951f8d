"""What the network sees of each cell at each lead.

Nothing here depends on direction or on place, so what is learned in one region carries to another.
"""

import math
from dataclasses import dataclass

import numpy as np

from sinag.models.flow.filters import Points, Sharp
from sinag.models.flow.history import History
from sinag.models.flow.motion import estimate_motion, upwind

GUESSES = 49  # the predictors that are guesses at the index
LEAD_COLUMNS = slice(-2, None)  # the lead's logarithm, then the lead in minutes
LONGEST_LEAD = 360  # minutes; by then the newest frame has no more to say

_SCALES_KM = (4, 8, 16, 32, 64)
_WIDEST_MAP_KM = 250.0


@dataclass(frozen=True)
class Predictors:
    anchor: np.ndarray  # (point,): the newest index at the foot of the point's trajectory
    table: np.ndarray  # (point, predictor): first other guesses at the index, less the anchor; then the rest
    feet: np.ndarray  # (2, point): where the trajectory starts


class Scene:
    """The maps that all leads share, as (cell, map) tables."""

    def __init__(self, history: History, land: np.ndarray) -> None:
        self.history, self.motion = history, estimate_motion(history)
        cells, motion, newest = history.cells, self.motion, history.index[0]
        self._sharp = Sharp(newest)
        self._blurred = blurred = {km: cells.blur(newest, km) for km in _SCALES_KM}

        def carried(minutes_back: float, wind: np.ndarray) -> np.ndarray:
            """The frame nearest that time, moved on to the newest; the newest itself if it stands alone."""
            frame = (
                1 + int(np.abs(history.minutes[1:] - minutes_back).argmin()) if len(history.index) > 1 else 0
            )
            feet = upwind(cells.centres(), wind, float(history.minutes[frame]), cells)
            return Sharp(history.index[frame]).at(feet).reshape(newest.shape)

        def size(difference: np.ndarray, km: float) -> np.ndarray:
            return np.sqrt(cells.blur(np.abs(difference), km))

        before, earlier, long_before = (
            carried(10, motion.fine),
            carried(20, motion.local),
            carried(40, motion.local),
        )
        previous = history.index[min(1, len(history.index) - 1)]
        last_hour = history.index[history.minutes <= 60]
        hour_mean, brightest = last_hour.mean(axis=0), history.index.max(axis=0)
        restlessness = np.abs(np.diff(last_hour, axis=0)).sum(axis=0) / max(len(last_hour) - 1, 1)
        misfit, known = newest - before, cells.blur(history.known[0], 4)

        # Sunshine raises clouds over land and not over sea, so each is best compared with its own kind.
        land = land.astype(np.float32)
        surfaces = np.stack([land, 1 - land])
        by_surface = cells.blur(surfaces * np.stack([newest, history.index[-1]])[:, None], 40)
        alike = (surfaces * by_surface / (cells.blur(surfaces, 40) + 1e-6)).sum(axis=1)
        near_land = cells.blur(land, 8)

        upwind_guesses = [
            *blurred.values(),
            before,
            *(cells.blur(before, km) for km in (4, 8, 32)),
            earlier,
            cells.blur(earlier, 8),
            *(cells.blur(long_before, km) for km in (16, 64)),
            *cells.extremes(newest, 5),
            *cells.extremes(newest, 16),
            *cells.extremes(before, 5),
            cells.blur(earlier, 4),
            hour_mean,
            brightest,
        ]
        upwind_context = [
            *(size(newest - blurred[km], km) for km in (4, 16, 64)),
            *(size(misfit, km) for km in (4, 12, 40)),
            size(newest - earlier, 8),
            size(newest - previous, 8),
            size(newest - carried(10, motion.broad), 8),
            np.sqrt(np.hypot(*cells.gradient(newest))),
            size(before - cells.blur(before, 8), 8),
            cells.blur(cells.gradient(motion.fine[0])[0] + cells.gradient(motion.fine[1])[1], 4),
            known,
            near_land,
        ]
        local_guesses = [
            newest,
            *(blurred[km] for km in _SCALES_KM[:-1]),
            previous,
            hour_mean,
            cells.blur(hour_mean, 10),
            history.index.mean(axis=0),
            last_hour.min(axis=0),
            brightest,
            cells.extremes(cells.blur(brightest, 4), 16)[1],
            cells.blur(history.index[-1], 16),
            *alike,
        ]
        local_context = [
            np.sqrt(restlessness),
            size(restlessness, 12),
            size(misfit, 8),
            np.sqrt(np.hypot(*motion.local)),
            np.sqrt(np.hypot(*(motion.fine - motion.local))),
            np.sqrt(np.hypot(*(motion.local - motion.broad))),
            known,
            land,
            near_land,
            cells.blur(land, 20),
        ]
        self._upwind, self._upwind_guesses = _table(upwind_guesses + upwind_context), len(upwind_guesses)
        self._local, self._local_guesses = _table(local_guesses + local_context), len(local_guesses)
        gap = history.minutes[1] if len(history.minutes) > 1 else 2 * 60
        extent = cells.size_km * math.sqrt(cells.rows * cells.columns)
        self._whole = [
            math.log(min(gap, 120)),
            math.sqrt(history.minutes[-1]),
            math.log(min(extent, _WIDEST_MAP_KM)),
            math.log(np.clip(cells.size_km, 5, 12)),
        ]

    def predictors(
        self,
        flat: np.ndarray,
        minutes: np.ndarray,
        sun_now: np.ndarray,
        sun_then: np.ndarray,
        shortest_lead: float = 0,
    ) -> Predictors:
        """For the cells numbered `flat`, `minutes` after the newest frame, given the sun's heights."""
        cells, motion = self.history.cells, self.motion
        if self.history.blind:
            minutes, sun_now = np.full_like(minutes, LONGEST_LEAD), np.zeros_like(sun_now)
        minutes = np.minimum(minutes, LONGEST_LEAD)
        points = np.stack(np.divmod(flat, cells.columns)).astype(np.float32)
        feet, fine, broad = (
            upwind(points, wind, minutes, cells) for wind in (motion.local, motion.fine, motion.broad)
        )
        anchor = self._sharp.at(feet)
        at_feet = Points(feet, cells.rows, cells.columns).of_columns(self._upwind)
        at_fine, at_broad = Points(fine, cells.rows, cells.columns), Points(broad, cells.rows, cells.columns)
        slower, faster = (
            Points(points + share * (feet - points), cells.rows, cells.columns) for share in (0.5, 1.5)
        )
        at_systems = Points(upwind(points, motion.systems, minutes, cells), cells.rows, cells.columns)
        other_winds = [
            self._sharp.at(fine),
            self._sharp.at(broad),
            self._sharp.at(upwind(points, motion.latest, minutes, cells)),
            self._sharp.at(points + 1.25 * (fine - points)),
            at_fine.of(self._blurred[4]),
            at_broad.of(self._blurred[8]),
            at_broad.of(self._blurred[16]),
            at_systems.of(self._blurred[8]),
            at_systems.of(self._blurred[32]),
            slower.of(self._blurred[4]),
            faster.of(self._blurred[4]),
            faster.of(self._blurred[16]),
        ]
        outside = cells.outside_km(feet)
        circumstances = [
            anchor,
            np.sqrt(np.maximum(outside, 0)),
            np.clip(outside, -15, 5),
            sun_now,
            sun_then,
            (sun_then - sun_now) / minutes,
        ]
        here = self._local[flat]
        guesses = [
            at_feet[:, : self._upwind_guesses],
            here[:, : self._local_guesses],
            np.array(other_winds).T,
        ]
        context = [
            at_feet[:, self._upwind_guesses :],
            here[:, self._local_guesses :],
            np.array(circumstances).T,
        ]
        whole = np.broadcast_to(np.array(self._whole, np.float32), (len(flat), len(self._whole)))
        lead = np.array([np.log(np.maximum(minutes, shortest_lead)), minutes]).T
        table = np.concatenate([*guesses, *context, whole, lead], axis=1, dtype=np.float32)
        table[:, :GUESSES] -= anchor[:, None]
        return Predictors(anchor, table, feet)


def _table(maps: list[np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(np.array(maps, np.float32).reshape(len(maps), -1).T)
