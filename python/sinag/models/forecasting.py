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
from sinag.sky.clear_sky_index import LONGEST_MEMORY, clear_sky_over, cos_zenith_over, to_index
from sinag.sky.exposure import Exposure
from sinag.sky.grid import as_irradiance, time_step, with_a_step
from sinag.sky.sun import MAX_EXTRATERRESTRIAL
from sinag.sky.times import SECOND, require_subdaily

CLIMATOLOGY = "climatology"  # a forecast's basis, where it is not "scans"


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
    The attribute `basis` is "climatology" if no recent scan shows the sky, and otherwise "scans".
    """
    forecast = forecast_at_any_hour(swr, steps, members, seed, model)
    if is_all_night(forecast):
        warn(
            "The sun is down throughout, so the forecast is all 0. It starts from the last time of `swr`, "
            "in UTC. To start earlier, give open_irradiance an `end`."
        )
    warn_of_climatology(forecast)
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
    forecast = as_forecast(values, past, times, model=forecaster.name, seed=seed, **settings)
    return forecast.assign_attrs(
        basis="scans" if _shows_the_sky(past) or is_all_night(forecast) else CLIMATOLOGY
    )


def warn_of_climatology(forecast: xr.DataArray) -> None:
    if forecast.attrs["basis"] == CLIMATOLOGY:
        warn(
            f"No scan of the last {LONGEST_MEMORY} shows the sky in daylight, as before sunrise. So this "
            "forecast is climatology, and knows nothing of today's clouds."
        )


def _shows_the_sky(past: xr.DataArray) -> bool:
    times, frames = past["time"].to_numpy(), past.to_numpy()
    newest_first = np.flatnonzero(times >= times[-1] - LONGEST_MEMORY)[::-1]
    return any(
        np.isfinite(to_index(frames[[frame]], clear_sky_over(past, times[[frame]]))).any()
        for frame in newest_first
    )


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
