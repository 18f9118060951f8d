"""Time and memory of the recursive Gaussian process at the size of Bilionis et al. (2014).

    python benchmarks/gp_size.py

The archive is synthetic: 822 daytime frames of 400 × 400 cells, half an hour apart, with their nights.
The peer is scikit-learn's factor analysis alone, which takes no missing cells, on the same frames.
"""

import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, signal
from sklearn.decomposition import FactorAnalysis

import sinag
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.grid import irradiance_array

SIDE, FRAMES, FRAMES_A_DAY, PATTERNS = 400, 822, 16, 12


def synthetic_archive() -> xr.DataArray:
    rng = np.random.default_rng(0)
    lit = np.array([48 * (frame // FRAMES_A_DAY) + frame % FRAMES_A_DAY for frame in range(FRAMES)])
    times = np.datetime64("2025-04-01T14:30") + np.timedelta64(30, "m") * np.arange(lit[-1] + 1)
    values = np.full((len(times), SIDE, SIDE), np.nan, np.float32)
    swr = irradiance_array(values, times, 34.6 + 0.01 * np.arange(SIDE), -99.5 + 0.01 * np.arange(SIDE), {})
    patterns = ndimage.gaussian_filter(rng.standard_normal((PATTERNS, SIDE, SIDE), np.float32), (0, 30, 30))
    weights = signal.lfilter(
        [0.02 / patterns.std()], [1, -0.9], rng.standard_normal((FRAMES, PATTERNS)), axis=0
    )
    for frame, weight in zip(lit, weights, strict=True):
        index = 0.6 + np.tensordot(weight, patterns, 1) + rng.normal(0, 0.05, (SIDE, SIDE))
        values[frame] = index * clear_sky_over(swr, times[[frame]])[0]
    return swr


def timed(label: str, job: Callable[[], Any]) -> Any:
    start = time.perf_counter()
    result = job()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{label:42} {time.perf_counter() - start:6.1f} s, peak so far {peak:.1f} GB")
    return result


def main() -> None:
    archive = timed("Making the archive", synthetic_archive)
    model = timed("Training", lambda: sinag.RecursiveGP().train(archive))
    timed("A forecast of 8 hours, 24 members", lambda: sinag.nowcast(archive[:2], steps=16, model=model))
    frames = archive.dropna("time", how="all").to_numpy().reshape(FRAMES, -1)
    timed("scikit-learn's factor analysis, 5 steps", lambda: FactorAnalysis(8, max_iter=5).fit(frames))


if __name__ == "__main__":
    main()
