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
_UNIT = np.float32(2**26)  # an index of 1 in fixed point, which leaves 32 bits room for any sum of two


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
    coupling = Coupling(cells.rows * cells.columns, members)
    previous: np.ndarray | None = None
    for lead in leads:
        yield (previous := coupling.members(lead, field.at(lead.minutes, lead.departures), previous))


class Coupling:
    """Deals out the quantiles of so many cells to their members.

    Sorting is several times as fast as argsort, and fastest for integers. So the keys are in fixed point,
    and each carries its member's number in its lowest bits.
    """

    def __init__(self, cells: int, members: int) -> None:
        self._mask = np.int32((1 << (members - 1).bit_length()) - 1)
        self._member = np.tile(np.arange(members, dtype=np.int32), (cells, 1))
        self._row_start = np.arange(cells * members, dtype=np.int32).reshape(cells, members) - self._member

    def members(self, lead: Lead, field: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
        """The index, from the Gaussian field, which is overwritten, and the index of the lead before.

        All three are (cell, member).
        """
        quantiles, ramps = (_resampled(levels, field.shape[1]) for levels in (lead.quantiles, lead.ramps))
        bits = field.view(np.int32)
        bits &= ~self._mask
        bits |= self._member
        order = self._order(field)
        if previous is not None:
            before, levels, changes = map(self._fixed_point, (previous, quantiles, ramps))
            less_before, plus_before = self._member - before, self._member + before
            for _ in range(_REORDERINGS):
                order = self._order(levels + less_before.take(order, mode="wrap"))  # by the change
                order = self._order(changes + plus_before.take(order, mode="wrap"))  # by where it leads
        index = np.empty(field.size, np.float32)
        index[order.ravel()] = quantiles.ravel()
        return index.reshape(field.shape)

    def _fixed_point(self, index: np.ndarray) -> np.ndarray:
        whole = (index * _UNIT).astype(np.int32)
        whole &= ~self._mask
        return whole

    def _order(self, keys: np.ndarray) -> np.ndarray:
        """Each cell's members from the least key up, as flat positions. `keys` is overwritten."""
        keys.sort()
        positions = keys.view(np.int32)
        positions &= self._mask
        positions += self._row_start
        return positions.astype(np.intp)


def _resampled(quantiles: np.ndarray, members: int) -> np.ndarray:
    return quantiles if members == len(LEVELS) else quantiles @ _resampling(members)


@lru_cache(maxsize=8)
def _resampling(members: int) -> np.ndarray:
    """Takes the network's quantiles to `members` equally likely ones, linearly on a normal scale."""
    spline = interpolate.make_interp_spline(special.ndtri(LEVELS), np.eye(len(LEVELS)), k=1)
    return spline(special.ndtri((np.arange(members) + 0.5) / members)).T.astype(np.float32)
