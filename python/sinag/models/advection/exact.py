"""Exact draws of the field, and moves of β and ν that do not wait for it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from sinag.engine import kernels
from sinag.models.advection.conditionals import draw_advection_path
from sinag.models.advection.fourier import CollapsedPosterior
from sinag.models.advection.mode import Mode
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.smoother import Moves, Smoother
from sinag.models.distributions import Generator, draw_seed

# Imputed values hold a hole's inside in place, and more firmly the longer and wider the hole is.
_LARGE_HOLE = (3, 5, 5)  # frames, rows, columns
_SOLVE_EVERY = 8

_QUARTER_TURN = math.pi / 2  # after which a Gaussian's trajectory has forgotten its start
_MOST_LEAPFROG_STEPS = 24
_WANTED_ACCEPTANCE = 0.8


@dataclass(frozen=True)
class ExactSmoother(Smoother):
    """Draws the whole field from its true conditional distribution.

    With periodic edges it works in Fourier space, where β, ν and σ_η² also move with the field
    integrated out. With open edges, and now and then with large holes, it perturbs and solves.
    """

    def _workspace_bytes(self, steps: int, cells: int) -> float:
        return 0

    def _moves(self, collapsed: CollapsedPosterior, mode: Mode, burn_in: int) -> Moves:
        problem = collapsed.problem
        large_holes = _has_large_holes(problem)

        def draw_field(state: State, iteration: int, rng: Generator) -> State:
            if problem.model.periodic:
                collapsed.impute(state.field, rng)
                state = move_collapsed(state, collapsed, mode, rng, tuning=iteration < burn_in)
                if not (large_holes and iteration % _SOLVE_EVERY == 0):
                    return replace(state, field=collapsed.draw_field(state, rng))
            system, seed = problem.state_space(state), draw_seed(rng)
            field = kernels.solve_field(collapsed.engine, problem.observed, system, state.field, seed=seed)
            return replace(state, field=field)

        return Moves(draw_field, draw_advection_path)


def move_collapsed(
    state: State, collapsed: CollapsedPosterior, mode: Mode, rng: Generator, *, tuning: bool
) -> State:
    """Hamiltonian Monte Carlo on the collapsed posterior, then tries at swapping round missing scans."""
    position, log_density, acceptance = _hamiltonian_move(state, collapsed, mode.covariance_root, rng)
    position = mode.try_swaps(collapsed, state, position, log_density, rng)
    if tuning:
        step_size = state.step_size * math.exp(0.1 * (acceptance - _WANTED_ACCEPTANCE))
        state = replace(state, step_size=min(step_size, _QUARTER_TURN / 2))
    return collapsed.moved(state, position)


def _hamiltonian_move(
    state: State, collapsed: CollapsedPosterior, covariance_root: np.ndarray, rng: Generator
) -> tuple[np.ndarray, float, float]:
    """The next position, its log density, and the chance with which the proposal was accepted."""
    start = collapsed.position(state)
    start_log_density, gradient = collapsed.log_density(start, state)
    momentum = rng.standard_normal(len(start))
    start_energy = momentum @ momentum / 2 - start_log_density

    position, log_density, step = start, start_log_density, state.step_size * rng.uniform(0.7, 1.3)
    for _ in range(min(round(_QUARTER_TURN / state.step_size), _MOST_LEAPFROG_STEPS)):
        momentum += step / 2 * (gradient @ covariance_root)
        position = position + step * (covariance_root @ momentum)
        log_density, gradient = collapsed.log_density(position, state)
        if log_density == -math.inf:
            return start, start_log_density, 0.0
        momentum += step / 2 * (gradient @ covariance_root)

    acceptance = math.exp(min(0.0, float(start_energy - (momentum @ momentum / 2 - log_density))))
    return (
        (position, log_density, acceptance)
        if rng.random() < acceptance
        else (start, start_log_density, acceptance)
    )


def _has_large_holes(problem: Problem) -> bool:
    holes = ~problem.is_observed[problem.scanned]
    return bool(ndimage.minimum_filter(holes, _LARGE_HOLE, mode="constant").any())
