"""The NumPy twin of each kernel in EnKSCore: the same arguments, noise and result, written to be read."""

from collections.abc import Callable

from sinag.engine.twin.smoother import smooth, smooth_as_printed
from sinag.engine.twin.solving import precision_product, solve_field
from sinag.engine.twin.spectral import log_likelihood, precision_spectra, sample_spectra
from sinag.engine.twin.stencil import advance, propagate

KERNELS: dict[str, Callable[..., None]] = {
    "advance": advance,
    "propagate": propagate,
    "smooth": smooth,
    "smooth_as_printed": smooth_as_printed,
    "log_likelihood": log_likelihood,
    "sample_spectra": sample_spectra,
    "precision_spectra": precision_spectra,
    "solve_field": solve_field,
    "precision_product": precision_product,
}
