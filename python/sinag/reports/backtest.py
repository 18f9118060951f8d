"""`sinag.backtest`: from an archive to tables of scores, and a page that shows them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, require_count, warn
from sinag.base.progress import Progress, require_progress
from sinag.base.storage import PathLike, lock_folder
from sinag.models.distributions import DEFAULT_SEED, checked_seed
from sinag.models.forecast import DEFAULT_MEMBERS, DEFAULT_STEPS, check_forecast_size
from sinag.readers.images.at_sites import read_at_sites
from sinag.readers.images.catalog import Catalog, build_catalog
from sinag.readers.images.files import Paths
from sinag.readers.images.layout import Layout, plan_layout
from sinag.readers.images.reading import describe_origin
from sinag.readers.sites.opening import SitesLike, as_sites
from sinag.readers.station_array import split_stations
from sinag.reports.backtest_files import FILES, PAGE, write_report
from sinag.sky.box import as_box
from sinag.sky.times import MINUTE, to_utc_window
from sinag.verify.backtest.journal import Journal
from sinag.verify.backtest.metered import metered_plants, with_meters
from sinag.verify.backtest.plan import (
    Plan,
    Settings,
    check_schedule,
    label_models,
    plan_backtest,
    training_warnings,
)
from sinag.verify.backtest.running import score_unfinished, summarise
from sinag.verify.meters import meter_scores

_DAYS = "days"
_READING = ("bbox", "start", "end", "variable", "skip_bad")


def backtest(
    paths: Paths,
    out: PathLike,
    models: PathLike | Sequence[PathLike] = "flow",
    *,
    steps: int = DEFAULT_STEPS,
    members: int = DEFAULT_MEMBERS,
    every: float = 60,
    latency: float = 0,
    seed: int = DEFAULT_SEED,
    stations: xr.DataArray | None = None,
    sites: SitesLike | None = None,
    meters: xr.DataArray | None = None,
    workers: int | str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> dict[str, pd.DataFrame]:
    """Make the forecasts that each model would have made through an archive, and score them.

    Days are scored in other processes, so a script must call this under `if __name__ == "__main__":`.

    Args:
        paths: The archive's files, as for `open_irradiance`. It is read a day at a time.
        out: A folder for the tables, the page and the finished days. The same call resumes from them.
        models: Names that `nowcast` knows, or saved models' paths. "persistence" is always run.
        steps: How many of the data's time steps each forecast looks ahead.
        members: The size of each forecast's ensemble.
        every: Minutes between issue times, rounded to whole steps.
        latency: Minutes from a scan's stated time to its delivery.
        seed: Fixes the scores, on any number of workers.
        stations: Pyranometers to score against as well, as from `open_stations`.
        sites: Plants, as for `power`, whose forecasts of power are scored against `meters`.
        meters: Their readings, as from `open_meters`. A plant from a table is calibrated here, on odd
            weeks for the even ones and the reverse. A calibrated one is scored on days that it has not seen.
        workers: How many processes to start, by default one a core; or a Dask scheduler's address.
        overwrite: Discard what `out` holds, and start again.
        progress: Called with the days done and the days in all, first with those kept from earlier runs.
        **reading: `bbox`, `start`, `end`, `variable` and `skip_bad`, as for `open_irradiance`.

    Returns:
        Tables by name. "satellite" has a row for each `model` and `lead_minutes`, with the columns of
        scores.csv: `rmse` and `crps` in W/m², `rmse_skill` over smart persistence, `crps_skill` over the
        persistence ensemble, `coverage` and others. With stations there are "stations" and "by_station" too.
        With meters there is "meters", by `site`, `model` and `lead_minutes`: `mae`, `rmse`, `bias` and `p95`
        as shares of capacity, the same for persistence of the meter, and `coverage`.

    Raises:
        InputError: If nothing can be scored, or `out` holds a backtest with other settings.
    """
    check_schedule(every, latency)
    require_progress(progress)
    if not (workers is None or isinstance(workers, str)):
        require_count("workers", workers)
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out must be a folder's path, not {out!r}.")
    labelled = label_models(models)
    logs, labels = ([], "instant") if stations is None else split_stations(stations)
    if (sites is None) != (meters is None):
        raise InputError(
            "Scores against meters need both --sites and --meters (in Python, sites= and meters=)."
        )
    metered = [] if sites is None or meters is None else metered_plants(as_sites(sites), meters)
    catalog, layout = _survey(paths, reading)
    step = float(layout.step / MINUTE)
    settings = Settings(
        models=labelled,
        steps=steps,
        members=members,
        every=step * max(1, round(every / step)),
        latency=latency,
        seed=checked_seed(seed),
        variable=reading.get("variable"),
        skip_bad=bool(reading.get("skip_bad")),
        station_labels=labels,
    )
    check_forecast_size(steps, members, cells=1)
    if not isinstance(workers, str):  # the memory of a cluster's machines is not known here
        check_forecast_size(steps + settings.delay(step), members, layout.lat.size * layout.lon.size)
    plan = plan_backtest(layout, settings, logs)
    cautions = training_warnings(plan)
    for warning in cautions:
        warn(warning)

    with lock_folder(Path(out)) as folder:
        if metered:
            light = read_at_sites(catalog, layout, [own.plant for own in metered], skip_bad=settings.skip_bad)
            plan, notes = with_meters(plan, metered, light)
            cautions += notes
        journal = _open_journal(folder, plan, overwrite)
        skipped = score_unfinished(plan, journal, workers, progress or (lambda done, total: None))
        dates = [day.date for day in plan.days if day.date not in skipped]
        summaries, meter_cases, warnings = summarise(dates, journal)
        by_meter = meter_scores(meter_cases) if metered else None
        for warning in warnings:
            warn(warning)
        if skipped:
            warnings.append(f"These days could not be read, and are left out: {', '.join(sorted(skipped))}.")
        origin = describe_origin(layout, layout.pieces)
        return write_report(folder, plan, summaries, by_meter, cautions + warnings, origin)


def _survey(paths: Paths, reading: dict[str, Any]) -> tuple[Catalog, Layout]:
    if unknown := [name for name in reading if name not in _READING]:
        raise InputError(
            f"backtest has no argument {unknown[0]!r}. For reading, it has {', '.join(_READING)}."
        )
    if isinstance(paths, xr.DataArray | xr.Dataset):
        raise InputError("paths must name files, which the workers read. Save the array with to_netcdf.")
    bbox, start, end, variable, skip_bad = map(reading.get, _READING)
    box, window = None if bbox is None else as_box(bbox), to_utc_window(start, end)
    catalog = build_catalog(paths, *window, variable=variable, skip_bad=bool(skip_bad))
    return catalog, plan_layout(catalog, box, window)


def _open_journal(folder: Path, plan: Plan, overwrite: bool) -> Journal:
    journal = Journal(folder / _DAYS, plan)
    if overwrite:
        journal.clear()
    elif not (folder / _DAYS).is_dir():
        for name in (PAGE, *FILES.values()):
            if (folder / name).exists():
                raise InputError(
                    f"{folder / name}: this file is not from a backtest that can be resumed. "
                    "Choose another --out, or replace it with --overwrite."
                )
    return journal
