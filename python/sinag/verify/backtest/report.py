"""The files in which a backtest ends: its tables and its page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from sinag.data.conventions import is_synthetic
from sinag.outputs.backtest_page import Section, write_backtest_page
from sinag.outputs.figures.backtest import calibration_figure, skill_figure, skill_maps
from sinag.outputs.tables import write_csv
from sinag.verify.backtest.day import SATELLITE, STATIONS
from sinag.verify.backtest.plan import BASELINE, Plan
from sinag.verify.backtest.summary import Summary
from sinag.verify.sums import OVERCAST_INDEX

PAGE = "index.html"
TABLES = {SATELLITE: "scores.csv", STATIONS: "station_scores.csv"}

_TITLES = {SATELLITE: "Against the satellite", STATIONS: "Against pyranometers"}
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
    sections = []
    for truth, table in tables.items():
        diagnostics = summaries[truth].diagnostics()
        # The baseline has no spread, and its two towers would flatten every other rank histogram.
        rivals = diagnostics.drop_sel(model=BASELINE) if len(plan.settings.models) > 1 else diagnostics
        maps = [skill_maps(_on_the_map(rivals, plan), origin)] if truth == SATELLITE else []
        figures = [
            skill_figure(table, diagnostics, origin),
            *maps,
            calibration_figure(rivals, _EVENT, origin),
        ]
        by_station = [_by_station(diagnostics, plan)] if truth == STATIONS else []
        sections.append(Section(_TITLES[truth], figures, [table, *by_station]))
    for truth, name in TABLES.items():
        if truth in tables:
            write_csv(tables[truth], folder / name)
        else:
            (folder / name).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    write_backtest_page(folder / PAGE, _facts(plan, tables[SATELLITE], origin), warnings, sections)
    return tables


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
