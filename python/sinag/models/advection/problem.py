"""What a chain is given, and where it stands."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.engine.kernels import NO_WIND, FourierSpace, KnownWind, StateSpace
from sinag.models.advection.specification import COVARIATE_EFFECT_SD, Specification
from sinag.models.advection.torus import Torus, typical_shift
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, clear_sky_over
from sinag.sky.grid import as_irradiance, fill_from_nearest, same_cells, step_minutes
from sinag.sky.motion.filters import Cells

PRE_TRAINING_FRAMES = 3

_FASTEST_IN_THE_STENCIL = 8**-0.5  # beyond this ν, 2|ν|² ≤ β ≤ ¼ cannot hold


@dataclass(frozen=True)
class State:
    """Where a chain stands. The names in `theta` are attributes too, as in `state.beta`."""

    field: np.ndarray  # Y[0 … T] on the torus, (T + 1, lat, lon)
    nu: np.ndarray  # ν[0 … T], (T + 1, 2); nu[t] carries Y[t] to Y[t + 1]
    theta: Mapping[str, float]
    gamma: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    step_size: float = 0.6  # of the exact sampler's leapfrog, tuned during burn-in

    def __getattr__(self, name: str) -> float:
        try:
            return vars(self)["theta"][name]
        except KeyError:
            raise AttributeError(name) from None

    def updated(self, **theta: float) -> "State":
        return replace(self, theta={**self.theta, **theta})


@dataclass(frozen=True)
class Problem:
    """The data in the model's units. Every array but `scale` lies on the torus."""

    model: Specification
    swr: xr.DataArray
    torus: Torus
    observed: np.ndarray  # Z[1 … T], NaN where missing
    initial_mean: np.ndarray  # of Y[0] + Σ γ X[0]
    scale: np.ndarray  # W/m² per unit of the model; broadcasts against `swr`
    covariates: np.ndarray  # X[0 … T], (covariate, T + 1, lat, lon)
    covariate_names: list[str]
    coefficient_sd: np.ndarray  # of γ's prior
    wind: KnownWind

    @classmethod
    def of(
        cls,
        model: Specification,
        swr: xr.DataArray,
        initial_mean: xr.DataArray | np.ndarray | None = None,
        covariates: xr.Dataset | None = None,
        wind: xr.Dataset | None = None,
    ) -> "Problem":
        """`covariates` and `wind` are on the grid and at the times of `swr`."""
        observed, scale = swr.to_numpy(), sun_scale(model, swr)
        bright = clear_sky_over(swr) >= DIMMEST_CLEAR_SKY if model.clear_sky else np.ones((1, 1, 1), bool)
        if model.clear_sky:
            observed = np.divide(observed, scale, out=np.full_like(observed, np.nan), where=bright)
        scans = np.flatnonzero(np.isfinite(observed).any(axis=(1, 2)))
        if len(scans) < 2:
            kind = "with data in daylight" if model.clear_sky else "with data"
            raise InputError(
                f"The fit needs at least 2 frames {kind}, and has {len(scans)}. Widen the window."
            )
        given = stacked(covariates, swr.shape)
        in_units = np.divide(given, scale, out=np.zeros_like(given), where=bright)
        early = scans[:PRE_TRAINING_FRAMES]
        first, *covariates_at_start = (
            fill_from_nearest(
                np.ma.array(frames[early], mask=np.isnan(observed[early])).mean(axis=0).filled(np.nan)
            )
            for frames in (observed, *in_units)
        )
        at_start = np.array(covariates_at_start, np.float32).reshape(len(given), 1, *first.shape)
        if initial_mean is not None:
            if model.clear_sky and not bright[0].all():
                raise InputError(
                    "initial_mean cannot be scaled by a sun that is down. Start later, or omit it."
                )
            stated = _on_grid(initial_mean, swr) / np.maximum(scale[0], np.finfo(np.float32).eps)
            first = _with_covariates(fill_from_nearest(stated), first, at_start)

        known = known_wind(wind, swr, len(swr))
        torus = _torus_for(model, swr, observed, known)
        return cls(
            model,
            swr,
            torus,
            torus.unobserved_beyond(observed),
            torus.bridged(first.astype(np.float32)),
            scale,
            torus.bridged(np.concatenate([at_start, in_units], axis=1)),
            list(map(str, covariates or ())),
            COVARIATE_EFFECT_SD / given.std(axis=(1, 2, 3), dtype=float),
            known if wind is None else replace(known, values=torus.bridged(known.values)),
        )

    @cached_property
    def is_observed(self) -> np.ndarray:
        return np.isfinite(self.observed)

    @cached_property
    def scanned(self) -> np.ndarray:
        """For each frame, whether any of it was observed."""
        return np.asarray(self.is_observed.any(axis=(1, 2)))

    @cached_property
    def count(self) -> int:
        """Of observations."""
        return int(np.count_nonzero(self.is_observed))

    @cached_property
    def has_papers_dynamics(self) -> bool:
        return not self.model._departures()

    @property
    def has_wind(self) -> bool:
        return self.wind is not NO_WIND

    def regression(self, gamma: np.ndarray) -> np.ndarray:
        """Σ γ X[0 … T]."""
        return np.tensordot(gamma.astype(np.float32), self.covariates, 1)

    def initial_mean_given(self, gamma: np.ndarray) -> np.ndarray:
        """That of Y[0]."""
        return self.initial_mean - np.tensordot(gamma.astype(np.float32), self.covariates[:, 0], 1)

    def less_covariates(self, gamma: np.ndarray) -> "Problem":
        """With the scans and the initial mean of Y alone."""
        if not gamma.size:
            return self
        observed = self.observed - self.regression(gamma)[1:]
        return replace(self, observed=observed, initial_mean=self.initial_mean_given(gamma))

    def irradiance(self, state: State) -> np.ndarray:
        """Y + Σ γ X at times 1 … T, on the map and in the model's units."""
        total = state.field + self.regression(state.gamma) if state.gamma.size else state.field
        return self.torus.on_map(total[1:])

    def errors(self, state: State) -> np.ndarray:
        """ε[1 … T], and zero where nothing was observed."""
        errors = self.less_covariates(state.gamma).observed - state.field[1:]
        errors.put(self._unobserved, 0)
        return errors

    def squared_errors(self, state: State) -> float:
        errors = self.errors(state).reshape(len(self.observed), -1)
        return float(np.vecdot(errors, errors).sum(dtype=float))

    def state_space(self, state: State) -> StateSpace:
        variances = (state.process_variance, state.error_variance, self.model.initial_variance)
        return StateSpace(self.initial_mean, state.nu, state.beta, *variances, self.wind)

    def fourier_space(self, state: State) -> FourierSpace:
        return self.model._fourier_space(state.theta, state.nu, self.torus.wavenumbers)

    @cached_property
    def _unobserved(self) -> np.ndarray:
        return np.flatnonzero(~self.is_observed)


