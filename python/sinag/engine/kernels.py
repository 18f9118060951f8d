"""The kernels as Python functions. Each runs on the engine it is given, and returns new arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sinag.base.errors import InputError
from sinag.engine.base import Constant, Engine

UNSOLVED = (
    "The field could not be solved for: the variances are too far apart, or the data's gaps "
    "too long. Bring the variances closer together, or choose a window with fewer gaps."
)


@dataclass(frozen=True)
class KnownWind:
    """A wind that varies over the map, in the units of ν.

    With no `substeps` it joins ν in the stencil. Otherwise it carries the field beforehand, in so many
    Lax–Wendroff substeps.
    """

    values: np.ndarray  # (time, east or north, lat, lon)
    substeps: int


NO_WIND = KnownWind(np.empty((0, 2, 0, 0), np.float32), 0)


@dataclass(frozen=True)
class StateSpace:
    """The paper's linear Gaussian model of the field on a periodic grid, given its parameters."""

    initial_mean: np.ndarray  # (lat, lon)
    nu: np.ndarray  # (time, 2): nu[t] carries Y[t] to Y[t + 1]
    beta: float
    process_variance: float
    error_variance: float
    initial_variance: float
    wind: KnownWind = NO_WIND

    def arrays(self) -> list[np.ndarray]:
        return [_double(self.nu), _single(self.wind.values)]

    def numbers(self) -> list[float]:
        variances = (self.process_variance, self.error_variance, self.initial_variance)
        return [float(self.beta), *(float(variance) ** 0.5 for variance in variances), self.wind.substeps]


@dataclass(frozen=True)
class FourierSpace:
    """Any model that is diagonal in Fourier space. Its maps broadcast to the shape of a real transform."""

    retention: np.ndarray  # the share of each mode that outlasts a step
    variance: np.ndarray  # of its innovations
    phases: tuple[np.ndarray, np.ndarray]  # by which a unit of ν, east and north, turns it
    weight: np.ndarray  # 1 for a mode that also stands for its conjugate, else ½
    exact_shift: bool  # else the turn is taken to first order, as the stencil takes it
    nu: np.ndarray
    error_variance: float
    initial_variance: float

    def multipliers(self) -> np.ndarray:
        """What each step of `nu` multiplies each mode by, as complex64 (time, north, east)."""
        east, north = (self.nu[:, axis, None, None] * phase for axis, phase in enumerate(self.phases))
        east, north, retention = (
            part.astype(np.complex64) for part in (-1j * east, -1j * north, self.retention)
        )
        return retention * np.exp(east) * np.exp(north) if self.exact_shift else retention + east + north

    def arrays(self) -> list[np.ndarray]:
        modes = np.empty((5, *np.broadcast_shapes(*(phase.shape for phase in self.phases))))
        for row, values in zip(
            modes, (self.retention, self.variance, *self.phases, self.weight), strict=True
        ):
            row[...] = values
        return [modes.reshape(5, -1), _double(self.nu)]

    def numbers(self) -> list[float]:
        return [float(self.error_variance) ** 0.5, float(self.initial_variance) ** 0.5, self.exact_shift]


@dataclass(frozen=True)
class Spectra:
    """Orthonormal Fourier transforms of the initial mean and of each frame, on a periodic grid."""

    values: np.ndarray  # complex64 (T + 1, north, east)
    scanned: np.ndarray  # (T,): False for a missing scan

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    @cached_property
    def arrays(self) -> list[np.ndarray]:
        return [Constant.of(_as_pairs(self.values)), _double(self.scanned)]


@dataclass(frozen=True)
class Likelihood:
    """log p(Z | parameters), and its derivatives by the attributes of a `FourierSpace`."""

    value: float
    error_variance: float
    nu: np.ndarray  # (T, 2)
    retention: np.ndarray
    variance: np.ndarray


