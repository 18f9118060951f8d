"""The choices of Bilionis et al. (2014), as settable defaults."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real

from sinag.base.errors import InputError, require_count, require_positive
from sinag.sky.sun import Atmosphere

MOST_COMPONENTS = 32


@dataclass(frozen=True)
class Settings:
    components: int = 8
    _: KW_ONLY
    step_minutes: float | None = None
    twilight_hours: float = 2.0
    aod700: float = 0.15
    precipitable_water: float = 0.3
    pressure: float = 97_540.0  # the standard atmosphere's at the paper's 320 m

    def __post_init__(self) -> None:
        require_count("components", self.components, most=MOST_COMPONENTS)
        for name in ("aod700", "precipitable_water", "pressure"):
            require_positive(name, getattr(self, name))
        if self.step_minutes is not None:
            require_positive("step_minutes", self.step_minutes)
        if not (isinstance(self.twilight_hours, Real) and 0 <= float(self.twilight_hours) <= 6):
            raise InputError(f"twilight_hours must be from 0 to 6, not {self.twilight_hours!r}.")

    @property
    def _atmosphere(self) -> Atmosphere:
        return Atmosphere(self.aod700, self.precipitable_water, self.pressure)
