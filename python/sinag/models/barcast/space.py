"""What the Gibbs sampler asks of the places where the field lives."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sinag.models.barcast.priors import FullPriors, Parameters
from sinag.models.distributions import Generator


class Space(ABC):
    """A field is (time, …) from time 0, and may cover more than the places that have data."""

    size: int  # values in a frame of the field
    widest_km: float

    @abstractmethod
    def draw(
        self,
        parameters: Parameters,
        priors: FullPriors,
        precision: np.ndarray,
        observed: np.ndarray,
        rng: Generator | None,
    ) -> np.ndarray:
        """The whole field in one block, or its mean if `rng` is None.

        `observed` is (time, place), with Gaussian errors of `precision`, which is 0 where there are no data.
        """

    @abstractmethod
    def at_places(self, field: np.ndarray) -> np.ndarray:
        """(time, place), from time 1."""

    @abstractmethod
    def whiten(self, frames: np.ndarray, phi: float) -> np.ndarray:
        """(frame, value) vectors whose inner products are those of the frames under R⁻¹ = exp(−φD)⁻¹."""

    @abstractmethod
    def profile(self, frames: np.ndarray) -> Callable[[float], tuple[float, float]]:
        """The function from φ to log det R and the frames' sum of squares under R⁻¹."""
