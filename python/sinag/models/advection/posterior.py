"""A fitted advection–diffusion model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.engine import get_engine, kernels
from sinag.models.advection.agreement import compare_with_exact
from sinag.models.advection.evidence import log_evidence
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.hierarchy import Hierarchy
from sinag.models.advection.problem import Problem, sun_scale
from sinag.models.chains import Samples
from sinag.models.distributions import DEFAULT_SEED, Generator, checked_seed, draw_seed
from sinag.models.forecast import as_forecast, check_forecast_size, valid_times
from sinag.sky.grid import time_step

KIND = "advection-diffusion posterior"

_WORRYING_GROWTH = 1.25


class Posterior(Samples):
    """The result of `AdvectionDiffusion.fit`.

    Attributes:
        draws: `alpha`, `beta` and any learned variance (chain, draw), and `nu` (chain, draw, time,
            component). ν at a time carries the field from then to the next; the first is one step
            before the data.
        field: `mean`, `sd` and `exceedance` (time, lat, lon).
        trace: the complete-data log-likelihood, α, β, any learned variance and a few cells, at every
            iteration.
        observed: the irradiance that was fitted.
        settings: those of the "model", the "smoother" and the "chain".
    """

    _kind = KIND

    def __init__(self, _groups: dict[str, xr.Dataset]) -> None:
        super().__init__(_groups)
        self.trace, self.observed = _groups["trace"], _groups["observed_data"]["swr"]
        self._model = Hierarchy(**self.settings["model"])

    @property
    def dic(self) -> float:
        """The deviance information criterion of p(Z | Y) on the observed cells. Lower is better."""
        return float(self.field.attrs["dic"])

    @property
    def waic(self) -> float:
        """The widely applicable information criterion, on the same scale as `dic`."""
        return float(self.field.attrs["waic"])

    @property
    def unstable_share(self) -> float:
        """The share of drawn steps with 2|ν|² > β or β > ¼, in which the stencil amplifies some waves."""
        nu, beta = self.draws["nu"].isel(time=slice(None, -1)), self.draws["beta"]
        return float(((2 * (nu**2).sum("component") > beta) | (beta > 1 / 4)).mean())

    def log_evidence(self, seed: int | None = DEFAULT_SEED) -> tuple[float, float]:
        """The log marginal likelihood, higher for the better model, and its standard error."""
        if self.settings["smoother"]["smoother"] != ExactSmoother.__name__:
            raise InputError(
                "The marginal likelihood needs the true posterior's draws. Fit with ExactSmoother()."
            )
        problem = Problem.of(self._model, self.observed, None)
        problem = replace(problem, initial_mean=self._groups["observed_data"]["initial_mean"].to_numpy())
        estimate = log_evidence(problem, self.draws, get_engine(), np.random.default_rng(checked_seed(seed)))
        return estimate.value, estimate.error

    def compare(self, exact: "Posterior") -> pd.DataFrame:
        """How far this fit lies from the exact sampler's fit of the same model to the same data.

        Returns:
            A row for each scalar parameter, for "nu strength" and "nu by step" (if any step lies between
            two scans), and for "field mean" and "field sd". The columns are the RMS `distance`, the
            `limit` that approximation and chance can account for, the `exact_size` to set both
            against, and whether the fit `agrees`.
        """
        if not isinstance(exact, Posterior):
            raise InputError(
                f"exact must be the result of AdvectionDiffusion.fit, not {type(exact).__name__}."
            )
        return compare_with_exact(self, exact)

    def forecast(self, steps: int = 6, members: int = 100, seed: int | None = DEFAULT_SEED) -> xr.DataArray:
        """Simulate the observations to come, as (member, time, lat, lon) in W/m².

        This is the Gaussian model's own predictive distribution, so values can be negative.
        """
        last_frames = self._groups["last_frames"]["latent"]
        check_forecast_size(steps, members, last_frames[0].size)
        seed = checked_seed(seed)
        rng = np.random.default_rng(seed)
        chosen = np.resize(rng.permutation(len(last_frames)), members)
        start, draws = last_frames.to_numpy()[chosen], self._pooled(last_frames["sample"].to_numpy()[chosen])
        nu, beta, variance = _future_advection(draws, steps, rng), draws["beta"], draws["process_variance"]
        future = kernels.propagate(
            get_engine(), start, nu, beta, variance, periodic=self._model.periodic, seed=draw_seed(rng)
        )
        _warn_of_growth(start, future, variance)

        times = valid_times(self.observed, time_step(self.observed), steps)
        scale = sun_scale(self._model, self.observed, times)
        for member in future:
            member += self._model.error_variance**0.5 * rng.standard_normal(member.shape, np.float32)
            member *= scale
        return as_forecast(future, self.observed, times, model="advection-diffusion", seed=seed)

    def _pooled(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter, fixed ones too, at the given places among all chains' draws."""
        fixed = ("process_variance", "advection_variance")
        return {name: np.full(len(samples), getattr(self._model, name)) for name in fixed} | {
            str(name): np.concatenate(variable.to_numpy())[samples] for name, variable in self.draws.items()
        }


def _future_advection(draws: dict[str, np.ndarray], steps: int, rng: Generator) -> np.ndarray:
    """ν[T … T + steps − 1]. ν[T] has only its prior, so each member can draw its own."""
    nu, path = draws["nu"][:, -2], []
    for _ in range(steps):
        noise = np.sqrt(draws["advection_variance"])[:, None] * rng.standard_normal(nu.shape)
        nu = draws["alpha"][:, None] * nu + noise
        path.append(nu)
    return np.stack(path, axis=1)


def _warn_of_growth(start: np.ndarray, future: np.ndarray, process_variance: np.ndarray) -> None:
    """A stable stencil never adds contrast: the most that a map can have is its first, plus the noise."""
    if start[0].size < 100:  # too few cells to tell growth from chance
        return
    ceiling = np.sqrt(start.var(axis=(1, 2)) + future.shape[1] * process_variance)
    with np.errstate(over="ignore", invalid="ignore"):
        grown = np.count_nonzero(~(future[:, -1].std(axis=(1, 2)) <= _WORRYING_GROWTH * ceiling))
    if grown:
        warn(
            f"{grown} of {len(future)} members grow, because their stencil is unstable "
            "(2|ν|² > β, or β > ¼). Forecast fewer steps, or use the flow model."
        )
