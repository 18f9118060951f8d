"""The eight parameters, their priors, and where a chain starts."""

import math
from dataclasses import dataclass, fields, replace

from sinag.base.errors import InputError, Pair, require_pair, require_positive
from sinag.models.barcast.readings import Readings

_NORMAL = ("mu_prior", "beta0_prior", "beta1_prior", "initial_prior")
_COEFFICIENT_VARIANCE = 8  # the note's, for standardised data


@dataclass(frozen=True)
class Parameters:
    alpha: float
    mu: float
    sigma2: float
    phi: float  # per km
    tau2_instrument: float
    tau2_proxy: float
    beta0: float
    beta1: float


@dataclass(frozen=True, kw_only=True)
class Priors:
    """As the user gives them: None asks for a weak prior on the data's own scale."""

    alpha_range: Pair = (0.0, 1.0)
    mu_prior: Pair | None = None
    sigma2_prior: Pair | None = None
    phi_prior: Pair | None = None
    tau2_instrument_prior: Pair | None = None
    tau2_proxy_prior: Pair | None = None
    beta0_prior: Pair | None = None
    beta1_prior: Pair | None = None
    initial_prior: Pair | None = None
    stationary_start: bool = False

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name.endswith("_prior")):
            if (given := getattr(self, name)) is not None:
                pair = require_pair(name, given, "(mean, variance)" if name in _NORMAL else "(shape, scale)")
                require_positive(f"Each spread in {name}", pair[1] if name in _NORMAL else min(pair))
                object.__setattr__(self, name, pair)
        low, high = require_pair("alpha_range", self.alpha_range, "(low, high)")
        if not -1 <= low < high <= 1:
            raise InputError(f"alpha_range must have -1 ≤ low < high ≤ 1, not {self.alpha_range}.")


@dataclass(frozen=True)
class FullPriors:
    """Normal priors are (mean, variance), and inverse-gamma ones (shape, scale)."""

    alpha: Pair
    mu: Pair
    sigma2: Pair
    phi: Pair
    tau2_instrument: Pair
    tau2_proxy: Pair
    beta0: Pair
    beta1: Pair
    initial: Pair | None  # None for a stationary start

    @classmethod
    def of(cls, given: Priors, instruments: Readings, proxies: Readings, start: Parameters) -> "FullPriors":
        """The means of β₀ and β₁ are computed once, from the starting values."""
        mean, variance = instruments.mean, instruments.variance
        slope_variance = _COEFFICIENT_VARIANCE * proxies.variance / variance
        intercept_variance = _COEFFICIENT_VARIANCE * proxies.variance + slope_variance * mean**2
        return cls(
            alpha=given.alpha_range,
            mu=given.mu_prior or (mean, variance),
            sigma2=given.sigma2_prior or (1.0, 0.1 * variance),
            phi=given.phi_prior or (1.0, start.phi / 4),
            tau2_instrument=given.tau2_instrument_prior or (1.0, 0.01 * variance),
            tau2_proxy=given.tau2_proxy_prior or (1.0, 0.01 * proxies.variance),
            beta0=given.beta0_prior or (start.beta0, intercept_variance),
            beta1=given.beta1_prior or (start.beta1, slope_variance),
            initial=None if given.stationary_start else given.initial_prior or (mean, 4 * variance),
        )


def first_guess(instruments: Readings, proxies: Readings, widest_km: float, alpha_range: Pair) -> Parameters:
    """Half of the proxies' variance is noise, and β₁ explains the rest."""
    alpha, signal = sum(alpha_range) / 2, 0.75 * instruments.variance
    beta1 = math.sqrt(0.5 * proxies.variance / signal)
    return Parameters(
        alpha=alpha,
        mu=instruments.mean,
        sigma2=signal * (1 - alpha**2),
        phi=4 / (widest_km or 1),
        tau2_instrument=instruments.variance - signal,
        tau2_proxy=0.5 * proxies.variance,
        beta0=proxies.mean - beta1 * instruments.mean,
        beta1=beta1,
    )


def rescaled(parameters: Parameters, shift: float, scale: float) -> Parameters:
    """The parameters under which `shift + scale × field` looks to the proxies as the field did."""
    return replace(
        parameters,
        mu=shift + scale * parameters.mu,
        sigma2=scale**2 * parameters.sigma2,
        beta0=parameters.beta0 - parameters.beta1 * shift / scale,
        beta1=parameters.beta1 / scale,
    )
