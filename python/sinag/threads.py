"""Sharing the cores in ways that leave results unchanged."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import starmap
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def in_order(work: Callable[..., Result], arguments: Iterable[tuple], threads: int) -> Iterator[Result]:
    """`starmap` on threads, working only as far ahead as there are threads, so that memory stays bounded."""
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
