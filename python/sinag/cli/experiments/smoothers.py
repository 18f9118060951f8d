"""The flags and the results folder of run/compare_smoothers.py."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

from sinag.cli.console import progress_bars, run_command
from sinag.cli.experiments.day import add_day_arguments, open_day
from sinag.cli.fit_plan import smoother_named
from sinag.cli.options.fit import add_ensemble_arguments
from sinag.cli.options.runs import add_iterations, add_out, add_overwrite, add_seed
from sinag.cli.parsing import Parser
from sinag.cli.result_folder import result_folder
from sinag.models.advection.chain_length import short_chain
from sinag.models.chains import ShortChainWarning
from sinag.reports.figures.smoothers import smoother_figure
from sinag.reports.figures.style import save_png
from sinag.reports.fit import describe_data, describe_engine
from sinag.reports.tables import format_table, write_csv
from sinag.sky.grid import fingerprint

__all__ = ["Parser", "build_parser", "run", "run_command"]

_SMOOTHERS = {"exact": "exact", "tapered": "enks", "as printed": "as-printed"}

_COLUMNS = {
    "iterations": ("iterations", "d"),
    "field_error": ("field error", ".1f"),
    "mean_sd": ("mean sd", ".1f"),
    "beta": ("β", ".4f"),
    "seconds_an_iteration": ("s/iteration", ".3f"),
    "beta_ess_a_second": ("ESS/s, β", ".2f"),
    "lowest_ess_a_second": ("ESS/s, lowest", ".2f"),
    "wind_error": ("ν error", ".1%"),
}
_LEGEND = """\
The field error is the RMS distance of the mean field from the exact one, on the scanned frames. It and
the sd are in W/m². A short chain adds about sd/√draws to that error, and its effective sample size
(ESS) is rough, or missing below 8 draws. The lowest ESS is over α, β and every ν.
The ν error is in the wind's strength, as a share of the exact one."""


def build_parser(description: str) -> Parser:
    parser = Parser(description=description)
    add_day_arguments(parser)
    add_out(parser, "results/smoothers")
    add_iterations(parser, "about a minute's worth for each smoother")
    add_ensemble_arguments(parser)
    add_seed(parser)
    add_overwrite(parser)
    return parser


def run(experiment: Callable[..., tuple[Any, Any]], args: argparse.Namespace) -> None:
    day = open_day(args, needs_test=False)
    smoothers = {name: smoother_named(flag, args) for name, flag in _SMOOTHERS.items()}
    lengths = {
        name: args.iterations or short_chain(day.train, smoother) for name, smoother in smoothers.items()
    }
    flags = {"--iterations": lengths, "--members": args.members, "--lag": args.lag, "--seed": args.seed}
    with result_folder(args.out, fingerprint(day.train) | flags, overwrite=args.overwrite) as folder:
        with progress_bars() as next_bar, warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortChainWarning)  # the table says how short

            def chain(name: str) -> dict[str, Any]:
                return {
                    "iterations": lengths[name],
                    "seed": args.seed,
                    "progress": next_bar(f"Sampling, {name}"),
                }

            fits, table = experiment(day.train, day.initial_mean, smoothers, chain)
        save_png(smoother_figure(fits, args.timezone), folder.draft("smoothers.png"))
        write_csv(table.reset_index(names="smoother"), folder.draft("smoothers.csv"))
        headings, formats = zip(*(_COLUMNS[name] for name in table), strict=True)
        setting = f"Data    {describe_data(day.train, args.timezone)}\nEngine  {describe_engine()}"
        folder.report(setting, format_table(table.set_axis(headings, axis=1), formats), _LEGEND)
        folder.publish()
