"""Replay an archive, and score each model's forecasts against what followed.

Writes scores.csv and index.html. Finished days are kept under --out, so the same
command resumes a backtest that was stopped.

examples:
  sinag backtest archive/ --out results/backtest
  sinag backtest archive/ --models flow steps --latency 20 --workers 4 --out results/late
  sinag backtest archive/ --stations log.csv --scheduler tcp://127.0.0.1:8786 --out results/year
"""

import argparse
from pathlib import Path

from sinag.base.errors import InputError, warn
from sinag.base.storage import lock_folder
from sinag.base.threads import usable_cores
from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.forecast import add_forecast_size
from sinag.cli.options.runs import add_out, add_seed
from sinag.cli.options.tables import add_station_arguments, log_format
from sinag.models.forecast import check_forecast_size
from sinag.models.forecasting import MODELS
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.layout import Layout, plan_layout
from sinag.readers.images.reading import provenance
from sinag.readers.stations import read_stations
from sinag.reports.backtest import CSV_FILES, PAGE, TITLES, verdicts, write_report
from sinag.reports.tables import format_table
from sinag.sky.times import MINUTE
from sinag.verify.backtest.cluster import existing_cluster, local_cluster
from sinag.verify.backtest.journal import Journal
from sinag.verify.backtest.plan import BASELINE, Plan, Settings, days_trained_on, label_models, plan_backtest
from sinag.verify.backtest.running import score_days, summarise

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
    add_data_arguments(parser)
    add_out(parser)
    parser.add_argument(
        "--models",
        "--model",
        nargs="+",
        action="extend",
        metavar="MODEL",
        help=f"any of {', '.join(MODELS)}, or files from `sinag train`; "
        f"{BASELINE} is always run (default: flow {BASELINE})",
    )
    add_forecast_size(parser)
    for flag, least, default, meaning in (
        ("--every", 1, 60, "the time between forecasts, rounded to whole steps"),
        ("--latency", 0, 0, "from a scan's stated time to its delivery; some 20 on P-Tree"),
    ):
        minutes = values.number(least, _MINUTES_A_DAY, "a number of minutes")
        parser.add_argument(
            flag, type=minutes, default=default, metavar="MINUTES", help=f"{meaning} (default: {default})"
        )
    add_seed(parser)
    add_station_arguments(parser, required=False)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=values.count(), metavar="N", help="processes on this machine (default: one a core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="that of a running Dask cluster")
    parser.add_argument(
        "--overwrite", action="store_true", help="discard the results in --out, and start again"
    )


def run(args: argparse.Namespace) -> None:
    models = label_models([name for given in args.models or ["flow"] for name in _split(given)])
    stations = [] if args.stations is None else read_stations(args.stations, **log_format(args))
    layout = _survey(args)
    plan = plan_backtest(layout, _settings(args, models, layout), stations)
    flattery = _warn_of_training(plan)
    with lock_folder(args.out) as folder:
        journal = _open_journal(folder, plan, args.overwrite)
        skipped = _score_unfinished(plan, journal, args)
        summaries, warnings = summarise([day.date for day in plan.days if day.date not in skipped], journal)
        for warning in warnings:
            warn(warning)
        if skipped:
            warnings.append(f"These days could not be read, and are left out: {', '.join(sorted(skipped))}.")
        origin = provenance([piece.source for piece in layout.pieces])
        tables = write_report(folder, plan, summaries, flattery + warnings, origin)
    for truth, table in tables.items():
        shown = format_table(table.set_index("model")[list(_SHOWN)], list(_SHOWN.values()))
        say("\n".join([f"{TITLES[truth]}:", shown, *verdicts(table), ""]))
    say(f"Wrote {', '.join(name for name in CSV_FILES if (folder / name).exists())} and {PAGE} in {folder}")


def _split(models: str) -> list[str]:
    return [models] if Path(models).is_file() else models.split(",")


def _survey(args: argparse.Namespace) -> Layout:
    window = window_from_arguments(args)
    catalog = build_catalog(args.paths, *window, variable=args.variable, skip_bad=args.skip_bad)
    return plan_layout(catalog, args.bbox, window)


def _settings(args: argparse.Namespace, models: dict[str, str], layout: Layout) -> Settings:
    step = float(layout.step / MINUTE)
    settings = Settings(
        models=models,
        steps=args.steps,
        members=args.members,
        every=step * max(1, round(args.every / step)),
        latency=args.latency,
        seed=args.seed,
        variable=args.variable,
        skip_bad=args.skip_bad,
        station_labels=args.station_labels,
    )
    if args.scheduler is None:
        check_forecast_size(
            args.steps + settings.delay(step), args.members, layout.lat.size * layout.lon.size
        )
    return settings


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
        for name in (PAGE, *CSV_FILES):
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
        cluster = local_cluster(min(args.workers or usable_cores(), len(days)))
    else:
        note(f"Sending {len(days)} day(s) to the workers of {args.scheduler}.")
        cluster = existing_cluster(args.scheduler)
    with progress_bar("Days") as progress:
        return score_days(days, plan, journal, cluster, progress)