def advance(engine: Engine, frames: np.ndarray, system: StateSpace) -> np.ndarray:
    """Each of Y[0 … T − 1] moved on by its own step, without noise."""
    moved = np.empty(frames.shape, np.float32)
    engine.run("advance", [moved], [_single(frames), *system.arrays()], system.numbers())
    return moved


def propagate(
    engine: Engine,
    start: np.ndarray,
    nu: np.ndarray,
    beta: np.ndarray,
    process_variance: np.ndarray,
    *,
    periodic: bool,
    wind: KnownWind = NO_WIND,
    seed: int,
) -> np.ndarray:
    """Simulate (member, lat, lon) forward under nu (member, step, 2), to (member, step, lat, lon).

    Beyond an edge that is not periodic lies the edge's own value.
    """
    future = np.empty((*nu.shape[:2], *start.shape[1:]), np.float32)
    inputs = [_single(start), _double(nu), _double(beta), _double(np.sqrt(process_variance))]
    engine.run("propagate", [future], [*inputs, _single(wind.values)], [wind.substeps, periodic, seed])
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
    numbers = [*system.numbers(), seed, int(members), int(lag), member, *taper]
    inputs = [_single(observed), _single(system.initial_mean), *system.arrays()]
    engine.run(kernel, [trajectory], inputs, numbers)
    return trajectory


def solve_field(
    engine: Engine, observed: np.ndarray, system: StateSpace, guess: np.ndarray, *, seed: int | None
) -> np.ndarray:
    """An exact draw of Y[0 … T] by conjugate gradients from `guess`; without a seed, its mean."""
    field, iterations = np.empty(guess.shape, np.float32), np.empty(1)
    inputs = [_single(guess), _single(observed), _single(system.initial_mean), *system.arrays()]
    engine.run("solve_field", [field, iterations], inputs, [*system.numbers(), seed or 0, seed is not None])
    if iterations[0] < 0:
        raise InputError(UNSOLVED)
    return field


def precision_product(
    engine: Engine, observed: np.ndarray, system: StateSpace, path: np.ndarray
) -> np.ndarray:
    """The posterior precision of Y[0 … T] times `path`."""
    product = np.empty(path.shape, np.float32)
    inputs = [_single(path), _single(observed), *system.arrays()]
    engine.run("precision_product", [product], inputs, system.numbers())
    return product


def log_likelihood(
    engine: Engine, spectra: Spectra, system: FourierSpace, *, differentiate: bool = True
) -> Likelihood:
    """Without `differentiate` the derivatives are zero, and it takes half the time."""
    result, by_mode = np.empty(2 + 2 * len(spectra.scanned)), np.empty((2, *spectra.values.shape[1:]))
    outputs, inputs = [result, by_mode.reshape(2, -1)], [*spectra.arrays, *system.arrays()]
    engine.run("log_likelihood", outputs, inputs, [*system.numbers(), differentiate])
    return Likelihood(float(result[0]), float(result[1]), result[2:].reshape(-1, 2), *by_mode)


def sample_spectra(engine: Engine, spectra: Spectra, system: FourierSpace, *, seed: int) -> np.ndarray:
    """The spectra of one exact draw of Y[0 … T]."""
    drawn = np.empty_like(spectra.values)
    inputs = [*spectra.arrays, *system.arrays()]
    engine.run("sample_spectra", [_as_pairs(drawn)], inputs, [*system.numbers(), seed])
    return drawn


def precision_spectra(engine: Engine, spectra: Spectra, system: FourierSpace) -> np.ndarray:
    """The spectra of cov(Z)⁻¹ (Z − E Z), with zero at time 0 and at missing scans."""
    product = np.empty_like(spectra.values)
    inputs = [*spectra.arrays, *system.arrays()]
    engine.run("precision_spectra", [_as_pairs(product)], inputs, system.numbers())
    return product


def _as_pairs(spectra: np.ndarray) -> np.ndarray:
    return spectra.view(np.float32).reshape(len(spectra), -1, 2)


def _single(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)


def _double(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float64)
