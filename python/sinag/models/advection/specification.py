"""What the model is. The likelihood, the samplers and the forecast all follow from this file.

    Z[t] = Y[t] + Σ γ X[t] + ε          the satellite's view
    Y[t] = M(ν[t − 1]) Y[t − 1] + η     the field
    ν[t] = α ν[t − 1] + ξ               the wind

M turns each wave of the field by the wind and damps it at `_decay_rate`, and η has `_innovation_spectrum`.
A parameter needs only its entry in `_priors` and its term in one of those two.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from scipy import stats

from sinag.base.errors import InputError, Pair, require_pair, require_positive
from sinag.engine.kernels import FourierSpace
from sinag.models.advection.torus import Wavenumbers

Theta = Mapping[str, float]  # the parameters that do not vary in time, by name

# A coefficient's prior sd, in W/m² for one standard deviation of its covariate: as wide as sunlight itself.
COVARIATE_EFFECT_SD = 1000.0

_CHOICES = {
    "boundary": ("periodic", "open"),
    "transport": ("stencil", "spectral"),
    "innovations": ("white", "matern"),
}


@dataclass(frozen=True)
class Specification:
    """The defaults are those of sections 4 and 6 of Lacubtan et al. (2025)."""

    process_variance: float = 500.0
    error_variance: float = 1200.0
    advection_variance: float = 0.01
    _: KW_ONLY
    initial_variance: float = 5000.0
    initial_advection_mean: Pair = (0.0, 0.0)
    initial_advection_variance: float = 0.001
    alpha_prior: Pair = (0.5, 0.01)
    beta_range: Pair = (0.0, 0.25)
    process_variance_prior: Pair | None = None
    advection_variance_prior: Pair | None = None
    boundary: Literal["periodic", "open"] = "periodic"
    clear_sky: bool = False
    transport: Literal["stencil", "spectral"] = "stencil"
    anisotropic: bool = False
    innovations: Literal["white", "matern"] = "white"
    error_variance_prior: Pair | None = None
    range_prior: Pair = (20.0, 1.5)

    def _priors(self) -> dict[str, Any]:
        """Each parameter of the field's dynamics that is learned, and its prior from `scipy.stats`."""
        low, high = self.beta_range
        priors = {"beta": stats.uniform(low, high - low)}
        for name in ("process_variance", "error_variance"):
            if prior := getattr(self, f"{name}_prior"):
                priors[name] = stats.invgamma(prior[0], scale=prior[1])
        if self.anisotropic:
            priors["diffusion_contrast"] = priors["diffusion_correlation"] = stats.uniform(-1, 2)
        if self.innovations == "matern":
            priors["range_km"] = stats.lognorm(self.range_prior[1], scale=self.range_prior[0])
        return priors

    def _decay_rate(self, theta: Theta, k: Wavenumbers) -> np.ndarray:
        """How fast each wave fades in a step: kᵀBk, or what the stencil's differences make of that."""
        east, north, cross = diffusion_matrix(theta)
        exact = self.transport == "spectral"
        east_squared, north_squared = k.squares(exact)
        east_slope, north_slope = k.slopes(exact)
        return east * east_squared + north * north_squared + 2 * cross * east_slope * north_slope

    def _innovation_spectrum(self, theta: Theta, k: Wavenumbers) -> np.ndarray:
        """The shape of η's spectrum. It is scaled so that η's variance in a cell is `process_variance`."""
        if self.innovations == "white":
            return np.ones((1, 1))
        return 1 / ((k.cell_km / theta["range_km"]) ** 2 + k.size**2) ** 2

    def _fourier_space(self, theta: Theta, nu: np.ndarray, k: Wavenumbers) -> FourierSpace:
        exact = self.transport == "spectral"
        rate, spectrum = self._decay_rate(theta, k), self._innovation_spectrum(theta, k)
        east_slope, north_slope = k.slopes(exact)
        return FourierSpace(
            retention=np.exp(-rate) if exact else 1 - rate,
            variance=spectrum * (theta["process_variance"] / k.average(spectrum)),
            phases=(2 * east_slope, 2 * north_slope),
            weight=k.weight,
            exact_shift=exact,
            nu=nu,
            error_variance=theta["error_variance"],
            initial_variance=self.initial_variance,
        )

    def _starting_theta(self) -> dict[str, float]:
        """Every parameter, the fixed ones too."""
        return {name: float(prior.median()) for name, prior in self._priors().items()} | {
            "alpha": float(np.clip(self.alpha_prior[0], 0.01, 0.99)),
            **{
                f"{name}_variance": getattr(self, f"{name}_variance")
                for name in ("process", "error", "advection")
            },
        }

    def _sampled(self) -> list[str]:
        """The names in θ that have draws."""
        return ["alpha", *self._priors(), *(["advection_variance"] if self.advection_variance_prior else [])]

    def _departures(self) -> list[str]:
        """How the dynamics differ from the paper's, which the EnKS and the conjugate updates assume."""
        departures = {
            'transport="spectral"': self.transport != "stencil",
            "anisotropic=True": self.anisotropic,
            'innovations="matern"': self.innovations != "white",
            f"the terms of {type(self).__name__}": self._has_own_terms(),
        }
        return [name for name, holds in departures.items() if holds]

    def _has_own_terms(self) -> bool:
        """Whether a subclass has changed the dynamics."""
        terms = ("_priors", "_decay_rate", "_innovation_spectrum", "_fourier_space")
        return any(getattr(type(self), term) is not getattr(Specification, term) for term in terms)

    @property
    def periodic(self) -> bool:
        """Whether the map wraps round at its edges."""
        return self.boundary == "periodic"

    def __post_init__(self) -> None:
        for name in ("process", "error", "advection", "initial", "initial_advection"):
            require_positive(f"{name}_variance", getattr(self, f"{name}_variance"))
            object.__setattr__(self, f"{name}_variance", float(getattr(self, f"{name}_variance")))
        self._require_pair("initial_advection_mean", "(east, north)")
        require_positive(
            "The variance in alpha_prior", self._require_pair("alpha_prior", "(mean, variance)")[1]
        )
        low, high = self._require_pair("beta_range", "(low, high)")
        if not 0 <= low < high:
            raise InputError(f"beta_range must have 0 ≤ low < high, not {self.beta_range}.")
        for name in ("process_variance_prior", "error_variance_prior", "advection_variance_prior"):
            if getattr(self, name) is not None:
                require_positive(f"Each number in {name}", min(self._require_pair(name, "(shape, scale)")))
        median_and_sd = self._require_pair("range_prior", "(median in km, sd of the logarithm)")
        require_positive("Each number in range_prior", min(median_and_sd))
        for name, (first, second) in _CHOICES.items():
            if getattr(self, name) not in (first, second):
                raise InputError(f'{name} must be "{first}" or "{second}", not {getattr(self, name)!r}.')
        for name in ("clear_sky", "anisotropic"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")

    def _require_pair(self, name: str, meaning: str) -> Pair:
        pair = require_pair(name, getattr(self, name), meaning)
        object.__setattr__(self, name, pair)
        return pair


def diffusion_matrix(theta: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """B's entries (east, north, cross). Any contrast and correlation in (−1, 1) keep it positive definite."""
    beta, contrast = theta["beta"], theta.get("diffusion_contrast", 0.0)
    cross = theta.get("diffusion_correlation", 0.0) * beta * (1 - contrast**2) ** 0.5
    return beta * (1 + contrast), beta * (1 - contrast), cross
