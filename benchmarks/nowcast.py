"""Time and memory of the flow forecast, beside pysteps STEPS on the same frames.

    pip install pysteps opencv-python-headless
    python benchmarks/nowcast.py

Each makes 24 members and 12 steps from a synthetic scene, in a process of its own. They take turns, so
that a shared machine's slow spells fall on both, and each one's best time counts.
"""

import contextlib
import io
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import xarray as xr

import sinag
from sinag.sky.clear_sky_index import clear_sky_over, to_index
from sinag.sky.grid import fill_from_nearest
from sinag.sky.synthetic import MINDANAO, synthetic_scene

TEN_TIMES = (110.02, -2.03, 137.82, 17.57)  # 392 × 556 cells
ROUNDS = 4


def flow(swr: xr.DataArray) -> None:
    sinag.nowcast(swr, steps=12, members=24)


def steps(swr: xr.DataArray) -> None:
    index = np.stack(
        [fill_from_nearest(frame) for frame in to_index(swr[-3:].to_numpy(), clear_sky_over(swr[-3:]))]
    )
    with contextlib.redirect_stdout(io.StringIO()):
        from pysteps import motion, nowcasts

        cloudiness = index.max() - index.astype(float)
        settings = {
            "n_ens_members": 24,
            "n_cascade_levels": 5,
            "kmperpixel": 5,
            "timestep": 10,
            "precip_thr": -1,
        }
        # Left out, as in the set-up that scores best on sunlight: the rain mask and the wind's perturbation.
        settings_off = {"mask_method": None, "vel_pert_method": None}
        edges = {"map_coordinates_mode": "nearest"}
        wind = motion.get_method("LK")(cloudiness)
        nowcasts.get_method("steps")(
            index.astype(float), wind, 12, extrap_kwargs=edges, **settings, **settings_off
        )


def measure(
    model: Callable[[xr.DataArray], None], bbox: tuple[float, ...], repeats: int
) -> tuple[int, float, float]:
    """The cells, the best time after a first call that loads everything, and the process's peak MB."""
    warnings.simplefilter("ignore", sinag.SinagWarning)
    swr = synthetic_scene("2025-04-04T03:00", "2025-04-04T05:00", bbox=bbox)
    model(swr[:, :64, :64])
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        model(swr)
        seconds.append(time.perf_counter() - start)
    return swr[0].size, min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main() -> None:
    cases = [(steps, MINDANAO, 1), (flow, MINDANAO, 3), (flow, TEN_TIMES, 1)]
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for _ in cases]
        rounds = [
            [process.submit(measure, *case).result() for process, case in zip(processes, cases, strict=True)]
            for _ in range(ROUNDS)
        ]
    cells, seconds, megabytes = np.min(rounds, axis=0).T
    print("model     cells  seconds      MB")
    for row, (model, _, _) in enumerate(cases):
        print(f"{model.__name__:6} {cells[row]:8.0f} {seconds[row]:8.2f} {megabytes[row]:7.0f}")
    print(f"flow is {seconds[0] / seconds[1]:.1f} times as fast as STEPS")


if __name__ == "__main__":
    main()
