"""How far a record may stray from the sun, whether it is a satellite's or a pyranometer's."""

import numpy as np

HIGH_SUN = 0.35  # cos(zenith) above which the thickest cloud lets through more than DARK
DARK = 2.0  # W/m²

_MOST_FAULTS, _MOST_FAULTY_SHARE = 3, 0.02


def sun_leeway(step: np.timedelta64) -> float:
    """The most that cos(zenith) changes in a step. A time may label either end of a scan or of a mean."""
    return float(2 * np.pi * (step / np.timedelta64(1, "D")))


def too_many(faults: int | np.integer, total: int | np.integer = 0) -> bool:
    """Whether these are not the odd bad value, but something wrong with the whole record."""
    return bool(faults > _MOST_FAULTS and faults > _MOST_FAULTY_SHARE * total)
