"""Replay an archive, and score each model's forecasts against what followed.

Writes scores.csv and index.html. Finished days are kept under --out, so the same
command resumes a backtest that was stopped.

examples:
  sinag backtest archive/ --out results/backtest
  sinag backtest archive/ --models flow steps --latency 20 --workers 4 --out results/late
  sinag backtest archive/ --stations log.csv --scheduler tcp://127.0.0.1:8786 --out results/year
"""

import argparse
import math
from pathlib import Path

from sinag.cli import options
from sinag.cli.console import note, progress_bar, say
from sinag.cli.folder_lock import sole_use
from sinag.data.catalog import build_catalog
from sinag.data.layout import Layout, plan_layout
from sinag.data.reading import provenance
from sinag.data.stations import read_stations
from sinag.errors import InputError, require_count, warn
from sinag.forecasting import MODELS
from sinag.models.forecast import MOST_MEMBERS, MOST_STEPS, check_forecast_size
from sinag.outputs.tables import format_table
from sinag.verify.backtest import score_days, summarise
from sinag.verify.cluster import CORES, existing_cluster, local_cluster
from sinag.verify.day import SATELLITE
from sinag.verify.journal import Journal
from sinag.verify.plan import BASELINE, Plan, Settings, days_trained_on, label_models, plan_backtest
from sinag.verify.report import PAGE, TABLES, write_report

_DAYS = "days"
_MINUTES_A_DAY = 1440
_SHOWN = {
    "lead_minutes": "g",
    "crps": ".1f",
    "rmse": ".1f",
    "bias": "+.1f",
    "coverage": ".1%",
    "skill": ".1%",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_data_arguments(parser)
    options.add_out(parser)
    parser.add_argument(
        "--models",
        "--model",
        nargs="+",
        action="extend",
        metavar="MODEL",
        help=f"any of {', '.join(MODELS)}, or files from `sinag train`; "
        f"{BASELINE} is always run (default: flow {BASELINE})",
    )
    for flag, kind, default, metavar, meaning in (
        ("--steps", int, 12, "N", "how many of the data's time steps to look ahead"),
        ("--members", int, 24, "N", "equally likely futures"),
        ("--every", float, 60, "MINUTES", "the time between forecasts, rounded to whole steps"),
        ("--latency", float, 0, "MINUTES", "how long after its stated time a scan is delivered"),
    ):
        parser.add_argument(
            flag, type=kind, default=default, metavar=metavar, help=f"{meaning} (default: {default})"
        )
    options.add_seed(parser)
    parser.add_argument("--stations", metavar="FILE", help="pyranometers' readings, to score against as well")
    parser.add_argument(
        "--station-labels",
        choices=("instant", "start", "end"),
        default="instant",
        help="a reading is instantaneous, or a mean labelled by its start or end (default: %(default)s)",
    )
    options.add_encoding(parser)
    options.add_date_order(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="processes on this machine (default: one a core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="that of a running Dask cluster")
    parser.add_argument(
        "--overwrite", action="store_true", help="discard the results in --out, and start again"
    )


def run(args: argparse.Namespace) -> None:
    _check_numbers(args)
    models = label_models([name for given in args.models or ["flow"] for name in _split(given)])
    table = {"zone": args.timezone, "date_order": args.date_order, "encoding": args.encoding}
    stations = [] if args.stations is None else read_stations(args.stations, **table)
    layout = _survey(args)
    plan = plan_backtest(layout, _settings(args, models, layout), stations)
    flattery = _warn_of_training(plan)
    with sole_use(args.out) as folder:
        journal = _open_journal(folder, plan, args.overwrite)
        skipped = _score_unfinished(plan, journal, args)
        summaries, warnings = summarise([day.date for day in plan.days if day.date not in skipped], journal)
        for warning in warnings:
            warn(warning)
        if skipped:
            warnings.append(f"These days could not be read, and are left out: {', '.join(sorted(skipped))}.")
        origin = provenance([piece.source for piece in layout.pieces])
        tables = write_report(folder, plan, summaries, flattery + warnings, origin)
    say(format_table(tables[SATELLITE].set_index("model")[list(_SHOWN)], list(_SHOWN.values())))
    say(f"\nWrote {', '.join(TABLES[truth] for truth in tables)} and {PAGE} in {folder}")


def _check_numbers(args: argparse.Namespace) -> None:
    require_count("--steps", args.steps, most=MOST_STEPS)
    require_count("--members", args.members, most=MOST_MEMBERS)
    if args.workers is not None:
        require_count("--workers", args.workers)
    for flag, minutes, least in (("--every", args.every, 1), ("--latency", args.latency, 0)):
        if not least <= minutes < _MINUTES_A_DAY:
            raise InputError(f"{flag} must be from {least} minutes up to a day, not {minutes:g}.")


def _split(models: str) -> list[str]:
    return [models] if Path(models).is_file() else models.split(",")


def _survey(args: argparse.Namespace) -> Layout:
    window = options.window_from_arguments(args)
    catalog = build_catalog(args.paths, *window, variable=args.variable, skip_bad=args.skip_bad)
    return plan_layout(catalog, args.bbox, window)


def _settings(args: argparse.Namespace, models: dict[str, str], layout: Layout) -> Settings:
    step = layout.step.astype("timedelta64[s]").item().total_seconds() / 60
    if args.scheduler is None:
        steps = args.steps + math.ceil(args.latency / step)
        check_forecast_size(steps, args.members, layout.lat.size * layout.lon.size)
    return Settings(
        models,
        steps=args.steps,
        members=args.members,
        every=step * max(1, round(args.every / step)),
        latency=args.latency,
        seed=args.seed,
        variable=args.variable,
        skip_bad=args.skip_bad,
        station_labels=args.station_labels,
    )


def _warn_of_training(plan: Plan) -> list[str]:
    messages = [
        f"The model {label} was trained on {len(dates)} of the {len(plan.days)} days being scored "
        f"({dates[0]} to {dates[-1]}), so its scores flatter it. Choose other days with --start and --end."
        for label, dates in days_trained_on(plan).items()
    ]
    for message in messages:
        warn(message)
    return messages


def _open_journal(folder: Path, plan: Plan, overwrite: bool) -> Journal:
    journal = Journal(folder / _DAYS, plan)
    if overwrite:
        journal.clear()
    elif not (folder / _DAYS).is_dir():
        for name in (PAGE, *TABLES.values()):
            if (folder / name).exists():
                raise InputError(
                    f"{folder / name}: this file is not from a backtest that can be resumed. "
                    "Choose another --out, or replace it with --overwrite."
                )
    return journal


def _score_unfinished(plan: Plan, journal: Journal, args: argparse.Namespace) -> set[str]:
    days = journal.unfinished()
    if kept := len(plan.days) - len(days):
        note(f"Resuming: {kept} of {len(plan.days)} days are already scored.")
    if not days:
        return set()
    if args.scheduler is None:
        cluster = local_cluster(min(args.workers or CORES, len(days)))
    else:
        note(f"Sending {len(days)} day(s) to the workers of {args.scheduler}.")
        cluster = existing_cluster(args.scheduler)
    with progress_bar("Days") as progress:
        return score_days(days, plan, journal, cluster, progress)
