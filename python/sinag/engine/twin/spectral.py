"""The exact filter on a periodic grid: one scalar Kalman recursion for each Fourier mode."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sinag.engine.twin.noise import normal_pair


class _Filter:
    """The forward pass. Its arguments are those that the three kernels share."""

    def __init__(
        self,
        values: np.ndarray,
        scanned: np.ndarray,
        modes: np.ndarray,
        nu: np.ndarray,
        error_sd: float,
        initial_sd: float,
        exact_shift: bool,
    ) -> None:
        retention, self.process_variance, self.phases, self.weight = modes[0], modes[1], modes[2:4], modes[4]
        phase = nu[: len(scanned)] @ self.phases
        # The multiplier (T, mode), and its derivatives.
        self.by_retention = np.exp(-1j * phase) if exact_shift else np.ones_like(phase)
        self.multiplier = retention * self.by_retention if exact_shift else retention - 1j * phase
        self.by_phase = -1j * (self.multiplier if exact_shift else self.by_retention)

        spectra = values.view(np.complex64)[..., 0].astype(complex)
        self.mean, self.variance = spectra.copy(), np.full(spectra.shape, initial_sd**2)
        self.innovation = np.empty_like(self.multiplier)
        self.precision, self.gain = np.empty((2, *phase.shape))  # both zero at a missing scan
        for t, multiplier in enumerate(self.multiplier):
            predicted = multiplier * self.mean[t]
            predicted_variance = np.abs(multiplier) ** 2 * self.variance[t] + self.process_variance
            self.innovation[t] = spectra[t + 1] - predicted
            self.precision[t] = scanned[t] / (predicted_variance + error_sd**2)
            self.gain[t] = predicted_variance * self.precision[t]
            self.mean[t + 1] = predicted + self.gain[t] * self.innovation[t]
            self.variance[t + 1] = self.gain[t] * error_sd**2 if scanned[t] else predicted_variance

    def disturbances(self) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """The disturbance smoother (Durbin and Koopman, 2012), from the last step back.

        It yields the step, the score and information of its innovation η, and those of its error ε.
        """
        score, information = np.zeros_like(self.mean[0]), np.zeros_like(self.weight)
        for t in reversed(range(len(self.multiplier))):
            precision, gain, multiplier = self.precision[t], self.gain[t], self.multiplier[t]
            error_score = precision * self.innovation[t] - gain * score
            error_information = precision + gain**2 * information
            score, information = score + error_score, precision + (1 - gain) ** 2 * information
            yield t, score, information, error_score, error_information
            score, information = multiplier.conj() * score, np.abs(multiplier) ** 2 * information


def log_likelihood(result: np.ndarray, by_mode: np.ndarray, *arguments: Any) -> None:
    *shared, differentiate = arguments
    filtered = _Filter(*shared)
    weight, scanned = filtered.weight, filtered.precision.any(axis=1)
    precision, innovation = filtered.precision[scanned], filtered.innovation[scanned]
    result[:] = by_mode[:] = 0
    result[0] = np.sum(weight * (np.log(precision / (2 * np.pi)) - precision * np.abs(innovation) ** 2))
    for t, score, information, error_score, error_information in (
        filtered.disturbances() if differentiate else ()
    ):
        by_variance = weight * (np.abs(score) ** 2 - information)
        by_multiplier = 2 * weight * score.conj() * filtered.mean[t]
        by_multiplier += 2 * filtered.multiplier[t].conj() * filtered.variance[t] * by_variance
        by_mode += (by_multiplier * filtered.by_retention[t]).real, by_variance
        result[1] += weight @ (np.abs(error_score) ** 2 - error_information)
        result[2 + 2 * t : 4 + 2 * t] = filtered.phases @ (by_multiplier * filtered.by_phase[t]).real


def precision_spectra(product: np.ndarray, *shared: Any) -> None:
    product[0] = 0
    for t, _, _, error_score, _ in _Filter(*shared).disturbances():
        product[t + 1] = np.stack([error_score.real, error_score.imag], axis=-1)


def sample_spectra(drawn: np.ndarray, *arguments: Any) -> None:
    *shared, seed = arguments
    filtered, value = _Filter(*shared), 0
    process_variance, weight = filtered.process_variance, filtered.weight
    for t in reversed(range(len(drawn))):
        multiplier = filtered.multiplier[t] if t < len(drawn) - 1 else np.zeros(1)
        mean, variance = filtered.mean[t], filtered.variance[t]
        gain = variance / (np.abs(multiplier) ** 2 * variance + process_variance)
        real, imaginary = normal_pair(seed, t, 1, (1, len(weight)))
        # Modes of weight ½ get twice the variance, half of which the real inverse transform discards.
        noise = np.sqrt(process_variance * gain / (2 * weight)) * (real + 1j * imaginary).ravel()
        value = mean + gain * multiplier.conj() * (value - multiplier * mean) + noise
        drawn[t] = np.stack([np.real(value), np.imag(value)], axis=-1)
