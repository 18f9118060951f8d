"""A backtest from end to end: hand out the days, keep each as it finishes, and add them up."""

from collections import defaultdict
from functools import partial

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.progress import Progress
from sinag.base.threads import usable_cores
from sinag.verify.backtest.cluster import as_finished, existing_cluster, local_cluster
from sinag.verify.backtest.day import METERS, SATELLITE, STATIONS, score_day
from sinag.verify.backtest.journal import Journal
from sinag.verify.backtest.plan import Plan
from sinag.verify.backtest.summary import Summary


def score_unfinished(plan: Plan, journal: Journal, workers: int | str | None, progress: Progress) -> set[str]:
    """Score the days that the journal lacks, and return the dates of those skipped as unreadable.

    `workers` is a number of processes, or the address of a scheduler.
    """
    jobs = {day.date: partial(score_day, day, plan.grid, plan.settings) for day in journal.unfinished()}
    total, skipped = len(plan.days), set()
    progress(kept := total - len(jobs), total)
    if not jobs:
        return set()
    if isinstance(workers, str):
        cluster = existing_cluster(workers)
    else:
        cluster = local_cluster(min(workers or usable_cores(), len(jobs)))
    with cluster as client:
        progress(kept, total)  # again, so that the cluster's start is not taken for a day's time
        for done, scores in enumerate(as_finished(client, jobs), kept + 1):
            if scores.sums:
                journal.keep(scores)
            else:
                skipped.add(scores.date)
                warn(" ".join(scores.warnings))
            progress(done, total)
    return skipped


def summarise(dates: list[str], journal: Journal) -> tuple[dict[str, Summary], list[xr.Dataset], list[str]]:
    """A summary for each truth, each day's cases against meters, and the workers' warnings, each once."""
    meter_cases = []
    summaries: dict[str, Summary] = {}
    warnings: dict[str, None] = {}
    faults: defaultdict[str, dict[str, str]] = defaultdict(dict)  # by station, and then by date
    for date in sorted(dates):  # always in one order, so that sums round alike
        scores = journal.read(date)
        warnings |= dict.fromkeys(scores.warnings)
        for station, fault in scores.station_faults.items():
            faults[station][date] = fault
        for truth, sums in scores.sums.items():
            if truth == METERS:
                meter_cases.append(sums)
            elif truth in summaries:
                summaries[truth].add(sums)
            else:
                summaries[truth] = Summary(sums)
    scored = {truth: summary for truth, summary in summaries.items() if summary.total["count"].any()}
    if SATELLITE not in scored:
        raise InputError(
            "No forecast could be scored: that takes two scans in daylight before an issue time, and one "
            "after it. Give a longer period, or a smaller --every or --latency."
        )
    about_stations = [
        f"Station {station!r} has readings left out on {len(days)} of {len(dates)} day(s). "
        f"On {min(days)}, {days[min(days)]}"
        for station, days in faults.items()
    ]
    if STATIONS in summaries and STATIONS not in scored:
        about_stations.append(
            "--stations: no usable reading falls at a forecast's time. Check --station-labels and --timezone."
        )
    return scored, meter_cases, [*warnings, *about_stations]