def stacked(fields: xr.Dataset | None, shape: tuple[int, ...]) -> np.ndarray:
    """(variable, time, lat, lon), with a static one repeated."""
    maps = [] if fields is None else [np.broadcast_to(each, shape) for each in fields.data_vars.values()]
    return np.array(maps, np.float32).reshape(len(maps), *shape)


def _with_covariates(stated: np.ndarray, first_scans: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """An initial mean may be of Y alone or of earlier scans. Either gets the first scans' share of X.

    Otherwise γ would be pulled to whatever made the stated mean fit.
    """
    if not covariates.size:
        return stated
    design = covariates.reshape(len(covariates), -1).T.astype(float)
    return stated + (design @ np.linalg.lstsq(design, (first_scans - stated).ravel())[0]).reshape(
        stated.shape
    )


def known_wind(wind: xr.Dataset | None, grid: xr.DataArray, steps: int, least_substeps: int = 0) -> KnownWind:
    """From `u` and `v` in m/s to the units of ν, with the substeps that keep it stable."""
    if wind is None:
        return NO_WIND
    cells = Cells.of(grid)
    cell_metres = 1000 * np.array([cells.east_km, cells.north_km])
    per_metre_a_second = (60 * step_minutes(grid) / cell_metres / 2).astype(np.float32)
    values = (
        stacked(wind[["u", "v"]], (steps, *grid.shape[1:])).swapaxes(0, 1) * per_metre_a_second[:, None, None]
    )
    is_gentle = np.hypot(values[:, 0], values[:, 1]).max() <= _FASTEST_IN_THE_STENCIL
    # A Lax–Wendroff substep may move the field by one cell at most.
    substeps = 0 if is_gentle else math.ceil(2 * np.abs(values).max())
    return KnownWind(np.ascontiguousarray(values), max(substeps, least_substeps))


def _torus_for(model: Specification, swr: xr.DataArray, observed: np.ndarray, wind: KnownWind) -> Torus:
    shape, cell_km = (swr.shape[1], swr.shape[2]), Cells.of(swr).size_km
    if model.periodic:
        return Torus(shape, shape, cell_km)
    speeds = np.zeros(2)  # the stencil alone moves less than a cell a step
    if wind is not NO_WIND:
        speeds = 2 * np.abs(wind.values).max(axis=(0, 2, 3))
    elif model.transport == "spectral":
        speeds = typical_shift(observed)
    return Torus.with_margin(shape, cell_km, speeds)


def sun_scale(model: Specification, swr: xr.DataArray, times: np.ndarray | None = None) -> np.ndarray:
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
