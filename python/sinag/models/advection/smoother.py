"""What the Gibbs sampler asks of a smoother."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.conditionals import SufficientStatistics
from sinag.models.advection.mode import Mode
from sinag.models.advection.problem import State
from sinag.models.advection.specification import Specification
from sinag.models.distributions import Generator


@dataclass(frozen=True)
class Moves:
    """The two steps of an iteration that differ between smoothers."""

    draw_field: Callable[[State, int, Generator], State]  # given the state and the iteration's number
    draw_advection: Callable[[SufficientStatistics, State, Specification, Generator], np.ndarray]


class Smoother(ABC):
    @abstractmethod
    def _workspace_bytes(self, steps: int, cells: int) -> float:
        """The memory that it needs beyond a few copies of the data."""

    @abstractmethod
    def _moves(self, collapsed: CollapsedPosterior, mode: Mode, burn_in: int) -> Moves: ...
