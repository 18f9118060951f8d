"""Running the chains: from the start or from a checkpoint, to the end or to an interruption."""

from dataclasses import asdict
from typing import Any

import xarray as xr

from sinag.base.errors import EngineError
from sinag.base.limits import require_memory
from sinag.base.progress import Progress
from sinag.base.storage import PathLike, to_json
from sinag.base.threads import one_blas_thread
from sinag.engine import get_engine
from sinag.models.advection.field_draws import FieldDraws
from sinag.models.advection.fourier import Collapsed
from sinag.models.advection.gibbs import sweep
from sinag.models.advection.problem import Problem
from sinag.models.advection.record import Position, Record
from sinag.models.advection.smoother import Smoother
from sinag.models.advection.start import find_peak
from sinag.models.advection.tally import Tally
from sinag.models.chains import Schedule
from sinag.models.checkpoint import Checkpoint
from sinag.sky.identity import checksum, fingerprint

_WORKING_COPIES = 45  # of the data, in Python and Julia together


class Run:
    def __init__(
        self,
        problem: Problem,
        smoother: Smoother,
        schedule: Schedule,
        threshold: float,
        checkpoint: PathLike | None,
        field_draws: PathLike | None,
    ) -> None:
        self.problem, self.smoother, self.schedule, self.threshold = problem, smoother, schedule, threshold
        _require_room(problem, smoother, schedule)
        self.engine = get_engine()
        self.record = Record(problem, schedule)
        self.fields = None if field_draws is None else FieldDraws(field_draws, problem.swr, schedule)
        self.settings = {
            "model": asdict(problem.model),
            "smoother": {"smoother": type(smoother).__name__, **vars(smoother)},
            "chain": asdict(schedule) | {"threshold": threshold, "engine": self.engine.name},
        }
        self.checkpoint = None if checkpoint is None else Checkpoint(checkpoint, self._identity())

    def sample(self, progress: Progress | None) -> dict[str, xr.Dataset]:
        """Run to the end, and return the groups of the posterior."""
        with one_blas_thread():
            position = self._iterate(self._resume(), progress)
        attrs = {"engine": self.engine.name, "settings": to_json(self.settings)}
        if self.fields:
            self.fields.finish(attrs)
        groups = self.record.datasets(position.tally, self.threshold)
        groups["posterior"].attrs.update(attrs, seed=self.schedule.seed)
        return groups

    def _iterate(self, resumed: Position | None, progress: Progress | None) -> Position:
        problem, schedule = self.problem, self.schedule
        collapsed = Collapsed(problem, self.engine)
        peak = find_peak(collapsed, schedule.rng())
        moves = self.smoother._moves(collapsed, peak, schedule.burn_in)
        position = resumed or Position(0, peak.state, Tally.empty(problem.observed.shape))
        total = schedule.chains * schedule.iterations
        try:
            for done in range(position.done, total):
                chain, iteration = divmod(done, schedule.iterations)
                rng = schedule.rng(chain, iteration)
                state = position.state if iteration else peak.scatter(collapsed, rng)
                state, log_likelihood = sweep(state, problem, moves, iteration, rng)
                self.record.write(chain, iteration, state, log_likelihood)
                tally = position.tally
                if schedule.draw_index(iteration) is not None:
                    if self.fields:
                        self.fields.write(tally.count, state.field[1:] * problem.scale)
                    tally = tally.with_draw(state.field[1:], problem, self.threshold)
                position = Position(done + 1, state, tally)
                if self.checkpoint and (self.checkpoint.due or position.done == total):
                    self._save(position)
                if progress:
                    progress(position.done, total)
        except (KeyboardInterrupt, EngineError):
            self._save(position)
            raise
        return position

    def _save(self, position: Position) -> None:
        if self.checkpoint:
            if self.fields:
                self.fields.flush()
            self.checkpoint.save(position.to_arrays() | self.record.arrays)

    def _resume(self) -> Position | None:
        arrays = self.checkpoint.load() if self.checkpoint else None
        if arrays is None:
            return None
        for name, array in self.record.arrays.items():
            array[...] = arrays[name]
        position = Position.from_arrays(arrays)
        if self.fields:
            self.fields.require(position.tally.count)
        return position

    def _identity(self) -> dict[str, Any]:
        """All that decides the draws, by names that a user would know."""
        data = fingerprint(self.problem.swr) | {
            "the initial mean's checksum": checksum(self.problem.initial_mean),
            "keeping field draws": self.fields is not None,
        }
        return data | self.settings["model"] | self.settings["smoother"] | self.settings["chain"]


def _require_room(problem: Problem, smoother: Smoother, schedule: Schedule) -> None:
    steps, rows, columns = problem.observed.shape
    needed = _WORKING_COPIES * problem.observed.nbytes + smoother._workspace_bytes(steps, rows * columns)
    require_memory(
        needed + Record.bytes_needed(problem.observed.shape, schedule),
        f"A fit of {steps} frames of {rows} × {columns} cells",
        "Choose a smaller box (--bbox), a shorter window, fewer members, or the exact smoother.",
    )
