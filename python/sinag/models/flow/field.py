"""The Gaussian field of each member, which says where it is brighter than the others.

It is the sum of two kinds of error. Eddies drift with the clouds and forget their small scales first.
A trend, which stands for weather that builds or decays over a whole region, keeps its pattern and grows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from sinag.base.threads import slices
from sinag.models.distributions import Generator
from sinag.models.flow.predictors import LONGEST_LEAD
from sinag.models.spectra import mode_copies
from sinag.sky.motion.filters import BilinearSampler, Cells

_REFERENCE_KM, _REFERENCE_MINUTES = 30.0, 60.0
_MARGIN_KM = 100.0  # keeps opposite edges of the periodic field apart
_VALUES_AT_ONCE = 50_000  # so that a band of modes stays in the cache


@dataclass(frozen=True)
class Coherence:
    """The field's spectrum and memory."""

    slope: float = 2.5  # power falls as the wavenumber to this power
    outer_km: float = 120.0  # the wavelength beyond which it stops rising
    memory_minutes: float = 40.0  # of waves 30 km long
    memory_growth: float = 1.8  # memory grows as the wavelength to this power
    drift: float = 0.6  # the share of the wind with which it moves
    trend: float = 1.3  # its size at one hour
    trend_km: float = 100.0  # the distance over which its correlation falls by e
    trend_growth: float = 1.0  # it grows as the lead to this power


class GaussianField:
    """Periodic, and kept as Fourier modes. It starts from nothing, as the error does."""

    def __init__(self, cells: Cells, coherence: Coherence, members: int, rng: Generator) -> None:
        self._coherence, self._members, self._rng = coherence, members, rng
        self._centres = cells.centres()
        self._shape = rows, columns = (
            _padded(cells.rows, cells.north_km),
            _padded(cells.columns, cells.east_km),
        )
        frequency = np.hypot(fft.fftfreq(rows, cells.north_km)[:, None], fft.rfftfreq(columns, cells.east_km))
        wavenumber = _REFERENCE_KM * np.hypot(frequency, 1 / coherence.outer_km)
        self._amplitude = self._amplitude_of(wavenumber**-coherence.slope)
        self._memory = (coherence.memory_minutes * wavenumber**-coherence.memory_growth).astype(np.float32)[
            ..., None
        ]
        self.size = rows * columns * members  # of a lead's pattern
        self._bands = slices(rows, max(1, _VALUES_AT_ONCE // (columns * members)))
        # Modes are (row, column, real and imaginary part of each member).
        self._trend = self._noise(self._amplitude_of(self._trend_power(cells)))
        self._eddies, self._minutes = np.zeros_like(self._trend), 0.0
        self._modes = np.empty_like(self._trend)  # kept, since fresh memory is slow

    def at(self, minutes: float, departures: np.ndarray) -> np.ndarray:
        """(cell, member) values at a later lead than the last, for air that started from `departures`."""
        return self.sample(self.advance([minutes]), slice(None), [departures])[0]

    def advance(self, leads: Sequence[float]) -> np.ndarray:
        """The (lead, row, column, member) patterns at later leads than the last, before they drift."""
        patterns: np.ndarray = np.empty((len(leads), *self._shape, self._members), np.float32)
        for pattern, minutes in zip(patterns, leads, strict=True):
            modes = self._modes_at(minutes)
            np.fft.irfft(np.fft.ifft(modes, axis=0, out=modes), self._shape[1], axis=1, out=pattern)
        return patterns

    def sample(self, patterns: np.ndarray, part: slice, departures: Sequence[np.ndarray]) -> np.ndarray:
        """(lead, cell, member) values in a run of the cells, from each lead's pattern and departures."""
        leads, rows, columns, members = patterns.shape
        centres, period = self._centres[:, None, part], np.array(self._shape, np.float32)[:, None, None]
        places = centres + self._coherence.drift * (np.stack(departures, axis=1) - centres)
        places -= period * np.floor(places / period)
        # The patterns are read as one tall map.
        places[0] = places[0].clip(0, rows - 1) + rows * np.arange(leads, dtype=np.float32)[:, None]
        sampler = BilinearSampler(places.reshape(2, -1), leads * rows, columns)
        return sampler.of_columns(patterns.reshape(-1, members)).reshape(leads, -1, members)

    def _modes_at(self, minutes: float) -> np.ndarray:
        coherence = self._coherence
        forgotten = -np.expm1(-2 * (minutes - self._minutes) / self._memory)
        kept, fresh = np.sqrt(1 - forgotten), self._amplitude * np.sqrt(forgotten)
        growth = (min(minutes, LONGEST_LEAD) / _REFERENCE_MINUTES) ** coherence.trend_growth
        self._minutes = minutes
        for band in self._bands:
            eddies = self._eddies[band]
            eddies *= kept[band]
            eddies += self._noise(fresh[band])
            np.add(coherence.trend * growth * self._trend[band], eddies, out=self._modes[band])
        return self._modes.view(np.complex64)

    def _trend_power(self, cells: Cells) -> np.ndarray:
        """From its correlation, so that its variance is the same on a map of any size."""
        north, east = (
            km * size * fft.fftfreq(size)
            for size, km in zip(self._shape, (cells.north_km, cells.east_km), strict=True)
        )
        correlation = np.exp(-np.hypot(north[:, None], east) / self._coherence.trend_km)
        return np.maximum(fft.rfft2(correlation).real, 0) * (cells.size_km / _REFERENCE_KM) ** 2

    def _amplitude_of(self, power: np.ndarray) -> np.ndarray:
        # The inverse transform discards half the variance of a mode that is its own conjugate.
        return np.sqrt(2 * power / mode_copies(self._shape[1])).astype(np.float32)[..., None]

    def _noise(self, amplitude: np.ndarray) -> np.ndarray:
        # Uniform noise is quicker to draw, and a sum of many waves is Gaussian all the same.
        bits = self._rng.bit_generator.random_raw((*amplitude.shape[:2], self._members)).view(np.int32)
        bits ^= np.int32(-(2**31))  # as `Generator.random` less a half, in half the time
        noise = bits.astype(np.float32)
        noise *= amplitude * 2.0**-32
        return noise


def _padded(size: int, km: float) -> int:
    return fft.next_fast_len(size + min(round(_MARGIN_KM / km), size + 8), real=True)
