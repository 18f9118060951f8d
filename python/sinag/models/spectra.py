"""What the models that work in Fourier space share."""

import numpy as np


def mode_copies(columns: int) -> np.ndarray:
    """How many modes each column of a real transform stands for.

    It leaves out each mode's conjugate, except in its first and its Nyquist column.
    """
    return np.where(2 * np.arange(columns // 2 + 1) % columns == 0, 1.0, 2.0)
