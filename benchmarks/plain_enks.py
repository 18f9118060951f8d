"""The yardstick for time: Algorithm 1 of Lacubtan et al. (2025) as a careful user would write it in NumPy.

It is untapered, works in ensemble space by the Woodbury identity, and lets BLAS use every core.
"""

import time

import numpy as np

BETA, NU_EAST, NU_NORTH = 0.1, 0.05, -0.05
PROCESS_VARIANCE, ERROR_VARIANCE, INITIAL_VARIANCE = 500, 1200, 5000


def one_pass(observed: np.ndarray, members: int = 100, lag: int = 6) -> list[np.ndarray]:
    """Smoothed (member, cell) ensembles at every time, from (time, lat, lon) observations."""
    rng = np.random.default_rng(0)
    shape = (members, *observed.shape[1:])

    def noise(variance: float) -> np.ndarray:
        return rng.normal(0, variance**0.5, (members, observed[0].size))

    ensembles = [observed[0].ravel() + noise(INITIAL_VARIANCE)]
    for frame in observed:
        before = ensembles[-1].reshape(shape)
        moved = (1 - 4 * BETA) * before
        for shift in (1, -1):
            moved += (BETA + shift * NU_EAST) * np.roll(before, shift, axis=2)
            moved += (BETA + shift * NU_NORTH) * np.roll(before, shift, axis=1)
        ensembles.append(moved.reshape(members, -1) + noise(PROCESS_VARIANCE))
        predicted = ensembles[-1] + noise(ERROR_VARIANCE)
        spread = predicted - predicted.mean(axis=0)
        system = spread @ spread.T + (members - 1) * ERROR_VARIANCE * np.eye(members)
        mixing = np.linalg.solve(system, spread @ (frame.ravel() - predicted).T).T
        for ensemble in ensembles[1:][-lag:]:
            ensemble += mixing @ ensemble
    return ensembles


def seconds_per_pass(shape: tuple[int, ...], repeats: int = 3) -> float:
    observed = np.random.default_rng(1).normal(600, 150, shape)
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        one_pass(observed)
        seconds.append(time.perf_counter() - start)
    return min(seconds)
