"""The NumPy twin of each kernel in EnKSCore: the same arguments, noise and result, written to be read."""

from collections.abc import Callable

from sinag.engine.twin.smoother import smooth, smooth_as_printed
from sinag.engine.twin.stencil import propagate

KERNELS: dict[str, Callable[..., None]] = {
    "propagate": propagate,
    "smooth": smooth,
    "smooth_as_printed": smooth_as_printed,
}
