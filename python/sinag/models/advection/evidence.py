"""The marginal likelihood p(Z), with the field and the parameters integrated out."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import linalg, stats

from sinag.base.errors import InputError
from sinag.engine import Engine, kernels
from sinag.models.advection.conditionals import advection_log_prior, field_log_density, sufficient_statistics
from sinag.models.advection.fourier import CollapsedPosterior
from sinag.models.advection.problem import Problem, State
from sinag.models.distributions import Generator, draw_seed

_PROBES = 16
_LANCZOS_STEPS = 40
_DRAWS_PER_PARAMETER = 3


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float  # one standard error


def log_evidence(problem: Problem, draws: xr.Dataset, engine: Engine, rng: Generator) -> Estimate:
    """The Laplace–Metropolis estimate (Lewis and Raftery, 1997), about the chain's most visited mode."""
    pooled = draws.stack(sample=("chain", "draw")).transpose("sample", ...)
    at_mode = _at_main_mode(pooled["nu"].to_numpy(), problem.scanned)
    pooled = pooled.isel(sample=at_mode)
    names = [str(name) for name in pooled.data_vars if name != "nu"]
    nu = pooled["nu"].to_numpy()
    # ν[T] has only its prior, which integrates to one.
    scalars = np.column_stack([*(pooled[name] for name in names), nu[:, :-1].reshape(len(nu), -1)])
    count, width = scalars.shape
    if count < _DRAWS_PER_PARAMETER * width:
        raise InputError(
            f"The marginal likelihood needs {_DRAWS_PER_PARAMETER * width} draws at one mode, "
            f"and the chain has {count}. Run more iterations."
        )
    means = vars(problem.model) | {name: float(pooled[name].mean()) for name in names}
    field = np.zeros((len(problem.observed) + 1, *problem.initial_mean.shape), np.float32)
    state = State(
        field,
        nu.mean(axis=0),
        means["beta"],
        means["alpha"],
        means["process_variance"],
        means["advection_variance"],
    )
    likelihood = log_likelihood(problem, state, engine, rng)
    volume = np.linalg.slogdet(2 * math.pi * np.cov(scalars.T))[1] / 2 - math.log(at_mode.mean())
    # The log determinant of a sample covariance has a variance of about 2 × width / count.
    error = math.hypot(likelihood.error, math.sqrt(width / (2 * count)))
    return Estimate(likelihood.value + _log_prior(problem, state) + volume, error)


def log_likelihood(problem: Problem, state: State, engine: Engine, rng: Generator) -> Estimate:
    """log p(Z | parameters) in W/m², for any edges and gaps. It is exact for periodic, whole frames.

    It is p(Z, Ŷ) / p(Ŷ | Z) at the posterior mean Ŷ. The denominator needs log det Q, which is
    known for whole frames on a periodic grid; the difference that holes and edges make is estimated.
    """
    zeros = np.where(problem.scanned[:, None, None], np.zeros_like(problem.observed), np.nan)
    model = replace(problem.model, boundary="periodic")
    whole = replace(problem, model=model, observed=zeros, initial_mean=np.zeros_like(problem.initial_mean))
    at_zero = replace(state, field=np.zeros_like(state.field))
    known, _ = kernels.log_likelihood(
        engine, CollapsedPosterior(whole, engine).spectra, whole.state_space(state)
    )
    mean = kernels.solve_field(engine, problem.observed, problem.state_space(state), state.field, seed=None)
    value = known - _joint(whole, at_zero) + _joint(problem, replace(state, field=mean))
    value -= float(np.log(np.broadcast_to(problem.scale, zeros.shape)[problem.is_observed]).sum(dtype=float))
    if problem.model.periodic and (problem.is_observed == whole.is_observed).all():
        return Estimate(value, 0.0)
    seed = draw_seed(rng)  # the same probes for both, so that most of their error cancels
    differences = (
        _log_determinants(whole, state, engine, seed) - _log_determinants(problem, state, engine, seed)
    ) / 2
    return Estimate(value + float(np.mean(differences)), float(stats.sem(differences)))


def _joint(problem: Problem, state: State) -> float:
    state = replace(state, field=state.field.astype(float))
    return field_log_density(sufficient_statistics(state.field, problem.model.periodic), state, problem)


def _log_determinants(problem: Problem, state: State, engine: Engine, seed: int) -> np.ndarray:
    """One estimate of log det Q for each probe. They run together, so the engine keeps its workspace."""
    rng = np.random.default_rng(seed)
    probes = (rng.choice(np.array([-1, 1], np.float32), state.field.shape) for _ in range(_PROBES))
    return np.array([_log_quadrature(problem, state, engine, probe) for probe in probes])


def _log_quadrature(problem: Problem, state: State, engine: Engine, probe: np.ndarray) -> float:
    """probeᵀ log(Q) probe by Lanczos quadrature; its expectation is log det Q (Ubaru et al., 2017)."""
    system, diagonal, off_diagonal = problem.state_space(state), [], [0.0]
    previous, current = np.zeros(probe.shape), probe / np.sqrt(probe.size)
    for _ in range(min(_LANCZOS_STEPS, probe.size)):
        product = (
            kernels.precision_product(engine, problem.observed, system, current) - off_diagonal[-1] * previous
        )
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
    value = advection_log_prior(state.nu[:-1], state, model)[0] - math.log(np.ptp(model.beta_range))
    value += stats.truncnorm.logpdf(state.alpha, -mean / sd, (1 - mean) / sd, mean, sd)
    for name in ("process_variance", "advection_variance"):
        if prior := getattr(model, f"{name}_prior"):
            value += stats.invgamma.logpdf(getattr(state, name), prior[0], scale=prior[1])
    return float(value)


def _at_main_mode(nu: np.ndarray, scanned: np.ndarray) -> np.ndarray:
    """Which draws split ν the commoner way at each missing scan that has two separate modes."""
    chosen = np.ones(len(nu), bool)
    for t in np.flatnonzero(~scanned[:-1]):
        split = nu[:, t] - nu[:, t + 1]
        along = split @ np.linalg.eigh(split.T @ split)[1][:, -1]
        if np.abs(along).mean() > 3 * np.abs(along).std():
            chosen &= along * np.median(along[chosen]) > 0
    return chosen
