"""A watcher's publisher and its server, fed with arrays by hand."""

import time
from contextlib import contextmanager

import httpx
import numpy as np
import pandas as pd

import sinag
from sinag.readers.images.recent import HISTORY
from sinag.service.http.listener import listen
from sinag.service.http.server import serving
from sinag.service.meter_log import MeterLog
from sinag.service.publisher import Keeping, Publisher

BOX = (125.0, 7.0, 125.1, 7.05)
MINUTE = np.timedelta64(1, "m")


def sky(start="2026-04-08T02:00", end="2026-04-08T04:00", **options):
    return sinag.synthetic_scene(start, end, bbox=BOX, **options)


def plants(*names, capacity_kw=1000):
    return pd.DataFrame({"name": names, "lat": 7.0, "lon": 125.0, "capacity_kw": capacity_kw})


class Duty:
    def __init__(self, out, sites, *, keep_days=35, meters=None, meter_options=(), **options):
        quick = {"model": "persistence", "steps": 3, "members": 2, "timezone": "Asia/Manila"}
        self.job, self.now = (
            sinag.NowcastJob(out, sites, **quick | options),
            np.datetime64("2026-04-08T03:20"),
        )
        log = meters and MeterLog(meters, dict(meter_options), self.job.sites)
        self.publisher = Publisher(self.job, Keeping(keep_days, log), lambda: self.now)

    @property
    def bulletin(self):
        return self.publisher.board.bulletin

    def issue(self, swr, at=None):
        last = swr["time"].to_numpy()[-1] if at is None else np.datetime64(at)
        self.now = last + 20 * MINUTE
        return self.publisher.publish(swr.sel(time=slice(last - HISTORY, last)), time.monotonic())

    @contextmanager
    def client(self):
        with (
            listen(0, is_public=False) as listener,
            serving(listener, self.publisher, self.job.timezone),
            httpx.Client(base_url=listener.url, trust_env=False, verify=False) as client,
        ):
            yield client
