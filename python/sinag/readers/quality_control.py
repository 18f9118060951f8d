"""Check values against the sun's position: mask the odd impossible one, and refuse a file that has many."""

from dataclasses import dataclass

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.sky import sun
from sinag.sky.sun import DARK
from sinag.sky.times import DAY, EPOCH, HOUR, SCANS_NEEDED

HIGH_SUN = 0.35  # cos(zenith) above which the thickest cloud lets through more than DARK

# The "physically possible" limits of the Baseline Surface Radiation Network, in W/m², are
# -4 and 1.5 S cos(zenith)^1.2 + 100. Any value between them is kept.
_LOWEST = -4.0
_TWILIGHT = 20.0  # W/m² that no sky gives once the sun is well down
_FAR_BELOW_ZERO = -50.0
_MOST_FILL_VALUES = 3
_MOST_FAULTS, _MOST_FAULTY_SHARE = 3, 0.02


def sun_leeway(step: np.timedelta64) -> float:
    """The most that cos(zenith) changes in a step. A time may label either end of a scan or of a mean."""
    return float(2 * np.pi * (step / DAY))


def too_many(faults: int | np.integer, total: int | np.integer = 0) -> bool:
    """Whether so many bad values among `total` show a fault of the whole record, and not chance."""
    return bool(faults > _MOST_FAULTS and faults > _MOST_FAULTY_SHARE * total)


def _physically_possible(cos_zenith: np.ndarray) -> np.ndarray:
    return 1.5 * sun.MAX_EXTRATERRESTRIAL * np.clip(cos_zenith, 0, 1) ** 1.2 + 100


@dataclass
class QualityControl:
    """Takes one file's frames through `mask`, and then judges them all with `require_plausible`."""

    lat: np.ndarray
    lon: np.ndarray
    step: np.timedelta64
    masked: int = 0
    peak: float = 0.0  # of the values that were kept
    _present: int = 0
    _too_bright: int = 0
    _beyond_any_sun: int = 0
    _negative: int = 0
    _lit_at_night: int = 0
    _under_high_sun: int = 0
    _may_be_daily: bool = True

    def mask(self, values: np.ndarray, times: np.ndarray) -> None:
        """Set the impossible among `values` (time, lat, lon) to NaN, in place."""
        leeway = sun_leeway(self.step)
        cos_zenith = sun.sin_elevation(times, self.lat, self.lon)
        too_bright = values > _physically_possible(cos_zenith + leeway)
        impossible = too_bright | (values < _LOWEST)
        finite = np.isfinite(values)

        self._may_be_daily &= not ((times - EPOCH) % (12 * HOUR)).any()
        self.masked += int(np.count_nonzero(impossible))
        self._present += int(np.count_nonzero(finite))
        self._too_bright += int(np.count_nonzero(too_bright & finite))
        self._beyond_any_sun += int(np.count_nonzero((values > _physically_possible(np.ones(1))) & finite))
        self._lit_at_night += int(np.count_nonzero((values > _TWILIGHT) & (cos_zenith < -leeway) & finite))
        self._under_high_sun += int(np.count_nonzero((cos_zenith > HIGH_SUN + leeway) & finite & ~impossible))
        self.peak = max(self.peak, float(values.max(where=finite & ~impossible, initial=0)))
        negative = values[values < _FAR_BELOW_ZERO]
        if np.unique(negative).size > _MOST_FILL_VALUES:  # an undeclared fill value is only masked
            self._negative += negative.size
        values[impossible] = np.nan

    def require_plausible(self, name: str) -> None:
        """Raise InputError if the frames, taken together, cannot be sunlight at their times and places."""
        zone_advice = (
            "Times are read as UTC. If they are local, state the time zone in the time's units, as in "
            "'minutes since 2026-01-01 00:00 +08:00', or in the name, as in 20260408T0930+0800."
        )
        if self._may_be_daily:
            zone_advice = f"If they are daily means: {SCANS_NEEDED} Otherwise: {zone_advice}"
        if share := self._share_if_many(self._beyond_any_sun):
            raise InputError(
                f"{share:.0%} of the values are too large for sunlight. Was a scale factor or a fill value "
                "lost? Restore the attribute (P-Tree's scale_factor is 0.05), or correct the units."
            )
        if share := self._share_if_many(self._negative):
            raise InputError(
                f"{share:.0%} of the values are far below zero. Was an offset lost, or did packed integers "
                "overflow? Restore add_offset, or save the values as floats."
            )
        if share := self._share_if_many(self._lit_at_night):
            raise InputError(f"{share:.0%} of the values show daylight where the sun is down. {zone_advice}")
        if share := self._share_if_many(self._too_bright):
            raise InputError(
                f"{share:.0%} of the values are too large for so low a sun. Was a scale factor lost? "
                f"If not, check the time zone. {zone_advice}"
            )
        if too_many(self._under_high_sun) and self.peak < DARK:
            if self.peak > 0:
                raise InputError(
                    f"No value is above {self.peak:.2g} W/m² although the sun is high. "
                    "If the values are in kW m-2, say so in their units."
                )
            warn(f"{name}: Every value is 0 although the sun is high. {zone_advice}")

    def _share_if_many(self, faults: int) -> float:
        return faults / self._present if too_many(faults, self._present) else 0.0
