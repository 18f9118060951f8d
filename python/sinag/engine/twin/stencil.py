"""The transition M from one frame to the next, and forecasts by applying it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sinag.engine.twin.noise import normal_pair

_POWER_ITERATIONS, _POWER_MARGIN = 20, 1.1
_EAST, _NORTH = -1, -2  # axes


@dataclass(frozen=True)
class Transition:
    """The stencil of eq. 2 in Lacubtan et al. (2025), and a known wind. It acts on the last two axes."""

    beta: float
    nu: np.ndarray  # (east, north)
    wind: np.ndarray | None  # (east or north, lat, lon)
    substeps: int
    periodic: bool = True

    def __call__(self, field: np.ndarray) -> np.ndarray:
        for axis, courant in self._passes():
            behind, ahead = self._neighbours(field, axis)
            field = field + courant / 2 * (behind - ahead) + courant**2 / 2 * (behind - 2 * field + ahead)
        moved = field.copy()
        for axis, speed in self._speeds():
            behind, ahead = self._neighbours(field, axis)
            moved += self.beta * (behind - 2 * field + ahead) + speed * (behind - ahead)
        return moved

    def transposed(self, field: np.ndarray) -> np.ndarray:
        """Mᵀ, on a periodic grid."""

        def difference(values: np.ndarray, axis: int) -> np.ndarray:
            behind, ahead = self._neighbours(values, axis)
            return ahead - behind

        def curvature(values: np.ndarray, axis: int) -> np.ndarray:
            behind, ahead = self._neighbours(values, axis)
            return ahead - 2 * values + behind

        moved = field.copy()
        for axis, speed in self._speeds():
            moved += self.beta * curvature(field, axis) + difference(speed * field, axis)
        for axis, courant in reversed(self._passes()):
            moved = moved + difference(courant / 2 * moved, axis) + curvature(courant**2 / 2 * moved, axis)
        return moved

    def squared_norm_bound(self) -> float:
        if self.wind is None:  # diffusion is symmetric and advection skew, and they commute
            return max(1, abs(1 - 8 * self.beta)) ** 2 + (2 * float(np.abs(self.nu).sum())) ** 2
        field = normal_pair(0, 0, 1, self.wind.shape[1:])[0]
        for _ in range(_POWER_ITERATIONS):
            field = self.transposed(self(field / np.linalg.norm(field)))
        return _POWER_MARGIN * float(np.linalg.norm(field))

    def _speeds(self) -> list[tuple[int, Any]]:
        """Those in the stencil, by axis."""
        in_stencil = (0, 0) if self.wind is None or self.substeps else self.wind
        speeds = (np.float32(nu) + known for nu, known in zip(self.nu, in_stencil, strict=True))
        return list(zip((_EAST, _NORTH), speeds, strict=True))

    def _passes(self) -> list[tuple[int, np.ndarray]]:
        """The axis and Courant number of each Lax–Wendroff pass."""
        if self.wind is None or not self.substeps:
            return []
        return self.substeps * list(zip((_EAST, _NORTH), 2 * self.wind / self.substeps, strict=True))

    def _neighbours(self, field: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        cells = field.swapaxes(axis, 0)
        padded = np.empty_like(cells, shape=(len(cells) + 2, *cells.shape[1:]))
        padded[1:-1] = cells
        padded[0], padded[-1] = (cells[-1], cells[0]) if self.periodic else (cells[0], cells[-1])
        return padded[:-2].swapaxes(axis, 0), padded[2:].swapaxes(axis, 0)


def transitions(
    steps: int, nu: np.ndarray, wind: np.ndarray, beta: float, substeps: int, periodic: bool = True
) -> list[Transition]:
    return [Transition(beta, nu[t], wind[t] if len(wind) else None, substeps, periodic) for t in range(steps)]


def advance(
    moved: np.ndarray, frames: np.ndarray, nu: np.ndarray, wind: np.ndarray, beta: float, *rest: int
) -> None:
    *_, substeps = rest
    for t, transition in enumerate(transitions(len(frames), nu, wind, beta, substeps)):
        moved[t] = transition(frames[t])


def propagate(
    future: np.ndarray,
    start: np.ndarray,
    nu: np.ndarray,
    beta: np.ndarray,
    process_sd: np.ndarray,
    wind: np.ndarray,
    substeps: int,
    periodic: bool,
    seed: int,
) -> None:
    members, steps, *grid = future.shape
    each = [transitions(steps, nu[m], wind, float(beta[m]), substeps, periodic) for m in range(members)]
    for step in range(steps):
        noise, _ = normal_pair(seed, step + 1, members, tuple(grid))
        for member, latest in enumerate(future[:, step - 1] if step else start):
            future[member, step] = each[member][step](latest) + process_sd[member] * noise[member]
