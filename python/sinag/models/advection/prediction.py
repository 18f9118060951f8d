"""The field's future, simulated from draws of the posterior."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import fft

from sinag.base.errors import warn
from sinag.engine import Engine, kernels
from sinag.engine.kernels import KnownWind
from sinag.models.advection.problem import Problem
from sinag.models.advection.specification import Specification, Theta
from sinag.models.advection.torus import Wavenumbers
from sinag.models.distributions import Generator, draw_seed

Draws = Mapping[str, np.ndarray]  # each parameter's value for each member

_WORRYING_GROWTH = 1.25
_DIFFUSION_MARGIN = 4  # cells


def simulate_field(
    problem: Problem,
    start: np.ndarray,
    draws: Draws,
    steps: int,
    wind: KnownWind,
    engine: Engine,
    rng: Generator,
) -> np.ndarray:
    """Y[T + 1 … T + steps] as (member, step, lat, lon). An open edge lets in its own value."""
    model = problem.model
    nu, variance = _future_advection(draws, steps, rng), draws["process_variance"]
    if model._departures():
        future = _simulate_in_fourier_space(problem, start, draws, nu, rng)
    else:
        seed = draw_seed(rng)
        future = kernels.propagate(
            engine, start, nu, draws["beta"], variance, periodic=model.periodic, wind=wind, seed=seed
        )
    if model.transport == "stencil":
        _warn_of_growth(start, future, variance)
    return future


def _simulate_in_fourier_space(
    problem: Problem, start: np.ndarray, draws: Draws, nu: np.ndarray, rng: Generator
) -> np.ndarray:
    members, rows, columns = start.shape
    model, torus, fitted = problem.model, problem.torus, problem.torus.wavenumbers
    if not model.periodic:
        # Each edge's value reaches further out than the wind can bring anything in.
        travel = 2 * np.abs(nu.cumsum(axis=1)).max(axis=(0, 1))[::-1]
        margins = [
            2 * min(math.ceil(cells) + _DIFFUSION_MARGIN, 2 * size)
            for cells, size in zip(travel, (rows, columns), strict=True)
        ]
        torus = replace(
            torus, shape=(fft.next_fast_len(rows + margins[0]), fft.next_fast_len(columns + margins[1]))
        )
    north, east = (_nearest_on_map(*sizes) for sizes in zip(torus.map_shape, torus.shape, strict=True))
    future = np.empty((members, nu.shape[1], rows, columns), np.float32)
    for member, field in enumerate(start):
        theta = {name: float(values[member]) for name, values in draws.items() if values.ndim == 1}
        system = model._fourier_space(theta, nu[member], torus.wavenumbers)
        spectra = torus.transform(rng.standard_normal((nu.shape[1], *torus.shape), np.float32))
        # A wider torus has longer waves. They must add to η's variance, and not take it from the short ones.
        level = _typical_share(model, theta, fitted) / _typical_share(model, theta, torus.wavenumbers)
        spectra *= np.sqrt(level * system.variance, dtype=np.float32)
        latest = torus.transform(field[np.ix_(north, east)])
        for spectrum, multiplier in zip(spectra, system.multipliers(), strict=True):
            spectrum += multiplier * latest
            latest = spectrum
        future[member] = torus.on_map(torus.inverse(spectra))
    return future


def _typical_share(model: Specification, theta: Theta, k: Wavenumbers) -> float:
    """The geometric mean of η's spectrum over its arithmetic mean."""
    spectrum = model._innovation_spectrum(theta, k)
    return math.exp(k.average(np.log(spectrum))) / k.average(spectrum)


def _nearest_on_map(size: int, padded: int) -> np.ndarray:
    """Along one axis of a torus, the index of the map's nearest cell."""
    index = np.arange(padded)
    return np.where(2 * index < size + padded, np.minimum(index, size - 1), 0)


def _future_advection(draws: Draws, steps: int, rng: Generator) -> np.ndarray:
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
            '(2|ν|² > β, or β > ¼). Forecast fewer steps, or fit with transport="spectral".'
        )
