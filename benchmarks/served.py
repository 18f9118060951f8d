"""`sinag watch --serve` in a process of its own, for the benchmarks that feed it and ask it."""

import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil
import xarray as xr

from sinag.sky.times import to_utc


class Served:
    """It follows `folder`/incoming, for the plants of `folder`/plants.csv."""

    def __init__(self, folder: Path, flags: Sequence[str] = ()) -> None:
        self.incoming, self.out, self._log = folder / "incoming", folder / "live", folder / "watch.log"
        self.incoming.mkdir(exist_ok=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self._command = [
            *(sys.executable, "-m", "sinag", "watch", str(self.incoming), "--out", str(self.out)),
            *("--sites", str(folder / "plants.csv"), "--serve", str(port), "--interval", "0.05", *flags),
        ]
        self.client = httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    def __enter__(self) -> "Served":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def start(self) -> None:
        with self._log.open("a") as log:
            self.process = psutil.Popen(self._command, stdout=log, stderr=subprocess.STDOUT)
        while self.status() is None:
            time.sleep(0.05)

    def status(self) -> dict | None:
        if self.process.poll() is not None:
            raise SystemExit(f"The watcher ended:\n{self._log.read_text()[-2000:]}")
        with suppress(httpx.TransportError):
            return self.client.get("/v1/status").json()
        return None

    def has_issued(self, scan: np.datetime64) -> bool:
        issued = (self.status() or {}).get("issue_time")
        return bool(issued and to_utc(issued) >= scan)

    def wait_for(self, scan: np.datetime64) -> None:
        while not self.has_issued(scan):
            time.sleep(0.02)

    def deliver(self, frame: xr.DataArray, *, is_corrupt: bool = False) -> Path:
        path = self.incoming / f"scan_{pd.Timestamp(frame['time'].item()):%Y%m%d_%H%M}.nc"
        frame.expand_dims("time").to_netcdf(hidden := self.incoming / ".part")
        if is_corrupt:
            hidden.write_bytes(hidden.read_bytes()[:3000])
        return hidden.rename(path)


def write_plants(folder: Path, grid: xr.DataArray, count: int) -> None:
    """Synthetic ones, scattered over the grid."""
    rng = np.random.default_rng(1)
    places = {axis: rng.uniform(grid[axis][0], grid[axis][-1], count).round(4) for axis in ("lat", "lon")}
    names = [f"Synthetic {number}" for number in range(1, count + 1)]
    plants = pd.DataFrame({"name": names, **places, "capacity_kw": rng.integers(100, 50_000, count)})
    plants.to_csv(folder / "plants.csv", index=False)
