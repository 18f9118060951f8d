"""The chance that clouds cut a plant's power, or a fleet's, by much in a short time."""

import numpy as np

WINDOW = np.timedelta64(30, "m")
DEFAULT_DROP = 0.2  # of capacity


def drop_probability(power: np.ndarray, clear: np.ndarray, step: np.timedelta64, size: float) -> np.ndarray:
    """For each time but the first, the share of members that lose `size` in the 30 minutes up to it.

    `power` is (member, time) from the issue time on, and `clear` is the power under a clear sky at
    those times. A fall counts only as far as the sinking sun does not explain it. The result is NaN
    where the window holds no two known values.
    """
    reach = int(WINDOW // step)
    worst = np.full(power.shape, np.nan)
    for lag in range(1, min(reach, len(clear) - 1) + 1):
        before, after = clear[:-lag], clear[lag:]
        dimming = np.divide(after, before, out=np.ones_like(after), where=before > after)
        fall = power[:, :-lag] * dimming - power[:, lag:]
        # A fall lies in the window that ends with it, and in later ones that still hold its start.
        for end in range(lag, min(reach, len(clear) - 1) + 1):
            worst[:, end:] = np.fmax(worst[:, end:], fall[:, : len(clear) - end])
    return np.where(np.isnan(worst).all(axis=0), np.nan, (worst >= size).mean(axis=0))[1:]
