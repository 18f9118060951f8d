"""Time and memory of a whole Gibbs iteration, beside one smoothing pass in plain NumPy.

    python benchmarks/gibbs.py

The data are a synthetic scene of the paper's size, 124 × 176 × 29, with its missing scan and holes.
Each case runs in a process of its own. Run it on an idle machine; it takes about three minutes.
"""

import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
from plain_enks import seconds_per_pass

import sinag
from sinag.base.threads import thread_count
from sinag.engine import get_engine
from sinag.sky.synthetic import MINDANAO, synthetic_scene

TEN_TIMES = (110.02, -2.03, 137.82, 17.57)  # 392 × 556 cells
SPECTRAL = sinag.AdvectionDiffusion(
    transport="spectral", anisotropic=True, innovations="matern", error_variance_prior=(2, 1200)
)
SAMPLERS = {
    "EnKS": (sinag.AdvectionDiffusion(), sinag.EnKS()),
    "exact": (sinag.AdvectionDiffusion(), sinag.ExactSmoother()),
    "spectral": (SPECTRAL, sinag.ExactSmoother()),
}


def measure(
    smoother: str, bbox: tuple[float, ...], threads: int, iterations: int
) -> tuple[float, float, int, str]:
    """Mean seconds an iteration, the most bytes held by Python and Julia, the cells, and the engine."""
    os.environ["SINAG_THREADS"] = str(threads)
    warnings.simplefilter("ignore", sinag.SinagWarning)
    swr = synthetic_scene("2025-04-04T01:00", "2025-04-04T05:40", bbox=bbox)
    python = psutil.Process()
    stamps, held = [], []

    def progress(done: int, total: int) -> None:
        stamps.append(time.perf_counter())
        if done in (total // 2, total):
            held.append(sum(process.memory_info().rss for process in [python, *python.children(True)]))

    model, method = SAMPLERS[smoother]
    model.fit(swr, method, iterations=iterations, progress=progress)
    return float(np.diff(stamps).mean()), max(held), swr[0].size, get_engine().name


def main() -> None:
    threads = thread_count()
    cases = [
        ("EnKS", MINDANAO, threads, 25),
        ("EnKS", MINDANAO, 1, 15),
        ("EnKS", TEN_TIMES, threads, 5),
        ("exact", MINDANAO, threads, 401),
        ("exact", TEN_TIMES, threads, 41),
        ("spectral", MINDANAO, threads, 161),
    ]
    baseline = seconds_per_pass((29, 124, 176))
    print(f"One pass in plain NumPy: {baseline:.2f} s\n")
    print("smoother    cells  threads  engine  s/iteration  times as fast      MB")
    for smoother, bbox, count, iterations in cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, held, cells, engine = process.submit(measure, smoother, bbox, count, iterations).result()
        ratio = f"{baseline / seconds:.1f}" if bbox == MINDANAO else ""
        print(f"{smoother:8} {cells:8} {count:8} {engine:>7} {seconds:12.3f} {ratio:>14} {held / 1e6:7.0f}")


if __name__ == "__main__":
    main()
