"""A small network from predictors to quantiles of the clear-sky index and of its change, and its gradient."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sinag.base.threads import slices
from sinag.models.distributions import Generator
from sinag.models.flow.predictors import GUESSES, RAMP_GUESSES

QUANTILES = 24
LEVELS = ((np.arange(QUANTILES) + 0.5) / QUANTILES).astype(np.float32)

# The last layer gives both sets of quantiles, and the shares of three blends that are added to them: of
# the guesses, for the index's middle and for its tilt; and of the ramp's guesses, for its middle.
_BLENDED = (GUESSES, GUESSES, RAMP_GUESSES)
_FLAT, _TILT, _NONE = np.ones_like(LEVELS), 2 * LEVELS - 1, np.zeros_like(LEVELS)
_SHAPES = np.block([[_FLAT, _NONE], [_TILT, _NONE], [_NONE, _FLAT]])
_BOUNDS = np.cumsum([2 * QUANTILES, *(part.stop - part.start for part in _BLENDED)])
_SHARES = [slice(*bounds) for bounds in pairwise(_BOUNDS)]
_OUTPUT_SCALE = 0.1
_POINTS_AT_ONCE = 2000  # so that the layers stay in the cache, where rows of 2048 would evict each other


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
        *hidden, to_shares, to_quantiles = self._folded()
        quantiles = np.empty((2, len(table), QUANTILES), to_shares.dtype)
        size = min(len(table), _POINTS_AT_ONCE)
        # A layer is (unit, point), then a row of ones for the biases. After the last come the blends.
        units = [*(matrix.shape[1] for matrix in hidden), to_quantiles.shape[1]]
        buffers = [np.ones((count, size), quantiles.dtype) for count in units]
        zeros = np.zeros((max(units), size), quantiles.dtype)  # NumPy's maximum is slow with a scalar
        for points in slices(len(table), size):
            layers = [buffer[:, : points.stop - points.start] for buffer in buffers]
            inputs, last = layers[0][:-1], layers[-1]
            inputs[:] = table[points].T
            for matrix, (before, after) in zip(hidden, pairwise(layers), strict=True):
                active = np.matmul(matrix, before, out=after[: len(matrix)])
                np.maximum(active, zeros[: len(active), : active.shape[1]], out=active)
            shares = np.split(to_shares @ last[: -len(_BLENDED)], _BOUNDS[1:-1] - _BOUNDS[0])
            for blend, share, part in zip(last[-len(_BLENDED) :], shares, _BLENDED, strict=True):
                np.einsum("gp,gp->p", share, inputs[part], out=blend)
            np.matmul(last.T, to_quantiles, out=quantiles[:, points])
        return quantiles.swapaxes(0, 1)

    def _folded(self) -> list[np.ndarray]:
        """The network as bare products: standardising, biases and `_combine` are folded into the matrices."""
        first = self.weights[0] / self.spread[:, None]
        weights, biases = [first, *self.weights[1:]], [self.biases[0] - self.centre @ first, *self.biases[1:]]
        *hidden, last = map(np.vstack, zip(weights, biases, strict=True))
        to_quantiles = _OUTPUT_SCALE * np.vstack([last[:, : 2 * QUANTILES], _SHAPES])
        to_shares = last[:, 2 * QUANTILES :]
        return [*(matrix.T for matrix in hidden), to_shares.T, np.stack(np.hsplit(to_quantiles, 2))]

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
        by_quantile *= weight[..., None] * (_OUTPUT_SCALE / len(table))
        by_quantile = by_quantile.reshape(len(table), -1)
        by_shares = [
            (by_quantile @ shape)[:, None] * table[:, part]
            for shape, part in zip(_SHAPES, _BLENDED, strict=True)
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
        for shares, part in zip(_SHARES, _BLENDED, strict=True)
    ]
    quantiles = np.stack(blends, axis=1) @ _SHAPES
    quantiles += outputs[:, : 2 * QUANTILES]
    quantiles *= _OUTPUT_SCALE
    return quantiles.reshape(len(table), 2, QUANTILES)
