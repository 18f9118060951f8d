"""Fit the advection–diffusion model of Lacubtan et al. (2025) to a region and a few hours.

It writes posterior.nc, a summary (results.txt, summary.csv), the paper's Figures 1 and 2, and trace
plots. The run saves checkpoints as it goes: if it stops for any reason, --resume goes on from the
last one, and ends with the same draws.

example:
  sinag fit archive/ --start 2026-04-08T09:00 --end 2026-04-08T13:50 --timezone Asia/Manila \\
      --smoother exact --out results/fit
"""

import argparse

from sinag.cli.console import progress_bars
from sinag.cli.fit_inputs import input_settings, open_inputs
from sinag.cli.fit_plan import PAPERS_ITERATIONS, FitPlan
from sinag.cli.options.data import add_data_arguments, open_from_arguments
from sinag.cli.options.fit import add_fit_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.result_folder import result_folder
from sinag.reports.fit import describe_fit, parameter_table, save_fit
from sinag.sky.grid import fingerprint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_out(parser)
    add_fit_arguments(parser, iterations=str(PAPERS_ITERATIONS))


def run(args: argparse.Namespace) -> None:
    plan = FitPlan.from_arguments(args, iterations=PAPERS_ITERATIONS)
    swr = open_from_arguments(args)
    inputs = open_inputs(args, swr)
    settings = fingerprint(swr) | plan.settings() | input_settings(args, inputs)
    with result_folder(args.out, settings, resume=args.resume, overwrite=args.overwrite) as folder:
        if folder.finished:
            return
        with progress_bars() as next_bar:
            posterior = plan.model.fit(swr, plan.smoother, **inputs, **plan.options(folder, next_bar))
        save_fit(posterior, folder.drafts, args.timezone)
        folder.report(describe_fit(posterior, args.timezone), parameter_table(posterior))
        folder.publish()
