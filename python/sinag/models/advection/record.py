"""What a run remembers of its iterations, and the datasets made from that."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from sinag.models.advection.moments import FieldMoments
from sinag.models.advection.problem import Problem, State
from sinag.models.chains import Schedule
from sinag.sky.conventions import IRRADIANCE
from sinag.sky.grid import DIMS, time_step

_MOST_LAST_FRAMES = 200
_TRACED_CELLS = 3

_SCALARS = {
    "alpha": {"long_name": "persistence of the advection", "units": "1"},
    "beta": {"long_name": "diffusion", "units": "1"},
    "process_variance": {"long_name": "variance of the field's innovations", "units": "W2 m-4"},
    "advection_variance": {"long_name": "variance of the advection's innovations", "units": "1"},
}
_NU = {"long_name": "advection: half the cells moved from this time to the next", "units": "1"}

# Each attribute's name in a checkpoint, which the format fixes.
_STATE_KEYS = {field.name: f"state_{field.name}" for field in fields(State)} | {"step_size": "state_leapfrog"}
_MOMENT_KEYS = {
    field.name: f"tally_{field.name.replace('residual', 'misfit')}" for field in fields(FieldMoments)
}


@dataclass(frozen=True)
class Snapshot:
    """How far a run has come. It is replaced whole, so an interruption never finds it half updated."""

    done: int  # iterations, over all chains
    state: State
    moments: FieldMoments

    def to_arrays(self) -> dict[str, np.ndarray]:
        values = {"done": self.done} | {
            key: getattr(part, name)
            for part, keys in ((self.state, _STATE_KEYS), (self.moments, _MOMENT_KEYS))
            for name, key in keys.items()
        }
        return {key: np.asarray(value) for key, value in values.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Snapshot":
        def read(keys: dict[str, str]) -> dict[str, Any]:
            return {
                name: arrays[key] if arrays[key].ndim else arrays[key].item() for name, key in keys.items()
            }

        return cls(int(arrays["done"]), State(**read(_STATE_KEYS)), FieldMoments(**read(_MOMENT_KEYS)))


class Record:
    """Arrays with a place for each iteration. Writing an iteration again changes nothing."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem, self.schedule = problem, schedule
        steps, *grid = problem.observed.shape
        every, kept = (schedule.chains, schedule.iterations), schedule.chains * schedule.kept
        self._forecast_draws = np.linspace(0, kept - 1, min(kept, _MOST_LAST_FRAMES)).round().astype(int)
        self._cells = np.unravel_index(
            schedule.rng().choice(np.flatnonzero(problem.is_observed), _TRACED_CELLS), (steps, *grid)
        )
        self.arrays = {name: np.zeros(every) for name in (*_SCALARS, "log_likelihood")} | {
            "latent": np.zeros((*every, _TRACED_CELLS)),
            "nu": np.zeros((schedule.chains, schedule.kept, steps + 1, 2)),
            "last_frames": np.zeros((len(self._forecast_draws), *grid), np.float32),
        }

    @staticmethod
    def bytes_needed(shape: tuple[int, ...], schedule: Schedule) -> float:
        steps, rows, columns = shape
        traces = 8 * schedule.chains * (schedule.iterations * 8 + schedule.kept * 2 * steps)
        return 4 * traces + 4 * rows * columns * min(schedule.chains * schedule.kept, _MOST_LAST_FRAMES)

    def write(self, chain: int, iteration: int, state: State, log_likelihood: float) -> None:
        for name in _SCALARS:
            self.arrays[name][chain, iteration] = getattr(state, name)
        self.arrays["log_likelihood"][chain, iteration] = log_likelihood
        self.arrays["latent"][chain, iteration] = state.field[1:][self._cells]
        if (draw := self.schedule.draw_index(iteration)) is not None:
            self.arrays["nu"][chain, draw] = state.nu
            self.arrays["last_frames"][self._forecast_draws == chain * self.schedule.kept + draw] = (
                state.field[-1]
            )

    def datasets(self, moments: FieldMoments, threshold: float) -> dict[str, xr.Dataset]:
        """The groups of a posterior. "posterior" and "observed_data" are ArviZ's names."""
        swr, scale = self.problem.swr, self.problem.scale
        field = {
            "mean": (DIMS, moments.mean * scale, IRRADIANCE | {"long_name": "posterior mean"}),
            "sd": (DIMS, moments.sd * scale, {"long_name": "posterior standard deviation", "units": "W m-2"}),
            "exceedance": (
                DIMS,
                moments.exceeded / moments.count,
                {"long_name": "probability of exceeding the threshold", "units": "1", "threshold": threshold},
            ),
        }
        last_frames = xr.Dataset(
            {"latent": (("sample", "lat", "lon"), self.arrays["last_frames"], {"units": "W m-2"})},
            {"sample": self._forecast_draws, "lat": swr["lat"].variable, "lon": swr["lon"].variable},
        )
        initial_mean = (("lat", "lon"), self.problem.initial_mean, {"units": "W m-2"})
        return {
            "posterior": self._draws(),
            "field": xr.Dataset(field, swr.coords, moments.criteria(self.problem)),
            "trace": self._trace(),
            "last_frames": last_frames,
            "observed_data": xr.Dataset({"swr": swr, "initial_mean": initial_mean}),
        }

    def _sampled_scalars(self) -> list[str]:
        """A variance is sampled only if it has a prior."""
        model = self.problem.model
        return [
            name for name in _SCALARS if not name.endswith("_variance") or getattr(model, f"{name}_prior")
        ]

    def _draws(self) -> xr.Dataset:
        schedule, times = self.schedule, self.problem.swr["time"].to_numpy()
        kept = slice(schedule.burn_in + schedule.thin - 1, None, schedule.thin)
        scalars = {
            name: (("chain", "draw"), self.arrays[name][:, kept], _SCALARS[name])
            for name in self._sampled_scalars()
        }
        coords = {
            "chain": np.arange(schedule.chains),
            "draw": np.arange(schedule.kept),
            "time": np.insert(times, 0, times[0] - time_step(self.problem.swr)),
            "component": ["east", "north"],
        }
        return xr.Dataset(scalars | {"nu": (tuple(coords), self.arrays["nu"], _NU)}, coords)

    def _trace(self) -> xr.Dataset:
        every, swr = ("chain", "iteration"), self.problem.swr
        scales = np.broadcast_to(self.problem.scale, swr.shape)[self._cells]
        variables = {
            "log_likelihood": (
                every,
                self.arrays["log_likelihood"],
                {"long_name": "complete-data log-likelihood"},
            ),
            **{name: (every, self.arrays[name], _SCALARS[name]) for name in self._sampled_scalars()},
            "latent": ((*every, "cell"), self.arrays["latent"] * scales, IRRADIANCE),
        }
        places = {
            axis: ("cell", swr[axis].to_numpy()[at]) for axis, at in zip(DIMS, self._cells, strict=True)
        }
        iteration = np.arange(1, self.schedule.iterations + 1)
        return xr.Dataset(variables, places | {"iteration": iteration}, {"burn_in": self.schedule.burn_in})
