"""Random draws that the conjugate updates share."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sinag.base.errors import require_count

Generator = np.random.Generator

DEFAULT_SEED, LARGEST_SEED = 1, 2**63 - 1


def checked_seed(seed: int | None) -> int:
    """The seed itself, or a fresh one for None, so that it can be recorded with the result."""
    if seed is None:
        return draw_seed(np.random.default_rng())
    require_count("seed", seed, least=0, most=LARGEST_SEED)
    return int(seed)


def draw_seed(rng: Generator) -> int:
    return int(rng.integers(2**63))


def truncated_normal(mean: float, sd: float, low: float, high: float, rng: Generator) -> float:
    """A draw by inversion, on the log scale so that it holds far out in either tail."""
    if mean < (low + high) / 2:  # the lower tail is the one that floating point resolves
        return -truncated_normal(-mean, sd, -high, -low, rng)
    log_low, log_high = special.log_ndtr((low - mean) / sd), special.log_ndtr((high - mean) / sd)
    log_share = log_high + math.log1p(rng.random() * math.expm1(log_low - log_high))
    return float(np.clip(mean + sd * special.ndtri_exp(log_share), low, high))


def variance_given_residuals(prior: tuple[float, float], count: int, squares: float, rng: Generator) -> float:
    """The conjugate draw under an inverse-gamma (shape, scale) prior, from `count` squared residuals."""
    shape, scale = prior
    return float((scale + squares / 2) / rng.gamma(shape + count / 2))


def slice_sample(
    log_density: Callable[[float], float], current: float, low: float, high: float, rng: Generator
) -> float:
    """One step of Neal's (2003) slice sampler, shrinking from the whole interval."""
    level = log_density(current) - rng.exponential()
    while True:
        proposal = rng.uniform(low, high)
        if proposal == current or log_density(proposal) > level:
            return proposal
        low, high = (proposal, high) if proposal < current else (low, proposal)
