"""How broken the sky is, judged from the satellite alone so that it is known where no station stands."""

import numpy as np
from scipy import ndimage

# In frames: the clouds that are passing, and the spell of weather that they belong to.
PASSING, SPELL = 2.0, 8.0

_TYPICAL_VARIABILITY = 0.07
LEAST_VARIABILITY = 0.02  # instruments differ under a steady sky too


def variability(index: np.ndarray, frames: float = PASSING) -> np.ndarray:
    """The running mean of the clear-sky index's absolute change in one step, above a floor."""
    changes = np.abs(np.diff(index, axis=0, prepend=np.nan, append=np.nan))
    before, after = (running_mean(side, frames) for side in (changes[:-1], changes[1:]))
    either = (np.fmin(before, after) + np.fmax(before, after)) / 2  # the mean, or the one that is known
    return np.nan_to_num(either + LEAST_VARIABILITY, nan=_TYPICAL_VARIABILITY)


def running_mean(values: np.ndarray, frames: float) -> np.ndarray:
    """Along the first axis, over a Gaussian window whose sd is `frames`; NaN where that holds no value."""
    known = np.isfinite(values)
    total, weight = (
        ndimage.gaussian_filter1d(part, frames, axis=0, output=float, mode="constant")
        for part in (np.where(known, values, 0), known.astype(float))
    )
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
