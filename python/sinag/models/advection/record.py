"""What a run remembers of its iterations, and the datasets made from that."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import warn
from sinag.models.advection.moments import FieldMoments
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.specification import diffusion_matrix
from sinag.models.chains import Schedule
from sinag.sky.conventions import IRRADIANCE
from sinag.sky.exposure import with_exposure
from sinag.sky.grid import DIMS, time_step

_MOST_LAST_FRAMES = 200
_TRACED_CELLS = 3

_DESCRIPTIONS = {
    "alpha": ("autoregression coefficient of the advection", "1"),
    "beta": ("diffusion", "1"),
    "process_variance": ("variance of the field's innovations", "W2 m-4"),
    "error_variance": ("variance of the satellite's error", "W2 m-4"),
    "advection_variance": ("variance of the advection's innovations", "1"),
    "diffusion_contrast": ("eastward less northward diffusion, over their sum", "1"),
    "diffusion_correlation": ("cross diffusion over the geometric mean of the other two", "1"),
    "diffusion": ("diffusion matrix", "1"),
    "range_km": ("range of the innovations' Matern covariance", "km"),
    "nu": ("advection: half the cells moved from this time to the next", "1"),
    "gamma": ("W m-2 for one unit of the covariate", "1"),
}

# CF asks that every variable say what it is.
_LABELS = {
    "chain": {"long_name": "Markov chain"},
    "draw": {"long_name": "kept draw"},
    "iteration": {"long_name": "iteration, burn-in included"},
    "sample": {"long_name": "place among the kept draws of all chains"},
    "component": {"long_name": "direction of the advection"},
    "entry": {"long_name": "entry of the diffusion matrix"},
    "covariate": {"long_name": "covariate"},
    "time": {"standard_name": "time"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "latent": {"long_name": "latent field"},
    "initial_mean": {"long_name": "prior mean of the field, one step before the data"},
}

# Each attribute's name in a checkpoint, which the format fixes.
_STATE_KEYS = {"field": "state_field", "nu": "state_nu", "step_size": "state_leapfrog"}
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
        values = {
            "done": self.done,
            **{key: getattr(self.state, name) for name, key in _STATE_KEYS.items()},
            **{f"state_{name}": value for name, value in self.state.theta.items()},
            **({"state_gamma": self.state.gamma} if self.state.gamma.size else {}),
            **{key: getattr(self.moments, name) for name, key in _MOMENT_KEYS.items()},
        }
        return {key: np.asarray(value) for key, value in values.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], problem: Problem) -> "Snapshot":
        plain: dict[str, Any] = {key: array if array.ndim else array.item() for key, array in arrays.items()}
        # Format 1 had no σ_ε² in its state, and no margin round open edges.
        if plain["state_field"].shape[1:] != problem.torus.shape:
            warn(
                "The checkpoint's open edges repeated the edge's value, and the rest of the chain takes "
                "what lies beyond as unknown. Its draws will mix the two. For one model, fit afresh."
            )
        theta = {
            name: plain.get(f"state_{name}", value) for name, value in problem.model._starting_theta().items()
        }
        plain["state_field"] = problem.torus.bridged(plain["state_field"])
        stored = {name: plain[key] for name, key in _STATE_KEYS.items()}
        state = State(**stored, theta=theta, gamma=plain.get("state_gamma", np.zeros(0)))
        return cls(
            plain["done"], state, FieldMoments(**{name: plain[key] for name, key in _MOMENT_KEYS.items()})
        )


class Record:
    """Arrays with a place for each iteration. Writing an iteration again changes nothing."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem, self.schedule, self._sampled = problem, schedule, problem.model._sampled()
        steps, *grid = problem.swr.shape
        every, kept = (schedule.chains, schedule.iterations), schedule.chains * schedule.kept
        self._forecast_draws = np.linspace(0, kept - 1, min(kept, _MOST_LAST_FRAMES)).round().astype(int)
        observed = np.flatnonzero(problem.torus.on_map(problem.is_observed))
        self._cells = np.unravel_index(schedule.rng().choice(observed, _TRACED_CELLS), (steps, *grid))
        self.arrays: dict[str, np.ndarray] = {
            name: np.zeros(every) for name in (*self._sampled, "log_likelihood")
        } | {
            "latent": np.zeros((*every, _TRACED_CELLS)),
            "nu": np.zeros((schedule.chains, schedule.kept, steps + 1, 2)),
            "last_frames": np.zeros((len(self._forecast_draws), *grid), np.float32),
        }
        if problem.covariates.size:
            self.arrays["gamma"] = np.zeros((*every, len(problem.covariates)))

    @staticmethod
    def bytes_needed(shape: tuple[int, ...], schedule: Schedule) -> float:
        steps, rows, columns = shape
        traces = 8 * schedule.chains * (schedule.iterations * 12 + schedule.kept * 2 * steps)
        return 4 * traces + 4 * rows * columns * min(schedule.chains * schedule.kept, _MOST_LAST_FRAMES)

    def write(
        self, chain: int, iteration: int, state: State, irradiance: np.ndarray, log_likelihood: float
    ) -> None:
        for name in self._sampled:
            self.arrays[name][chain, iteration] = state.theta[name]
        if state.gamma.size:
            self.arrays["gamma"][chain, iteration] = state.gamma
        self.arrays["log_likelihood"][chain, iteration] = log_likelihood
        self.arrays["latent"][chain, iteration] = irradiance[self._cells]
        if (draw := self.schedule.draw_index(iteration)) is not None:
            self.arrays["nu"][chain, draw] = state.nu
            is_kept = self._forecast_draws == chain * self.schedule.kept + draw
            self.arrays["last_frames"][is_kept] = self.problem.torus.on_map(state.field[-1])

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
        initial_mean = xr.Variable(
            ("lat", "lon"), self.problem.torus.on_map(self.problem.initial_mean), {"units": "W m-2"}
        )
        draws = self._draws()
        error_variance = float(np.mean(draws.get("error_variance", self.problem.model.error_variance)))
        groups = {
            "posterior": draws,
            "field": xr.Dataset(field, swr.coords, moments.criteria(self.problem, error_variance)),
            "trace": self._trace(),
            "last_frames": last_frames,
            "observed_data": xr.Dataset({"swr": with_exposure(swr), "initial_mean": initial_mean}),
        }
        return {name: _labelled(group) for name, group in groups.items()}

    def _draws(self) -> xr.Dataset:
        schedule, times = self.schedule, self.problem.swr["time"].to_numpy()
        kept, each = slice(schedule.burn_in + schedule.thin - 1, None, schedule.thin), ("chain", "draw")
        theta = {name: self.arrays[name][:, kept] for name in self._sampled}
        variables: dict[str, tuple] = {name: (each, values) for name, values in theta.items()}
        coords = {
            "chain": np.arange(schedule.chains),
            "draw": np.arange(schedule.kept),
            "time": np.insert(times, 0, times[0] - time_step(self.problem.swr)),
            "component": ["east", "north"],
        }
        if self.problem.model.anisotropic:
            variables["diffusion"] = ((*each, "entry"), np.stack(diffusion_matrix(theta), axis=-1))
            coords["entry"] = ["east", "north", "cross"]
        if covariates := self.problem.covariate_names:
            variables["gamma"] = ((*each, "covariate"), self.arrays["gamma"][:, kept])
            coords["covariate"] = covariates
        variables["nu"] = ((*each, "time", "component"), self.arrays["nu"])
        return xr.Dataset(
            {name: (*variable, _attributes(name)) for name, variable in variables.items()}, coords
        )

    def _trace(self) -> xr.Dataset:
        every, swr = ("chain", "iteration"), self.problem.swr
        scales = np.broadcast_to(self.problem.scale, swr.shape)[self._cells]
        variables: dict[str, tuple] = {
            "log_likelihood": (
                every,
                self.arrays["log_likelihood"],
                {"long_name": "complete-data log-likelihood"},
            ),
            **{name: (every, self.arrays[name], _attributes(name)) for name in self._sampled},
            "latent": ((*every, "cell"), self.arrays["latent"] * scales, IRRADIANCE),
        }
        places = {
            axis: ("cell", swr[axis].to_numpy()[at]) for axis, at in zip(DIMS, self._cells, strict=True)
        }
        coords: dict[str, Any] = places | {"iteration": np.arange(1, self.schedule.iterations + 1)}
        if covariates := self.problem.covariate_names:
            variables["gamma"] = ((*every, "covariate"), self.arrays["gamma"], _attributes("gamma"))
            coords["covariate"] = covariates
        return xr.Dataset(variables, coords, {"burn_in": self.schedule.burn_in})


def _labelled(group: xr.Dataset) -> xr.Dataset:
    labelled = group.copy()
    for name, variable in labelled.variables.items():
        variable.attrs = _LABELS.get(str(name), {}) | variable.attrs
    return labelled


def _attributes(name: str) -> dict[str, str]:
    """A parameter that a subclass adds has only its name."""
    return dict(zip(("long_name", "units"), _DESCRIPTIONS.get(name, (name,)), strict=False))
