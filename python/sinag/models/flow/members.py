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
_ROOM = 32  # keys lie between plus and minus this, as does any sum of an index and a ramp
_KEYS_AT_ONCE = 128  # NumPy's vectorised sort is quickest, for each key, on rows of about this length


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
    and each is tagged: with its member in the lowest bits, and its cell, among a few sorted as one row,
    in the highest.
    """

    def __init__(self, cells: int, members: int) -> None:
        together = max(1, _KEYS_AT_ONCE // members)
        self._row_length, self._unit = together * members, 2**31 / (together * _ROOM)
        self._mask = np.int32((1 << (members - 1).bit_length()) - 1)
        cell, member = np.indices((cells, members), np.int32)
        self._tags = self._fixed_point(2 * (cell[:, :1] % together) + 1 - together, _ROOM) + member
        self._row_starts = cell * members

    def members(self, lead: Lead, field: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
        """The index, from the Gaussian field and the index of the lead before. All are (cell, member)."""
        quantiles, ramps = (_resampled(levels, field.shape[1]) for levels in (lead.quantiles, lead.ramps))
        largest = float(max(field.max(), -field.min())) or 1.0
        order = self._order(self._fixed_point(field, _ROOM / 2 / largest), self._tags)
        if previous is not None:
            before, levels, changes = map(self._fixed_point, (previous, quantiles, ramps))
            less_before, plus_before = self._tags - before, self._tags + before
            for _ in range(_REORDERINGS):
                order = self._order(less_before.take(order, mode="wrap"), levels)  # by the change
                order = self._order(plus_before.take(order, mode="wrap"), changes)  # by where it leads
        index = np.empty(field.size, np.float32)
        index[order.ravel()] = quantiles.ravel()
        return index.reshape(field.shape)

    def _fixed_point(self, values: np.ndarray, scale: float = 1) -> np.ndarray:
        whole = (values * (scale * self._unit)).astype(np.int32, order="C")
        whole &= ~self._mask
        return whole

    def _order(self, keys: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Each cell's members from the least tagged sum up, as flat positions. `keys` is overwritten."""
        keys += added
        flat, whole_rows = keys.ravel(), keys.size - keys.size % self._row_length
        flat[:whole_rows].reshape(-1, self._row_length).sort()
        flat[whole_rows:].sort()
        keys &= self._mask
        keys += self._row_starts
        return keys.astype(np.intp)


def _resampled(quantiles: np.ndarray, members: int) -> np.ndarray:
    return quantiles if members == len(LEVELS) else quantiles @ _resampling(members)


@lru_cache(maxsize=8)
def _resampling(members: int) -> np.ndarray:
    """Takes the network's quantiles to `members` equally likely ones, linearly on a normal scale."""
    spline = interpolate.make_interp_spline(special.ndtri(LEVELS), np.eye(len(LEVELS)), k=1)
    return spline(special.ndtri((np.arange(members) + 0.5) / members)).T.astype(np.float32)
