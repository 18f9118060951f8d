"""The flags and the results folder of run/mindanao.py."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from sinag.base.errors import InputError
from sinag.cli.console import each_warning_once, note, progress_bars, run_command
from sinag.cli.experiments.day import add_day_arguments, open_day
from sinag.cli.fit_inputs import input_settings, open_inputs
from sinag.cli.fit_plan import PAPERS_ITERATIONS, FitPlan
from sinag.cli.options.fit import add_fit_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.parsing import Parser
from sinag.cli.result_folder import ResultFolder, result_folder
from sinag.models.advection.chain_length import exact_chain, short_chain
from sinag.models.advection.enks import EnKS
from sinag.models.chains import ShortChainWarning
from sinag.readers.experiment_day import ExperimentDay
from sinag.reports.exact_check import warn_of_disagreement
from sinag.reports.experiment import write_experiment
from sinag.reports.fit import describe_data
from sinag.sky.grid import fingerprint

__all__ = ["Parser", "build_parser", "run", "run_command"]

Experiment = Callable[..., dict[str, Any]]


def build_parser(description: str) -> Parser:
    parser = Parser(description=description)
    add_day_arguments(parser)
    add_out(parser, "results/mindanao")
    parser.add_argument(
        "--full",
        action="store_true",
        help="the paper's protocol: 2,000 iterations and 500 kept draws for each of three process "
        "variances, and the best of them by WAIC, with DIC beside it",
    )
    add_fit_arguments(parser, iterations="about a minute's worth; 2000 with --full", thin="1; 2 with --full")
    return parser


def run(experiment: Experiment, args: argparse.Namespace) -> None:
    if args.full and (args.process_variance or args.learn_variances):
        raise InputError(
            "--full chooses the process variance itself. Drop it, or drop --process-variance and "
            "--learn-variances."
        )
    plan = FitPlan.from_arguments(args, iterations=PAPERS_ITERATIONS, thin=2 if args.full else 1)
    day = open_day(args)
    inputs = open_inputs(args, day.train, day.test)
    if not (args.full or args.iterations):
        iterations = short_chain(day.train, plan.smoother, periodic=plan.model.periodic, chains=args.chains)
        plan = plan.with_iterations(args, iterations)

    settings = fingerprint(day.whole) | plan.settings() | input_settings(args, inputs) | {"--full": args.full}
    settings["--train"] = " ".join(f"{clock:%H:%M}" for clock in args.train)
    with result_folder(args.out, settings, resume=args.resume, overwrite=args.overwrite) as folder:
        if folder.finished:
            return
        note(f"Training on {describe_data(day.train, args.timezone)}.")
        results = _carry_out(partial(experiment, **inputs), day, plan, folder, full=args.full)
        rules_out_full = args.full or args.iterations or args.process_variance or args.learn_variances
        longer_chain = "more --iterations" if rules_out_full else "--full"
        folder.report(*write_experiment(folder.drafts, day, args.timezone, longer_chain, **results))
        if "differences" in results:
            warn_of_disagreement(results["differences"], results["posterior"])
        folder.publish()


def _carry_out(
    experiment: Experiment, day: ExperimentDay, plan: FitPlan, folder: ResultFolder, *, full: bool
) -> dict[str, Any]:
    """Each fit gets its own checkpoint and progress bar."""
    with progress_bars() as next_bar, each_warning_once():
        if isinstance(plan.smoother, EnKS):  # the verdict on the two fits speaks of their lengths
            warnings.simplefilter("ignore", ShortChainWarning)

        def chain(fit: float | str) -> dict[str, Any]:
            if fit == "exact":
                schedule = exact_chain(day.train, plan.schedule, periodic=plan.model.periodic)
                return plan.with_exact_smoother(schedule).options(folder, next_bar, "exact")
            return plan.options(folder, next_bar, f"variance-{fit:g}" if full else "")

        first, last = day.train["time"].to_numpy()[[0, -1]]
        only = {} if full else {"process_variances": [plan.model.process_variance]}
        return experiment(
            day.whole, first, last, plan.model, plan.smoother, chain=chain, seed=plan.schedule.seed, **only
        )
