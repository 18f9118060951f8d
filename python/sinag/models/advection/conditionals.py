"""The conjugate draws of Appendix C in Lacubtan et al. (2025), and the joint density behind them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sinag.models.advection.problem import State
from sinag.models.advection.specification import Specification
from sinag.models.distributions import Generator, truncated_normal, variance_given_residuals

# The columns of the regression  Y[t+1] − Y[t] = β ∇²Y[t] + ν_east B + ν_north C + η.
_CHANGE, _LAPLACIAN, _ADVECTION = 0, 1, slice(2, 4)


@dataclass(frozen=True)
class SufficientStatistics:
    """All that the parameters need to know of a field."""

    products: np.ndarray  # (T, 4, 4): the columns' inner products at each step
    cells: int

    def squared_innovations(self, nu: np.ndarray, beta: float) -> float:
        steps = len(self.products)
        coefficients = np.column_stack([np.ones(steps), np.full(steps, -beta), -nu[:steps]])
        return float(np.einsum("ti,tij,tj->", coefficients, self.products, coefficients))

    def log_density(self, state: State) -> float:
        """log p(Y[1 … T] | Y[0])."""
        squares = self.squared_innovations(state.nu, state.beta)
        return gaussian_log_density(self.cells * len(self.products), squares, state.process_variance)


def sufficient_statistics(before: np.ndarray, carried: np.ndarray, after: np.ndarray) -> SufficientStatistics:
    """Of periodic frames, for the regression  after − carried = β ∇² before + ν ⋅ (B, C) before + η.

    Without a known wind, `before` and `carried` are both Y[0 … T − 1].
    """
    _, rows, width = before.shape
    columns = np.empty((4, rows, width), before.dtype)
    change, laplacian, eastward, northward = columns
    flat, products = columns.reshape(4, -1), np.empty((len(before), 4, 4))
    # With a row to spare on either side, each neighbour is one contiguous run of the frame.
    wrapped = np.empty((rows + 2, width), before.dtype)
    north, south = wrapped[2:], wrapped[:-2]
    east, west = (wrapped.ravel()[width + by :][: rows * width].reshape(rows, width) for by in (1, -1))
    for t, frame in enumerate(before):  # a frame at a time stays in the cache
        np.concatenate([frame[-1:], frame, frame[:1]], out=wrapped)
        np.subtract(after[t], carried[t], out=change)
        np.subtract(west, east, out=eastward)
        np.add(west, east, out=laplacian)
        for edge in (0, width - 1):  # where that run strays into another row
            eastward[:, edge] = frame[:, edge - 1] - frame[:, (edge + 1) % width]
            laplacian[:, edge] = frame[:, edge - 1] + frame[:, (edge + 1) % width]
        laplacian += north
        laplacian += south
        laplacian -= np.multiply(frame, 4, out=northward)
        np.subtract(south, north, out=northward)
        for row in range(4):
            products[t, row, row:] = products[t, row:, row] = flat[row:] @ flat[row]
    return SufficientStatistics(products, flat.shape[1])


def advection_terms(
    statistics: SufficientStatistics, state: State, model: Specification
) -> tuple[np.ndarray, np.ndarray, float]:
    """The Gaussian conditional of ν[0 … T], in information form.

    Returns each time's 2 × 2 precision and linear term, and the weight α/σ_ν² of its neighbours.
    """
    steps, alpha = len(statistics.products), state.alpha
    from_prior = np.full(steps + 1, (1 + alpha**2) / state.advection_variance)  # eq. 25
    from_prior[0] = alpha**2 / state.advection_variance + 1 / model.initial_advection_variance  # C.1.2
    from_prior[-1] = 1 / state.advection_variance  # C.1.3
    precision = from_prior[:, None, None] * np.eye(2)
    linear = np.zeros((steps + 1, 2))
    linear[0] = np.divide(model.initial_advection_mean, model.initial_advection_variance)

    advection = statistics.products[:, _ADVECTION] / state.process_variance
    precision[:-1] += advection[..., _ADVECTION]
    linear[:-1] += advection[..., _CHANGE] - state.beta * advection[..., _LAPLACIAN]
    return precision, linear, alpha / state.advection_variance


def draw_advection(
    statistics: SufficientStatistics, state: State, model: Specification, rng: Generator
) -> np.ndarray:
    """Each ν[t] in turn, given its neighbours in time, as the paper does."""
    precision, linear, coupling = advection_terms(statistics, state, model)
    covariance = np.linalg.inv(precision)
    noise = np.einsum("tij,tj->ti", np.linalg.cholesky(covariance), rng.standard_normal(linear.shape))
    nu = np.pad(state.nu, ((1, 1), (0, 0)))  # the first and last times have one neighbour
    for t in range(len(linear)):
        nu[t + 1] = covariance[t] @ (linear[t] + coupling * (nu[t] + nu[t + 2])) + noise[t]
    return nu[1:-1]


def draw_advection_path(
    statistics: SufficientStatistics, state: State, model: Specification, rng: Generator
) -> np.ndarray:
    """All of ν[0 … T] in one block, through the Cholesky factor of its banded precision."""
    precision, linear, coupling = advection_terms(statistics, state, model)
    bands = np.zeros((3, linear.size))
    bands[0, 2:] = -coupling
    bands[1, 1::2] = precision[:, 0, 1]
    bands[2] = precision.diagonal(axis1=1, axis2=2).ravel()
    factor = linalg.cholesky_banded(bands)
    mean = linalg.cho_solve_banded((factor, False), linear.ravel())
    return (mean + linalg.solve_banded((0, 2), factor, rng.standard_normal(linear.size))).reshape(-1, 2)


def draw_last_advection(state: State, rng: Generator) -> np.ndarray:
    """ν with a new ν[T], which carries no frame and so has only its prior."""
    last = rng.normal(state.alpha * state.nu[-2], state.advection_variance**0.5)
    return np.vstack([state.nu[:-1], last])


def draw_diffusion(
    statistics: SufficientStatistics, state: State, model: Specification, rng: Generator
) -> float:
    """β. Eq. 31 adds the ν terms, but eq. 29 has them subtracted."""
    laplacian = statistics.products[:, _LAPLACIAN]
    squares = laplacian[:, _LAPLACIAN].sum()
    if squares == 0:  # a single cell has no neighbours to say anything of β
        return rng.uniform(*model.beta_range)
    explained = laplacian[:, _CHANGE].sum() - np.sum(laplacian[:, _ADVECTION] * state.nu[:-1])
    sd = math.sqrt(state.process_variance / squares)
    return truncated_normal(explained / squares, sd, *model.beta_range, rng)


def draw_autoregression(state: State, model: Specification, rng: Generator) -> float:
    """α, by eq. 38."""
    prior_mean, prior_variance = model.alpha_prior
    before, after = state.nu[:-1], state.nu[1:]
    precision = np.sum(before**2) / state.advection_variance + 1 / prior_variance
    linear = np.sum(before * after) / state.advection_variance + prior_mean / prior_variance
    return truncated_normal(linear / precision, precision**-0.5, 0, 1, rng)


def draw_process_variance(
    statistics: SufficientStatistics, state: State, model: Specification, rng: Generator
) -> float:
    if model.process_variance_prior is None:
        return state.process_variance
    count, squares = (
        statistics.cells * len(statistics.products),
        statistics.squared_innovations(state.nu, state.beta),
    )
    return variance_given_residuals(model.process_variance_prior, count, squares, rng)


def draw_error_variance(
    count: int, squares: float, state: State, model: Specification, rng: Generator
) -> float:
    if model.error_variance_prior is None:
        return state.error_variance
    return variance_given_residuals(model.error_variance_prior, count, squares, rng)


def draw_advection_variance(state: State, model: Specification, rng: Generator) -> float:
    if model.advection_variance_prior is None:
        return state.advection_variance
    innovations = state.nu[1:] - state.alpha * state.nu[:-1]
    squares = np.sum(innovations**2)
    return variance_given_residuals(model.advection_variance_prior, innovations.size, squares, rng)


def advection_log_prior(nu: np.ndarray, state: State, model: Specification) -> tuple[float, np.ndarray]:
    """The log density of a path of ν from time 0, given the α and σ_ν² of `state`, and its gradient."""
    first, innovations = nu[0] - model.initial_advection_mean, nu[1:] - state.alpha * nu[:-1]
    value = gaussian_log_density(2, first @ first, model.initial_advection_variance)
    value += gaussian_log_density(innovations.size, np.sum(innovations**2), state.advection_variance)
    gradient = -np.vstack([first / model.initial_advection_variance, innovations / state.advection_variance])
    gradient[:-1] += state.alpha * innovations / state.advection_variance
    return value, gradient


def gaussian_log_density(count: int | np.integer, squares: float, variance: float) -> float:
    return float(-0.5 * (count * math.log(2 * math.pi * variance) + squares / variance))
