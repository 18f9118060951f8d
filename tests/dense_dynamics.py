"""The model's transitions and innovations as dense matrices, made with no Fourier transform and no Sinag."""

import numpy as np
from scipy import linalg


def stencil_matrix(grid, beta, nu, periodic=True):
    """M(ν) of eq. 2 in Lacubtan et al. (2025). A component of ν is a number, or one for each cell."""
    weights = {
        (0, 0): 1 - 4 * beta,
        (0, 1): beta - nu[0],
        (0, -1): beta + nu[0],
        (1, 0): beta - nu[1],
        (-1, 0): beta + nu[1],
    }
    return _from_neighbours(grid, weights, periodic)


def transitions(system, steps):
    if getattr(system, "wind", None) is not None and system.wind.values.size:
        return [_under_a_wind(system, t) for t in range(steps)]
    distinct, which = np.unique(system.nu[:steps], axis=0, return_inverse=True)
    matrices = [_uniform(system, nu) for nu in distinct]
    return [matrices[index] for index in which.ravel()]


def process_covariance(system):
    """White, or that of Whittle's equation (1/range² − ∇²) η = white noise."""
    grid = system.initial_mean.shape
    covariance = np.eye(np.prod(grid))
    if getattr(system, "range_cells", None):
        laplacian = sum(_along(grid, axis, _sinc_derivatives(grid[axis])[1]) for axis in (0, 1))
        root = np.linalg.inv(covariance / system.range_cells**2 - laplacian)
        covariance = root @ root
    return system.process_variance / covariance[0, 0] * covariance


def _uniform(system, nu):
    grid, diffusion = system.initial_mean.shape, getattr(system, "diffusion", None)
    if getattr(system, "spectral", False):
        east, north, cross = diffusion or (system.beta, system.beta, 0)
        (dy, dyy), (dx, dxx) = (
            [_along(grid, axis, d) for d in _sinc_derivatives(grid[axis])] for axis in (0, 1)
        )
        return linalg.expm(east * dxx + north * dyy + 2 * (cross * dx @ dy - nu[0] * dx - nu[1] * dy))
    if diffusion is None:
        return stencil_matrix(grid, system.beta, nu)
    east, north, cross = diffusion
    weights = {(0, 0): -2 * (east + north), (0, 1): east, (0, -1): east, (1, 0): north, (-1, 0): north}
    corners = {(y, x): y * x * cross / 2 for y in (-1, 1) for x in (-1, 1)}
    return stencil_matrix(grid, 0, nu) + _from_neighbours(grid, weights | corners)


def _under_a_wind(system, t):
    grid, substeps = system.initial_mean.shape, system.wind.substeps
    wind = system.wind.values[t].reshape(2, -1).astype(float)
    if not substeps:
        return stencil_matrix(grid, system.beta, system.nu[t, :, None] + wind)
    eastward = _from_neighbours(
        grid, {(0, node): _lagrange(node, -2 * wind[0] / substeps) for node in (-1, 0, 1)}
    )
    northward = _from_neighbours(
        grid, {(node, 0): _lagrange(node, -2 * wind[1] / substeps) for node in (-1, 0, 1)}
    )
    return stencil_matrix(grid, system.beta, system.nu[t]) @ np.linalg.matrix_power(
        northward @ eastward, substeps
    )


def _lagrange(node, at):
    """Lax–Wendroff reads a parabola through three cells at the point that the wind comes from."""
    return np.prod([(at - other) / (node - other) for other in (-1, 0, 1) if other != node], axis=0)


def _from_neighbours(grid, weights, periodic=True):
    """Beyond an open edge lies the edge's own value."""
    cells = np.arange(np.prod(grid))
    matrix, (y, x) = np.zeros((cells.size, cells.size)), np.divmod(cells, grid[1])
    for (north, east), weight in weights.items():
        source = np.ravel_multi_index((y + north, x + east), grid, mode="wrap" if periodic else "clip")
        matrix[cells, source] += weight
    return matrix


def _sinc_derivatives(size):
    """The first and second derivatives of the periodic band-limited interpolant (Trefethen, 2000, ch. 3)."""
    angle, sign = np.pi * np.arange(1, size) / size, (-1.0) ** np.arange(1, size)
    first = linalg.circulant(np.r_[0, np.pi / size * sign / (np.sin(angle) if size % 2 else np.tan(angle))])
    if size % 2:
        return first, first @ first
    beside = -2 * sign * (np.pi / size / np.sin(angle)) ** 2
    return first, linalg.circulant(np.r_[-beside.sum(), beside])


def _along(grid, axis, matrix):
    return np.kron(np.eye(grid[0]), matrix) if axis else np.kron(matrix, np.eye(grid[1]))
