"""A whole forecast, in blocks of cells and leads that share the cores.

Only the maps and the Gaussian field span the region. Given those, no block depends on its neighbours.
Their sizes do not depend on the number of threads, so neither does the result.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from sinag.base.threads import in_parallel, slices
from sinag.models.distributions import Generator
from sinag.models.flow.field import Coherence, GaussianField
from sinag.models.flow.members import Coupling
from sinag.models.flow.network import QUANTILES
from sinag.models.flow.quantiles import Marginals

_MOST_THREADS = 4  # since each holds Python's lock between its many calls to NumPy
_MOST_LEADS = 12
_FIELD_VALUES = 40_000_000  # held at once, unless a single lead has more
_BLOCK_VALUES = 72_000 * QUANTILES  # at most; with far fewer, the threads would queue for that lock


def simulate(
    marginals: Marginals, coherence: Coherence, clear_sky: np.ndarray, members: int, rng: Generator
) -> np.ndarray:
    """Irradiance on (member, time, lat, lon), under a `clear_sky` on (time, lat, lon)."""
    sky = clear_sky.reshape(len(clear_sky), -1)
    times, cells = sky.shape
    field = GaussianField(marginals.history.cells, coherence, members, rng)
    leads_at_once = int(np.clip(_FIELD_VALUES // field.size, 1, min(times, _MOST_LEADS)))
    groups, parts = slices(times, leads_at_once), _parts(cells, leads_at_once * max(members, QUANTILES))
    ghi = np.empty((members, times, cells), np.float32)

    def advance(steps: slice) -> np.ndarray:
        return field.advance(marginals.unseen_minutes[steps].tolist())

    def fill(steps: slice, patterns: np.ndarray, part: slice, index: np.ndarray | None) -> np.ndarray | None:
        """From the members' index at the lead before these, to that at the last of them."""
        leads, coupling = marginals.leads(maps, steps, part), Coupling(part.stop - part.start, members)
        fields = field.sample(patterns, part, [lead.departures for lead in leads])
        for step, lead, values in zip(range(times)[steps], leads, fields, strict=True):
            index = coupling.members(lead, values, index)
            np.multiply(index.T, sky[step, part], out=ghi[:, step, part])
        return index

    maps, patterns = in_parallel(marginals.maps, partial(advance, groups[0]))
    latest = [None] * len(parts)
    for steps, following in pairwise([*groups, slice(0)]):
        blocks = [partial(fill, steps, patterns, *block) for block in zip(parts, latest, strict=True)]
        patterns, *latest = in_parallel(partial(advance, following), *blocks, most_threads=_MOST_THREADS)
    return ghi.reshape(members, *clear_sky.shape)


def _parts(cells: int, values_per_cell: int) -> list[slice]:
    """Runs of about equal length, in a number that the threads can share evenly."""
    blocks = cells * values_per_cell / _BLOCK_VALUES
    count = 1 if blocks < 1 / _MOST_THREADS else _MOST_THREADS * math.ceil(blocks / _MOST_THREADS)
    return slices(cells, math.ceil(cells / count))
