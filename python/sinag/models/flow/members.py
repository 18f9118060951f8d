"""From quantiles to members that hang together, by ensemble copula coupling (Schefzik et al., 2013).

Each member has a Gaussian field that drifts with the clouds and forgets its small scales first. At
every cell and lead the members take the quantiles in the order of their fields. That order is then
mended, so that their changes since the lead before have the right quantiles too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, interpolate, special

from sinag.models.distributions import Generator
from sinag.models.flow.filters import Cells, Points
from sinag.models.flow.network import LEVELS

_REFERENCE_KM = 30.0
_MENDINGS = 2
_MARGIN_KM = 100.0  # keeps opposite edges of the periodic field apart


@dataclass(frozen=True)
class Coherence:
    """The Gaussian field's spectrum and memory."""

    slope: float = 2.6  # power falls as the wavenumber to this power
    outer_km: float = 400.0  # the wavelength beyond which it stops rising
    memory_minutes: float = 40.0  # of waves 30 km long
    memory_growth: float = 1.8  # memory grows as the wavelength to this power
    drift: float = 0.8  # the share of the wind with which it moves


@dataclass(frozen=True)
class Lead:
    minutes: float  # since the newest frame
    quantiles: np.ndarray  # (cell, level), in order
    ramps: np.ndarray  # the same, of the change since the lead before
    feet: np.ndarray  # (2, cell)


def coherent_members(
    leads: Iterable[Lead], cells: Cells, coherence: Coherence, members: int, rng: Generator
) -> Iterator[np.ndarray]:
    """The clear-sky index at each lead, as (cell, member)."""
    shape = (_padded(cells.rows, cells.north_km), _padded(cells.columns, cells.east_km))
    frequency = np.hypot(
        fft.fftfreq(shape[0], cells.north_km)[:, None], fft.rfftfreq(shape[1], cells.east_km)
    )
    frequency = _REFERENCE_KM * np.hypot(frequency, 1 / coherence.outer_km)[..., None].astype(np.float32)
    amplitude = frequency ** (-coherence.slope / 2)
    memory = coherence.memory_minutes * frequency**-coherence.memory_growth
    centres, period = cells.centres(), np.array(shape, np.float32)[:, None]

    # The field starts from nothing, as the error does, so its large scales come in as the lead grows.
    spectra, minutes = np.zeros((*frequency.shape[:2], members), np.complex64), 0.0
    previous: np.ndarray | None = None
    for lead in leads:
        forgotten = -np.expm1(-2 * (lead.minutes - minutes) / memory)
        # Uniform noise is quicker to draw, and a sum of many waves is Gaussian all the same.
        noise = (rng.random((*spectra.shape[:2], 2 * members), np.float32) - 0.5).view(np.complex64)
        noise *= amplitude * np.sqrt(forgotten)
        spectra *= np.sqrt(1 - forgotten)
        spectra += noise
        minutes = lead.minutes
        fields = fft.irfft2(spectra, shape, axes=(0, 1)).reshape(-1, members)
        places = (centres + coherence.drift * (lead.feet - centres)) % period
        quantiles, ramps = (_resampled(levels, members) for levels in (lead.quantiles, lead.ramps))
        values = _in_order_of(Points(places, *shape).of_columns(fields), quantiles)
        for _ in range(_MENDINGS if previous is not None else 0):
            values = _in_order_of(previous + _in_order_of(values - previous, ramps), quantiles)
        previous = values
        yield values


def _in_order_of(keys: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Each row of `ascending`, rearranged to rank as that row of `keys` does. `keys` is overwritten."""
    # Sorting is several times as fast as argsort, so each key carries its column in its lowest bits.
    rows, columns = keys.shape
    mask, bits = (1 << (columns - 1).bit_length()) - 1, keys.view(np.int32)
    bits &= ~mask
    bits |= np.arange(columns, dtype=np.int32)
    keys.sort()
    places = (bits & mask) + np.arange(0, rows * columns, columns)[:, None]
    values = np.empty(keys.size, np.float32)
    values[places.ravel()] = ascending.ravel()
    return values.reshape(keys.shape)


def _resampled(quantiles: np.ndarray, members: int) -> np.ndarray:
    return quantiles if members == len(LEVELS) else quantiles @ _resampling(members)


def _padded(size: int, km: float) -> int:
    return fft.next_fast_len(size + min(round(_MARGIN_KM / km), size + 8), real=True)


@lru_cache(maxsize=8)
def _resampling(members: int) -> np.ndarray:
    """Takes the network's quantiles to `members` equally likely ones, linearly on a normal scale."""
    spline = interpolate.make_interp_spline(special.ndtri(LEVELS), np.eye(len(LEVELS)), k=1)
    return spline(special.ndtri((np.arange(members) + 0.5) / members)).T.astype(np.float32)
