"""The experiment of Lacubtan et al. (2025), section 6: fit five hours of sunlight, forecast the next.

With no arguments it runs a short chain of the paper's EnKS on a synthetic scene over Mindanao, and
checks it against the exact sampler on the same data, in a few minutes. It writes the paper's Figures 1
to 4, trace plots, posterior.nc, exact.nc and results.txt.

examples:
  python run/mindanao.py
  python run/mindanao.py --data archive/ --date 2026-04-08 --full --smoother exact
"""

import argparse
import sys
import warnings
from datetime import tzinfo

import pandas as pd
import xarray as xr

from sinag.base.errors import InputError
from sinag.cli.console import note, run_command
from sinag.cli.fitting.chain_length import short_chain
from sinag.cli.fitting.exact_check import difference_table, fit_exactly, verdict, warn_of_disagreement
from sinag.cli.fitting.experiment_day import ExperimentDay, add_day_arguments, open_day
from sinag.cli.fitting.plan import PAPERS_ITERATIONS, FitPlan
from sinag.cli.fitting.results import describe_data, describe_fit, parameter_table, report, save_fit
from sinag.cli.fitting.variance_choice import choose_process_variance
from sinag.cli.options.fit import add_fit_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.parsing import Parser
from sinag.cli.result_folder import ResultFolder, result_folder
from sinag.models.advection.agreement import compare_with_exact
from sinag.models.advection.enks import EnKS
from sinag.models.advection.posterior import Posterior
from sinag.models.chains import ShortChainWarning
from sinag.reports.figures.forecast import forecast_figure, score_figure
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv
from sinag.sky.identity import fingerprint
from sinag.verify.baseline import plain_persistence
from sinag.verify.scores import by_cell, by_lead, score

PROCESS_VARIANCES = (500, 800, 1200)
FORECAST_MEMBERS = 100

PAPERS_PARAMETERS = pd.DataFrame(
    [[0.84, 0.05, 0.74, 0.94], [0.23, 0.0022, 0.23, 0.23]],
    ["alpha, paper", "beta, paper"],
    ["mean", "sd", "hdi_low", "hdi_high"],
)
PAPERS_SCORES = pd.DataFrame({"mspe": [3.1e4, 4.0e4], "crps": [100, 160]}, [10.0, 30.0])
LEGEND = """\
Leads are in minutes, MSPE in (W/m²)² and CRPS in W/m². "plain" is plain persistence, which repeats
each cell's last irradiance. Like the model it has no sun, so it is a weaker rival than smart persistence.
The paper's figures are for other data, Mindanao on 2025-04-04: a reference, and not a target."""


def experiment(day: ExperimentDay, plan: FitPlan, folder: ResultFolder, args: argparse.Namespace) -> None:
    zone = args.timezone
    has_exact_check = isinstance(plan.smoother, EnKS)
    with warnings.catch_warnings():
        if has_exact_check:  # whose verdict says what a short chain is good for
            warnings.simplefilter("ignore", ShortChainWarning)
        if args.full:
            posterior, choice = choose_process_variance(PROCESS_VARIANCES, plan, day, folder)
            plan = plan.with_process_variance(posterior.settings["model"]["process_variance"])
        else:
            posterior, choice = plan.fit(day.train, folder, day.initial_mean), ""
    exact = fit_exactly(plan, day, folder) if has_exact_check else None
    save_fit(posterior, folder, zone, exact)
    scores = forecast_and_score(posterior, day, folder, args.seed, zone)

    parameters = parameter_table(posterior, exact, PAPERS_PARAMETERS)
    sections = [describe_fit(posterior, zone, exact), choice, parameters, format_scores(scores), LEGEND]
    if exact is None:
        report(folder, *sections)
        return
    differences = compare_with_exact(posterior, exact)
    full_would_help = not (args.full or args.iterations or args.process_variance or args.learn_variances)
    outcome = verdict(differences, posterior, exact, "--full" if full_would_help else "more --iterations")
    report(folder, *sections, difference_table(differences), outcome)
    warn_of_disagreement(differences, posterior)


def forecast_and_score(
    posterior: Posterior, day: ExperimentDay, folder: ResultFolder, seed: int, zone: tzinfo
) -> pd.DataFrame:
    forecast = posterior.forecast(len(day.test), FORECAST_MEMBERS, seed)
    save_png(forecast_figure(forecast, day.test, zone), folder.draft("figure3_forecast.png"))

    scores = score(forecast, day.test)
    baseline = score(plain_persistence(day.train, day.test["time"].to_numpy()), day.test)
    leads = {"advection–diffusion": by_lead(scores), "plain persistence": by_lead(baseline)}
    save_png(score_figure(by_cell(scores), leads, zone), folder.draft("figure4_scores.png"))

    table = score_table(*leads.values())
    write_csv(table.reset_index(), folder.draft("scores.csv"))
    return table


def score_table(model: xr.Dataset, baseline: xr.Dataset) -> pd.DataFrame:
    columns = {
        "mspe": model["squared_error"].to_series(),
        "mspe_persistence": baseline["squared_error"].to_series(),
        "mspe_paper": PAPERS_SCORES["mspe"],
        "crps": model["crps"].to_series(),
        "crps_persistence": baseline["crps"].to_series(),
        "crps_paper": PAPERS_SCORES["crps"],
        "coverage": model["coverage"].to_series(),
    }
    return pd.DataFrame(columns, model.indexes["lead"].rename("lead_minutes"))


def format_scores(table: pd.DataFrame) -> str:
    headings = ["MSPE", "plain", "paper", "CRPS", "plain", "paper", "in 90% interval"]
    shown = table.set_axis(headings, axis=1).rename(index="+{:g}".format).rename_axis("lead")
    return format_table(shown, [",.0f", ",.0f", ",.0f", ".1f", ".1f", ".0f", ".0%"])


def main(argv: list[str] | None = None) -> None:
    args = build_parser().parse_args(argv)
    if args.full and (args.process_variance or args.learn_variances):
        raise InputError(
            "--full chooses the process variance itself. Drop it, or drop --process-variance and "
            "--learn-variances."
        )
    plan = FitPlan.from_arguments(args, iterations=PAPERS_ITERATIONS, thin=2 if args.full else 1)
    day = open_day(args)
    if not (args.full or args.iterations):
        iterations = short_chain(day.train, plan.smoother, periodic=plan.model.periodic, chains=args.chains)
        plan = FitPlan.from_arguments(args, iterations=iterations)

    settings = fingerprint(day.whole) | plan.settings() | {"--full": args.full}
    settings["--train"] = " ".join(f"{clock:%H:%M}" for clock in args.train)
    with result_folder(args.out, settings, resume=args.resume, overwrite=args.overwrite) as folder:
        if not folder.finished:
            note(f"Training on {describe_data(day.train, args.timezone)}.")
            experiment(day, plan, folder, args)
            folder.publish()


def build_parser() -> Parser:
    parser = Parser(description=__doc__)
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


if __name__ == "__main__":
    sys.exit(run_command(main))
