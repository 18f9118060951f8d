"""A cheap estimate to start from: the mode of the posterior with the field integrated out.

The search also finds what the samplers need: the mode's shape, and its twin at each missing scan.
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np
from scipy import optimize

from sinag.engine import kernels
from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.regression import draw_coefficients, draw_coefficients_given_total
from sinag.models.advection.torus import typical_shift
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
            proposed, _ = collapsed.log_density(proposal, given, differentiate=False)
            if proposed - log_density > -rng.exponential():
                position, log_density = proposal, proposed
        return position


def find_mode(collapsed: CollapsedPosterior, rng: Generator) -> Mode:
    problem, data = collapsed.problem, collapsed.data
    state = _first_guess(problem)
    if state.gamma.size:
        state = draw_coefficients_given_total(state, problem, data.engine, rng)
    if problem.has_wind:  # Fourier space cannot hold it, so the chain starts calm and burns in
        return Mode(state, np.diag(_scatter_under_a_wind(collapsed, state)), [])
    data.impute(state, rng)
    position = max(
        (_maximise(collapsed, state, start) for start in _starts(collapsed, state)), key=itemgetter(1)
    )[0]
    # Holes were filled crudely. Fill them from the model, and look again.
    for _ in range(1 if problem.has_papers_dynamics and not state.gamma.size else 2):
        state = draw_field_afresh(collapsed.moved(state, position), data, rng)
        if state.gamma.size:
            state = draw_coefficients(state, problem, data.engine, rng)
        data.impute(state, rng)
        position, _ = _maximise(collapsed, state, position)

    # An exact shift leaves one mode at a missing scan: the data give the sum of the two ν, and nothing more.
    gaps = np.flatnonzero(~problem.scanned[:-1] & (problem.model.transport == "stencil"))
    swaps = [Swap(collapsed.first_nu + 2 * int(t), np.zeros_like(position)) for t in gaps]
    for swap in swaps[:_MOST_SEARCHED_GAPS]:
        position = _best_split(collapsed, state, position, swap)
    for index, swap in enumerate(swaps[:_MOST_SEARCHED_GAPS]):
        twin, _ = _maximise(collapsed, state, swap.exchange(position))
        swaps[index] = Swap(swap.first, twin - swap.exchange(position))
    root, state = _covariance_root(collapsed, state, position), collapsed.moved(state, position)
    return Mode(replace(state, field=data.draw_field(state, rng)), root, swaps)


def draw_field_afresh(state: State, data: FourierData, rng: Generator) -> State:
    """An exact draw of the field given the observations alone, which owes nothing to imputed values."""
    if not data.problem.has_papers_dynamics:
        data.redraw_holes(state, rng)
        return replace(state, field=data.draw_field(state, rng))
    problem = data.problem.less_covariates(state.gamma)
    system, seed = problem.state_space(state), draw_seed(rng)
    return replace(
        state, field=kernels.solve_field(data.engine, problem.observed, system, state.field, seed=seed)
    )


def _first_guess(problem: Problem) -> State:
    model, torus = problem.model, problem.torus
    frames = [problem.initial_mean]
    for frame, scanned in zip(torus.on_map(problem.observed), problem.scanned, strict=True):
        frames.append(torus.bridged(fill_from_nearest(frame)) if scanned else frames[-1])
    nu = np.tile(model.initial_advection_mean, (len(frames), 1))
    return State(np.stack(frames), nu, model._starting_theta(), np.zeros(len(problem.covariates)))


def _starts(collapsed: CollapsedPosterior, state: State) -> list[np.ndarray]:
    """An exact shift can follow a wind of many cells a step, which a search from calm might not find."""
    problem, starts = collapsed.problem, [collapsed.position(state)]
    if (
        problem.model.transport == "spectral"
        and (shift := typical_shift(problem.torus.on_map(problem.observed))).any()
    ):
        starts.append(collapsed.position(replace(state, nu=np.tile(shift / 2, (len(state.nu), 1)))))
    return starts


def _scatter_under_a_wind(collapsed: CollapsedPosterior, state: State) -> np.ndarray:
    return np.where(np.arange(collapsed.position(state).size) < collapsed.first_nu, 0.2, 0.01)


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
