"""What every Gibbs sampler shares: its schedule, its random streams, its diagnostics and its result."""

import json
import logging
import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from types import ModuleType
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, SinagWarning, require_count, warn
from sinag.base.storage import PathLike, write_netcdf
from sinag.models.distributions import checked_seed

# Vehtari et al. (2021) ask for 1.01 and 400 before publication; beyond these, not even the means are safe.
_WORST_R_HAT = 1.05
_FEWEST_EFFECTIVE_DRAWS = 100
_FEWEST_DIAGNOSABLE_DRAWS = 8


class ShortChainWarning(SinagWarning):
    """The chain has too few effective draws for its intervals to be trusted."""


@dataclass(frozen=True)
class Schedule:
    iterations: int
    burn_in: int
    thin: int
    chains: int
    seed: int

    @classmethod
    def of(cls, iterations: int, burn_in: int | None, thin: int, chains: int, seed: int | None) -> "Schedule":
        for name, count in (("iterations", iterations), ("thin", thin), ("chains", chains)):
            require_count(name, count)
        burn_in = iterations // 2 if burn_in is None else burn_in
        require_count("burn_in", burn_in, least=0)
        if (iterations - burn_in) // thin < 2:
            raise InputError(
                f"iterations={iterations}, burn_in={burn_in} and thin={thin} keep fewer than 2 draws. "
                "Raise iterations, or lower burn_in or thin."
            )
        return cls(int(iterations), int(burn_in), int(thin), int(chains), checked_seed(seed))

    @property
    def kept(self) -> int:
        """Draws kept from each chain."""
        return (self.iterations - self.burn_in) // self.thin

    def draw_index(self, iteration: int) -> int | None:
        """Where an iteration, counted from 0, stands among the kept draws; None if it is dropped."""
        index, remainder = divmod(iteration + 1 - self.burn_in, self.thin)
        return index - 1 if index >= 1 and remainder == 0 else None

    def rng(self, *place: int) -> np.random.Generator:
        """A stream for each place, such as (chain, iteration), so that a run can go on from anywhere."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=place))


class Samples:
    """A posterior: the `draws` of its parameters, summaries of its `field`, and its `settings`."""

    _kind: ClassVar[str]

    def __init__(self, groups: dict[str, xr.Dataset]) -> None:
        self._groups = groups
        self.draws, self.field = groups["posterior"], groups["field"]
        self.settings = json.loads(self.draws.attrs["settings"])

    def __repr__(self) -> str:
        sizes = dict(self.field.sizes) | {name: self.draws.sizes[name] for name in ("chain", "draw")}
        return f"<{self._kind}: {sizes}>"

    def summary(self) -> pd.DataFrame:
        """Each parameter's `mean`, `sd`, 95% interval (`hdi_low`, `hdi_high`), `ess` and `r_hat`."""
        return self._summary.copy()

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that `sinag.load` and `arviz.from_netcdf` open."""
        root = xr.Dataset(attrs={"title": self._kind, **self.draws.attrs})
        write_netcdf(path, self._kind, self._groups | {"/": root})

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self.draws)


def welford(
    value: np.ndarray, count: int, mean: np.ndarray, squares: np.ndarray, out: tuple = (None, None)
) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and the sum of squares about it, with `value` as the `count`-th draw."""
    step = value - mean
    mean = np.add(mean, step * (1 / count), out=out[0])
    step *= value - mean
    return mean, np.add(squares, step, out=out[1])


def summarise(draws: xr.Dataset) -> pd.DataFrame:
    """Mean, sd, 95% highest-density interval, bulk effective sample size and R-hat of every scalar.

    The last three are ArviZ's. Its `summary` would not do: it has no R-hat for a single chain, and its
    sd divides by n − 1 in ArviZ 0.x and by n in 1.x.
    """
    arviz, (names, scalars) = _arviz(), _scalars(draws)
    chains, count, width = scalars.shape
    pooled = scalars.reshape(-1, width)
    low, high = np.transpose([np.asarray(arviz.hdi(column, 0.95)) for column in pooled.T])
    table = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0, ddof=1), "hdi_low": low, "hdi_high": high}
    summary = pd.DataFrame(table, names).assign(ess=np.nan, r_hat=np.nan)
    if count >= _FEWEST_DIAGNOSABLE_DRAWS:
        # R-hat compares chains, so a single one is compared with itself, half against half.
        compared = scalars if chains > 1 else scalars[0, count % 2 :].reshape(2, -1, width)
        for name, diagnostic, values in (("ess", arviz.ess, scalars), ("r_hat", arviz.rhat, compared)):
            with np.errstate(invalid="ignore", divide="ignore"):  # a constant has no R-hat
                summary[name] = diagnostic(xr.Dataset({"x": (("chain", "draw", "scalar"), values)}))["x"].data
    return summary


def why_too_short(summary: pd.DataFrame) -> str:
    """In a sentence; empty if the chain is long enough."""
    moving = summary[summary["sd"] > 0]
    ess, r_hat = moving["ess"], moving["r_hat"]
    if ess.isna().all():
        return "The chain is too short even to be diagnosed, so its results are rough."
    faults = []
    if ess.min() < _FEWEST_EFFECTIVE_DRAWS:
        needed = f"at least {_FEWEST_EFFECTIVE_DRAWS} are needed"
        faults.append(f"{ess.idxmin()} has {ess.min():.0f} effective draws ({needed})")
    if r_hat.max() > _WORST_R_HAT:
        faults.append(f"{r_hat.idxmax()} has R-hat {r_hat.max():.2f} (at most {_WORST_R_HAT})")
    return f"The chain is too short to trust its intervals: {' and '.join(faults)}." if faults else ""


def warn_if_too_short(summary: pd.DataFrame, way_out: str = "Run more iterations.") -> None:
    if reason := why_too_short(summary):
        warn(f"{reason} {way_out}", ShortChainWarning)


def _scalars(draws: xr.Dataset) -> tuple[list[str], np.ndarray]:
    """Names such as "nu[3, east]", with times by their position, and the (chain, draw, scalar) values."""
    names, blocks = [], []
    for name, variable in draws.transpose("chain", "draw", ...).data_vars.items():
        axes = [
            [label if isinstance(label, str) else str(i) for i, label in enumerate(variable[dim].to_numpy())]
            for dim in variable.dims[2:]
        ]
        names += [f"{name}[{', '.join(labels)}]" if labels else str(name) for labels in product(*axes)]
        blocks.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
    return names, np.concatenate(blocks, axis=-1, dtype=float)


def _arviz() -> ModuleType:
    """ArviZ, imported late because it is slow to load, and without its notices to its own users."""
    logging.getLogger("arviz.preview").setLevel(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz
