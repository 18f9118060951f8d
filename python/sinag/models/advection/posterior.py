"""A fitted advection–diffusion model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.engine import get_engine
from sinag.engine.kernels import NO_WIND, KnownWind
from sinag.models.advection.agreement import compare_with_exact
from sinag.models.advection.evidence import log_evidence
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.prediction import simulate_field
from sinag.models.advection.problem import Problem, known_wind, stacked, sun_scale
from sinag.models.advection.specification import Specification
from sinag.models.chains import Samples
from sinag.models.distributions import DEFAULT_SEED, Generator, checked_seed
from sinag.models.forecast import as_forecast, check_forecast_size, valid_times
from sinag.readers.fields import covariates_on, wind_on
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, clear_sky_over
from sinag.sky.grid import time_step

KIND = "advection-diffusion posterior"


class Posterior(Samples):
    """The result of `AdvectionDiffusion.fit`.

    Attributes:
        draws: `alpha`, `beta` and any learned variance (chain, draw), and `nu` (chain, draw, time,
            component). ν at a time carries the field from then to the next; the first is one step
            before the data. The options add `diffusion` (chain, draw, entry), `range_km` (chain, draw)
            and `gamma` (chain, draw, covariate).
        field: `mean`, `sd` and `exceedance` (time, lat, lon), of the irradiance without the
            satellite's error: Y, and the covariates' part if there are any.
        trace: the complete-data log-likelihood, α, β, any learned variance and a few cells, at every
            iteration.
        observed: the irradiance that was fitted.
        settings: those of the "model", the "smoother" and the "chain".
    """

    _kind = KIND

    def __init__(self, _groups: dict[str, xr.Dataset], _model: Specification | None = None) -> None:
        super().__init__(_groups)
        self.trace, self.observed = _groups["trace"], _groups["observed_data"]["swr"]
        self._fitted_model = _model
        if _model is None and "subclass" not in self.settings["model"]:
            self._fitted_model = Specification(**self.settings["model"])

    @property
    def _model(self) -> Specification:
        if self._fitted_model is None:
            raise InputError(
                f"This posterior is of {self.settings['model']['subclass']}, whose terms are not "
                "in the file. Its draws can be read, but to forecast or score it, fit that model again."
            )
        return self._fitted_model

    @cached_property
    def _problem(self) -> Problem:
        problem = Problem.of(
            self._model, self.observed, None, self._groups.get("covariates"), self._groups.get("wind")
        )
        initial_mean = self._groups["observed_data"]["initial_mean"].to_numpy()
        return replace(problem, initial_mean=problem.torus.bridged(initial_mean))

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
        if self.settings["model"].get("transport") == "spectral":
            return 0.0
        speed, beta = np.sqrt((self.draws["nu"][:, :, :-1] ** 2).sum("component")), self.draws["beta"]
        wind = known_wind(self._groups.get("wind"), self.observed, len(self.observed))
        if wind.values.size and not wind.substeps:
            speed = speed + np.linalg.norm(wind.values, axis=1).max(axis=(1, 2))
        return float(((2 * speed**2 > beta) | (beta > 1 / 4)).mean())

    def log_evidence(self, seed: int | None = DEFAULT_SEED) -> tuple[float, float]:
        """The log marginal likelihood, higher for the better model, and its standard error."""
        if self.settings["smoother"]["smoother"] != ExactSmoother.__name__:
            raise InputError(
                "The marginal likelihood needs the true posterior's draws. Fit with ExactSmoother()."
            )
        estimate = log_evidence(
            self._problem, self.draws, get_engine(), np.random.default_rng(checked_seed(seed))
        )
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

    def forecast(
        self,
        steps: int = 6,
        members: int = 100,
        seed: int | None = DEFAULT_SEED,
        *,
        covariates: xr.Dataset | None = None,
        wind: xr.Dataset | Literal["images"] | None = None,
    ) -> xr.DataArray:
        """Simulate the observations to come, as (member, time, lat, lon) in W/m².

        This is the Gaussian model's own predictive distribution, so values can be negative.

        Args:
            steps: how many of the data's time steps to look ahead.
            members: equally likely futures.
            seed: fixes them; None draws a new one, which is kept in the result's attributes.
            covariates: the future values of those that change. One that is not given keeps its last
                values, with a warning.
            wind: the same for the wind, if the fit had one. "images" holds the clouds' last motion.
        """
        model = self._model
        check_forecast_size(steps, members, self.observed[0].size)
        seed, times = checked_seed(seed), valid_times(self.observed, time_step(self.observed), steps)
        future_covariates = self._future("covariates", covariates, covariates_on, times)
        # β was fitted beside substeps or without them, so a wind that drops keeps them.
        least_substeps = min(self._problem.wind.substeps, 1)
        future_wind = known_wind(
            self._future("wind", wind, wind_on, times), self.observed, steps, least_substeps
        )

        rng = np.random.default_rng(seed)
        future, draws = self._simulate_field(steps, members, rng, wind=future_wind)
        scale, regressors = (
            sun_scale(model, self.observed, times),
            stacked(future_covariates, future.shape[1:]),
        )
        if model.clear_sky and regressors.size:
            regressors *= clear_sky_over(self.observed, times) >= DIMMEST_CLEAR_SKY
        for index, member in enumerate(future):
            error_sd = float(draws["error_variance"][index]) ** 0.5
            member += error_sd * rng.standard_normal(member.shape, np.float32)
            member *= scale
            if regressors.size:
                member += np.tensordot(draws["gamma"][index], regressors, 1)
        return as_forecast(future, self.observed, times, model="advection-diffusion", seed=seed)

    def _simulate_field(
        self, steps: int, members: int, rng: Generator, *, wind: KnownWind = NO_WIND, noise: bool = True
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The field's future in the model's units, and the draw that each member follows."""
        last_frames = self._groups["last_frames"]["latent"]
        chosen = np.resize(rng.permutation(len(last_frames)), members)
        start, draws = last_frames.to_numpy()[chosen], self._pooled(last_frames["sample"].to_numpy()[chosen])
        if not noise:
            draws["process_variance"] = draws["advection_variance"] = np.zeros(members)
        return simulate_field(self._problem, start, draws, steps, wind, get_engine(), rng), draws

    def _future(
        self, group: str, given: object, align: Callable[..., xr.Dataset], times: np.ndarray
    ) -> xr.Dataset | None:
        """The covariates or the wind at `times`: as given, or else as they last were."""
        fitted = self._groups.get(group)
        if fitted is None:
            if given is not None:
                raise InputError(
                    f"{group} was given to a posterior that was fitted without it. Drop it, or fit again."
                )
            return None
        new = xr.Dataset() if given is None else align(given, self.observed, times)
        for name, values in new.items():
            if name not in fitted:
                raise InputError(
                    f"{group}: the fit had no {name!r}, only {', '.join(map(str, fitted))}. Drop it."
                )
            if (units := values.attrs["units"]) != fitted[name].attrs["units"]:
                raise InputError(
                    f"{group}: {name} is in {units}, and was fitted in {fitted[name].attrs['units']}. "
                    "Convert it."
                )
        if held := [str(name) for name in fitted if name not in new and "time" in fitted[name].dims]:
            warn(f"The forecast holds the last values of {', '.join(held)}. Give future ones as `{group}`.")
        last = fitted.isel(time=-1, drop=True, missing_dims="ignore")
        return xr.Dataset({name: new.get(name, last[name]).variable for name in fitted})

    def _pooled(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter, fixed ones too, at the given places among all chains' draws."""
        fixed = {name: np.full(len(samples), value) for name, value in self._model._starting_theta().items()}
        return fixed | {
            str(name): np.concatenate(variable.to_numpy())[samples] for name, variable in self.draws.items()
        }
