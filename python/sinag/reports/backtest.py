"""The files in which a backtest ends: its tables and its page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from sinag.reports.backtest_page import Section, write_backtest_page
from sinag.reports.figures.backtest import calibration_figure, skill_figure, skill_maps
from sinag.reports.tables import write_csv
from sinag.sky.conventions import is_synthetic
from sinag.verify.backtest.day import SATELLITE, STATIONS
from sinag.verify.backtest.plan import BASELINE, Plan
from sinag.verify.backtest.summary import Summary
from sinag.verify.sums import OVERCAST_INDEX

PAGE = "index.html"
TABLES = {SATELLITE: "scores.csv", STATIONS: "station_scores.csv"}

TITLES = {SATELLITE: "Against the satellite", STATIONS: "Against pyranometers"}
BY_STATION = "by_station.csv"
CSV_FILES = (*TABLES.values(), BY_STATION)
_EVENT = f"less than {OVERCAST_INDEX:.0%} of the clear sky"


def write_report(
    folder: Path,
    plan: Plan,
    summaries: Mapping[str, Summary],
    warnings: Sequence[str],
    origin: Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """Write the files, and return their tables. `origin` is the images' provenance."""
    tables = {truth: summaries[truth].by_lead(plan.settings.seed) for truth in TABLES if truth in summaries}
    sections, files = [], {TABLES[truth]: table for truth, table in tables.items()}
    for truth, table in tables.items():
        diagnostics = summaries[truth].diagnostics()
        # The baseline has no spread, and its two towers would flatten every other rank histogram.
        rivals = diagnostics.drop_sel(model=BASELINE) if len(plan.settings.models) > 1 else diagnostics
        figures = [skill_figure(table, diagnostics, origin), calibration_figure(rivals, _EVENT, origin)]
        shown = [table]
        if truth == SATELLITE:
            figures.insert(1, skill_maps(_on_the_map(rivals, plan), origin))
        else:
            files[BY_STATION] = _by_station(diagnostics, plan)
            shown.append(files[BY_STATION])
        sections.append(Section(TITLES[truth], verdicts(table), figures, shown))

    for name in CSV_FILES:
        if name in files:
            write_csv(files[name], folder / name)
        else:
            (folder / name).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    write_backtest_page(folder / PAGE, _facts(plan, tables[SATELLITE], origin), warnings, sections)
    return tables


def verdicts(table: pd.DataFrame) -> list[str]:
    """A sentence on each model but the baseline, over all leads."""
    totals = table[["crps", "coverage"]].mul(table["count"], axis=0).assign(count=table["count"])
    totals = totals.groupby(table["model"], sort=False).sum()
    baseline, sentences = totals["crps"][BASELINE], []
    for model, total in totals.drop(BASELINE).iterrows() if baseline else ():
        change, held = total["crps"] / baseline - 1, total["coverage"] / total["count"]
        sentences.append(
            f"Over all leads, {model} has {abs(change):.0%} {'more' if change > 0 else 'less'} error than "
            f"smart persistence, and its 90% interval holds {held:.0%} of the observations."
        )
    return sentences


def _on_the_map(diagnostics: xr.Dataset, plan: Plan) -> xr.DataArray:
    skill, grid = diagnostics["place_skill"], plan.grid
    maps = skill.to_numpy().reshape(-1, grid.lat.size, grid.lon.size)
    return xr.DataArray(maps, [("model", skill["model"].to_numpy()), ("lat", grid.lat), ("lon", grid.lon)])


def _by_station(diagnostics: xr.Dataset, plan: Plan) -> pd.DataFrame:
    scores = diagnostics[["place_crps", "place_skill"]].rename(
        place="station", place_crps="crps", place_skill="skill"
    )
    names = [station.name for station in plan.days[0].stations]
    return scores.assign_coords(station=names).to_dataframe(["station", "model"]).reset_index()


def _facts(plan: Plan, table: pd.DataFrame, origin: Mapping[str, str]) -> dict[str, str]:
    settings, grid = plan.settings, plan.grid
    return {
        "Data": "SYNTHETIC, not observations"
        if is_synthetic(origin)
        else origin.get("source", origin["product"]),
        "Days": f"{table['days'].max()} scored, from {plan.days[0].date} to {plan.days[-1].date}",
        "Region": f"{grid.extent}; {grid.lat.size} × {grid.lon.size} cells",
        "Forecasts": f"{settings.members} members, issued every {settings.every:g} minutes in daylight",
        "Latency": f"{settings.latency:g} minutes; leads count from the issue time",
        "Made with": f"Sinag {settings.version}, seed {settings.seed}",
    }
