"""Fit one day with the exact, the tapered and the as-printed smoother, and hold each against the exact.

It writes a table (results.txt, smoothers.csv) and smoothers.png. Without --data the scene is synthetic.

example:
  python run/compare_smoothers.py --data archive/ --date 2026-04-08
"""

import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sinag
from sinag.cli.experiments import smoothers as command_line

Smoother = sinag.EnKS | sinag.ExactSmoother


def experiment(
    train: xr.DataArray,
    initial_mean: xr.DataArray | None,
    smoothers: Mapping[str, Smoother],
    chain: Callable[[str], dict[str, Any]] = lambda _: {"iterations": 100},
) -> tuple[dict[str, sinag.Posterior], pd.DataFrame]:
    """The fits, and a row of measures for each. One of `smoothers` must be called "exact"."""
    fits, seconds = {}, {}
    for name, smoother in smoothers.items():
        fits[name], seconds[name] = timed_fit(train, smoother, initial_mean=initial_mean, **chain(name))
    return fits, pd.DataFrame(
        [measure(fits[name], seconds[name], fits["exact"]) for name in fits], list(fits)
    )


def timed_fit(
    train: xr.DataArray, smoother: Smoother, progress: Callable = lambda *_: None, **options: Any
) -> tuple[sinag.Posterior, float]:
    """The fit, and the seconds that an iteration took once Julia had compiled it."""
    ticks = []

    def tick(done: int, total: int) -> None:
        ticks.append(time.perf_counter())
        progress(done, total)

    fit = sinag.AdvectionDiffusion().fit(train, smoother, progress=tick, **options)
    return fit, float(np.diff(ticks)[-fit.draws.sizes["draw"] :].mean())


def measure(fit: sinag.Posterior, seconds: float, exact: sinag.Posterior) -> dict[str, float]:
    differences, summary = fit.compare(exact), fit.summary()
    ess_a_second = summary["ess"] / (seconds * fit.draws.sizes["draw"])
    return {
        "iterations": fit.trace.sizes["iteration"],
        "field_error": differences.loc["field mean", "distance"],
        "mean_sd": float(fit.field["sd"].mean()),
        "beta": summary.loc["beta", "mean"],
        "seconds_an_iteration": seconds,
        "beta_ess_a_second": ess_a_second["beta"],
        "lowest_ess_a_second": ess_a_second.min(),
        "wind_error": (differences["distance"] / differences["exact_size"]).get("nu strength", np.nan),
    }


def build_parser() -> command_line.Parser:
    return command_line.build_parser(__doc__)


def main(argv: list[str] | None = None) -> None:
    command_line.run(experiment, build_parser().parse_args(argv))


if __name__ == "__main__":
    sys.exit(command_line.run_command(main))
