"""The probability of a drop (a down-ramp): clouds cutting power by much in a short time."""

import numpy as np

WINDOW = np.timedelta64(30, "m")
DEFAULT_DROP = 0.2  # of capacity


def drop_probability(
    power: np.ndarray, clear_sky: np.ndarray, step: np.timedelta64, size: float | np.ndarray
) -> np.ndarray:
    """For each time but the first, the share of members that lose `size` in the 30 minutes up to it.

    `power` is (member, time) from the issue time on, and `clear_sky` is the clear-sky power at
    those times. A fall counts only as far as the sinking sun does not explain it. The result is NaN
    where the window holds no two known values. Plants may lie along a further axis, each with its `size`.
    """
    window_steps = int(WINDOW // step)
    worst = np.full(power.shape, np.nan)
    for lag in range(1, min(window_steps, len(clear_sky) - 1) + 1):
        before, after = clear_sky[:-lag], clear_sky[lag:]
        dimming = np.divide(after, before, out=np.ones_like(after), where=before > after)
        fall = power[:, :-lag] * dimming - power[:, lag:]
        # A fall lies in the window that ends with it, and in later ones that still hold its start.
        for end in range(lag, min(window_steps, len(clear_sky) - 1) + 1):
            worst[:, end:] = np.fmax(worst[:, end:], fall[:, : len(clear_sky) - end])
    return np.where(np.isnan(worst).all(axis=0), np.nan, (worst >= size).mean(axis=0))[1:]
