"""Sharing the cores in ways that leave results unchanged."""

import math
import operator
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from sinag.base.errors import InputError

MOST_THREADS = 1024

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def thread_count() -> int:
    if not (text := os.environ.get("SINAG_THREADS", "").strip()):
        return usable_cores()
    if not (text.isdecimal() and 1 <= int(text) <= MOST_THREADS):
        raise InputError(
            f"SINAG_THREADS must be a whole number from 1 to {MOST_THREADS}, not {text!r}. "
            "Unset it to use every core."
        )
    return int(text)


def usable_cores() -> int:
    """The cores left to this process by a batch scheduler's affinity and a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no control group, or the quota "max"
        return cores
    return min(cores, math.ceil(quota / period))


def in_parallel(*tasks: Callable[[], Any], most_threads: int = MOST_THREADS) -> list[Any]:
    """The results of tasks that do not depend on each other. They are started in the order given."""
    if (threads := min(thread_count(), len(tasks), most_threads)) <= 1:
        return [task() for task in tasks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(operator.call, tasks))


def slices(count: int, size: int) -> list[slice]:
    """`range(count)` in runs of `size`, and what is left."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def one_blas_thread() -> AbstractContextManager:
    """For many small products: idle BLAS threads spin on cores that others need, and change the rounding."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()
