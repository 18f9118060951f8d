"""The model as its users meet it."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.progress import Progress, require_progress
from sinag.base.storage import PathLike
from sinag.models.advection.enks import EnKS
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.posterior import Posterior
from sinag.models.advection.problem import Problem
from sinag.models.advection.sampling import Run
from sinag.models.advection.smoother import Smoother
from sinag.models.advection.specification import Specification
from sinag.models.chains import Schedule, warn_if_too_short
from sinag.models.distributions import DEFAULT_SEED, Generator, draw_seed
from sinag.models.forecast import Forecaster, persist
from sinag.readers.fields import covariates_on, require_variation, wind_on
from sinag.sky.grid import as_irradiance
from sinag.sky.sun import DARK

MOST_FRAMES = 1000
PAPERS_THRESHOLD = 400.0  # W/m²

NOWCAST_FRAMES = 7

_NOWCAST_ITERATIONS, _NOWCAST_BURN_IN = 40, 16


@dataclass(frozen=True)
class AdvectionDiffusion(Specification, Forecaster):
    """The Bayesian advection–diffusion model of Lacubtan et al. (2025). The defaults are the paper's.

    Args:
        process_variance: σ_η², of the field's innovations, in (W/m²)².
        error_variance: σ_ε², of the satellite's error, in (W/m²)².
        advection_variance: σ_ν², of the innovations of ν.
        initial_variance: of each cell of Y₀ about its mean, in (W/m²)².
        initial_advection_mean: of ν₀, (east, north).
        initial_advection_variance: of each component of ν₀.
        alpha_prior: (mean, variance) of α's normal prior, which is cut to (0, 1).
        beta_range: (low, high) of β's uniform prior.
        process_variance_prior: (shape, scale) of an inverse-gamma prior, to learn σ_η².
        advection_variance_prior: the same, to learn σ_ν².
        boundary: "periodic" wraps clouds round the map; with "open" they leave it, and new ones come in.
        clear_sky: take the sun's daily course out before the fit, and put it back after.
        transport: "stencil", the paper's five points; or "spectral", an exact shift and diffusion that
            is stable at any wind.
        anisotropic: learn a diffusion matrix, so that clouds can spread faster one way. β is the mean
            of its diagonal.
        innovations: "white", or "matern" for innovations that neighbouring cells share, with a range
            that is learned.
        error_variance_prior: (shape, scale) of an inverse-gamma prior, to learn σ_ε².
        range_prior: (median in km, sd of the logarithm) of the log-normal prior on that range.
    """

    name = "advection-diffusion"

    def fit(
        self,
        swr: xr.DataArray,
        smoother: Smoother | None = None,
        *,
        iterations: int = 2000,
        burn_in: int | None = None,
        thin: int = 1,
        chains: int = 1,
        seed: int | None = DEFAULT_SEED,
        initial_mean: xr.DataArray | np.ndarray | None = None,
        covariates: xr.Dataset | None = None,
        wind: xr.Dataset | Literal["images"] | None = None,
        threshold: float = PAPERS_THRESHOLD,
        checkpoint: PathLike | None = None,
        field_draws: PathLike | None = None,
        progress: Progress | None = None,
    ) -> Posterior:
        """Sample the posterior by Gibbs sampling.

        Args:
            swr: irradiance on (time, lat, lon), in W/m², NaN where missing.
            smoother: `EnKS()` or `ExactSmoother()`. The default is the EnKS, if it can fit this model.
            iterations: of each chain, burn-in included.
            burn_in: iterations to drop; half of them by default.
            thin: keep one in this many of the rest.
            initial_mean: of Y₀ on (lat, lon); by default the mean of the first three frames. It may hold the
                covariates' part or not.
            covariates: fields on (lat, lon) or (time, lat, lon), each with `units`, on any grid that covers
                the data's. Each gets a coefficient γ, in W/m² for one of its units.
            wind: `u` and `v` with units of speed, on the same dimensions; or "images", for the motion of the
                clouds themselves. ν is then what that wind leaves over.
            threshold: of the exceedance probability, in W/m².
            checkpoint: a file to save the run to as it goes, and to go on from if it exists.
            field_draws: a NetCDF file to hold every kept draw of the whole field.
            progress: called after each iteration with the number done and the total.
        """
        if smoother is None:
            smoother = ExactSmoother() if self._departures() else EnKS()
        if not isinstance(smoother, Smoother):
            raise InputError(f"smoother must be sinag.EnKS() or sinag.ExactSmoother(), not {smoother!r}.")
        self._require_workable(smoother, has_wind=wind is not None)
        if not (isinstance(threshold, Real) and math.isfinite(threshold)):
            raise InputError(f"threshold must be a number in W/m², not {threshold!r}.")
        require_progress(progress)
        schedule = Schedule.of(iterations, burn_in, thin, chains, seed)
        swr = as_irradiance(swr)
        if len(swr) > MOST_FRAMES:
            raise InputError(
                f"The data span {len(swr):,} frames, and a fit takes at most {MOST_FRAMES:,}. "
                "Choose a window of a few hours (--start and --end)."
            )
        times, inputs = swr["time"].to_numpy(), {}
        if covariates is not None:
            inputs["covariates"] = require_variation(covariates_on(covariates, swr, times))
        if wind is not None:
            inputs["wind"] = wind_on(wind, swr, times)
        problem = Problem.of(self, swr, initial_mean, **inputs)
        _warn_of_night(problem)
        run = Run(problem, smoother, schedule, threshold, checkpoint, field_draws)
        posterior = Posterior(run.sample(progress) | inputs, self)
        faster = ", or use the exact smoother" if isinstance(smoother, EnKS) else ""
        warn_if_too_short(posterior.summary(), f"Run more iterations{faster}.")
        return posterior

    def _require_workable(self, smoother: Smoother, *, has_wind: bool) -> None:
        if not (departures := " and ".join(self._departures())):
            return
        if has_wind:
            raise InputError(
                f"A wind that varies over the map cannot go with {departures}, which only Fourier space can "
                "fit. Drop the wind, or keep it with the stencil, one β and white innovations."
            )
        if isinstance(smoother, EnKS):
            raise InputError(f"The EnKS cannot fit {departures}. Use ExactSmoother() (--smoother exact).")

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        """Fit the latest frames with a short exact chain, which is enough for a forecast, and run it on."""
        posterior = fit_for_nowcast(self, past[-NOWCAST_FRAMES:], _NOWCAST_ITERATIONS, _NOWCAST_BURN_IN, rng)
        if posterior is None:
            return persist(past, times, members)
        return np.nan_to_num(posterior.forecast(len(times), members, draw_seed(rng)).to_numpy())


def fit_for_nowcast(
    model: Specification, recent: xr.DataArray, iterations: int, burn_in: int, rng: Generator
) -> Posterior | None:
    """One exact chain; or None, with a warning that the caller will fall back on persistence."""
    try:
        problem = Problem.of(model, recent)
    except InputError:
        warn("The latest frames have too little daylight for a fit, so this forecast is persistence.")
        return None
    schedule = Schedule.of(iterations, burn_in, 1, 1, draw_seed(rng))
    return Posterior(Run(problem, ExactSmoother(), schedule, 0.0, None, None).sample(None), model)


def _warn_of_night(problem: Problem) -> None:
    frames = problem.observed[problem.scanned]
    if dark := np.count_nonzero(np.nanmax(np.abs(frames), axis=(1, 2)) < DARK):
        warn(
            f"{dark} of the {len(frames)} scans are dark, and the model takes the night for weather. "
            "Choose a window in daylight, and check its time zone."
        )
