"""One iteration of the sampler."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sinag.models.barcast.priors import FullPriors, Parameters, rescaled
from sinag.models.barcast.readings import Readings
from sinag.models.barcast.space import Space
from sinag.models.distributions import Generator, slice_sample, variance_given_residuals

_PHI_STEPS = (1.0, 0.2, 0.04, 0.008)  # on the log scale: one of them suits any amount of data


@dataclass(frozen=True)
class Problem:
    space: Space
    instruments: Readings
    proxies: Readings
    priors: FullPriors


def sweep(state: Parameters, problem: Problem, rng: Generator) -> tuple[Parameters, np.ndarray]:
    """The new parameters, and the field that goes with them as (time, place)."""
    field = draw_field(state, problem, rng)
    state, field = draw_calibration(state, field, problem, rng)
    state = draw_autoregression(state, field, problem, rng)
    state = draw_covariance(state, field, problem, rng)
    at_places = problem.space.at_places(field)
    return draw_observation_model(state, at_places, problem, rng), at_places


def draw_field(state: Parameters, problem: Problem, rng: Generator | None) -> np.ndarray:
    instruments, proxies = problem.instruments, problem.proxies
    direct, indirect = (
        instruments.weight / state.tau2_instrument,
        proxies.weight * state.beta1 / state.tau2_proxy,
    )
    precision = direct + indirect * state.beta1
    weighted = direct * instruments.average + indirect * (proxies.average - state.beta0)
    observed = np.divide(weighted, precision, out=np.zeros_like(weighted), where=precision > 0)
    return problem.space.draw(state, problem.priors, precision, observed, rng)


def draw_calibration(
    state: Parameters, field: np.ndarray, problem: Problem, rng: Generator
) -> tuple[Parameters, np.ndarray]:
    """Shift and stretch the field, with the parameters, in the way that only the instruments can see.

    Many proxies pin β₀ and β₁ to the field, and the field to them, so neither could move alone. The
    proposal is the instruments' own likelihood and the Jacobians cancel, which leaves the priors' ratio.
    """
    products, linear = problem.instruments.regression_on(problem.space.at_places(field))
    if np.linalg.det(products) <= 1e-12 * products[0, 0] * products[1, 1]:
        return state, field
    shift, scale = _gaussian(products / state.tau2_instrument, linear / state.tau2_instrument, rng)
    proposal, priors = rescaled(state, shift, scale), problem.priors

    def log_prior(point: Parameters, first_frame: np.ndarray) -> float:
        normals: list[tuple] = [
            (point.mu, priors.mu),
            (point.beta0, priors.beta0),
            (point.beta1, priors.beta1),
        ]
        if priors.initial is not None:
            normals.append((first_frame, priors.initial))
        squares = sum(np.sum((value - mean) ** 2) / variance for value, (mean, variance) in normals)
        return (
            -squares / 2 - (priors.sigma2[0] + 1) * math.log(point.sigma2) - priors.sigma2[1] / point.sigma2
        )

    log_jacobian = 0 if priors.initial is None else problem.space.size * math.log(abs(scale))
    log_ratio = log_prior(proposal, shift + scale * field[0]) + log_jacobian - log_prior(state, field[0])
    return (proposal, shift + scale * field) if log_ratio > -rng.exponential() else (state, field)


def draw_autoregression(state: Parameters, field: np.ndarray, problem: Problem, rng: Generator) -> Parameters:
    """α, and then μ."""
    space, priors, stationary = problem.space, problem.priors, problem.priors.initial is None
    white = space.whiten(field - state.mu, state.phi) / math.sqrt(state.sigma2)
    before, across, first = (
        np.vdot(white[:-1], white[:-1]),
        np.vdot(white[:-1], white[1:]),
        white[0] @ white[0],
    )

    def log_density(alpha: float) -> float:
        start = space.size * math.log1p(-(alpha**2)) + alpha**2 * first if stationary else 0
        return (start - alpha**2 * before) / 2 + alpha * across

    alpha = slice_sample(log_density, state.alpha, *priors.alpha, rng)

    ones = space.whiten(np.ones_like(field[:1]), state.phi)[0] / math.sqrt(state.sigma2)
    levels, start_weight = white @ ones, stationary * (1 - alpha**2)
    precision = ones @ ones * ((len(field) - 1) * (1 - alpha) ** 2 + start_weight) + 1 / priors.mu[1]
    linear = (1 - alpha) * np.sum(levels[1:] - alpha * levels[:-1]) + start_weight * levels[0]
    linear += (priors.mu[0] - state.mu) / priors.mu[1]
    return replace(state, alpha=alpha, mu=state.mu + rng.normal(linear / precision, precision**-0.5))


def draw_covariance(state: Parameters, field: np.ndarray, problem: Problem, rng: Generator) -> Parameters:
    """Metropolis steps on log φ with σ² integrated out, as the data fix mainly their product; then σ²."""
    space, priors, anomalies = problem.space, problem.priors, field - state.mu
    innovations = anomalies.copy()
    innovations[0] *= math.sqrt(1 - state.alpha**2)
    innovations[1:] -= state.alpha * anomalies[:-1]
    innovations = innovations if priors.initial is None else innovations[1:]
    profile, count = space.profile(innovations), innovations.size

    def log_density(phi: float) -> float:
        log_determinant, squares = profile(phi)
        likelihood = -len(innovations) * log_determinant / 2
        likelihood -= (priors.sigma2[0] + count / 2) * math.log(priors.sigma2[1] + squares / 2)
        return likelihood - priors.phi[0] * math.log(phi) - priors.phi[1] / phi

    phi = state.phi
    if space.widest_km > 0:  # one place says nothing of φ
        current = log_density(phi)
        for step in _PHI_STEPS:
            proposal = phi * math.exp(step * rng.standard_normal())
            if (proposed := log_density(proposal)) - current > -rng.exponential():
                phi, current = proposal, proposed
    return replace(
        state, phi=phi, sigma2=variance_given_residuals(priors.sigma2, count, profile(phi)[1], rng)
    )


def draw_observation_model(
    state: Parameters, field: np.ndarray, problem: Problem, rng: Generator
) -> Parameters:
    """β₀ and β₁ together, and the two variances of error."""
    instruments, proxies, priors = problem.instruments, problem.proxies, problem.priors
    products, linear = proxies.regression_on(field)
    means, variances = np.transpose([priors.beta0, priors.beta1])
    precision = products / state.tau2_proxy + np.diag(1 / variances)
    beta0, beta1 = _gaussian(precision, linear / state.tau2_proxy + means / variances, rng)
    direct, indirect = instruments.squares_about(field), proxies.squares_about(beta0 + beta1 * field)
    return replace(
        state,
        beta0=beta0,
        beta1=beta1,
        tau2_instrument=variance_given_residuals(priors.tau2_instrument, instruments.total, direct, rng),
        tau2_proxy=variance_given_residuals(priors.tau2_proxy, proxies.total, indirect, rng),
    )


def _gaussian(precision: np.ndarray, linear: np.ndarray, rng: Generator) -> list[float]:
    root = np.linalg.cholesky(precision)
    return np.linalg.solve(root.T, np.linalg.solve(root, linear) + rng.standard_normal(len(linear))).tolist()
