"""Exact draws of the field, and moves of the parameters that do not wait for it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.conditionals import draw_advection_path
from sinag.models.advection.mode import Mode, draw_field_afresh
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.smoother import Moves, Smoother
from sinag.models.distributions import Generator

# Imputed values hold a hole's inside in place, and more firmly the longer and wider the hole is.
_LARGE_HOLE = (3, 5, 5)  # frames, rows, columns

_QUARTER_TURN = math.pi / 2  # after which a Gaussian's trajectory has forgotten its start
_MOST_LEAPFROG_STEPS = 24
_WANTED_ACCEPTANCE = 0.8


@dataclass(frozen=True)
class ExactSmoother(Smoother):
    """Draws the whole field from its true conditional distribution.

    It works in Fourier space, where the parameters also move with the field integrated out, and it takes
    every option of the model. Under a wind that varies over the map it solves by conjugate gradients.
    """

    def _workspace_bytes(self, steps: int, cells: int) -> float:
        return 0

    def _moves(self, collapsed: CollapsedPosterior, mode: Mode, burn_in: int) -> Moves:
        problem, data = collapsed.problem, collapsed.data
        afresh_every = _iterations_between_fresh_draws(problem)

        def draw_field(state: State, iteration: int, rng: Generator) -> State:
            if problem.has_wind:
                return draw_field_afresh(state, data, rng)
            data.impute(state, rng)
            state = move_collapsed(state, collapsed, mode, rng, tuning=iteration < burn_in)
            if afresh_every and iteration % afresh_every == 0:
                return draw_field_afresh(state, data, rng)
            return replace(state, field=data.draw_field(state, rng))

        return Moves(draw_field, draw_advection_path)


def move_collapsed(
    state: State, collapsed: CollapsedPosterior, mode: Mode, rng: Generator, *, tuning: bool
) -> State:
    """Hamiltonian Monte Carlo on the collapsed posterior, then tries at swapping round missing scans."""
    position, log_density, acceptance = _hamiltonian_move(state, collapsed, mode.covariance_root, rng)
    position = mode.try_swaps(collapsed, state, position, log_density, rng)
    if tuning:
        step_size = state.step_size * math.exp(0.2 * (acceptance - _WANTED_ACCEPTANCE))
        state = replace(state, step_size=min(step_size, _QUARTER_TURN))
    return collapsed.moved(state, position)


def _hamiltonian_move(
    state: State, collapsed: CollapsedPosterior, covariance_root: np.ndarray, rng: Generator
) -> tuple[np.ndarray, float, float]:
    """The next position, its log density, and the chance with which the proposal was accepted."""
    start = collapsed.position(state)
    start_log_density, gradient = collapsed.log_density(start, state)
    momentum = rng.standard_normal(len(start))
    start_energy = momentum @ momentum / 2 - start_log_density

    position, log_density, angle = start, start_log_density, state.step_size * rng.uniform(0.8, 1.2)
    # Three shears of these sizes make a rotation, which follows a Gaussian of the mode's shape exactly.
    kick, drift = math.tan(angle / 2), math.sin(angle)
    for _ in range(min(round(_QUARTER_TURN / state.step_size), _MOST_LEAPFROG_STEPS)):
        momentum += kick * (gradient @ covariance_root)
        position = position + drift * (covariance_root @ momentum)
        log_density, gradient = collapsed.log_density(position, state)
        if log_density == -math.inf:
            return start, start_log_density, 0.0
        momentum += kick * (gradient @ covariance_root)

    acceptance = math.exp(min(0.0, float(start_energy - (momentum @ momentum / 2 - log_density))))
    return (
        (position, log_density, acceptance)
        if rng.random() < acceptance
        else (start, start_log_density, acceptance)
    )


def _iterations_between_fresh_draws(problem: Problem) -> int | None:
    """How often the holes are drawn without regard to their imputed values, which is slower."""
    holes = ~problem.is_observed[problem.scanned]
    if not problem.model.periodic:  # the margin is a hole that lasts, and says much of the wind
        return 1 if problem.has_papers_dynamics else 2
    # Any hole holds its values if the scans' error can be small.
    smallest = (1, 1, 1) if problem.model.error_variance_prior else _LARGE_HOLE
    return 8 if ndimage.minimum_filter(holes, smallest, mode="constant").any() else None
