"""Sharing the cores in ways that leave results unchanged."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import starmap
from pathlib import Path
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from sinag.base.errors import InputError

Result = TypeVar("Result")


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


def threaded_starmap(
    work: Callable[..., Result], arguments: Iterable[tuple], threads: int
) -> Iterator[Result]:
    """`starmap` on threads. Unlike Executor.map it works only a few items ahead, which bounds memory."""
    if threads <= 1:
        yield from starmap(work, arguments)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for given in arguments:
            pending.append(pool.submit(work, *given))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def one_blas_thread() -> AbstractContextManager:
    """For many small products: idle BLAS threads spin on cores that others need, and change the rounding."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()
