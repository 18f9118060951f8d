"""The five-point stencil, and forecasts by applying it."""

import numpy as np

from sinag.engine.twin.noise import normal_pair


def advance(field: np.ndarray, beta: float, nu: np.ndarray, periodic: bool) -> np.ndarray:
    """M(ν) applied to the last two axes (lat, lon): eq. 2 of Lacubtan et al. (2025)."""
    rim = [(0, 0)] * (field.ndim - 2) + [(1, 1), (1, 1)]
    padded = np.pad(field, rim, mode="wrap" if periodic else "edge")
    beta, east, north = float(beta), float(nu[0]), float(nu[1])
    return (
        (1 - 4 * beta) * field
        + (beta - east) * padded[..., 1:-1, 2:]
        + (beta + east) * padded[..., 1:-1, :-2]
        + (beta - north) * padded[..., 2:, 1:-1]
        + (beta + north) * padded[..., :-2, 1:-1]
    )


def advance_transposed(field: np.ndarray, beta: float, nu: np.ndarray, periodic: bool) -> np.ndarray:
    """Mᵀ: the wind reversed, except for what an open edge gives to itself."""
    result = advance(field, beta, -nu, periodic)
    if not periodic:
        for edge, sign in ((0, 2), (-1, -2)):
            result[..., edge] += sign * nu[0] * field[..., edge]
            result[..., edge, :] += sign * nu[1] * field[..., edge, :]
    return result


def squared_norm_bound(beta: float, nu: np.ndarray, periodic: bool) -> float:
    """Of M. Diffusion is symmetric and advection skew, and on a periodic grid they commute."""
    diffusion, advection = max(1, abs(1 - 8 * beta)), 2 * float(np.abs(nu).sum())
    return diffusion**2 + advection**2 if periodic else (diffusion + advection) ** 2


def propagate(
    future: np.ndarray,
    start: np.ndarray,
    nu: np.ndarray,
    beta: np.ndarray,
    process_sd: np.ndarray,
    periodic: bool,
    seed: int,
) -> None:
    members, steps, *grid = future.shape
    latest = start
    for step in range(steps):
        noise, _ = normal_pair(seed, step + 1, members, tuple(grid))
        for member in range(members):
            moved = advance(latest[member], beta[member], nu[member, step], periodic)
            future[member, step] = moved + process_sd[member] * noise[member]
        latest = future[:, step]
