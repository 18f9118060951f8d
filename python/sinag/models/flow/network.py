"""A small network from predictors to quantiles of the clear-sky index and of its change, and its gradient."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sinag.models.distributions import Generator
from sinag.models.flow.predictors import GUESSES, RAMP_GUESSES

QUANTILES = 24
LEVELS = ((np.arange(QUANTILES) + 0.5) / QUANTILES).astype(np.float32)

# The last layer gives both sets of quantiles, and the shares of three blends that are added to them: of
# the guesses, for the index's middle and for its tilt; and of the ramp's guesses, for its middle.
_BLENDED = (GUESSES, GUESSES, RAMP_GUESSES)
_FLAT, _TILT, _NONE = np.ones_like(LEVELS), 2 * LEVELS - 1, np.zeros_like(LEVELS)
SHAPES = np.block([[_FLAT, _NONE], [_TILT, _NONE], [_NONE, _FLAT]])
_BOUNDS = np.cumsum([2 * QUANTILES, *(part.stop - part.start for part in _BLENDED)])
SHARES = [slice(*bounds) for bounds in pairwise(_BOUNDS)]
OUTPUT_SCALE = 0.1


@dataclass(frozen=True)
class Network:
    centre: np.ndarray  # of each predictor
    spread: np.ndarray
    weights: list[np.ndarray]
    biases: list[np.ndarray]

    @classmethod
    def untrained(cls, table: np.ndarray, hidden: tuple[int, ...], rng: Generator) -> "Network":
        sizes = [table.shape[1], *hidden, int(_BOUNDS[-1])]
        weights = [rng.standard_normal(shape, np.float32) * shape[0] ** -0.5 for shape in pairwise(sizes)]
        weights[-1] *= 0
        biases = [np.zeros(size, np.float32) for size in sizes[1:]]
        biases[-1][: 2 * QUANTILES] = np.tile(_TILT, 2)
        spread = table.std(axis=0, dtype=float).astype(np.float32)
        centre = table.mean(axis=0, dtype=float).astype(np.float32)
        return cls(centre, np.where(spread > 1e-4, spread, np.float32(1)), weights, biases)

    def quantiles(self, table: np.ndarray) -> np.ndarray:
        """(point, 2, level): of the index less the anchor, and of its ramp. Nearly always in order."""
        outputs = _activations((table - self.centre) / self.spread, self.weights, self.biases)[-1]
        return _combine(outputs, table)

    def gradients(
        self, table: np.ndarray, targets: np.ndarray, weight: np.ndarray, jitter: np.ndarray
    ) -> list[np.ndarray]:
        """Of the weighted pinball loss against (point, 2) `targets`, by the weights and then the biases.

        The layers see the predictors with `jitter` added, but the guesses are blended as they are.
        """
        *layers, outputs = _activations(
            (table + jitter - self.centre) / self.spread, self.weights, self.biases
        )
        by_quantile = (_combine(outputs, table) > targets[..., None]) - LEVELS
        by_quantile *= weight[..., None] * (OUTPUT_SCALE / len(table))
        by_quantile = by_quantile.reshape(len(table), -1)
        by_shares = [
            (by_quantile @ shape)[:, None] * table[:, part]
            for shape, part in zip(SHAPES, _BLENDED, strict=True)
        ]
        upstream = np.concatenate([by_quantile, *by_shares], axis=1)
        by_weights, by_biases, ones = [], [], np.ones(len(table), np.float32)
        for depth in reversed(range(len(layers))):
            by_weights.append(layers[depth].T @ upstream)
            by_biases.append(ones @ upstream)
            if depth:
                upstream = upstream @ self.weights[depth].T
                upstream *= layers[depth] > 0
        return by_weights[::-1] + by_biases[::-1]


def _activations(inputs: np.ndarray, weights: list[np.ndarray], biases: list[np.ndarray]) -> list[np.ndarray]:
    layers = [inputs]
    for matrix, bias in zip(weights, biases, strict=True):
        layer = layers[-1] @ matrix
        layer += bias
        if len(layers) < len(weights):
            # NumPy takes the maximum with an array several times as fast as with a scalar.
            np.maximum(layer, np.zeros_like(bias), out=layer)
        layers.append(layer)
    return layers


def _combine(outputs: np.ndarray, table: np.ndarray) -> np.ndarray:
    blends = [
        np.einsum("pg,pg->p", outputs[:, shares], table[:, part])
        for shares, part in zip(SHARES, _BLENDED, strict=True)
    ]
    quantiles = np.stack(blends, axis=1) @ SHAPES
    quantiles += outputs[:, : 2 * QUANTILES]
    quantiles *= OUTPUT_SCALE
    return quantiles.reshape(len(table), 2, QUANTILES)
