"""The marginal likelihood p(Z), with the field and the parameters integrated out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import linalg, special, stats

from sinag.base.errors import InputError
from sinag.engine import Engine, kernels
from sinag.engine.kernels import NO_WIND
from sinag.models.advection.conditionals import advection_log_prior
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.gibbs import log_density_but_innovations
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.regression import innovations_log_density
from sinag.models.distributions import Generator, draw_seed

Multiply = Callable[[np.ndarray], np.ndarray]

_PROBES = 16
_LANCZOS_STEPS = 40
_DRAWS_PER_PARAMETER = 3


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float  # one standard error


def log_evidence(problem: Problem, draws: xr.Dataset, engine: Engine, rng: Generator) -> Estimate:
    """The Laplace–Metropolis estimate (Lewis and Raftery, 1997), about the chain's most visited mode."""
    model, pooled = problem.model, draws.stack(sample=("chain", "draw")).transpose("sample", ...)
    at_mode = _at_main_mode(pooled["nu"].to_numpy(), problem.scanned)
    pooled = pooled.isel(sample=at_mode)
    theta = {name: pooled[name].to_numpy() for name in model._sampled()}
    nu = pooled["nu"].to_numpy()
    gamma = pooled["gamma"].to_numpy() if "gamma" in pooled else np.zeros((len(nu), 0))
    # ν[T] has only its prior, which integrates to one.
    scalars = np.column_stack([*theta.values(), gamma, nu[:, :-1].reshape(len(nu), -1)])
    count, width = scalars.shape
    if count < _DRAWS_PER_PARAMETER * width:
        raise InputError(
            f"The marginal likelihood needs {_DRAWS_PER_PARAMETER * width} draws at one mode, "
            f"and the chain has {count}. Run more iterations."
        )
    means = model._starting_theta() | {name: float(values.mean()) for name, values in theta.items()}
    field = np.zeros((len(problem.observed) + 1, *problem.torus.shape), np.float32)
    state = State(field, nu.mean(axis=0), means, gamma.mean(axis=0))
    likelihood = log_likelihood(problem, state, engine, rng)
    volume = _log_volume(scalars)
    value = likelihood.value + _log_prior(problem, state) + volume.value - math.log(at_mode.mean())
    return Estimate(value, math.hypot(likelihood.error, volume.error))


def _log_volume(draws: np.ndarray) -> Estimate:
    """½ log det(2π Σ), less the known bias of a Wishart matrix's log determinant."""
    (count, width), standard = draws.shape, stats.zscore(draws)
    likeness = np.mean(np.mean(standard[1:] * standard[:-1], axis=0) ** 2)  # of successive draws' products
    effective = max(count * (1 - likeness) / (1 + likeness), width + 2)
    halves = (effective - np.arange(1, width + 1)) / 2
    bias = np.sum(special.digamma(halves) - math.log((effective - 1) / 2))
    log_determinant = np.linalg.slogdet(2 * math.pi * np.cov(draws.T))[1] - bias
    return Estimate(log_determinant / 2, math.sqrt(special.polygamma(1, halves).sum()) / 2)


def log_likelihood(problem: Problem, state: State, engine: Engine, rng: Generator) -> Estimate:
    """log p(Z | parameters) in W/m². It is exact for whole frames with periodic edges and no known wind."""
    estimate = (_under_a_wind if problem.has_wind else _in_fourier_space)(
        problem, state, engine, draw_seed(rng)
    )
    scales = np.broadcast_to(problem.scale, problem.swr.shape)[problem.torus.on_map(problem.is_observed)]
    return replace(estimate, value=estimate.value - float(np.log(scales).sum(dtype=float)))


def _in_fourier_space(problem: Problem, state: State, engine: Engine, seed: int) -> Estimate:
    """p(Z, Ĥ) / p(Ĥ | Z), where Ĥ is the mean of the holes."""
    data, system = FourierData(problem, engine), problem.fourier_space(state)
    data.redraw_holes(state, None)
    joint = kernels.log_likelihood(engine, data.spectra, system, differentiate=False).value
    if not data.holes.size:
        return Estimate(joint, 0.0)
    halves = _log_determinants(data.hole_precision(system).matvec, data.holes.shape, seed) / 2
    return Estimate(
        joint + data.holes.size * math.log(2 * math.pi) / 2 - float(halves.mean()), float(stats.sem(halves))
    )


