"""Algorithm 2 of Lacubtan et al. (2025)."""

from dataclasses import replace

import numpy as np

from sinag.base.errors import InputError
from sinag.models.advection.conditionals import (
    advection_log_prior,
    draw_advection_variance,
    draw_autoregression,
    draw_diffusion,
    draw_process_variance,
    field_log_density,
    sufficient_statistics,
)
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.smoother import Moves
from sinag.models.distributions import Generator


def sweep(
    state: State, problem: Problem, moves: Moves, iteration: int, rng: Generator
) -> tuple[State, float]:
    """One iteration. Returns the new state and its complete-data log-likelihood."""
    model = problem.model
    state = moves.draw_field(state, iteration, rng)
    statistics = sufficient_statistics(state.field, model.periodic)
    if not np.isfinite(statistics.products).all():
        raise InputError(
            "The field grew without bound: the wind is too strong for the stencil across the data's gaps. "
            "Choose a window with fewer missing scans, or a smaller advection_variance."
        )
    state = replace(state, nu=moves.draw_advection(statistics, state, model, rng))
    state = replace(state, beta=draw_diffusion(statistics, state, model, rng))
    state = replace(state, alpha=draw_autoregression(state, model, rng))
    state = replace(state, process_variance=draw_process_variance(statistics, state, model, rng))
    state = replace(state, advection_variance=draw_advection_variance(state, model, rng))
    return state, field_log_density(statistics, state, problem) + advection_log_prior(state.nu, state, model)[
        0
    ]
