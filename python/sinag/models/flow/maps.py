"""The maps that all leads of a forecast share: some travel with the clouds, and some stay in place."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sinag.sky.motion.filters import BilinearSampler, CubicSampler
from sinag.sky.motion.history import History
from sinag.sky.motion.optical_flow import estimate_motion, upwind

_SCALES_KM = (4, 8, 16, 32, 64)
_THICK_CLOUD, _NEARLY_CLEAR = 0.5, 0.85  # clear-sky index


@dataclass(frozen=True)
class Stack:
    table: np.ndarray  # (map, cell)
    split: int  # so many of the first maps are guesses at the index; the others say how far to trust them

    @classmethod
    def of(cls, guesses: list[np.ndarray], context: list[np.ndarray], order: Literal["C", "F"]) -> "Stack":
        maps = np.array(guesses + context, np.float32)
        return cls(np.asarray(maps.reshape(len(maps), -1), order=order), len(guesses))

    @property
    def guesses(self) -> np.ndarray:
        return self.table[: self.split]

    @property
    def context(self) -> np.ndarray:
        return self.table[self.split :]


class Maps:
    def __init__(self, history: History, land: np.ndarray) -> None:
        self.history, self.motion = history, estimate_motion(history)
        self._cells, self._newest, self._land = history.cells, history.index[0], land.astype(np.float32)
        self._last_hour = history.index[history.minutes <= 60]
        self._before = self._advected(10, self.motion.fine)
        self.newest_sampler = CubicSampler(self._newest)
        self.blurred = {km: self._cells.blur(self._newest, km) for km in _SCALES_KM}
        self.source = self._source()
        self.carried, self.fixed = self._carried(), self._fixed()

    def _carried(self) -> Stack:
        """Read at a cell's departure point."""
        cells, history, motion, blur = self._cells, self.history, self.motion, self._cells.blur
        newest, before = self._newest, self._before
        earlier, long_before = self._advected(20, motion.local), self._advected(40, motion.local)
        guesses = [
            *self.blurred.values(),
            before,
            *(blur(before, km) for km in (4, 8, 32)),
            earlier,
            *(blur(earlier, km) for km in (4, 8)),
            *(blur(long_before, km) for km in (16, 64)),
            *cells.extremes(newest, 5),
            *cells.extremes(newest, 16),
            *cells.extremes(before, 5),
            self._last_hour.mean(axis=0),
            history.index.max(axis=0),
        ]
        # The shares of storm cloud and of clear sky, and their trends, tell kinds of weather apart.
        kinds_now, kinds_earlier, kinds_long_before = map(_kinds, (newest, earlier, long_before))
        context = [
            *(self._size(newest - self.blurred[km], km) for km in (4, 16, 64)),
            *(self._size(newest - before, km) for km in (4, 12, 40)),
            self._size(before - blur(before, 8), 8),
            self._size(newest - earlier, 8),
            self._size(newest - self._advected(10, motion.broad), 8),
            self._size(newest - history.index[:2][-1], 8),
            np.sqrt(np.hypot(*cells.gradient(newest))),
            *np.sqrt(blur(kinds_now, 8)),
            *np.sqrt(blur(kinds_now, 32)),
            *blur(kinds_now - kinds_earlier, 10),
            *blur(kinds_now - kinds_long_before, 32),
            *(
                blur(cells.gradient(wind[0])[0] + cells.gradient(wind[1])[1], 4)
                for wind in (motion.fine, motion.local)
            ),
            blur(self.source, 4),
            blur(history.known[0], 4),
            blur(self._land, 8),
        ]
        return Stack.of(guesses, context, "F")  # a cell's values lie together, to be interpolated at once

    def _fixed(self) -> Stack:
        """Read at the cell itself, since clouds over coasts and mountains stay put."""
        cells, history, motion, blur = self._cells, self.history, self.motion, self._cells.blur
        hour_mean, brightest = self._last_hour.mean(axis=0), history.index.max(axis=0)
        guesses = [
            self._newest,
            *(self.blurred[km] for km in _SCALES_KM[:-1]),
            history.index[:2][-1],
            hour_mean,
            blur(hour_mean, 10),
            history.index.mean(axis=0),
            self._last_hour.min(axis=0),
            brightest,
            cells.extremes(blur(brightest, 4), 16)[1],
            *(blur(history.index[-1], km) for km in (16, 64)),
            *self._on_like_surface(history.index[[0, -1]]),
        ]
        changes = np.abs(np.diff(self._last_hour, axis=0))
        variability = changes.sum(axis=0) / max(len(changes), 1)
        context = [
            np.sqrt(variability),
            self._size(variability, 12),
            self._size(self._newest - self._before, 8),
            *np.sqrt(blur(_kinds(self._newest), 16)),
            self.source,
            blur(self.source, 16),
            *(
                np.sqrt(np.hypot(*wind))
                for wind in (motion.local, motion.fine - motion.local, motion.local - motion.broad)
            ),
            blur(history.known[0], 4),
            self._land,
            *(blur(self._land, km) for km in (8, 20)),
        ]
        return Stack.of(guesses, context, "C")

    def _advected(self, minutes_back: float, wind: np.ndarray) -> np.ndarray:
        """The frame nearest that time, carried on to the newest; the newest itself if it stands alone."""
        minutes = self.history.minutes
        frame = 1 + int(np.abs(minutes[1:] - minutes_back).argmin()) if len(minutes) > 1 else 0
        departures = upwind(self._cells.centres(), wind, float(minutes[frame]), self._cells)
        return CubicSampler(self.history.index[frame]).at(departures).reshape(self._newest.shape)

    def _source(self) -> np.ndarray:
        """How fast, in an hour, the air passing over each place has been clearing or clouding over."""
        cells, hour = self._cells, self._cells.blur(self._last_hour, 4)
        if len(hour) < 2:
            return np.zeros_like(self._newest)
        span = float(self.history.minutes[len(hour) - 1])
        departures = BilinearSampler(
            upwind(cells.centres(), self.motion.local, span / (len(hour) - 1), cells),
            cells.rows,
            cells.columns,
        )
        return (hour[:-1].sum(axis=0) - departures.of(hour[1:].sum(axis=0)).reshape(hour[0].shape)) * (
            60 / max(span, 30)
        )

    def _on_like_surface(self, frames: np.ndarray) -> np.ndarray:
        """Means over nearby land for land, and sea for sea: sunshine raises clouds over only one of them."""
        surfaces = np.stack([self._land, 1 - self._land])
        totals, weights = self._cells.blur(surfaces * frames[:, None], 40), self._cells.blur(surfaces, 40)
        return (surfaces * totals / (weights + 1e-6)).sum(axis=1)

    def _size(self, difference: np.ndarray, km: float) -> np.ndarray:
        return np.sqrt(self._cells.blur(np.abs(difference), km))


def _kinds(index: np.ndarray) -> np.ndarray:
    return np.stack([np.maximum(_THICK_CLOUD - index, 0), np.clip((index - _NEARLY_CLEAR) / 0.1, 0, 1)])
