"""A cheap estimate to start from: the mode of the posterior with the field integrated out.

The search also finds what the samplers need: the mode's shape, and its twin at each missing scan.
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np
from scipy import optimize

from sinag.engine import kernels
from sinag.models.advection.fourier import CollapsedPosterior
from sinag.models.advection.problem import Problem, State
from sinag.models.distributions import Generator, draw_seed
from sinag.sky.grid import fill_from_nearest

_MOST_SEARCHED_GAPS = 4
_SPLITS = 0.2 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_DIFFERENCE = 1e-4
_FLATTEST = 0.25  # curvature; that of the widest prior, on logit β
_OVERDISPERSION = 2.0
_SWAPS_PER_ITERATION = 2


@dataclass(frozen=True)
class Swap:
    """Exchange the two ν on either side of a missing scan, then shift from one mode onto the other.

    Periodic stencils commute, so the exchange alone nearly does it; but modes are narrow.
    """

    first: int  # where the pair starts in a position
    shift: np.ndarray

    def forward(self, position: np.ndarray) -> np.ndarray:
        return self.exchange(position) + self.shift

    def backward(self, position: np.ndarray) -> np.ndarray:
        return self.exchange(position - self.shift)

    def exchange(self, position: np.ndarray) -> np.ndarray:
        exchanged, pair = position.copy(), slice(self.first, self.first + 4)
        exchanged[pair] = np.roll(position[pair], 2)
        return exchanged


@dataclass(frozen=True)
class Mode:
    state: State
    covariance_root: np.ndarray  # takes standard normal values to steps of the mode's own shape
    swaps: list[Swap]

    def overdispersed_start(self, collapsed: CollapsedPosterior, rng: Generator) -> State:
        """A start for one chain, wider than the posterior so that R-hat can tell if chains meet."""
        step = _OVERDISPERSION * self.covariance_root @ rng.standard_normal(len(self.covariance_root))
        return collapsed.moved(self.state, collapsed.position(self.state) + step)

    def try_swaps(
        self,
        collapsed: CollapsedPosterior,
        given: State,
        position: np.ndarray,
        log_density: float,
        rng: Generator,
    ) -> np.ndarray:
        """Metropolis moves between the two modes at missing scans, from a position and its log density."""
        for index in rng.permutation(len(self.swaps))[:_SWAPS_PER_ITERATION]:
            swap = self.swaps[index]
            # The two directions undo each other and keep volume, so the proposal is symmetric.
            proposal = swap.forward(position) if rng.random() < 0.5 else swap.backward(position)
            proposed, _ = collapsed.log_density(proposal, given)
            if proposed - log_density > -rng.exponential():
                position, log_density = proposal, proposed
        return position


def find_mode(collapsed: CollapsedPosterior, rng: Generator) -> Mode:
    problem = collapsed.problem
    state = _first_guess(problem)
    position = collapsed.position(state)
    for _ in range(2):  # holes are filled crudely, and then from the model
        collapsed.impute(state.field, rng)
        position, _ = _maximise(collapsed, state, position)
        state = collapsed.moved(state, position)
        system, seed = problem.state_space(state), draw_seed(rng)
        field = kernels.solve_field(collapsed.engine, problem.observed, system, state.field, seed=seed)
        state = replace(state, field=field)

    gaps = [collapsed.first_nu + 2 * int(t) for t in np.flatnonzero(~problem.scanned[:-1])]
    swaps = [Swap(first, np.zeros_like(position)) for first in gaps]
    for swap in swaps[:_MOST_SEARCHED_GAPS]:
        position = _best_split(collapsed, state, position, swap)
    for index, swap in enumerate(swaps[:_MOST_SEARCHED_GAPS]):
        twin, _ = _maximise(collapsed, state, swap.exchange(position))
        swaps[index] = Swap(swap.first, twin - swap.exchange(position))
    return Mode(collapsed.moved(state, position), _covariance_root(collapsed, state, position), swaps)


def _first_guess(problem: Problem) -> State:
    model, frames = problem.model, [problem.initial_mean]
    for frame, scanned in zip(problem.observed, problem.scanned, strict=True):
        frames.append(fill_from_nearest(frame) if scanned else frames[-1])
    return State(
        field=np.stack(frames),
        nu=np.tile(model.initial_advection_mean, (len(frames), 1)),
        beta=sum(model.beta_range) / 2,
        alpha=float(np.clip(model.alpha_prior[0], 0.01, 0.99)),
        process_variance=model.process_variance,
        advection_variance=model.advection_variance,
    )


def _maximise(collapsed: CollapsedPosterior, given: State, position: np.ndarray) -> tuple[np.ndarray, float]:
    """The nearest mode to `position`, and its log_density."""
    # The optimiser's first step has length 1, which would throw ν far out of the stable range.
    unit = 0.05

    def negative_log_density(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = collapsed.log_density(unit * scaled, given)
        return -value, -unit * gradient

    options = {"ftol": 0, "gtol": 0.05, "maxfun": 300, "maxcor": 30}
    found = optimize.minimize(
        negative_log_density, position / unit, jac=True, method="L-BFGS-B", options=options
    )
    return unit * found.x, -found.fun


def _best_split(collapsed: CollapsedPosterior, given: State, position: np.ndarray, swap: Swap) -> np.ndarray:
    """The data fix the sum of the two ν round a missing scan; find the best way to split it."""
    maximise = partial(_maximise, collapsed, given)

    log_density = itemgetter(1)
    starts = np.tile((position + swap.exchange(position)) / 2, (len(_SPLITS), 1))
    starts[:, swap.first : swap.first + 4] += np.hstack([_SPLITS, -_SPLITS])
    best = max(map(maximise, [position, *starts]), key=log_density)
    return max(best, maximise(swap.exchange(best[0])), key=log_density)[0]


def _covariance_root(collapsed: CollapsedPosterior, given: State, position: np.ndarray) -> np.ndarray:
    """A square root of the Laplace approximation's covariance."""
    _, gradient = collapsed.log_density(position, given)
    nudged = [
        collapsed.log_density(position + step, given)[1] for step in _DIFFERENCE * np.eye(len(position))
    ]
    curvature = (gradient - np.array(nudged)) / _DIFFERENCE
    values, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    return directions / np.sqrt(np.maximum(np.abs(values), _FLATTEST))
