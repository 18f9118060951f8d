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
from sinag.models.advection.fourier import CollapsedPosterior
from sinag.models.advection.gibbs import sweep
from sinag.models.advection.mode import find_mode
from sinag.models.advection.moments import FieldMoments
from sinag.models.advection.problem import Problem
from sinag.models.advection.record import Record, Snapshot
from sinag.models.advection.smoother import Smoother
from sinag.models.chains import Schedule
from sinag.models.checkpoint import Checkpoint
from sinag.sky.grid import checksum, fingerprint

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
            snapshot = self._iterate(self._resume(), progress)
        attrs = {"engine": self.engine.name, "settings": to_json(self.settings)}
        if self.fields:
            self.fields.finish(attrs)
        groups = self.record.datasets(snapshot.moments, self.threshold)
        groups["posterior"].attrs.update(attrs, seed=self.schedule.seed)
        return groups

    def _iterate(self, resumed: Snapshot | None, progress: Progress | None) -> Snapshot:
        problem, schedule = self.problem, self.schedule
        collapsed = CollapsedPosterior(problem, self.engine)
        mode = find_mode(collapsed, schedule.rng())
        moves = self.smoother._moves(collapsed, mode, schedule.burn_in)
        snapshot = resumed or Snapshot(0, mode.state, FieldMoments.empty(problem.observed.shape))
        total = schedule.chains * schedule.iterations
        try:
            for done in range(snapshot.done, total):
                chain, iteration = divmod(done, schedule.iterations)
                rng = schedule.rng(chain, iteration)
                state = snapshot.state if iteration else mode.overdispersed_start(collapsed, rng)
                state, log_likelihood = sweep(state, problem, moves, iteration, rng)
                self.record.write(chain, iteration, state, log_likelihood)
                moments = snapshot.moments
                if schedule.draw_index(iteration) is not None:
                    if self.fields:
                        self.fields.write(moments.count, state.field[1:] * problem.scale)
                    moments = moments.with_draw(state.field[1:], problem, self.threshold)
                snapshot = Snapshot(done + 1, state, moments)
                if self.checkpoint and (self.checkpoint.due or snapshot.done == total):
                    self._save(snapshot)
                if progress:
                    progress(snapshot.done, total)
        except (KeyboardInterrupt, EngineError):
            self._save(snapshot)
            raise
        return snapshot

    def _save(self, snapshot: Snapshot) -> None:
        if self.checkpoint:
            if self.fields:
                self.fields.flush()
            self.checkpoint.save(snapshot.to_arrays() | self.record.arrays)

    def _resume(self) -> Snapshot | None:
        arrays = self.checkpoint.load() if self.checkpoint else None
        if arrays is None:
            return None
        for name, array in self.record.arrays.items():
            array[...] = arrays[name]
        snapshot = Snapshot.from_arrays(arrays)
        if self.fields:
            self.fields.require(snapshot.moments.count)
        return snapshot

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
