"""What a run remembers of its iterations, and the datasets made from that."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from sinag.models.advection.problem import Problem, State
from sinag.models.advection.tally import Tally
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


@dataclass(frozen=True)
class Position:
    """How far a run has come. It is replaced whole, so an interruption never finds it half updated."""

    done: int  # iterations, over all chains
    state: State
    tally: Tally

    def to_arrays(self) -> dict[str, np.ndarray]:
        parts = {"state": self.state, "tally": self.tally}
        named = {f"{part}_{name}": value for part in parts for name, value in vars(parts[part]).items()}
        return {name: np.asarray(value) for name, value in (named | {"done": self.done}).items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Position":
        plain: dict[str, Any] = {
            name: array if array.ndim else array.item() for name, array in arrays.items()
        }
        state = State(*(plain[f"state_{field.name}"] for field in fields(State)))
        tally = Tally(*(plain[f"tally_{field.name}"] for field in fields(Tally)))
        return cls(int(arrays["done"]), state, tally)


class Record:
    """Arrays with a place for each iteration. Writing an iteration again changes nothing."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem, self.schedule = problem, schedule
        steps, *grid = problem.observed.shape
        every, kept = (schedule.chains, schedule.iterations), schedule.chains * schedule.kept
        self._forecast_draws = np.linspace(0, kept - 1, min(kept, _MOST_LAST_FRAMES)).round().astype(int)
        self._cells = np.unravel_index(
            schedule.rng().choice(np.flatnonzero(problem.seen), _TRACED_CELLS), (steps, *grid)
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

    def datasets(self, tally: Tally, threshold: float) -> dict[str, xr.Dataset]:
        """The groups of a posterior. "posterior" and "observed_data" are ArviZ's names."""
        swr, scale = self.problem.swr, self.problem.scale
        field = {
            "mean": (DIMS, tally.mean * scale, IRRADIANCE | {"long_name": "posterior mean"}),
            "sd": (DIMS, tally.sd * scale, {"long_name": "posterior standard deviation", "units": "W m-2"}),
            "exceedance": (
                DIMS,
                tally.exceeded / tally.count,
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
            "field": xr.Dataset(field, swr.coords, tally.criteria(self.problem)),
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
