"""The kernels as Python functions. Each runs on the engine it is given, and returns new arrays."""

from dataclasses import dataclass

import numpy as np

from sinag.base.errors import InputError
from sinag.engine.base import Engine


@dataclass(frozen=True)
class StateSpace:
    """The linear Gaussian model of the field, given its parameters."""

    initial_mean: np.ndarray  # (lat, lon)
    nu: np.ndarray  # (time, 2): nu[t] carries Y[t] to Y[t + 1]
    beta: float
    process_variance: float
    error_variance: float
    initial_variance: float
    periodic: bool

    def numbers(self) -> list[float]:
        variances = (self.process_variance, self.error_variance, self.initial_variance)
        return [float(self.beta), *(float(variance) ** 0.5 for variance in variances)]


@dataclass(frozen=True)
class Spectra:
    """Orthonormal Fourier transforms of the initial mean and of each frame, on a periodic grid."""

    values: np.ndarray  # complex64 (T + 1, mode)
    modes: np.ndarray  # (4, mode): 4 − 2cos kx − 2cos ky, 2sin kx, 2sin ky, and weight
    scanned: np.ndarray  # (T,): False for a missing scan

    def arrays(self) -> list[np.ndarray]:
        return [
            self.values.view(np.float32).reshape(*self.values.shape, 2),
            self.modes,
            _double(self.scanned),
        ]


def propagate(
    engine: Engine,
    start: np.ndarray,
    nu: np.ndarray,
    beta: np.ndarray,
    process_variance: np.ndarray,
    *,
    periodic: bool,
    seed: int,
) -> np.ndarray:
    """Simulate (member, lat, lon) forward under nu (member, step, 2), to (member, step, lat, lon)."""
    future = np.empty((*nu.shape[:2], *start.shape[1:]), np.float32)
    inputs = [_single(start), _double(nu), _double(beta), _double(np.sqrt(process_variance))]
    engine.run("propagate", [future], inputs, [periodic, seed])
    return future


def smooth(
    engine: Engine,
    observed: np.ndarray,
    system: StateSpace,
    *,
    members: int,
    lag: int,
    member: int,
    half_width: float | None,
    seed: int,
) -> np.ndarray:
    """One member's path Y[0 … T] through the fixed-lag smoother; as printed if there is no taper."""
    trajectory = np.empty((len(observed) + 1, *observed.shape[1:]), np.float32)
    kernel, taper = ("smooth_as_printed", []) if half_width is None else ("smooth", [float(half_width)])
    numbers = [*system.numbers(), system.periodic, seed, int(members), int(lag), member, *taper]
    inputs = [_single(observed), _single(system.initial_mean), _double(system.nu)]
    engine.run(kernel, [trajectory], inputs, numbers)
    return trajectory


def log_likelihood(engine: Engine, spectra: Spectra, system: StateSpace) -> tuple[float, np.ndarray]:
    """log p(Z | parameters), and its derivatives by β, σ_η² and then ν[0 … T − 1], flattened."""
    result = np.empty(3 + 2 * len(spectra.scanned))
    engine.run("log_likelihood", [result], [*spectra.arrays(), _double(system.nu)], system.numbers())
    return float(result[0]), result[1:]


def sample_spectra(engine: Engine, spectra: Spectra, system: StateSpace, *, seed: int) -> np.ndarray:
    """The spectra (T + 1, mode) of one exact draw of the field."""
    drawn = np.empty((*spectra.values.shape, 2), np.float32)
    engine.run("sample_spectra", [drawn], [*spectra.arrays(), _double(system.nu)], [*system.numbers(), seed])
    return drawn.view(np.complex64)[..., 0]


def solve_field(
    engine: Engine, observed: np.ndarray, system: StateSpace, guess: np.ndarray, *, seed: int | None
) -> np.ndarray:
    """An exact draw of Y[0 … T] by conjugate gradients from `guess`; without a seed, its mean."""
    field, iterations = np.empty(guess.shape, np.float32), np.empty(1)
    inputs = [_single(guess), _single(observed), _single(system.initial_mean), _double(system.nu)]
    numbers = [*system.numbers(), system.periodic, seed or 0, seed is not None]
    engine.run("solve_field", [field, iterations], inputs, numbers)
    if iterations[0] < 0:
        raise InputError(
            "The field could not be solved for: the variances are too far apart, or the data's gaps "
            "too long. Bring the variances closer together, or choose a window with fewer gaps."
        )
    return field


def precision_product(
    engine: Engine, observed: np.ndarray, system: StateSpace, path: np.ndarray
) -> np.ndarray:
    """The posterior precision of Y[0 … T] times `path`."""
    product = np.empty(path.shape, np.float32)
    inputs = [_single(path), _single(observed), _double(system.nu)]
    engine.run("precision_product", [product], inputs, [*system.numbers(), system.periodic])
    return product


def _single(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)


def _double(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float64)
