"""The time that `sinag backtest` takes on one worker and on two.

    python benchmarks/backtest.py [--days N]

The archive is synthetic. Times are those of the whole command, with the start of the cluster
and the drawing of the page. It needs two idle cores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sinag.data.synthetic import synthetic_scene

REGION = (124.0, 6.0, 127.2, 9.2)


def write_archive(folder: Path, days: int) -> None:
    folder.mkdir()
    for seed, date in enumerate(np.datetime64("2031-04-01") + np.arange(days)):
        scene = synthetic_scene(f"{date}T00:00", f"{date}T08:00", bbox=REGION, seed=seed)
        scene.to_netcdf(folder / f"{date}.nc")


def seconds_taken(archive: Path, out: Path, workers: int) -> float:
    words = ["backtest", archive, "--out", out, "--every", 10, "--workers", workers]
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sinag", *map(str, words)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, default=2, help="an even number (default: %(default)s)")
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_archive(folder / "archive", days)
        one, two = (seconds_taken(folder / "archive", folder / f"{n}", n) for n in (1, 2))
        same = (folder / "1/scores.csv").read_bytes() == (folder / "2/scores.csv").read_bytes()
    print(f"{days} days: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")
    if not same:
        sys.exit("The scores differ.")


if __name__ == "__main__":
    main()
