"""Running the chains: from the start or from a checkpoint, to the end or to an interruption."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import EngineError
from sinag.base.limits import require_memory
from sinag.base.progress import Progress
from sinag.base.storage import PathLike, to_json
from sinag.base.threads import one_blas_thread
from sinag.engine import get_engine
from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.field_draws import FieldDraws
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.gibbs import sweep
from sinag.models.advection.mode import find_mode
from sinag.models.advection.moments import FieldMoments
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.record import Record, Snapshot
from sinag.models.advection.smoother import Smoother
from sinag.models.advection.specification import Specification
from sinag.models.chains import Schedule
from sinag.models.checkpoint import Checkpoint
from sinag.sky.grid import checksum, fingerprint

_WORKING_COPIES = 45  # of the data, in Python and Julia together
_LATER_OPTIONS = ("transport", "innovations", "range_prior")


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
        if problem.model._has_own_terms():
            self.settings["model"]["subclass"] = type(problem.model).__name__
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
        collapsed = CollapsedPosterior(FourierData(problem, self.engine))
        mode = find_mode(collapsed, schedule.rng())
        moves = self.smoother._moves(collapsed, mode, schedule.burn_in)
        start = resumed or Snapshot(0, mode.state, FieldMoments.empty(problem.swr.shape))
        state, total = start.state, schedule.chains * schedule.iterations
        # Nothing in the chain waits for a draw's moments, so they are gathered during the next iteration.
        with ThreadPoolExecutor(1) as background:
            latest = background.submit(lambda: start)
            try:
                for done in range(start.done, total):
                    chain, iteration = divmod(done, schedule.iterations)
                    rng = schedule.rng(chain, iteration)
                    state = state if iteration else mode.overdispersed_start(collapsed, rng)
                    state, log_likelihood = sweep(state, problem, moves, self.engine, iteration, rng)
                    irradiance = problem.irradiance(state)
                    self.record.write(chain, iteration, state, irradiance, log_likelihood)
                    previous, is_kept = latest.result(), schedule.draw_index(iteration) is not None
                    if self.fields and is_kept:
                        self.fields.write(previous.moments.count, irradiance * problem.scale)
                    latest = background.submit(self._following, previous, state, irradiance, is_kept)
                    if self.checkpoint and (self.checkpoint.due or done + 1 == total):
                        self._save(latest.result())
                    if progress:
                        progress(done + 1, total)
            except (KeyboardInterrupt, EngineError):
                self._save(latest.result())
                raise
        return latest.result()

    def _following(self, previous: Snapshot, state: State, irradiance: np.ndarray, is_kept: bool) -> Snapshot:
        moments = previous.moments
        if is_kept:
            moments = moments.with_draw(irradiance, state.error_variance, self.problem, self.threshold)
        return Snapshot(previous.done + 1, state, moments)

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
        snapshot = Snapshot.from_arrays(arrays, self.problem)
        if self.fields:
            self.fields.require(snapshot.moments.count)
        return snapshot

    def _identity(self) -> dict[str, Any]:
        """All that decides the draws, by names that a user would know."""
        problem = self.problem
        data = fingerprint(problem.swr) | {
            "the initial mean's checksum": checksum(problem.torus.on_map(problem.initial_mean)),
            "the covariates' checksum": checksum(problem.covariates) if problem.covariates.size else None,
            "the wind's checksum": checksum(problem.wind.values) if problem.has_wind else None,
            "keeping field draws": self.fields is not None,
        }
        # A checkpoint from before an option existed does not name it, and had its default.
        model = {
            name: value
            for name, value in self.settings["model"].items()
            if name not in _LATER_OPTIONS or value != getattr(Specification, name)
        }
        return data | model | self.settings["smoother"] | self.settings["chain"]


def _require_room(problem: Problem, smoother: Smoother, schedule: Schedule) -> None:
    steps, rows, columns = problem.swr.shape
    needed: float = _WORKING_COPIES * problem.observed.nbytes + 6 * (
        problem.covariates.nbytes + problem.wind.values.nbytes
    )
    needed += smoother._workspace_bytes(steps, problem.initial_mean.size)
    require_memory(
        needed + Record.bytes_needed(problem.observed.shape, schedule),
        f"A fit of {steps} frames of {rows} × {columns} cells",
        "Choose a smaller box (--bbox), a shorter window, fewer members, or the exact smoother.",
    )
