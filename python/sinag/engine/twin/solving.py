"""Exact draws for any gaps and any wind, by perturbing and solving (Papandreou and Yuille, 2010).

The precision of Y[0 … T] is Q = AᵀWA + D/σ_ε², where A takes a path to its innovations, W holds
their precisions and D marks the observed cells.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sinag.engine.twin.noise import normal_pair
from sinag.engine.twin.stencil import Transition, transitions

_TOLERANCE = 1e-3
_MOST_ITERATIONS = 10_000


def precision_product(
    product: np.ndarray,
    path: np.ndarray,
    observed: np.ndarray,
    nu: np.ndarray,
    wind: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    substeps: int,
) -> None:
    each = transitions(len(observed), nu, wind, beta, substeps)
    weighted = [(path[t + 1] - transition(path[t])) / process_sd**2 for t, transition in enumerate(each)]
    product[:] = _transpose_innovations(np.stack([path[0] / initial_sd**2, *weighted]), each)
    product[1:] += np.isfinite(observed) * path[1:] / error_sd**2


def solve_field(
    field: np.ndarray,
    iterations: np.ndarray,
    guess: np.ndarray,
    observed: np.ndarray,
    initial_mean: np.ndarray,
    nu: np.ndarray,
    wind: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    substeps: int,
    seed: int,
    perturbed: bool,
) -> None:
    noise = perturbed * np.array(
        [normal_pair(seed, t, 1, initial_mean.shape) for t in range(len(field))], float
    )
    prior = noise[:, 0, 0] / process_sd
    prior[0] = (initial_mean + initial_sd * noise[0, 0, 0]) / initial_sd**2
    target = _transpose_innovations(prior, transitions(len(observed), nu, wind, beta, substeps))
    target[1:] += np.nan_to_num(observed + error_sd * noise[1:, 1, 0]) / error_sd**2

    def multiply(flat: np.ndarray) -> np.ndarray:
        product, path = np.empty(field.shape), flat.reshape(field.shape)
        precision_product(product, path, observed, nu, wind, beta, process_sd, error_sd, initial_sd, substeps)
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


def _transpose_innovations(innovations: np.ndarray, each: list[Transition]) -> np.ndarray:
    result = innovations.copy()
    for t, transition in enumerate(each):
        result[t] -= transition.transposed(innovations[t + 1])
    return result
