"""From a scan's arrival to its served forecast, for a national fleet; and the routes under load.

    pip install pysteps opencv-python-headless      # the peer
    apt install wrk
    python benchmarks/service.py [fleet | load]

The scenes and the plants are synthetic.
"""

import re
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import xarray as xr
from nowcast import measure, steps
from served import Served, write_plants

import sinag
from sinag.sky.synthetic import MINDANAO

NATION = (95.0, 0.0, 139.95, 34.95)  # 700 × 900 cells
FIRST, LAST = "2025-04-03T23:40", "2025-04-04T05:30"
HISTORY_FRAMES = 31


def start_with_history(served: Served, swr: xr.DataArray) -> list[xr.DataArray]:
    """Deliver the five hours that a forecast reads, and return the scans that are left."""
    for frame in swr[:HISTORY_FRAMES]:
        served.deliver(frame)
    return [frame for frame in swr[HISTORY_FRAMES:] if frame.notnull().any()]


def seconds_to_serve(served: Served, frame: xr.DataArray) -> float:
    served.deliver(frame)
    started = time.perf_counter()
    served.wait_for(frame["time"].to_numpy().flat[0])
    return time.perf_counter() - started


def fleet(folder: Path) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        _, peer, _ = process.submit(measure, steps, MINDANAO, 2).result()
    swr = sinag.synthetic_scene(FIRST, LAST, bbox=NATION)
    write_plants(folder, swr, 5000)
    served = Served(folder)
    later, started = start_with_history(served, swr), time.perf_counter()
    with served:
        served.wait_for(swr["time"].to_numpy()[HISTORY_FRAMES - 1])
        first = time.perf_counter() - started
        seconds = np.array([seconds_to_serve(served, frame) for frame in later])
        status = Path(f"/proc/{served.process.pid}/status").read_text()
        peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    print(f"STEPS at the paper's size: {peer:.2f} s")
    print(f"5,000 plants on {swr.shape[1]} × {swr.shape[2]} cells, from the program's start: {first:.1f} s")
    print(
        f"From a scan to its served forecast: {seconds.round(1)} s, "
        f"or {(seconds / peer).round(1)} times STEPS"
    )
    print(f"Peak memory: {peak_kb / 1e6:.2f} GB")


def load(folder: Path) -> None:
    """Scans follow one another with no pause, so a forecast is always being made."""
    swr = sinag.synthetic_scene(FIRST, "2025-04-04T09:00", bbox=MINDANAO)
    write_plants(folder, swr, 100)
    served = Served(folder)
    later = start_with_history(served, swr)
    with served:
        served.wait_for(swr["time"].to_numpy()[HISTORY_FRAMES - 1])
        idle = seconds_to_serve(served, later.pop(0))
        command = ["wrk", "-t1", "-c8", "-d15s", "--latency", f"{served.url}/v1/sites/Synthetic%2050"]
        with subprocess.Popen(command) as wrk:
            busy = [seconds_to_serve(served, frame) for frame in later if wrk.poll() is None]
    print(f"A forecast took {idle:.1f} s with no load. Under it, each took: {np.round(busy, 1)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sinag.SinagWarning)
    for part in (fleet, load):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
