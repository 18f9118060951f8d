"""Arrays as the lists that JSON writes most briefly."""

from typing import Any

import numpy as np

_FIGURES = 4


def json_numbers(values: np.ndarray) -> list[Any]:
    """To four figures, with None for what is not finite, and no point after a whole number."""
    exact = np.where(np.isfinite(values), values, np.nan).astype(float)
    size = np.abs(np.nan_to_num(exact))
    decimals = _FIGURES - 1 - np.floor(np.log10(np.where(size > 0, size, 1))).clip(min=-12)
    # Only whole powers of ten are exact, so one side multiplies and the other divides.
    up, down = 10 ** decimals.clip(min=0), 10 ** (-decimals).clip(min=0)
    rounded = (exact * up / down).round() * down / up
    numbers, is_whole = rounded.astype(object), rounded % 1 == 0
    numbers[is_whole] = rounded[is_whole].astype(np.int64)
    numbers[np.isnan(rounded)] = None
    return numbers.tolist()
