"""Fit one day with the exact, the tapered and the as-printed smoother, and hold each against the exact.

It writes a table (results.txt, smoothers.csv) and smoothers.png. Without --data the scene is synthetic.

example:
  python run/compare_smoothers.py --data archive/ --date 2026-04-08
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

from sinag.cli.console import progress_bar, run_command
from sinag.cli.fitting.chain_length import short_chain
from sinag.cli.fitting.experiment_day import ExperimentDay, add_day_arguments, open_day
from sinag.cli.fitting.plan import smoother_named
from sinag.cli.fitting.results import describe_data, describe_engine, report
from sinag.cli.options.fit import add_ensemble_arguments
from sinag.cli.options.runs import add_iterations, add_out, add_overwrite, add_seed
from sinag.cli.parsing import Parser
from sinag.cli.result_folder import result_folder
from sinag.models.advection.agreement import compare_with_exact
from sinag.models.advection.model import AdvectionDiffusion
from sinag.models.advection.posterior import Posterior
from sinag.models.advection.smoother import Smoother
from sinag.models.chains import ShortChainWarning
from sinag.reports.figures.smoothers import smoother_figure
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv
from sinag.sky.identity import fingerprint

SMOOTHERS = {"exact": "exact", "tapered": "enks", "as printed": "as-printed"}

COLUMNS = {
    "iterations": ("iterations", "d"),
    "field_error": ("field error", ".1f"),
    "mean_sd": ("mean sd", ".1f"),
    "beta": ("β", ".4f"),
    "seconds_an_iteration": ("s/iteration", ".3f"),
    "beta_ess_a_second": ("ESS/s, β", ".2f"),
    "lowest_ess_a_second": ("ESS/s, lowest", ".2f"),
    "wind_error": ("ν error", ".1%"),
}
LEGEND = """\
The field error is the RMS distance of the mean field from the exact one, on the scanned frames. It and
the sd are in W/m². A short chain adds about sd/√draws to that error, and its effective sample size
(ESS) is rough, or missing below 8 draws. The lowest ESS is over α, β and every ν.
The ν error is in the wind's strength, as a share of the exact one."""


def timed_fit(
    day: ExperimentDay, name: str, smoother: Smoother, iterations: int, seed: int
) -> tuple[Posterior, float]:
    """The fit, and the seconds that an iteration took once Julia had compiled it."""
    ticks = []
    with progress_bar(f"Sampling, {name}") as show, warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortChainWarning)  # the table says how short

        def progress(done: int, total: int) -> None:
            ticks.append(time.perf_counter())
            show(done, total)

        fit = AdvectionDiffusion().fit(
            day.train,
            smoother,
            iterations=iterations,
            seed=seed,
            initial_mean=day.initial_mean,
            progress=progress,
        )
    return fit, float(np.diff(ticks)[-fit.draws.sizes["draw"] :].mean())


def measure(fit: Posterior, seconds: float, exact: Posterior) -> dict[str, float]:
    differences = compare_with_exact(fit, exact)
    wind = differences.get("nu strength")
    summary = fit.summary()
    ess_a_second = summary["ess"] / (seconds * fit.draws.sizes["draw"])
    return {
        "iterations": fit.trace.sizes["iteration"],
        "field_error": differences["field mean"].distance,
        "mean_sd": float(fit.field["sd"].mean()),
        "beta": summary.loc["beta", "mean"],
        "seconds_an_iteration": seconds,
        "beta_ess_a_second": ess_a_second["beta"],
        "lowest_ess_a_second": ess_a_second.min(),
        "wind_error": wind.distance / wind.exact_size if wind else np.nan,
    }


def main(argv: list[str] | None = None) -> None:
    args = build_parser().parse_args(argv)
    day = open_day(args, needs_test=False)
    smoothers = {name: smoother_named(flag, args) for name, flag in SMOOTHERS.items()}
    lengths = {
        name: args.iterations or short_chain(day.train, smoother) for name, smoother in smoothers.items()
    }
    flags = {"--iterations": lengths, "--members": args.members, "--lag": args.lag, "--seed": args.seed}
    with result_folder(args.out, fingerprint(day.train) | flags, overwrite=args.overwrite) as folder:
        runs = {name: timed_fit(day, name, smoothers[name], lengths[name], args.seed) for name in smoothers}
        fits = {name: fit for name, (fit, _) in runs.items()}
        table = pd.DataFrame([measure(*run, fits["exact"]) for run in runs.values()], list(runs))

        save_png(smoother_figure(fits, args.timezone), folder.draft("smoothers.png"))
        write_csv(table.reset_index(names="smoother"), folder.draft("smoothers.csv"))
        headings, formats = zip(*(COLUMNS[name] for name in table), strict=True)
        setting = f"Data    {describe_data(day.train, args.timezone)}\nEngine  {describe_engine()}"
        report(folder, setting, format_table(table.set_axis(headings, axis=1), formats), LEGEND)
        folder.publish()


def build_parser() -> Parser:
    parser = Parser(description=__doc__)
    add_day_arguments(parser)
    add_out(parser, "results/smoothers")
    add_iterations(parser, "about a minute's worth for each smoother")
    add_ensemble_arguments(parser)
    add_seed(parser)
    add_overwrite(parser)
    return parser


if __name__ == "__main__":
    sys.exit(run_command(main))
