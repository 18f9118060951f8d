"""The watcher's signs of life: as a status, and as Prometheus's metrics."""

import math
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from sinag.base.version import __version__
from sinag.service.bulletin import Board
from sinag.service.http.schema import Status
from sinag.sky.freshness import State

_GAUGES = {
    "scan_age_seconds": ("scan_age_seconds", "The age of the latest scan, which grows all night."),
    "forecast_seconds": ("forecast_duration_seconds", "From finding the last scan to serving its forecast."),
    "last_look_age_seconds": ("last_look_age_seconds", "Since the watcher last looked for a scan."),
    "forecasts": ("forecasts_on_record", "Issue times in the history."),
}


def status_of(board: Board) -> Status:
    """Failures are only counted, since their messages may name paths and servers."""
    bulletin = board.bulletin
    head = bulletin.document.head if bulletin.document else {}
    return Status(
        state=board.state(bulletin),
        issue_time=head.get("issue_time"),
        scan_time=head.get("scan_time"),
        scan_age_seconds=board.seconds_since(bulletin.document.scan_time if bulletin.document else None),
        basis=head.get("basis"),
        forecast_seconds=bulletin.seconds and round(bulletin.seconds, 3),
        last_look_age_seconds=board.seconds_since(board.last_look),
        forecasts=bulletin.on_record,
        failures=board.failures,
        sinag_version=__version__,
    )


def registry_of(board: Board) -> CollectorRegistry:
    """One of its own, so that a program may run several watchers, or have metrics too."""
    registry = CollectorRegistry()
    registry.register(_StatusCollector(board))
    ProcessCollector(registry=registry)
    return registry


class _StatusCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        status = status_of(self._board)
        states = GaugeMetricFamily(
            "sinag_state", "1 for the present state. Only stale is a fault.", labels=["state"]
        )
        for state in get_args(State):
            states.add_metric([state], state == status.state)
        yield states
        for field, (name, meaning) in _GAUGES.items():
            value = getattr(status, field)
            yield GaugeMetricFamily(f"sinag_{name}", meaning, math.nan if value is None else value)
        failures = CounterMetricFamily("sinag_failures", "Failures since the start.", labels=["task"])
        for task, count in status.failures.items():
            failures.add_metric([task], count)
        yield failures