def _under_a_wind(problem: Problem, state: State, engine: Engine, seed: int) -> Estimate:
    """p(Z, Ŷ) / p(Ŷ | Z), where Ŷ is the mean of the field, whose precision is Q.

    log det Q is known for whole frames and no wind, so only the difference from that is estimated.
    """
    given = problem.less_covariates(state.gamma)
    mean = kernels.solve_field(engine, given.observed, given.state_space(state), state.field, seed=None)
    zeros = np.where(problem.scanned[:, None, None], np.zeros_like(problem.observed), np.nan)
    calm = replace(problem, observed=zeros, initial_mean=np.zeros_like(problem.initial_mean), wind=NO_WIND)
    at_zero = replace(state, field=np.zeros_like(state.field), gamma=0 * state.gamma)
    known = _in_fourier_space(calm, at_zero, engine, seed).value - _joint(calm, at_zero, engine)

    def log_determinants(of: Problem) -> np.ndarray:
        """With the same probes for both, so that most of their error cancels."""
        multiply = partial(kernels.precision_product, engine, of.observed, of.state_space(state))
        return _log_determinants(multiply, state.field.shape, seed)

    differences = (log_determinants(calm) - log_determinants(problem)) / 2
    joint = _joint(problem, replace(state, field=mean), engine)
    return Estimate(known + joint + float(differences.mean()), float(stats.sem(differences)))


def _joint(problem: Problem, state: State, engine: Engine) -> float:
    rest = log_density_but_innovations(state, problem, problem.squared_errors(state))
    return innovations_log_density(state, problem, engine) + rest


def _log_determinants(multiply: Multiply, shape: tuple[int, ...], seed: int) -> np.ndarray:
    """One estimate of a matrix's log determinant for each probe."""
    rng = np.random.default_rng(seed)
    return np.array([_log_quadrature(multiply, rng.choice([-1.0, 1.0], shape)) for _ in range(_PROBES)])


def _log_quadrature(multiply: Multiply, probe: np.ndarray) -> float:
    """probeᵀ log(Q) probe by Lanczos quadrature; its expectation is log det Q (Ubaru et al., 2017)."""
    diagonal, off_diagonal = [], [0.0]
    previous, current = np.zeros(probe.shape), probe / np.sqrt(probe.size)
    for _ in range(min(_LANCZOS_STEPS, probe.size)):
        product = multiply(current) - off_diagonal[-1] * previous
        diagonal.append(float(np.vdot(current, product)))
        product -= diagonal[-1] * current
        off_diagonal.append(float(np.linalg.norm(product)))
        if off_diagonal[-1] < 1e-6 * diagonal[0]:
            break
        previous, current = current, product / off_diagonal[-1]
    nodes, vectors = linalg.eigh_tridiagonal(diagonal, off_diagonal[1:-1])
    return probe.size * float(vectors[0] ** 2 @ np.log(nodes))


def _log_prior(problem: Problem, state: State) -> float:
    model = problem.model
    mean, sd = model.alpha_prior[0], math.sqrt(model.alpha_prior[1])
    priors = model._priors() | {"alpha": stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd)}
    if model.advection_variance_prior:
        priors["advection_variance"] = stats.invgamma(
            model.advection_variance_prior[0], scale=model.advection_variance_prior[1]
        )
    value = (
        advection_log_prior(state.nu[:-1], state, model)[0]
        + stats.norm.logpdf(state.gamma, 0, problem.coefficient_sd).sum()
    )
    return float(value + sum(prior.logpdf(state.theta[name]) for name, prior in priors.items()))


def _at_main_mode(nu: np.ndarray, scanned: np.ndarray) -> np.ndarray:
    """Which draws split ν the commoner way at each missing scan that has two separate modes."""
    chosen = np.ones(len(nu), bool)
    for t in np.flatnonzero(~scanned[:-1]):
        split = nu[:, t] - nu[:, t + 1]
        along = split @ np.linalg.eigh(split.T @ split)[1][:, -1]
        if np.abs(along).mean() > 3 * np.abs(along).std():
            chosen &= along * np.median(along[chosen]) > 0
    return chosen
