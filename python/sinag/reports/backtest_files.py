"""The files in which a backtest ends: its tables and its page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from sinag.base.storage import write_text
from sinag.readers.sites.site import FLEET
from sinag.reports.backtest_words import (
    COLUMNS,
    HOW_TO_READ,
    HOW_TO_READ_METERS,
    METER_COLUMNS,
    METERS_TITLE,
    TITLES,
    headlines,
    meter_headlines,
    over_all_leads,
    with_intervals,
)
from sinag.reports.figures.backtest import calibration_figure, meter_figure, skill_figure, skill_maps
from sinag.reports.static_page import describe_source, render_report, render_section
from sinag.reports.tables import write_csv
from sinag.verify.backtest.day import METERS, SATELLITE, STATIONS
from sinag.verify.backtest.plan import Plan
from sinag.verify.backtest.summary import Summary
from sinag.verify.references import PERSISTENCE
from sinag.verify.sums import OVERCAST_INDEX

PAGE = "index.html"
BY_STATION = "by_station"
FILES = {
    SATELLITE: "scores.csv",
    STATIONS: "station_scores.csv",
    BY_STATION: "by_station.csv",
    METERS: "meter_scores.csv",
}

_EVENT = f"less than {OVERCAST_INDEX:.0%} of the clear sky"


def write_report(
    folder: Path,
    plan: Plan,
    summaries: Mapping[str, Summary],
    meter_scores: pd.DataFrame | None,
    warnings: Sequence[str],
    origin: Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """Write the files, and return their tables. `origin` is the images' provenance."""
    tables, sections = {}, []
    for truth in (truth for truth in TITLES if truth in summaries):
        table = tables[truth] = summaries[truth].by_lead(plan.settings.seed)
        diagnostics = summaries[truth].diagnostics()
        # Smart persistence has no spread, and its two towers would flatten every other rank histogram.
        ensembles = diagnostics.drop_sel(model=PERSISTENCE) if len(plan.settings.models) > 1 else diagnostics
        figures = [skill_figure(table, diagnostics, origin), calibration_figure(ensembles, _EVENT, origin)]
        shown = [with_intervals(table)]
        if truth == SATELLITE:
            figures.insert(1, skill_maps(_on_the_map(ensembles, plan), origin))
        else:
            tables[BY_STATION] = _by_station(diagnostics, plan)
            shown.append(_by_station(ensembles, plan))
        sections.append(render_section(TITLES[truth], headlines(table), figures, shown, COLUMNS))
    glossary = HOW_TO_READ
    if meter_scores is not None:
        tables[METERS], glossary = meter_scores, glossary | HOW_TO_READ_METERS
        sections.insert(0, _meter_section(meter_scores, plan, origin))

    for name, file in FILES.items():
        if name in tables:
            write_csv(tables[name], folder / file)
        else:
            (folder / file).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    facts = _facts(plan, tables[SATELLITE], origin)
    write_text(folder / PAGE, render_report("Sinag backtest", facts, warnings, sections, glossary))
    return tables


def _meter_section(scores: pd.DataFrame, plan: Plan, origin: Mapping[str, str]) -> str:
    is_fleet = scores["site"] == FLEET
    sentences = [
        *meter_headlines(scores),
        plan.calibration,
        f"Each plant's scores by lead are in {FILES[METERS]}.",
    ]
    shown = [scores[is_fleet], over_all_leads(scores[~is_fleet])]
    return render_section(
        METERS_TITLE, sentences, [meter_figure(scores[is_fleet], origin)], shown, METER_COLUMNS
    )


def _on_the_map(diagnostics: xr.Dataset, plan: Plan) -> xr.DataArray:
    skill, grid = diagnostics["place_crps_skill"], plan.grid
    maps = skill.to_numpy().reshape(-1, grid.lat.size, grid.lon.size)
    return xr.DataArray(maps, [("model", skill["model"].to_numpy()), ("lat", grid.lat), ("lon", grid.lon)])


def _by_station(diagnostics: xr.Dataset, plan: Plan) -> pd.DataFrame:
    scores = diagnostics[["place_crps", "place_skill", "place_crps_skill"]].rename(
        place="station", place_crps="crps", place_skill="skill", place_crps_skill="crps_skill"
    )
    names = [station.name for station in plan.days[0].stations]
    return scores.assign_coords(station=names).to_dataframe(["station", "model"]).reset_index()


def _facts(plan: Plan, table: pd.DataFrame, origin: Mapping[str, str]) -> dict[str, str]:
    settings, grid = plan.settings, plan.grid
    return {
        "Data": describe_source(origin),
        "Times": origin["exposure"],
        "Days": f"{table['days'].max()} scored, from {plan.days[0].date} to {plan.days[-1].date}",
        "Region": f"{grid.extent}; {grid.lat.size} × {grid.lon.size} cells",
        "Forecasts": f"{settings.members} members, issued every {settings.every:g} minutes in daylight",
        "Latency": f"{settings.latency:g} minutes; leads count from the issue time",
        "Made with": f"Sinag {settings.version}, seed {settings.seed}",
    }
