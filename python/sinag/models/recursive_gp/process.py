"""A Gaussian process with the paper's kernel: constant, linear, exponential and noise (eqs. 41 and 42).

scikit-learn has no kernel that sums absolute differences with a length for each input.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist, pdist, squareform

_MOST_EVALUATIONS = 60
_VARIANCES, _LENGTHS = (1e-6, 1e2), (0.05, 1e4)  # inputs and targets have unit variance


@dataclass(frozen=True)
class Kernel:
    constant: float
    linear: np.ndarray  # a variance for each input
    signal: float
    lengths: np.ndarray
    noise: float

    @classmethod
    def from_vector(cls, values: np.ndarray) -> "Kernel":
        linear, lengths = np.split(values[3:], 2)
        return cls(values[0], linear, values[1], lengths, values[2])

    def to_vector(self) -> np.ndarray:
        return np.concatenate([[self.constant, self.signal, self.noise], self.linear, self.lengths])

    def exponential(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.signal * np.exp(-cdist(first / self.lengths, second / self.lengths, "cityblock"))

    def trend(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.constant + (first * self.linear) @ second.T


@dataclass(frozen=True)
class Process:
    kernel: Kernel
    inputs: np.ndarray  # (run, input)
    targets: np.ndarray

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of a new value at each point, noise included: eqs. 33 and 34."""
        kernel, (root, whitened) = self.kernel, self._factorised
        cross_covariance = kernel.trend(self.inputs, points) + kernel.exponential(self.inputs, points)
        explained = linalg.solve_triangular(root, cross_covariance, lower=True, check_finite=False)
        prior = kernel.constant + points**2 @ kernel.linear + kernel.signal
        return whitened @ explained, np.maximum(prior - np.sum(explained**2, axis=0), 0) + kernel.noise

    @cached_property
    def _factorised(self) -> tuple[np.ndarray, np.ndarray]:
        root = _cholesky(self.kernel, self.inputs, self.kernel.exponential(self.inputs, self.inputs))
        return root, linalg.solve_triangular(root, self.targets, lower=True)


def fit_kernel(inputs: np.ndarray, targets: np.ndarray) -> Kernel:
    """Maximum likelihood, by L-BFGS on the parameters' logarithms, from a linear regression."""
    width = inputs.shape[1]
    slopes = np.linalg.solve(inputs.T @ inputs + np.eye(width), inputs.T @ targets)
    unexplained = float(np.mean((targets - inputs @ slopes) ** 2))
    start = Kernel(0.01, slopes**2 + 1e-3, unexplained / 2, np.full(width, float(width)), unexplained / 2)
    low, high = np.log([_VARIANCES] * (3 + width) + [_LENGTHS] * width).T
    gaps = pair_gaps(inputs)

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_likelihood(Kernel.from_vector(np.exp(logs)), inputs, targets, gaps)
        return -value, -gradient

    logs = np.clip(np.log(np.maximum(start.to_vector(), _VARIANCES[0])), low, high)
    options = {"maxfun": _MOST_EVALUATIONS, "ftol": 1e-5}
    found = optimize.minimize(
        cost, logs, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(low, high), options=options
    )
    return Kernel.from_vector(np.exp(found.x))


def pair_gaps(inputs: np.ndarray) -> np.ndarray:
    """(input, pair): the absolute difference within each pair of runs, which no parameter changes."""
    return np.array([pdist(column[:, None], "cityblock") for column in inputs.T])


def log_likelihood(
    kernel: Kernel, inputs: np.ndarray, targets: np.ndarray, gaps: np.ndarray
) -> tuple[float, np.ndarray]:
    """Eq. 28, and its gradient by the logarithms of `kernel.to_vector()`."""
    paired = kernel.signal * np.exp(-(1 / kernel.lengths) @ gaps)
    root = _cholesky(kernel, inputs, squareform(paired) + kernel.signal * np.eye(len(inputs)))
    weights = linalg.cho_solve((root, True), targets, check_finite=False)
    value = -(targets @ weights + len(targets) * np.log(2 * np.pi)) / 2 - np.log(root.diagonal()).sum()

    lower = linalg.lapack.dpotri(root, lower=True)[0]
    by_covariance = (np.outer(weights, weights) - lower - np.tril(lower, -1).T) / 2
    by_pair, by_diagonal = 2 * squareform(by_covariance, checks=False) * paired, np.trace(by_covariance)
    gradient = Kernel(
        constant=kernel.constant * by_covariance.sum(),
        linear=kernel.linear * np.sum(inputs * (by_covariance @ inputs), axis=0),
        signal=by_pair.sum() + kernel.signal * by_diagonal,
        lengths=gaps @ by_pair / kernel.lengths,
        noise=kernel.noise * by_diagonal,
    )
    return float(value), gradient.to_vector()


def _cholesky(kernel: Kernel, inputs: np.ndarray, exponential: np.ndarray) -> np.ndarray:
    covariance = kernel.trend(inputs, inputs) + exponential
    covariance[np.diag_indices_from(covariance)] += kernel.noise
    return linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
