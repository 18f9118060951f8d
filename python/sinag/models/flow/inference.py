"""`Network.quantiles`, rearranged for a forecast, half of whose time it takes.

All that is linear is folded into the matrices, so that little is left but their products. The fixed
predictors pass the first layer once for all leads, and no table of all the predictors is ever made.
"""

import math
from itertools import pairwise

import numpy as np

from sinag.base.threads import slices
from sinag.models.flow.network import OUTPUT_SCALE, QUANTILES, SHAPES, SHARES, Network
from sinag.models.flow.predictors import GUESSES, RAMP_GUESSES, Predictors

_MOST_CELLS = 1400  # at once, so that the layers stay in the cache


def network_quantiles(network: Network, given: Predictors, leads: int) -> np.ndarray:
    """(index less the anchor or ramp, point, level), for points that are the same cells at each lead."""
    folded, cells = _FoldedNetwork(network, given), len(given.cell) // leads
    quantiles = np.empty((2, len(given.cell), QUANTILES), np.float32)
    for part in slices(cells, math.ceil(cells / math.ceil(cells / _MOST_CELLS))):
        folded.fill(
            quantiles, [slice(part.start + lead * cells, part.stop + lead * cells) for lead in range(leads)]
        )
    return quantiles


class _FoldedNetwork:
    """Its layers are (unit, cell), and its inputs are the fixed guesses and then all that is not fixed."""

    def __init__(self, network: Network, given: Predictors) -> None:
        self._given, carried, fixed = given, given.carried, given.fixed
        parts = carried.guesses, fixed.guesses, given.other_winds, carried.context, fixed.context
        carried_guesses, fixed_guesses, other_winds, carried_context, fixed_context, circumstances = np.split(
            np.arange(len(network.centre)), np.cumsum([len(part) for part in parts])
        )
        first = network.weights[0] / network.spread[:, None]
        self._bias = (network.biases[0] - network.centre @ first)[:, None]
        # The fixed guesses come with the anchor in them, so its own weights take it out again.
        first[circumstances[0]] -= first[fixed_guesses].sum(axis=0)
        self._from_fixed = first[np.r_[fixed_guesses, fixed_context]].T
        self._from_others = first[np.r_[carried_guesses, other_winds, carried_context, circumstances]].T

        # Later layers have their biases as the weights of a row of ones.
        *hidden, last = map(np.vstack, zip(network.weights[1:], network.biases[1:], strict=True))
        self._hidden = [matrix.T for matrix in hidden]
        middle, tilt, ramp = (last[:, shares] for shares in SHARES)
        guesses = np.r_[fixed_guesses, carried_guesses, other_winds]
        self._to_shares = np.hstack([middle[:, guesses], tilt[:, guesses], ramp]).T
        self._to_quantiles = OUTPUT_SCALE * np.stack(
            np.hsplit(np.vstack([last[:, : 2 * QUANTILES], SHAPES]), 2)
        )

    def fill(self, quantiles: np.ndarray, by_lead: list[slice]) -> None:
        """Work out `quantiles` at runs of points that are all the same cells."""
        given, split = self._given, self._given.fixed.split
        fixed = given.fixed.table.take(given.cell[by_lead[0]], axis=1)
        from_fixed, cells = self._from_fixed @ fixed + self._bias, fixed.shape[1]
        sizes = [split + self._from_others.shape[1], *(matrix.shape[1] for matrix in self._hidden)]
        inputs, *layers = (
            np.ones((size, cells), np.float32) for size in (*sizes, self._to_quantiles.shape[1])
        )
        features, blends = layers[-1][: -len(SHAPES)], layers[-1][-len(SHAPES) :]
        zeros = np.zeros((max(map(len, layers)), cells), np.float32)  # NumPy's maximum is slow with a scalar
        others = given.carried.guesses, given.other_winds, given.carried.context, given.circumstances
        for points in by_lead:
            np.concatenate([fixed[:split], *(part[:, points] for part in others)], out=inputs)
            inputs[GUESSES] -= given.anchor[points]
            active = np.matmul(self._from_others, inputs[split:], out=layers[0][: len(from_fixed)])
            active += from_fixed
            np.maximum(active, zeros[: len(active)], out=active)
            for matrix, (before, after) in zip(self._hidden, pairwise(layers), strict=True):
                active = np.matmul(matrix, before, out=after[: len(matrix)])
                np.maximum(active, zeros[: len(active)], out=active)
            shares = self._to_shares @ features
            of_index, of_ramp = shares[: 2 * GUESSES.stop].reshape(2, -1, cells), shares[2 * GUESSES.stop :]
            np.einsum("bgc,gc->bc", of_index, inputs[GUESSES], out=blends[:2])
            np.einsum("gc,gc->c", of_ramp, inputs[RAMP_GUESSES], out=blends[2])
            np.matmul(layers[-1].T, self._to_quantiles, out=quantiles[:, points])
