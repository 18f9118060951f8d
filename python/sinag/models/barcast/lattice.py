"""A regular grid, embedded in a torus so that its covariance is diagonal in Fourier space.

The field is drawn by correcting a draw from its prior (Stroud, Stein and Lysen, 2017). That takes one
solve with the data's covariance, by conjugate gradients; the preconditioner is the exact inverse for
a torus that is observed everywhere, which is a scalar Kalman smoother for each wavenumber.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from sinag.base.errors import InputError
from sinag.base.threads import thread_count
from sinag.models.barcast.priors import FullPriors, Parameters
from sinag.models.barcast.space import Space
from sinag.models.distributions import Generator
from sinag.models.spectra import mode_copies

_WIDEST_MARGIN = 32  # cells
_LEAST_POWER = 0.02  # of the plane's spectrum; the torus's can go negative when the range is very long
_WELL_OBSERVED = 0.25  # of a frame's cells
_TOLERANCE = 0.01  # of the errors' standard deviation, or of the field's finest detail if that is more
_MOST_ITERATIONS = 2000


class Lattice(Space):
    def __init__(self, shape: tuple[int, int], cell_km: tuple[float, float]) -> None:
        self.shape, self.cell_km = shape, cell_km
        self._torus = tuple(fft.next_fast_len(n + min(2 * n - 2, _WIDEST_MARGIN), real=True) for n in shape)
        self.size = self._torus[0] * self._torus[1]
        self.widest_km = float(np.hypot(*(np.subtract(shape, 1) * cell_km)))
        north, east = (
            km * _offsets(n, around) for n, around, km in zip(shape, self._torus, cell_km, strict=True)
        )
        self._distances = np.hypot(north[:, None], east)
        waves = np.hypot(
            fft.fftfreq(self._torus[0], cell_km[0])[:, None], fft.rfftfreq(self._torus[1], cell_km[1])
        )
        self._wavenumbers = 2 * np.pi * np.maximum(waves, 1 / np.multiply(self._torus, cell_km).max())
        self._copies = mode_copies(self._torus[1])

    def draw(
        self,
        parameters: Parameters,
        priors: FullPriors,
        precision: np.ndarray,
        observed: np.ndarray,
        rng: Generator | None,
    ) -> np.ndarray:
        alpha, known = parameters.alpha, precision > 0
        power = parameters.sigma2 * self._eigenvalues(parameters.phi)
        noise = np.divide(1, precision, out=np.zeros_like(precision), where=known)
        field = np.full((len(observed) + 1, *self._torus), parameters.mu)
        if rng is not None:
            innovations = np.sqrt(power) * self._forward(rng.standard_normal((len(field), *self._torus)))
            innovations[0] /= np.sqrt(1 - alpha**2)
            field += self._backward(_accumulate(innovations, alpha))
            observed = observed + np.sqrt(noise) * rng.standard_normal(observed.shape)
        if not known.any():
            return field

        def covariance_with(weights: np.ndarray) -> np.ndarray:
            """Of the whole field with the data, times their (time, place) weights."""
            frames = np.vstack([np.zeros_like(weights[:1]), weights]).reshape(-1, *self.shape)
            _accumulate(frames[::-1], alpha)
            frames[0] /= 1 - alpha**2
            return self._backward(power * self._forward(_accumulate(frames, alpha)))

        def operator(apply: Callable[[np.ndarray], np.ndarray]) -> LinearOperator:
            return LinearOperator(
                (observed.size,) * 2,
                lambda flat: (known * apply(flat.reshape(observed.shape))).ravel(),
                dtype=float,
            )

        usual_noise = np.ma.median(np.ma.array(noise, mask=~known), axis=1).filled(noise.max())
        weights, failed = cg(
            operator(lambda weights: self.at_places(covariance_with(weights)) + noise * weights),
            (known * (observed - self.at_places(field))).ravel(),
            M=operator(self._preconditioner(alpha, power, usual_noise, known.mean(axis=1) >= _WELL_OBSERVED)),
            rtol=0,
            atol=_TOLERANCE * np.sqrt(known.sum() * max(usual_noise.min(), power.min())),
            maxiter=_MOST_ITERATIONS,
        )
        if failed:
            raise InputError(
                "The field could not be solved for: too much of the grid is missing. Choose a fuller box."
            )
        return field + covariance_with(weights.reshape(observed.shape))

    def at_places(self, field: np.ndarray) -> np.ndarray:
        return field[1:, : self.shape[0], : self.shape[1]].reshape(len(field) - 1, -1)

    def whiten(self, frames: np.ndarray, phi: float) -> np.ndarray:
        modes = self._forward(frames) * np.sqrt(self._copies / self._eigenvalues(phi))
        return modes.reshape(len(frames), -1).view(float)

    def profile(self, frames: np.ndarray) -> Callable[[float], tuple[float, float]]:
        periodogram = self._copies * np.sum(np.abs(self._forward(frames)) ** 2, axis=0)

        def at(phi: float) -> tuple[float, float]:
            eigenvalues = self._eigenvalues(phi)
            return float(np.sum(self._copies * np.log(eigenvalues))), float(np.sum(periodogram / eigenvalues))

        return at

    def _preconditioner(
        self, alpha: float, power: np.ndarray, noise: np.ndarray, well_observed: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        variance, precisions, gains = power / (1 - alpha**2), [], []
        for is_observed, frame_noise in zip(well_observed, noise, strict=True):
            precisions.append(is_observed / (variance + frame_noise))
            gains.append(alpha * variance * precisions[-1])
            variance = alpha**2 * variance * (1 - variance * precisions[-1]) + power

        def apply(residual: np.ndarray) -> np.ndarray:
            modes = self._forward(residual.reshape(-1, *self.shape))
            carried = np.zeros_like(modes[0])
            for frame, gain in zip(modes, gains, strict=True):
                frame -= carried
                carried *= alpha
                carried += gain * frame
            carried[:] = 0
            for frame, gain, precision in zip(modes[::-1], gains[::-1], precisions[::-1], strict=True):
                frame *= precision
                frame -= gain * carried
                carried *= alpha
                carried += frame
            solved = self._backward(modes)[:, : self.shape[0], : self.shape[1]].reshape(residual.shape)
            solved[~well_observed] = residual[~well_observed] / (power.mean() + noise[~well_observed, None])
            return solved

        return apply

    def _eigenvalues(self, phi: float) -> np.ndarray:
        on_the_plane = 2 * np.pi * phi / np.hypot(phi, self._wavenumbers) ** 3 / np.prod(self.cell_km)
        on_the_torus = fft.rfft2(np.exp(-phi * self._distances)).real
        return np.maximum(on_the_torus, _LEAST_POWER * np.minimum(on_the_plane, 1))

    def _forward(self, frames: np.ndarray) -> np.ndarray:
        return fft.rfft2(frames, self._torus, norm="ortho", workers=thread_count())

    def _backward(self, modes: np.ndarray) -> np.ndarray:
        return fft.irfft2(modes, self._torus, norm="ortho", overwrite_x=True, workers=thread_count())


def _offsets(cells: int, around: int) -> np.ndarray:
    """Cells from the first, the short way round; levelling off, since a kink would spoil the spectrum."""
    offsets = np.minimum(np.arange(around), around - np.arange(around))
    knee = min(cells - 1, 3 * around / 8)
    radius = (around - 2 * knee) / np.pi
    return np.where(offsets <= knee, offsets, knee + radius * np.sin((offsets - knee) / radius))


def _accumulate(frames: np.ndarray, alpha: float) -> np.ndarray:
    """The autoregression driven by `frames`, in place."""
    for t in range(1, len(frames)):
        frames[t] += alpha * frames[t - 1]
    return frames
