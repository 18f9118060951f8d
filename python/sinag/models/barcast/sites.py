"""Places anywhere on the globe, by dense algebra in space and a banded factorisation in time."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from sinag.models.barcast.priors import FullPriors, Parameters
from sinag.models.barcast.space import Space
from sinag.models.distributions import Generator
from sinag.sky.grid import KM_PER_DEGREE

_JITTER = 1e-9


def great_circle_km(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Between every pair of places, by the haversine formula."""
    lat, lon = np.radians(lat), np.radians(lon)
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin(np.subtract.outer(lon, lon) / 2) ** 2
    haversine = np.minimum(np.sin(np.subtract.outer(lat, lat) / 2) ** 2 + across, 1)
    return KM_PER_DEGREE * np.degrees(2 * np.arcsin(np.sqrt(haversine)))


class Sites(Space):
    def __init__(self, distances_km: np.ndarray) -> None:
        self._distances, self.size, self.widest_km = (
            distances_km,
            len(distances_km),
            float(distances_km.max()),
        )

    def draw(
        self,
        parameters: Parameters,
        priors: FullPriors,
        precision: np.ndarray,
        observed: np.ndarray,
        rng: Generator | None,
    ) -> np.ndarray:
        size, alpha, mu = self.size, parameters.alpha, parameters.mu
        coupling = linalg.cho_solve((self._cholesky(parameters.phi), True), np.eye(size)) / parameters.sigma2

        def columns(own: float, next_time: float) -> np.ndarray:
            """One time's columns of the precision, in LAPACK's storage for a lower band."""
            stacked = np.vstack([own * coupling, next_time * coupling, np.zeros_like(coupling)])
            return stacked[np.add.outer(np.arange(size), np.arange(2 * size)), np.arange(size)[:, None]]

        bands = np.empty((len(observed) + 1, size, 2 * size))
        bands[0] = columns(1 if priors.initial is None else alpha**2, -alpha)
        bands[1:-1], bands[-1] = columns(1 + alpha**2, -alpha), columns(1, 0)
        bands[1:, :, 0] += precision
        linear = np.vstack([np.zeros(size), precision * (observed - mu)])
        if priors.initial is not None:
            mean, variance = priors.initial
            bands[0, :, 0] += 1 / variance
            linear[0] = (mean - mu) / variance

        factor = linalg.cholesky_banded(bands.reshape(-1, 2 * size).T, overwrite_ab=True, lower=True)
        half, _ = linalg.lapack.dtbtrs(factor, linear.reshape(-1, 1), uplo="L")
        if rng is not None:
            half += rng.standard_normal(half.shape)
        anomalies, _ = linalg.lapack.dtbtrs(factor, half, uplo="L", trans="T")
        return mu + anomalies.reshape(-1, size)

    def at_places(self, field: np.ndarray) -> np.ndarray:
        return field[1:]

    def whiten(self, frames: np.ndarray, phi: float) -> np.ndarray:
        return frames @ np.linalg.inv(self._cholesky(phi)).T

    def profile(self, frames: np.ndarray) -> Callable[[float], tuple[float, float]]:
        scatter = frames.T @ frames

        def at(phi: float) -> tuple[float, float]:
            root = self._cholesky(phi)
            return 2 * float(np.log(root.diagonal()).sum()), float(
                np.trace(linalg.cho_solve((root, True), scatter))
            )

        return at

    def _cholesky(self, phi: float) -> np.ndarray:
        return np.linalg.cholesky(np.exp(-phi * self._distances) + _JITTER * np.eye(self.size))
