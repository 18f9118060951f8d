"""The experiment of Lacubtan et al. (2025), section 6: fit five hours of sunlight, forecast the next.

With no arguments it runs a short chain of the paper's EnKS on a synthetic scene over Mindanao, and
checks it against the exact sampler on the same data, in a few minutes. It writes the paper's Figures 1
to 4, trace plots, posterior.nc, exact.nc and results.txt.

examples:
  python run/mindanao.py
  python run/mindanao.py --data archive/ --date 2026-04-08 --full --smoother exact
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import sinag
from sinag.cli.experiments import mindanao as command_line


def experiment(
    swr: xr.DataArray,
    first: np.datetime64 | str = "2025-04-04T01:00",
    last: np.datetime64 | str = "2025-04-04T05:50",
    model: sinag.AdvectionDiffusion = sinag.AdvectionDiffusion(),
    smoother: sinag.EnKS | sinag.ExactSmoother = sinag.EnKS(size=100, lag=6),
    process_variances: Sequence[float] = (500, 800, 1200),
    chain: Callable[..., dict[str, Any]] = lambda _: {"iterations": 200},
    seed: int = 1,
    covariates: xr.Dataset | None = None,
    wind: xr.Dataset | str | None = None,
) -> dict[str, Any]:
    """Section 6. To use it in a notebook, paste it with the imports above, as far as `import sinag`.

    `first` and `last` bound the training window, in UTC: 09:00 to 13:50 in the Philippines.
    `chain` is a function that gives the options of each fit, from its process variance or from "exact".
    For short chains, pass `chain=lambda _: {"iterations": 20}`.
    `covariates` and `wind` go beyond the paper. They are as for `fit`, and must cover the next hour too.
    """
    # The data: three frames to start from, five hours to fit, and the next hour to test on.
    first, last, times = np.datetime64(first), np.datetime64(last), swr["time"]
    before = swr[times < first][-3:]
    train = swr[(first <= times) & (times <= last)]
    test = swr[(last < times) & (times <= last + np.timedelta64(1, "h"))]
    if train.isnull().all() or test.isnull().all():
        raise sinag.InputError(
            f"There must be scans from {first} to {last} UTC, and in the next hour. "
            "Give `first` and `last` in UTC, on a day that `swr` covers."
        )
    initial_mean = before.mean("time") if before.notnull().any() else None
    inputs: dict[str, Any] = {"covariates": covariates, "wind": wind}

    # Algorithm 2, for each candidate σ_η². WAIC chooses, since it uses the whole posterior.
    fits = {
        variance: replace(model, process_variance=variance).fit(
            train, smoother, initial_mean=initial_mean, **inputs, **chain(variance)
        )
        for variance in process_variances
    }
    chosen = min(fits, key=lambda variance: fits[variance].waic)
    posterior = fits[chosen]

    # The predictive distribution of the next hour, and its MSPE and CRPS.
    forecast = posterior.forecast(steps=len(test), members=100, seed=seed, **inputs)
    results = {
        "fits": fits,
        "posterior": posterior,
        "forecast": forecast,
        "scores": sinag.score(forecast, test),
        "score_maps": sinag.score(forecast, test, by="place"),
    }

    # Beyond the paper: an EnKS is an approximation, so hold it against the exact sampler.
    if isinstance(smoother, sinag.EnKS):
        exact = replace(model, process_variance=chosen).fit(
            train, sinag.ExactSmoother(), initial_mean=initial_mean, **inputs, **chain("exact")
        )
        results |= {"exact": exact, "differences": posterior.compare(exact)}
    return results


def build_parser() -> command_line.Parser:
    return command_line.build_parser(__doc__)


def main(argv: list[str] | None = None) -> None:
    command_line.run(experiment, build_parser().parse_args(argv))


if __name__ == "__main__":
    sys.exit(command_line.run_command(main))
