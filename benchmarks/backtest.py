"""The time that `sinag backtest` takes on one worker and on two, and its memory as the archive grows.

    python benchmarks/backtest.py [--days N] [--repeats N]

The archive is synthetic. Times are those of the whole command, with the start of the cluster
and the drawing of the page. It needs two idle cores. A virtual machine's host only ever adds
time, so the runs alternate and the best of each kind is compared.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from sinag.sky.synthetic import synthetic_scene

REGION = (124.0, 6.0, 127.2, 9.2)


def write_archive(folder: Path, days: int) -> Path:
    folder.mkdir()
    for seed, date in enumerate(np.datetime64("2031-04-01") + np.arange(days)):
        scene = synthetic_scene(f"{date}T00:00", f"{date}T08:00", bbox=REGION, seed=seed)
        scene.to_netcdf(folder / f"{date}.nc")
    return folder


def measured(archive: Path, out: Path, flags: str) -> tuple[float, float]:
    """The seconds taken, and the peak megabytes of the client and its workers together."""
    words = [sys.executable, "-m", "sinag", "backtest", str(archive), "--out", str(out), *flags.split()]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as client:
        while client.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (client, *client.children(True))))
            time.sleep(0.2)
    if client.returncode:
        sys.exit(f"This failed: {shlex.join(words)}")
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, default=8, help="an even number (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=4, help="of each timing (default: %(default)s)")
    args = parser.parse_args()
    days = args.days
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short, long = write_archive(folder / "short", days), write_archive(folder / "long", 10 * days)
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for workers in args.repeats * [1, 2]:
            flags = f"--every 10 --workers {workers} --overwrite"
            seconds[workers].append(round(measured(short, folder / f"{workers}", flags)[0], 1))
        print(f"Seconds for {days} days, by the number of workers: {seconds}")
        print(f"At their best, two are {min(seconds[1]) / min(seconds[2]):.2f} times as fast as one")
        if (folder / "1/scores.csv").read_bytes() != (folder / "2/scores.csv").read_bytes():
            sys.exit("The scores differ.")
        (_, small), (_, large) = (
            measured(archive, archive / "out", "--every 300 --workers 2") for archive in (short, long)
        )
        print(f"Peak memory with two workers: {small:.0f} MB, and {large:.0f} MB for ten times the days")


if __name__ == "__main__":
    main()
