"""Fetch a period, scan by scan."""

import logging
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from functools import partial
from itertools import groupby
from time import sleep
from typing import TypeVar

import numpy as np

from sinag.base.errors import warn
from sinag.feeds.mirror import Mirror
from sinag.feeds.provider import ServerError, backoff_seconds

Result = TypeVar("Result")

_log = logging.getLogger(__name__)


class Outcome(Enum):
    FETCHED = "fetched"
    ALREADY_HERE = "already here"
    ABSENT = "not on the server"
    DAMAGED = "damaged on the server"


def fetch_all(mirror: Mirror, times: Sequence[np.datetime64], retries: int) -> Iterator[Outcome]:
    """One outcome for each of `times`. Raises ServerError once the server has failed every retry."""
    held, asked = mirror.store.held(times), mirror.in_question(times)
    if lacking := len(times) - len(held):
        _log.info("Fetching up to %d scans from %s: %s.", lacking, mirror.provider, mirror.volume(lacking))
    yield from [Outcome.ALREADY_HERE] * (len(times) - len(asked))
    for _, group in groupby(asked, lambda time: time.astype("datetime64[h]")):
        hour = list(group)
        offered = _retrying(partial(mirror.offered, hour), retries)
        for time in hour:
            is_new, faults = _retrying(partial(mirror.fetch, offered.get(time, [])), retries)
            for fault in faults.values():
                warn(fault)
            if is_new or time in held:
                yield Outcome.FETCHED if is_new else Outcome.ALREADY_HERE
            else:
                yield Outcome.DAMAGED if faults else Outcome.ABSENT


def _retrying(action: Callable[[], Result], retries: int) -> Result:
    for failures in range(1, retries + 1):
        try:
            return action()
        except ServerError as error:
            warn(f"{error} Trying again in {backoff_seconds(failures)} s.")
            sleep(backoff_seconds(failures))
    return action()
