"""Fetch a period, scan by scan."""

from collections.abc import Callable, Iterator
from enum import Enum
from functools import partial
from itertools import groupby
from time import sleep
from typing import TypeVar

import numpy as np

from sinag.base.errors import warn
from sinag.feeds.ptree.mirror import BadScanError, Mirror
from sinag.feeds.ptree.scans import remote_folder
from sinag.feeds.ptree.server import ServerError, backoff_seconds

Result = TypeVar("Result")


class Outcome(Enum):
    FETCHED = "fetched"
    ALREADY_HERE = "already here"
    ABSENT = "not on the server"
    DAMAGED = "damaged on the server"


def fetch_all(mirror: Mirror, times: np.ndarray, retries: int) -> Iterator[Outcome]:
    """One outcome for each of `times`. Raises ServerError once the server has failed every retry."""
    lacking = mirror.lacking(times)
    yield from [Outcome.ALREADY_HERE] * (len(times) - len(lacking))
    for _, group in groupby(lacking, remote_folder):
        hour = list(group)
        offered = _retrying(partial(mirror.offered, hour), retries)
        yield from [Outcome.ABSENT] * (len(hour) - len(offered))
        for versions in offered.values():
            try:
                _retrying(partial(mirror.fetch, versions), retries)
            except BadScanError as error:
                warn(str(error))
                yield Outcome.DAMAGED
            else:
                yield Outcome.FETCHED


def _retrying(action: Callable[[], Result], retries: int) -> Result:
    for failures in range(1, retries + 1):
        try:
            return action()
        except ServerError as error:
            warn(f"{error} Trying again in {backoff_seconds(failures)} s.")
            sleep(backoff_seconds(failures))
    return action()
