"""What a chain is given, and where it stands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.engine.kernels import StateSpace
from sinag.models.advection.hierarchy import Hierarchy
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, clear_sky_over
from sinag.sky.grid import as_irradiance, fill_from_nearest, same_cells

PRE_TRAINING_FRAMES = 3


@dataclass(frozen=True)
class State:
    field: np.ndarray  # Y[0 … T], (T + 1, lat, lon)
    nu: np.ndarray  # ν[0 … T], (T + 1, 2); nu[t] carries Y[t] to Y[t + 1]
    beta: float
    alpha: float
    process_variance: float
    advection_variance: float
    step_size: float = 0.4  # the exact sampler's step size, tuned during burn-in


@dataclass(frozen=True)
class Problem:
    model: Hierarchy
    swr: xr.DataArray
    observed: np.ndarray  # Z[1 … T] in the model's units, NaN where missing
    initial_mean: np.ndarray
    scale: np.ndarray  # W/m² per unit of the model; broadcasts against `observed`

    @classmethod
    def of(
        cls, model: Hierarchy, swr: xr.DataArray, initial_mean: xr.DataArray | np.ndarray | None
    ) -> "Problem":
        observed, scale = swr.to_numpy(), sun_scale(model, swr)
        if model.clear_sky:
            bright = clear_sky_over(swr) >= DIMMEST_CLEAR_SKY
            observed = np.divide(observed, scale, out=np.full_like(observed, np.nan), where=bright)
        frames = observed[np.isfinite(observed).any(axis=(1, 2))]
        if len(frames) < 2:
            kind = "with data in daylight" if model.clear_sky else "with data"
            raise InputError(
                f"The fit needs at least 2 frames {kind}, and has {len(frames)}. Widen the window."
            )
        if initial_mean is None:
            first = np.ma.masked_invalid(frames[:PRE_TRAINING_FRAMES]).mean(axis=0).filled(np.nan)
        else:
            first = _on_grid(initial_mean, swr) / np.maximum(scale[0], np.finfo(np.float32).eps)
            if model.clear_sky and not bright[0].all():
                raise InputError(
                    "initial_mean cannot be scaled by a sun that is down. Start later, or omit it."
                )
        return cls(model, swr, observed, fill_from_nearest(first).astype(np.float32), scale)

    @cached_property
    def is_observed(self) -> np.ndarray:
        return np.isfinite(self.observed)

    @cached_property
    def scanned(self) -> np.ndarray:
        """For each frame, whether any of it was observed."""
        return np.asarray(self.is_observed.any(axis=(1, 2)))

    def state_space(self, state: State) -> StateSpace:
        model = self.model
        variances = (state.process_variance, model.error_variance, model.initial_variance)
        return StateSpace(self.initial_mean, state.nu, state.beta, *variances, model.periodic)


def sun_scale(model: Hierarchy, swr: xr.DataArray, times: np.ndarray | None = None) -> np.ndarray:
    """The clear sky at `times` over its mean in the fit, so that the variances keep their size in W/m²."""
    if not model.clear_sky:
        return np.ones((len(swr if times is None else times), 1, 1), np.float32)
    fitted = clear_sky_over(swr)
    bright = fitted[fitted >= DIMMEST_CLEAR_SKY]
    reference = np.float32(bright.mean() if bright.size else DIMMEST_CLEAR_SKY)
    return (fitted if times is None else clear_sky_over(swr, times)) / reference


def _on_grid(given: xr.DataArray | np.ndarray, swr: xr.DataArray) -> np.ndarray:
    """`initial_mean` as (lat, lon) values. A bare array is taken to run south to north."""
    if isinstance(given, xr.DataArray):
        if given.ndim != 2:
            raise InputError(
                f"initial_mean must be one map, not an array on {given.dims}. Take its mean over time."
            )
        given = as_irradiance(given.assign_coords(time=swr["time"].to_numpy()[0]))[0]
        if given.shape == swr.shape[1:] and not same_cells(given, swr):
            raise InputError("initial_mean lies on other coordinates than the data. Cut both from one grid.")
    try:
        values = np.asarray(given, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_mean must be a map of numbers in W/m² ({error}).") from error
    if values.shape != swr.shape[1:]:
        raise InputError(f"initial_mean has shape {values.shape}, and must have the data's {swr.shape[1:]}.")
    if not np.isfinite(values).any():
        raise InputError("initial_mean has no values. Omit it, to use the mean of the first frames.")
    return np.where(np.isfinite(values), values, np.nan)
