"""The posterior of the parameters, with the field integrated out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from sinag.engine import kernels
from sinag.models.advection.conditionals import advection_log_prior
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.problem import State

_FURTHEST = 50  # in any coordinate of a position; exp overflows not far beyond
_DIFFERENCE = 1e-6


class Unbounded:
    """A parameter on a scale that has no bounds: the logit of a range, or the logarithm beyond one end."""

    def __init__(self, prior: Any) -> None:
        self._prior = prior
        self._low, self._high = map(float, prior.support())
        # On a small map, a call of SciPy's `logpdf` takes as long as the likelihood.
        is_flat = isinstance(getattr(prior, "dist", None), type(stats.uniform))
        self._flat_log_density = prior.logpdf((self._low + self._high) / 2) if is_flat else None

    def of(self, value: float) -> float:
        if math.isfinite(self._low + self._high):
            return float(
                special.logit(np.clip((value - self._low) / (self._high - self._low), 1e-15, 1 - 1e-15))
            )
        if math.isfinite(self._low):
            return math.log(value - self._low)
        return math.log(self._high - value) if math.isfinite(self._high) else value

    def value(self, x: Any) -> Any:
        if math.isfinite(self._low + self._high):
            return self._low + (self._high - self._low) * special.expit(x)
        if math.isfinite(self._low):
            return self._low + np.exp(x)
        return self._high - np.exp(x) if math.isfinite(self._high) else x

    def log_prior(self, x: Any) -> Any:
        """On this scale, so with the Jacobian."""
        if math.isfinite(self._low + self._high):
            jacobian = math.log(self._high - self._low) + special.log_expit(x) + special.log_expit(-x)
        else:
            jacobian = x if math.isfinite(self._low) or math.isfinite(self._high) else 0
        if self._flat_log_density is not None:
            return self._flat_log_density + jacobian
        return self._prior.logpdf(self.value(x)) + jacobian


class CollapsedPosterior:
    """That of the dynamics' parameters and ν[0 … T − 1], given α, σ_ν², γ and the holes' imputed values.

    These are packed into one vector, a *position*: each of the model's priors on its unbounded scale, then ν.
    """

    def __init__(self, data: FourierData) -> None:
        self.data, self.problem = data, data.problem
        self._scales = {name: Unbounded(prior) for name, prior in self.problem.model._priors().items()}
        self.first_nu = len(self._scales)

    def position(self, state: State) -> np.ndarray:
        static = [scale.of(state.theta[name]) for name, scale in self._scales.items()]
        return np.concatenate([static, state.nu[:-1].ravel()])

    def moved(self, state: State, position: np.ndarray) -> State:
        pairs = zip(self._scales.items(), position, strict=False)
        theta = {name: float(scale.value(x)) for (name, scale), x in pairs}
        nu = np.vstack([position[self.first_nu :].reshape(-1, 2), state.nu[-1]])
        return replace(state, theta={**state.theta, **theta}, nu=nu)

    def log_density(
        self, position: np.ndarray, given: State, *, differentiate: bool = True
    ) -> tuple[float, np.ndarray]:
        """Up to a constant, and −inf where it overflows; with its gradient, unless that is not wanted.

        The kernel differentiates by each wave's retention and variance. The way from a parameter to those is
        short, so it is differenced here, and a new term needs no derivative.
        """
        impossible = (-np.inf, np.zeros_like(position))
        if not np.abs(position).max() < _FURTHEST:
            return impossible
        state = self.moved(given, position)
        system = self.problem.fourier_space(state)
        likelihood = kernels.log_likelihood(
            self.data.engine, self.data.spectra, system, differentiate=differentiate
        )
        advection, by_nu = advection_log_prior(state.nu[:-1], state, self.problem.model)
        value, gradient = likelihood.value + advection, np.zeros_like(position)
        gradient[self.first_nu :] = (likelihood.nu + by_nu).ravel()
        for index, (name, scale) in enumerate(self._scales.items()):
            here, ahead = scale.log_prior(position[index] + np.array([0, _DIFFERENCE]))
            value += here
            if differentiate and np.isfinite(value):
                nudged = self.problem.fourier_space(
                    state.updated(**{name: scale.value(position[index] + _DIFFERENCE)})
                )
                rise = sum(
                    np.sum(getattr(likelihood, part) * (getattr(nudged, part) - getattr(system, part)))
                    for part in ("retention", "variance", "error_variance")
                )
                gradient[index] = (rise + ahead - here) / _DIFFERENCE
        return (float(value), gradient) if np.isfinite(value + gradient.sum()) else impossible
