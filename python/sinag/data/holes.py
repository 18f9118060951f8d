"""Stand-in values for missing cells, for the steps that cannot work round them."""

import numpy as np
from scipy import ndimage


def fill_from_nearest(frame: np.ndarray) -> np.ndarray:
    """A frame with each NaN replaced by the nearest value. An empty frame stays empty."""
    missing = np.isnan(frame)
    if missing.all() or not missing.any():
        return frame
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return frame[tuple(nearest)]
