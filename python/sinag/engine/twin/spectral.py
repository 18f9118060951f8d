"""The exact filter on a periodic grid: one scalar Kalman recursion for each Fourier mode."""

from dataclasses import dataclass

import numpy as np

from sinag.engine.twin.noise import normal_pair


@dataclass(frozen=True)
class _Filtered:
    multiplier: np.ndarray  # (T, mode): the stencil's eigenvalues
    mean: np.ndarray  # (T + 1, mode)
    variance: np.ndarray  # (T + 1, mode)
    surprise: np.ndarray  # (T, mode): observed minus predicted
    precision: np.ndarray  # (T, mode): of the surprise; 0 at a missing scan


def log_likelihood(
    result: np.ndarray,
    values: np.ndarray,
    modes: np.ndarray,
    seen: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
) -> None:
    filtered = _filter(values, modes, seen, nu, beta, process_sd, error_sd, initial_sd)
    curvature, sines, weight = modes[0], modes[1:3], modes[3]
    precision, surprise = filtered.precision[seen > 0], filtered.surprise[seen > 0]
    result[:] = 0
    result[0] = np.sum(weight * (np.log(precision / (2 * np.pi)) - precision * np.abs(surprise) ** 2))

    # The disturbance smoother (Durbin and Koopman, 2012) gives the derivatives.
    score, information = np.zeros_like(filtered.mean[0]), np.zeros_like(weight)
    for t in reversed(range(len(seen))):
        multiplier = filtered.multiplier[t]
        kept = error_sd**2 * filtered.precision[t] if seen[t] else 1
        score = filtered.precision[t] * filtered.surprise[t] + kept * score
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
    seen: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
    seed: int,
) -> None:
    filtered = _filter(values, modes, seen, nu, beta, process_sd, error_sd, initial_sd)
    weight, value = modes[3], 0
    for t in reversed(range(len(seen) + 1)):
        multiplier = filtered.multiplier[t] if t < len(seen) else np.zeros(1)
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
    seen: np.ndarray,
    nu: np.ndarray,
    beta: float,
    process_sd: float,
    error_sd: float,
    initial_sd: float,
) -> _Filtered:
    spectra = values.view(np.complex64)[..., 0].astype(complex)
    multiplier = 1 - beta * modes[0] - 1j * (nu[: len(seen)] @ modes[1:3])
    mean, variance = spectra.copy(), np.full(spectra.shape, initial_sd**2)
    surprise, precision = np.empty_like(multiplier), np.empty(multiplier.shape)
    for t in range(len(seen)):
        predicted = multiplier[t] * mean[t]
        spread = np.abs(multiplier[t]) ** 2 * variance[t] + process_sd**2
        surprise[t], precision[t] = spectra[t + 1] - predicted, seen[t] / (spread + error_sd**2)
        mean[t + 1] = predicted + spread * precision[t] * surprise[t]
        variance[t + 1] = spread * error_sd**2 * precision[t] if seen[t] else spread
    return _Filtered(multiplier, mean, variance, surprise, precision)
