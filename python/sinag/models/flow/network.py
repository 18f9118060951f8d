"""A small network from predictors to quantiles of the clear-sky index, and its gradient."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sinag.models.distributions import Generator
from sinag.models.flow.predictors import GUESSES

QUANTILES = 24
LEVELS = ((np.arange(QUANTILES) + 0.5) / QUANTILES).astype(np.float32)

# The network blends the guesses twice: for the middle of the distribution, and for its tilt.
_SHAPES = np.stack([np.ones_like(LEVELS), 2 * LEVELS - 1])
_OUTPUTS = len(_SHAPES) * GUESSES + QUANTILES
_OUTPUT_SCALE = 0.1


@dataclass(frozen=True)
class Network:
    centre: np.ndarray  # of each predictor
    spread: np.ndarray
    weights: list[np.ndarray]
    biases: list[np.ndarray]

    @classmethod
    def untrained(cls, table: np.ndarray, hidden: tuple[int, ...], rng: Generator) -> "Network":
        sizes = [table.shape[1], *hidden, _OUTPUTS]
        weights = [rng.standard_normal(shape, np.float32) * shape[0] ** -0.5 for shape in pairwise(sizes)]
        weights[-1] *= 0
        biases = [np.zeros(size, np.float32) for size in sizes[1:]]
        biases[-1][-QUANTILES:] = _SHAPES[1]
        spread = table.std(axis=0, dtype=float).astype(np.float32)
        centre = table.mean(axis=0, dtype=float).astype(np.float32)
        return cls(centre, np.where(spread > 1e-4, spread, np.float32(1)), weights, biases)

    def offsets(self, table: np.ndarray) -> np.ndarray:
        """(point, quantile): each quantile less the anchor. They are nearly always in order."""
        return _combine(self._activations(table)[-1], table)

    def gradients(
        self, table: np.ndarray, change: np.ndarray, weight: np.ndarray, jitter: np.ndarray
    ) -> list[np.ndarray]:
        """Of the weighted pinball loss against `change`, by the weights and then the biases.

        The layers see the predictors with `jitter` added, but the guesses are blended as they are.
        """
        *layers, outputs = self._activations(table + jitter)
        by_offset = (_combine(outputs, table) > change[:, None]) - LEVELS
        by_offset *= weight[:, None] * (_OUTPUT_SCALE / len(table))
        by_blend = (by_offset @ _SHAPES.T)[:, :, None] * table[:, None, :GUESSES]
        upstream = np.concatenate([by_blend.reshape(len(table), -1), by_offset], axis=1)
        by_weights, by_biases, ones = [], [], np.ones(len(table), np.float32)
        for depth in reversed(range(len(layers))):
            by_weights.append(layers[depth].T @ upstream)
            by_biases.append(ones @ upstream)
            if depth:
                upstream = upstream @ self.weights[depth].T
                upstream *= layers[depth] > 0
        return by_weights[::-1] + by_biases[::-1]

    def _activations(self, table: np.ndarray) -> list[np.ndarray]:
        layers = [table - self.centre]
        layers[0] *= 1 / self.spread
        for weights, biases in zip(self.weights, self.biases, strict=True):
            layers.append(layers[-1] @ weights)
            layers[-1] += biases
            if len(layers) <= len(self.weights):
                np.maximum(layers[-1], 0, out=layers[-1])
        return layers


def _combine(outputs: np.ndarray, table: np.ndarray) -> np.ndarray:
    shares = outputs[:, :-QUANTILES].reshape(len(table), len(_SHAPES), GUESSES)
    blends = np.einsum("psg,pg->ps", shares, table[:, :GUESSES])
    return _OUTPUT_SCALE * (outputs[:, -QUANTILES:] + blends @ _SHAPES)
