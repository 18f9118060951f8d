"""Ensemble covariances, kept only between nearby cells."""

import math
from dataclasses import dataclass

import numpy as np

_SMALLEST_WEIGHT = 0.02


def gaspari_cohn(ratio: float) -> float:
    """Eq. 4.10 of Gaspari and Cohn (1999), at a distance given in half-widths."""
    if ratio <= 1:
        return float(np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], ratio))
    if ratio < 2:
        return float(np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], ratio)) - 2 / (3 * ratio)
    return 0.0


@dataclass(frozen=True)
class Taper:
    weights: dict[tuple[int, int], float]  # by offset north and east

    @classmethod
    def of(cls, half_width: float, grid: tuple[int, ...]) -> "Taper":
        def offsets(size: int) -> range:
            reach = math.floor(min(2 * half_width, size))
            # Round a periodic grid, each cell counts once, by the shorter way.
            back, on = (size - 1) // 2, size // 2
            return range(-min(reach, back), min(reach, on) + 1)

        weights = {
            (north, east): gaspari_cohn(math.hypot(north, east) / half_width)
            for north in offsets(grid[0])
            for east in offsets(grid[1])
        }
        return cls({at: weight for at, weight in weights.items() if weight >= _SMALLEST_WEIGHT})

    def covariance(self, ensemble: np.ndarray) -> np.ndarray:
        """T ∘ P, as (offset, lat, lon)."""
        anomalies = ensemble - ensemble.mean(axis=0)
        sums = [
            weight * (anomalies * neighbours).sum(axis=0)
            for weight, neighbours in zip(self.weights.values(), self._neighbours(anomalies), strict=True)
        ]
        return np.stack(sums) / (len(ensemble) - 1)

    def multiply(self, covariance: np.ndarray, fields: np.ndarray) -> np.ndarray:
        product = np.zeros_like(fields)
        for entries, neighbours in zip(covariance, self._neighbours(fields), strict=True):
            product += entries * neighbours
        return product

    def _neighbours(self, fields: np.ndarray) -> list[np.ndarray]:
        """The fields at each offset, as views of one copy that wraps round."""
        rows, columns = fields.shape[-2:]
        reach = max(abs(cells) for offset in self.weights for cells in offset)
        for axis in (-2, -1):
            fields = fields.take(np.arange(-reach, fields.shape[axis] + reach), axis, mode="wrap")
        return [
            fields[..., reach + north : reach + north + rows, reach + east : reach + east + columns]
            for north, east in self.weights
        ]
