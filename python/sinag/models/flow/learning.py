"""Fitting the network by stochastic gradients."""

import copy
from collections.abc import Callable

import numpy as np

from sinag.models.distributions import Generator
from sinag.models.flow.examples import Examples
from sinag.models.flow.network import Network
from sinag.models.flow.predictors import GUESSES, TIMING

BATCH = 2048

_MOMENTUM = 0.92
_VARIANCE_MEMORY = 0.99
_WARM_UP = 100
_DECAY = 0.15

# An archive holds few independent cases of what happens hours later, and a network would overfit
# them. So predictors get noise that grows with the lead: these many standard deviations at two hours.
_GUESS_JITTER, _CONTEXT_JITTER, _JITTER_GROWTH = 0.25, 0.6, 0.7
_NOISE_ROWS = 16 * BATCH

# A quintic that drives singular values toward 1 in few steps (Jordan et al., 2024).
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


def descend(
    start: Network, examples: Examples, steps: int, rate: float, rng: Generator, tick: Callable[[], None]
) -> Network:
    """Momentum, orthogonalised for the weights (Muon) and scaled for the biases (Adam)."""
    network = copy.deepcopy(start)
    parameters = network.weights + network.biases
    momenta = [np.zeros_like(parameter) for parameter in parameters]
    variances = [np.zeros_like(parameter) for parameter in parameters]
    jitter = _CONTEXT_JITTER * network.spread
    jitter[GUESSES], jitter[TIMING] = _GUESS_JITTER * network.spread[GUESSES], 0
    noise = rng.standard_normal((_NOISE_ROWS + BATCH, len(jitter)), np.float32) * jitter
    for step in range(1, steps + 1):
        batch = rng.integers(len(examples.table), size=BATCH)
        table = examples.table.take(batch, axis=0).astype(np.float32)
        perturbation = noise[rng.integers(_NOISE_ROWS) :][:BATCH] * (table[:, -1:] / 120) ** _JITTER_GROWTH
        gradients = network.gradients(table, examples.targets[batch], examples.weight[batch], perturbation)
        learning_rate = rate * min(step / _WARM_UP, 1 - (step - 1) / steps)
        for parameter, gradient, momentum, variance in zip(
            parameters, gradients, momenta, variances, strict=True
        ):
            momentum += (1 - _MOMENTUM) * (gradient - momentum)
            if parameter.ndim == 2:
                parameter *= 1 - learning_rate * _DECAY
                parameter -= learning_rate * _orthogonalised(momentum)
            else:
                variance += (1 - _VARIANCE_MEMORY) * (gradient**2 - variance)
                parameter -= (
                    learning_rate / 4 * momentum / (np.sqrt(variance / (1 - _VARIANCE_MEMORY**step)) + 1e-9)
                )
        tick()
    return network


def _orthogonalised(matrix: np.ndarray) -> np.ndarray:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
