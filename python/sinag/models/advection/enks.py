"""The paper's way to draw the field."""

import math
from dataclasses import KW_ONLY, dataclass, replace

from sinag.base.errors import InputError, require_count, require_positive
from sinag.engine import kernels
from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.conditionals import draw_advection, draw_last_advection
from sinag.models.advection.mode import Mode
from sinag.models.advection.problem import State
from sinag.models.advection.smoother import Moves, Smoother
from sinag.models.distributions import Generator, draw_seed
from sinag.models.forecast import MOST_MEMBERS


@dataclass(frozen=True)
class EnKS(Smoother):
    """The fixed-lag ensemble Kalman smoother, Algorithm 1 of Lacubtan et al. (2025).

    Args:
        size: members in the ensemble.
        lag: earlier frames that each observation updates; 0 is the filter.
        taper: half-width of the Gaspari–Cohn taper on the covariances, in cells.
        as_printed: follow Algorithm 1 to the letter, without the taper. It collapses on real grids.
    """

    size: int = 100
    lag: int = 6
    _: KW_ONLY
    taper: float = 1.5
    as_printed: bool = False

    def __post_init__(self) -> None:
        require_count("size", self.size, least=2, most=MOST_MEMBERS)
        require_count("lag", self.lag, least=0)
        require_positive("taper", self.taper)
        if not isinstance(self.as_printed, bool):
            raise InputError(f"as_printed must be True or False, not {self.as_printed!r}.")

    def _workspace_bytes(self, steps: int, cells: int) -> float:
        if self.as_printed:
            return 4 * cells * self.size * (min(self.lag, steps) + 3)
        neighbours = min(cells, math.pi * (2 * self.taper) ** 2)
        return 4 * cells * (2 * self.size + steps * neighbours)

    def _moves(self, collapsed: CollapsedPosterior, mode: Mode, burn_in: int) -> Moves:
        problem = collapsed.problem
        swapping = bool(mode.swaps) and not self.as_printed

        def draw_field(state: State, _iteration: int, rng: Generator) -> State:
            if swapping:
                state = _swap_modes(state, collapsed, mode, rng)
            of_field = problem.less_covariates(state.gamma)
            field = kernels.smooth(
                collapsed.data.engine,
                of_field.observed,
                of_field.state_space(state),
                members=self.size,
                lag=min(self.lag, len(problem.observed)),
                member=int(rng.integers(self.size)),
                half_width=None if self.as_printed else self.taper,
                seed=draw_seed(rng),
            )
            return replace(state, field=field)

        return Moves(draw_field, draw_advection)


def _swap_modes(state: State, collapsed: CollapsedPosterior, mode: Mode, rng: Generator) -> State:
    """Try the other mode of ν at a missing scan, which no conjugate update can reach.

    The move integrates out the field and the last ν, so it is valid only if both are drawn again next.
    """
    collapsed.data.impute(state, rng)
    position = collapsed.position(state)
    log_density, _ = collapsed.log_density(position, state, differentiate=False)
    state = collapsed.moved(state, mode.try_swaps(collapsed, state, position, log_density, rng))
    return replace(state, nu=draw_last_advection(state, rng))
