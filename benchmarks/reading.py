"""Time the reading of Mindanao out of 36 generated full-disk P-Tree files, beside plain xarray.

    python benchmarks/reading.py

Each reader runs in a process of its own, so its time and peak memory include Python and the imports.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

MINDANAO = (117.86, 4.47, 126.66, 10.67)
SCANS = np.datetime64("2026-04-08T03:00") + np.timedelta64(10, "m") * np.arange(36)

Job = Callable[[Path], np.ndarray | None]


def generate(folder: Path) -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    from ptree_files import write_ptree

    for scan in SCANS:
        write_ptree(folder, scan)


def read_with_sinag(folder: Path) -> np.ndarray:
    import sinag

    return sinag.open_irradiance(folder, MINDANAO).to_numpy()


def read_with_xarray(folder: Path) -> np.ndarray:
    import xarray as xr

    west, south, east, north = MINDANAO
    frames = []
    for path in sorted(folder.glob("*.nc")):
        with xr.open_dataset(path) as scan:
            frames.append(scan["SWR"].sel(latitude=slice(north, south), longitude=slice(west, east)).load())
    return xr.concat(frames, "time").sortby("latitude").to_numpy()


def with_peak_memory(job: Job, folder: Path) -> tuple[np.ndarray | None, float]:
    values = job(folder)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return values, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def in_new_process(job: Job, folder: Path) -> tuple[np.ndarray | None, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(with_peak_memory, job, folder).result()


def main() -> None:
    answers = []
    with tempfile.TemporaryDirectory() as scratch:
        print(f"Generating {SCANS.size} files of 2401 × 2801 cells", flush=True)
        in_new_process(generate, Path(scratch))
        for name, reader in (("sinag", read_with_sinag), ("xarray", read_with_xarray)):
            began = time.perf_counter()
            values, megabytes = in_new_process(reader, Path(scratch))
            print(f"{name:8}{time.perf_counter() - began:6.1f} s{megabytes:6.0f} MB")
            answers.append(np.asarray(values))
    np.testing.assert_allclose(answers[0], answers[1], atol=1e-3)
    print(f"Both read the same {answers[0].shape} values. The target is under 10 s and 500 MB.")


if __name__ == "__main__":
    main()
