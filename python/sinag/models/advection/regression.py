"""The coefficients γ of the covariates, and the density of a drawn field."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sinag.engine import Engine, kernels
from sinag.models.advection.problem import Problem, State
from sinag.models.distributions import Generator


class _Equations(NamedTuple):
    """response = Σ γ design + independent errors of this variance."""

    design: np.ndarray
    response: np.ndarray
    variance: float


def draw_coefficients(state: State, problem: Problem, engine: Engine, rng: Generator) -> State:
    """γ given Y, and then given Y + Σ γ X: two conjugate draws, interwoven (Yu and Meng, 2011).

    The first alone hardly moves the coefficient of a covariate that the field could mimic, such as terrain.
    """
    covariates, errors = problem.covariates, problem.errors(replace(state, gamma=0 * state.gamma))
    in_scans = _Equations(covariates[:, 1:] * problem.is_observed, errors, state.error_variance)
    at_start = _Equations(
        covariates[:, 0], problem.initial_mean - state.field[0], problem.model.initial_variance
    )
    gamma = _draw([in_scans, at_start], problem, rng)
    return draw_coefficients_given_total(replace(state, gamma=gamma), problem, engine, rng)


def draw_coefficients_given_total(state: State, problem: Problem, engine: Engine, rng: Generator) -> State:
    """Y + Σ γ X stays as it is, so γ is told by how far each covariate fails to move with the wind."""
    total = state.field + problem.regression(state.gamma)
    response, *design = (
        standardised_innovations(path, state, problem, engine) for path in (total, *problem.covariates)
    )
    gamma = _draw([_Equations(np.stack(design), response, 1.0)], problem, rng)
    return replace(state, field=total - problem.regression(gamma), gamma=gamma)


def standardised_innovations(path: np.ndarray, state: State, problem: Problem, engine: Engine) -> np.ndarray:
    """Numbers whose inner products are those of a path's innovations, weighted by their precision."""
    if problem.has_papers_dynamics:
        moved = kernels.advance(engine, path[:-1], problem.state_space(state))
        return (path[1:] - moved).ravel() / np.float32(state.process_variance**0.5)
    system, spectra = problem.fourier_space(state), problem.torus.transform(path)
    innovations = spectra[1:] - system.multipliers()[: len(path) - 1] * spectra[:-1]
    innovations *= np.sqrt(2 * system.weight / system.variance, dtype=np.float32)
    return innovations.view(np.float32).ravel()


def innovations_log_density(state: State, problem: Problem, engine: Engine) -> float:
    """log p(Y[1 … T] | Y[0]) under any model."""
    variance, count = problem.fourier_space(state).variance, problem.observed.size
    standardised = standardised_innovations(state.field, state, problem, engine)
    log_variance = problem.torus.wavenumbers.average(np.log(2 * math.pi * variance))
    return -(count * log_variance + float(np.square(standardised).sum(dtype=float))) / 2


def _draw(equations: list[_Equations], problem: Problem, rng: Generator) -> np.ndarray:
    precision, linear = np.diag(problem.coefficient_sd**-2.0), np.zeros(len(problem.coefficient_sd))
    for design, response, variance in equations:
        rows = design.reshape(len(design), -1).astype(float)
        precision += rows @ rows.T / variance
        linear += rows @ response.ravel() / variance
    factor = np.linalg.cholesky(precision)
    return np.linalg.solve(factor.T, np.linalg.solve(factor, linear) + rng.standard_normal(len(linear)))
