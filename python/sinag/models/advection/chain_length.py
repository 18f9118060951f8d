"""How long a chain can be, if its user is to wait a minute or two.

The length is worked out from the size of the job and never from a clock, so that the same command
gives the same draws, and can be resumed. For that reason too `short_chain` keeps its lengths as the
kernels get faster: a stopped run's checkpoint holds the one that an earlier release chose.
"""

import xarray as xr

from sinag.base.errors import InputError
from sinag.engine import get_engine
from sinag.models.advection.enks import EnKS
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.smoother import Smoother
from sinag.models.chains import Schedule

# Seconds on two cores, for the paper's 30 × 124 × 176 values, 100 members and lag 6.
_PAPERS_SIZE = 30 * 124 * 176
_ITERATION_IN_JULIA = {"tapered": 0.55, "as printed": 4.0, "periodic": 0.04, "open": 0.1}
_ITERATION_IN_NUMPY = {"tapered": 16.0, "as printed": 10.0, "periodic": 0.3, "open": 1.7}
_BEFORE_AND_AFTER = 5.0
_OVERHEAD_AT_ANY_SIZE = 0.01

_SECONDS_AIMED_AT, _MOST_SECONDS = 75.0, 130.0
_FEWEST, _MOST = 4, 1000

_EXACT_SECONDS = 50.0  # by the cautious figures above; on an idle machine, about half a minute
_MOST_EXACT_PER_ENKS_ITERATION = 10  # so that a quick trial stays quick


def short_chain(swr: xr.DataArray, smoother: Smoother, *, periodic: bool = True, chains: int = 1) -> int:
    """The iterations of each chain."""
    size = swr.size / _PAPERS_SIZE
    fixed = size * _BEFORE_AND_AFTER
    each = chains * (_seconds_an_iteration(smoother, size, periodic) + _OVERHEAD_AT_ANY_SIZE)
    if fixed + _FEWEST * each > _MOST_SECONDS:
        frames, rows, columns = swr.shape
        raise InputError(
            f"Even {_FEWEST} iterations on {frames} frames of {rows} × {columns} cells would take minutes "
            "with this smoother. Choose a smaller box with --bbox, or give --iterations to run it anyway."
        )
    affordable = int((_SECONDS_AIMED_AT - fixed) / each)
    return min(max(affordable - affordable % (10 if affordable > 20 else 2), _FEWEST), _MOST)


def exact_chain(swr: xr.DataArray, enks: Schedule, *, periodic: bool = True) -> Schedule:
    """The exact sampler's schedule beside an EnKS: half a minute's worth, and never the shorter one."""
    each = _seconds_an_iteration(ExactSmoother(), swr.size / _PAPERS_SIZE, periodic) + _OVERHEAD_AT_ANY_SIZE
    affordable = 10 * round(_EXACT_SECONDS / (enks.chains * each) / 10)
    iterations = max(min(affordable, _MOST_EXACT_PER_ENKS_ITERATION * enks.iterations), enks.iterations)
    # It starts near the mode, and its burn-in has little to do but tune its step.
    return Schedule.of(iterations, iterations // 5, 1, enks.chains, enks.seed)


def _seconds_an_iteration(smoother: Smoother, size: float, periodic: bool) -> float:
    in_julia = get_engine().name != "numpy"
    seconds = _ITERATION_IN_JULIA if in_julia else _ITERATION_IN_NUMPY
    if not isinstance(smoother, EnKS):
        return size * seconds["periodic" if periodic else "open"]
    work = size * (smoother.size / 100) ** (2 if smoother.as_printed else 1) * (smoother.lag + 6) / 12
    # On a busy machine, Julia's threads take nearly as long over a small job as over the paper's.
    return max(work, 1 if in_julia else 0.1) * seconds["as printed" if smoother.as_printed else "tapered"]
