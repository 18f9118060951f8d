"""The model's variances and priors: sections 4 and 6 of Lacubtan et al. (2025)."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from sinag.base.errors import InputError, Pair, require_pair, require_positive


@dataclass(frozen=True)
class Hierarchy:
    process_variance: float = 500.0
    error_variance: float = 1200.0
    advection_variance: float = 0.01
    _: KW_ONLY
    initial_variance: float = 5000.0
    initial_advection_mean: Pair = (0.0, 0.0)
    initial_advection_variance: float = 0.001
    alpha_prior: Pair = (0.5, 0.01)
    beta_range: Pair = (0.0, 0.25)
    process_variance_prior: Pair | None = None
    advection_variance_prior: Pair | None = None
    boundary: Literal["periodic", "open"] = "periodic"
    clear_sky: bool = False

    def __post_init__(self) -> None:
        for name in ("process", "error", "advection", "initial", "initial_advection"):
            require_positive(f"{name}_variance", getattr(self, f"{name}_variance"))
            object.__setattr__(self, f"{name}_variance", float(getattr(self, f"{name}_variance")))
        self._require_pair("initial_advection_mean", "(east, north)")
        require_positive(
            "The variance in alpha_prior", self._require_pair("alpha_prior", "(mean, variance)")[1]
        )
        low, high = self._require_pair("beta_range", "(low, high)")
        if not 0 <= low < high:
            raise InputError(f"beta_range must have 0 ≤ low < high, not {self.beta_range}.")
        for name in ("process_variance_prior", "advection_variance_prior"):
            if getattr(self, name) is not None:
                require_positive(f"Each number in {name}", min(self._require_pair(name, "(shape, scale)")))
        if self.boundary not in ("periodic", "open"):
            raise InputError(f'boundary must be "periodic" or "open", not {self.boundary!r}.')
        if not isinstance(self.clear_sky, bool):
            raise InputError(f"clear_sky must be True or False, not {self.clear_sky!r}.")

    @property
    def periodic(self) -> bool:
        """Whether the map wraps round at its edges."""
        return self.boundary == "periodic"

    def _require_pair(self, name: str, meaning: str) -> Pair:
        pair = require_pair(name, getattr(self, name), meaning)
        object.__setattr__(self, name, pair)
        return pair
