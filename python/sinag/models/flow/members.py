"""From quantiles to members that hang together, by ensemble copula coupling (Schefzik et al., 2013).

Each member has a Gaussian field that drifts with the clouds and forgets its small scales first. At
every cell and lead the members take the quantiles in the order of their fields.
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
_MARGIN_KM = 100.0  # keeps opposite edges of the periodic field apart


@dataclass(frozen=True)
class Coherence:
    """The Gaussian field's spectrum and memory."""

    slope: float = 3.0  # power falls as the wavenumber to this power
    outer_km: float = 300.0  # the wavelength beyond which it stops rising
    memory_minutes: float = 50.0  # of waves 30 km long
    memory_growth: float = 1.3  # memory grows as the wavelength to this power
    drift: float = 0.8  # the share of the wind with which it moves


@dataclass(frozen=True)
class Lead:
    minutes: float  # since the newest frame
    quantiles: np.ndarray  # (cell, level), in order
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
        order = Points(places, *shape).of_columns(fields).argsort(axis=1)
        order += members * np.arange(len(order))[:, None]
        values = np.empty(order.shape, np.float32)
        values.put(order, lead.quantiles if members == len(LEVELS) else lead.quantiles @ _resampling(members))
        yield values


def _padded(size: int, km: float) -> int:
    return fft.next_fast_len(size + min(round(_MARGIN_KM / km), size + 8), real=True)


@lru_cache(maxsize=8)
def _resampling(members: int) -> np.ndarray:
    """Takes the network's quantiles to `members` equally likely ones, linearly on a normal scale."""
    spline = interpolate.make_interp_spline(special.ndtri(LEVELS), np.eye(len(LEVELS)), k=1)
    return spline(special.ndtri((np.arange(members) + 0.5) / members)).T.astype(np.float32)
