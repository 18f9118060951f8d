"""Algorithm 2 of Lacubtan et al. (2025)."""

from dataclasses import replace

import numpy as np

from sinag.base.errors import InputError
from sinag.engine import Engine, kernels
from sinag.models.advection.conditionals import (
    SufficientStatistics,
    advection_log_prior,
    draw_advection_variance,
    draw_autoregression,
    draw_diffusion,
    draw_error_variance,
    draw_last_advection,
    draw_process_variance,
    gaussian_log_density,
    sufficient_statistics,
)
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.regression import draw_coefficients, innovations_log_density
from sinag.models.advection.smoother import Moves
from sinag.models.distributions import Generator

_UNBOUNDED = (
    "The field grew without bound: the wind is too strong for the stencil across the data's gaps. "
    'Choose a window with fewer missing scans, a smaller advection_variance, or transport="spectral".'
)


def sweep(
    state: State, problem: Problem, moves: Moves, engine: Engine, iteration: int, rng: Generator
) -> tuple[State, float]:
    """One iteration. Returns the new state and its complete-data log-likelihood."""
    model = problem.model
    state = moves.draw_field(state, iteration, rng)
    if state.gamma.size:
        state = draw_coefficients(state, problem, engine, rng)
    if problem.has_papers_dynamics:
        statistics = field_statistics(state, problem, engine)
        state = replace(state, nu=moves.draw_advection(statistics, state, model, rng))
        state = state.updated(beta=draw_diffusion(statistics, state, model, rng))
        state = state.updated(process_variance=draw_process_variance(statistics, state, model, rng))
        innovations = statistics.log_density(state)
    else:  # nothing is conjugate to other dynamics, and the smoother's collapsed step has moved them
        state = replace(state, nu=draw_last_advection(state, rng))
        innovations = innovations_log_density(state, problem, engine)
    if not np.isfinite(innovations):
        raise InputError(_UNBOUNDED)
    state = state.updated(alpha=draw_autoregression(state, model, rng))
    state = state.updated(advection_variance=draw_advection_variance(state, model, rng))
    squared_errors = problem.squared_errors(state)
    state = state.updated(
        error_variance=draw_error_variance(problem.count, squared_errors, state, model, rng)
    )
    rest = log_density_but_innovations(state, problem, squared_errors)
    return state, innovations + rest + advection_log_prior(state.nu, state, model)[0]


def field_statistics(state: State, problem: Problem, engine: Engine) -> SufficientStatistics:
    carried = before = state.field[:-1]
    if problem.has_wind:
        by_wind_alone = replace(problem.state_space(state), nu=0 * state.nu, beta=0)
        carried = kernels.advance(engine, before, by_wind_alone)
        before = carried if problem.wind.substeps else before
    statistics = sufficient_statistics(before, carried, state.field[1:])
    if not np.isfinite(statistics.products).all():
        raise InputError(_UNBOUNDED)
    return statistics


def log_density_but_innovations(state: State, problem: Problem, squared_errors: float) -> float:
    """log p(Z | Y) on the observed cells, and log p(Y[0])."""
    initial = (state.field[0] - problem.initial_mean_given(state.gamma)).ravel()
    return gaussian_log_density(problem.count, squared_errors, state.error_variance) + gaussian_log_density(
        initial.size, float(initial @ initial), problem.model.initial_variance
    )
