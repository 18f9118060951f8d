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


def latest_known(frames: np.ndarray) -> np.ndarray:
    """Each cell's last value in (time, lat, lon) frames; for a cell that has none, the nearest cell's."""
    latest = np.full(frames.shape[1:], np.nan, np.float32)
    for frame in frames:
        np.copyto(latest, frame, where=np.isfinite(frame))
    return fill_from_nearest(latest)
