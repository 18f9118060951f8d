"""From quantiles to members that hang together, by ensemble copula coupling (Schefzik et al., 2013).

Each member has a Gaussian field. At every cell and lead the members take the quantiles in the order of
their fields. That order is then adjusted, so that their changes since the lead before have the right
quantiles too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import interpolate, special

from sinag.models.distributions import Generator
from sinag.models.flow.field import Coherence, GaussianField
from sinag.models.flow.network import LEVELS
from sinag.sky.motion.filters import Cells

_REORDERINGS = 2


@dataclass(frozen=True)
class Lead:
    minutes: float  # since the newest frame
    quantiles: np.ndarray  # (cell, level), in order
    ramps: np.ndarray  # the same, of the change since the lead before
    departures: np.ndarray  # (2, cell): where the air in each cell was at the newest frame


def coherent_members(
    leads: Iterable[Lead], cells: Cells, coherence: Coherence, members: int, rng: Generator
) -> Iterator[np.ndarray]:
    """The clear-sky index at each lead, as (cell, member)."""
    field = GaussianField(cells, coherence, members, rng)
    previous: np.ndarray | None = None
    for lead in leads:
        quantiles, ramps = (_resampled(levels, members) for levels in (lead.quantiles, lead.ramps))
        values = _in_order_of(field.at(lead.minutes, lead.departures), quantiles)
        for _ in range(_REORDERINGS if previous is not None else 0):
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


@lru_cache(maxsize=8)
def _resampling(members: int) -> np.ndarray:
    """Takes the network's quantiles to `members` equally likely ones, linearly on a normal scale."""
    spline = interpolate.make_interp_spline(special.ndtri(LEVELS), np.eye(len(LEVELS)), k=1)
    return spline(special.ndtri((np.arange(members) + 0.5) / members)).T.astype(np.float32)
