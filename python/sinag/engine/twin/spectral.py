"""The exact filter on a periodic grid: one scalar Kalman recursion for each Fourier mode."""

from dataclasses import dataclass

import numpy as np

from sinag.engine.twin.noise import normal_pair


@dataclass(frozen=True)
class _Filtered:
    multiplier: np.ndarray  # (T, mode): the stencil's eigenvalues
    mean: np.ndarray  # (T + 1, mode)
    variance: np.ndarray  # (T + 1, mode)
    innovation: np.ndarray  # (T, mode): observed minus predicted
    precision: np.ndarray  # (T, mode): of the innovation; 0 at a missing scan


def log_likelihood(
    result: np.ndarray,
    values: np.ndarray,
    modes: np.ndarray,
    scanned: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
) -> None:
    filtered = _filter(values, modes, scanned, nu, beta, process_sd, error_sd, initial_sd)
    curvature, sines, weight = modes[0], modes[1:3], modes[3]
    precision, innovation = filtered.precision[scanned > 0], filtered.innovation[scanned > 0]
    result[:] = 0
    result[0] = np.sum(weight * (np.log(precision / (2 * np.pi)) - precision * np.abs(innovation) ** 2))

    # The disturbance smoother (Durbin and Koopman, 2012) gives the derivatives.
    score, information = np.zeros_like(filtered.mean[0]), np.zeros_like(weight)
    for t in reversed(range(len(scanned))):
        multiplier = filtered.multiplier[t]
        kept = error_sd**2 * filtered.precision[t] if scanned[t] else 1
        score = filtered.precision[t] * filtered.innovation[t] + kept * score
        information = filtered.precision[t] + kept**2 * information
        by_variance = np.abs(score) ** 2 - information
        by_multiplier = 2 * (
            score * filtered.mean[t].conj() + multiplier * filtered.variance[t] * by_variance
        )
        result[1] -= (weight * by_multiplier.real) @ curvature
        result[2] += weight @ by_variance
        result[3 + 2 * t : 5 + 2 * t] = -sines @ (weight * by_multiplier.imag)
        score, information = multiplier.conj() * score, np.abs(multiplier) ** 2 * information


def sample_spectra(
    drawn: np.ndarray,
    values: np.ndarray,
    modes: np.ndarray,
    scanned: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    seed: int,
) -> None:
    filtered = _filter(values, modes, scanned, nu, beta, process_sd, error_sd, initial_sd)
    weight, value = modes[3], 0
    for t in reversed(range(len(scanned) + 1)):
        multiplier = filtered.multiplier[t] if t < len(scanned) else np.zeros(1)
        mean, variance = filtered.mean[t], filtered.variance[t]
        gain = variance / (np.abs(multiplier) ** 2 * variance + process_sd**2)
        real, imaginary = normal_pair(seed, t, 1, (1, len(weight)))
        # Modes of weight ½ get twice the variance, half of which the real inverse transform discards.
        noise = process_sd * np.sqrt(gain / (2 * weight)) * (real + 1j * imaginary).ravel()
        value = mean + gain * multiplier.conj() * (value - multiplier * mean) + noise
        drawn[t] = np.stack([np.real(value), np.imag(value)], axis=-1)


def _filter(
    values: np.ndarray,
    modes: np.ndarray,
    scanned: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
) -> _Filtered:
    spectra = values.view(np.complex64)[..., 0].astype(complex)
    multiplier = 1 - beta * modes[0] - 1j * (nu[: len(scanned)] @ modes[1:3])
    mean, variance = spectra.copy(), np.full(spectra.shape, initial_sd**2)
    innovation, precision = np.empty_like(multiplier), np.empty(multiplier.shape)
    for t in range(len(scanned)):
        predicted = multiplier[t] * mean[t]
        predicted_variance = np.abs(multiplier[t]) ** 2 * variance[t] + process_sd**2
        innovation[t], precision[t] = (
            spectra[t + 1] - predicted,
            scanned[t] / (predicted_variance + error_sd**2),
        )
        mean[t + 1] = predicted + predicted_variance * precision[t] * innovation[t]
        variance[t + 1] = (
            predicted_variance * error_sd**2 * precision[t] if scanned[t] else predicted_variance
        )
    return _Filtered(multiplier, mean, variance, innovation, precision)
