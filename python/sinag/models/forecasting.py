"""One call for every forecaster."""

import os
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import Builder, PathLike, build_stored
from sinag.models.distributions import DEFAULT_SEED, checked_seed
from sinag.models.flow import model as flow
from sinag.models.forecast import (
    DEFAULT_MEMBERS,
    DEFAULT_STEPS,
    Forecaster,
    as_forecast,
    check_forecast_size,
    valid_times,
)
from sinag.models.persistence import Persistence
from sinag.sky.clear_sky_index import cos_zenith_over
from sinag.sky.exposure import Exposure
from sinag.sky.grid import as_irradiance, time_step, with_a_step
from sinag.sky.sun import MAX_EXTRATERRESTRIAL
from sinag.sky.times import SECOND, require_subdaily


def _best_advection_diffusion() -> Forecaster:
    from sinag.models.advection.nowcaster import MovingFrameForecaster

    return MovingFrameForecaster()


def _steps() -> Forecaster:
    from sinag.models.steps import Steps

    return Steps()


MODELS = {
    "flow": flow.CloudFlow,
    "advection-diffusion": _best_advection_diffusion,
    "persistence": Persistence,
    "steps": _steps,
}


def nowcast(
    swr: xr.DataArray,
    steps: int = DEFAULT_STEPS,
    members: int = DEFAULT_MEMBERS,
    seed: int | None = DEFAULT_SEED,
    model: Forecaster | PathLike = "flow",
) -> xr.DataArray:
    """Forecast the irradiance that follows `swr`, as (member, time, lat, lon) in W/m².

    Args:
        swr: irradiance on (time, lat, lon), NaN where missing. Its last time is the issue time.
        steps: how many of its time steps to look ahead.
        members: equally likely futures.
        seed: fixes them; None draws a new one, which is kept in the result's attributes.
        model: "flow", "advection-diffusion", "persistence" or "steps"; a model; or a saved one's path.
            "advection-diffusion" is the paper's model at its best: with the sun, open edges and the spectral
            options, in a frame that moves with the clouds. `AdvectionDiffusion()` has the paper's equations
            and settings. Either is fitted to the last 7 frames alone, by a short exact chain.

    Values are finite, from 0 up to what reaches the top of the atmosphere, and exactly 0 at night.
    """
    forecast = forecast_at_any_hour(swr, steps, members, seed, model)
    if is_all_night(forecast):
        warn(
            "The sun is down throughout, so the forecast is all 0. It starts from the last time of `swr`, "
            "in UTC. To start earlier, give open_irradiance an `end`."
        )
    return forecast


def is_all_night(forecast: xr.DataArray) -> bool:
    return not cos_zenith_over(forecast).any()


def forecast_at_any_hour(
    swr: xr.DataArray, steps: int, members: int, seed: int | None, model: Forecaster | PathLike
) -> xr.DataArray:
    """`nowcast` for callers that go through whole days, to whom the night is no surprise."""
    forecaster, seed, past = resolve_model(model), checked_seed(seed), with_a_step(as_irradiance(swr))
    check_forecast_size(steps, members, past.sizes["lat"] * past.sizes["lon"])
    require_subdaily(round(Exposure.of(past).length) * SECOND)
    require_subdaily(step := time_step(past))
    times = valid_times(past, step, steps)
    values = forecaster._simulate(past, times, int(members), np.random.default_rng(seed))
    brightest = MAX_EXTRATERRESTRIAL * cos_zenith_over(past, times)
    for member in values:  # several times as fast as one clip between a number and an array
        np.minimum(member.clip(0, np.inf, out=member), brightest, out=member)
    settings: dict[str, str] = {"model_settings": repr(forecaster)} if is_dataclass(forecaster) else {}
    return as_forecast(values, past, times, model=forecaster.name, seed=seed, **settings)


def resolve_model(model: Forecaster | PathLike) -> Forecaster:
    if isinstance(model, Forecaster):
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]()
    if not (isinstance(model, str | os.PathLike) and Path(model).expanduser().is_file()):
        raise InputError(
            f"The model {str(model)!r} is neither a known name ({', '.join(MODELS)}) "
            "nor a file from `sinag train`."
        )
    from sinag.models.recursive_gp import model as gp  # which is slow to import

    builders: dict[str, Builder] = {flow.KIND: flow.load_flow, gp.KIND: gp.load_gp}
    return build_stored(
        model, builders, "this file holds no trained model. Give one that `sinag train` wrote."
    )
