"""Fetch a period, scan by scan."""

import logging
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from functools import partial
from time import sleep
from typing import TypeVar

import numpy as np

from sinag.base.errors import warn
from sinag.feeds.mirror import Mirror
from sinag.feeds.provider import ServerError, backoff_seconds

Result = TypeVar("Result")

_MOST_FAILURES_IN_A_ROW = 3

_log = logging.getLogger(__name__)


class Outcome(Enum):
    FETCHED = "fetched"
    ALREADY_HERE = "already here"
    ABSENT = "not on the server"
    DAMAGED = "damaged on the server"


def fetch_all(mirror: Mirror, times: Sequence[np.datetime64], retries: int) -> Iterator[Outcome]:
    """One outcome for each of `times`. Raises ServerError once the server has failed every retry."""
    held, folders = mirror.store.held(times), mirror.in_question(times)
    if lacking := len(times) - len(held):
        scans = f"{lacking:,} scan{'s' * (lacking > 1)}"
        _log.info("Fetching up to %s from %s: %s.", scans, mirror.provider, mirror.volume(lacking))
    yield from [Outcome.ALREADY_HERE] * (len(times) - sum(map(len, folders)))
    failures: list[ServerError] = []
    in_a_row = 0
    for folder in folders:
        offered = _retrying(partial(mirror.offered, folder), retries)
        for time in folder:
            try:
                is_new, faults = _retrying(
                    partial(mirror.fetch, offered.get(time, [])), 0 if in_a_row else retries
                )
            except ServerError as error:  # one file that always fails must not bar the others
                failures.append(error)
                if (in_a_row := in_a_row + 1) > _MOST_FAILURES_IN_A_ROW:
                    raise
                continue
            in_a_row *= not is_new
            for fault in faults.values():
                warn(fault)
            if is_new or time in held:
                yield Outcome.FETCHED if is_new else Outcome.ALREADY_HERE
            else:
                yield Outcome.DAMAGED if faults else Outcome.ABSENT
    if failures:
        raise ServerError(f"{failures[0]} All but {len(failures)} of the scans on the server were fetched.")


def _retrying(action: Callable[[], Result], retries: int) -> Result:
    for failures in range(1, retries + 1):
        try:
            return action()
        except ServerError as error:
            warn(f"{error} Trying again in {backoff_seconds(failures)} s.")
            sleep(backoff_seconds(failures))
    return action()
