"""Exact draws for any edges and any gaps, by perturbing and solving (Papandreou and Yuille, 2010).

The precision of Y[0 … T] is Q = AᵀWA + D/σ_ε², where A takes a path to its innovations, W holds
their precisions and D marks the observed cells.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sinag.engine.twin.noise import normal_pair
from sinag.engine.twin.stencil import advance, advance_transposed

_TOLERANCE = 1e-3
_MOST_ITERATIONS = 10_000


def precision_product(
    product: np.ndarray,
    path: np.ndarray,
    observed: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    periodic: bool,
) -> None:
    weighted = [path[0] / initial_sd**2]
    for t in range(len(observed)):
        weighted.append((path[t + 1] - advance(path[t], beta, nu[t], periodic)) / process_sd**2)
    product[:] = _transpose_innovations(np.stack(weighted), beta, nu, periodic)
    product[1:] += np.isfinite(observed) * path[1:] / error_sd**2


def solve_field(
    field: np.ndarray,
    iterations: np.ndarray,
    guess: np.ndarray,
    observed: np.ndarray,
    initial_mean: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    periodic: bool,
    seed: int,
    perturbed: bool,
) -> None:
    noise = perturbed * np.array(
        [normal_pair(seed, t, 1, initial_mean.shape) for t in range(len(field))], float
    )
    prior = noise[:, 0, 0] / process_sd
    prior[0] = (initial_mean + initial_sd * noise[0, 0, 0]) / initial_sd**2
    target = _transpose_innovations(prior, beta, nu, periodic)
    target[1:] += np.nan_to_num(observed + error_sd * noise[1:, 1, 0]) / error_sd**2

    def multiply(flat: np.ndarray) -> np.ndarray:
        product, path = np.empty(field.shape), flat.reshape(field.shape)
        precision_product(product, path, observed, nu, beta, process_sd, error_sd, initial_sd, periodic)
        return product.ravel()

    steps: list[None] = []
    solution, failed = cg(
        LinearOperator((field.size, field.size), multiply, dtype=float),
        target.ravel(),
        guess.ravel().astype(float),
        rtol=0,
        # The perturbation itself has covariance Q, whose diagonal sets the residual's natural scale.
        atol=_TOLERANCE * math.sqrt(field.size * (process_sd**-2 + error_sd**-2)),
        maxiter=_MOST_ITERATIONS,
        callback=lambda _: steps.append(None),
    )
    field[:] = solution.reshape(field.shape)
    iterations[0] = -1 if failed else len(steps)


def _transpose_innovations(
    innovations: np.ndarray, beta: float, nu: np.ndarray, periodic: bool
) -> np.ndarray:
    result = innovations.copy()
    for t in range(len(innovations) - 1):
        result[t] -= advance_transposed(innovations[t + 1], beta, nu[t], periodic)
    return result
