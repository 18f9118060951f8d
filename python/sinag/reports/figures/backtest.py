"""The figures of a backtest. RMSE is set against smart persistence, and CRPS against its ensemble."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sinag.reports.figures.maps import Row, Scale, map_table
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled
from sinag.verify.references import ENSEMBLE, PERSISTENCE

_SKILL = "CRPS skill (%)"
_GUIDE: dict[str, Any] = {"color": "0.4", "linewidth": 0.8, "linestyle": "--"}


@styled
def skill_figure(table: pd.DataFrame, diagnostics: xr.Dataset, attrs: Mapping[Any, Any]) -> Figure:
    figure = new_figure("Error and skill", 5.6, attrs)
    axes = figure.subplot_mosaic(
        [["rmse", "rmse_skill", "."], ["crps", "crps_skill", "hour"]], gridspec_kw={"hspace": 0.08}
    )
    for model, colour in _coloured(diagnostics):
        line: dict[str, Any] = {"color": colour, "marker": "."}
        rows = table[table["model"] == model]
        leads = rows["lead_minutes"]
        axes["rmse"].plot(leads, rows["rmse"], **line)
        if model == PERSISTENCE:  # a single value, which is no rival in CRPS
            continue
        axes["crps"].plot(leads, rows["crps"], **line)
        axes["hour"].plot(np.arange(24) + 0.5, 100 * diagnostics["hour_crps_skill"].sel(model=model), **line)
        for name in ("rmse_skill", "crps_skill"):
            skill, low, high = (100 * rows[name + end] for end in ("", "_low", "_high"))
            axes[name].plot(leads, skill, **line)
            axes[name].fill_between(leads, low, high, color=colour, alpha=0.2, lw=0)
    reference = table[table["model"] == PERSISTENCE]
    rival = axes["crps"].plot(reference["lead_minutes"], reference["reference_crps"], color="0.3", marker=".")
    for name, against in (("rmse", "smart persistence"), ("crps", "the persistence ensemble")):
        score, lead = name.upper(), "Lead (minutes)"
        axes[name].set(title=f"{score} by lead", xlabel=lead, ylabel=f"{score} ({WATTS})", ylim=(0, None))
        axes[f"{name}_skill"].set(title=f"Skill over {against}", xlabel=lead, ylabel=f"{score} skill (%)")
    axes["hour"].set(title="The same, by hour", xlabel="Valid time (local solar hour)", ylabel=_SKILL)
    axes["hour"].xaxis.set_major_locator(MaxNLocator(integer=True))
    for name in ("rmse_skill", "crps_skill", "hour"):
        axes[name].axhline(0, **_GUIDE)
    lines, labels = [*axes["rmse"].lines, *rival], [*_labels(diagnostics), ENSEMBLE]
    figure.legend(lines, labels, loc="upper left", bbox_to_anchor=(0.72, 0.85))
    return figure


@styled
def meter_figure(fleet: pd.DataFrame, attrs: Mapping[Any, Any]) -> Figure:
    """From the fleet's rows of the scores against meters."""
    figure = new_figure("The fleet's power against its meters", 3.4, attrs)
    mae, p95, coverage = figure.subplots(1, 3)
    by_model = fleet.set_index("lead_minutes").groupby("model", sort=False)
    for (model, rows), colour in zip(by_model, cycle(COLOURS)):
        label = "persistence of the scan" if model == PERSISTENCE else _label(model)
        for axes, name in ((mae, "mae"), (p95, "p95"), (coverage, "coverage")):
            axes.plot(100 * rows[name], color=colour, marker=".", label=label)
    for axes, name, title in (
        (mae, "mae", "Mean absolute error"),
        (p95, "p95", "95th percentile of the error"),
    ):
        rival = 100 * rows[f"meter_persistence_{name}"]
        axes.plot(rival, color="0.3", marker=".", label="persistence of the meters")
        axes.set(title=title, xlabel="Lead (minutes)", ylabel="% of capacity", ylim=(0, None))
    coverage.axhline(90, **_GUIDE)
    coverage.set(title="In the 90% interval", xlabel="Lead (minutes)", ylabel="% of readings", ylim=(0, 100))
    figure.legend(handles=mae.lines, loc="outside lower center", ncols=4)
    return figure


@styled
def skill_maps(skill: xr.DataArray, attrs: Mapping[Any, Any]) -> Figure:
    """From skill on (model, lat, lon)."""
    percent = 100 * skill
    reach = Scale.spanning(_SKILL, "RdBu", abs(percent)).high
    row = Row("", list(percent), Scale(_SKILL, "RdBu", -reach, reach))
    return map_table("CRPS skill over the persistence ensemble, at all leads", _labels(skill), [row], attrs)


@styled
def calibration_figure(diagnostics: xr.Dataset, event: str, attrs: Mapping[Any, Any]) -> Figure:
    figure = new_figure("Calibration, over all leads", 4.2, attrs)
    ranks, reliability = figure.subplots(1, 2)
    edges = np.arange(diagnostics.sizes["rank"] + 1) - 0.5
    for model, colour in _coloured(diagnostics):
        own = diagnostics.sel(model=model)
        ranks.stairs(100 * own["rank_share"], edges, color=colour, linewidth=1.5)
        used = own[["probability", "frequency"]].dropna("bin")
        reliability.plot(100 * used["probability"], 100 * used["frequency"], color=colour, marker=".")
    figure.legend(list(reliability.lines), _labels(diagnostics), loc="outside lower center", ncols=4)
    ranks.axhline(100 / diagnostics.sizes["rank"], **_GUIDE)
    of_quantiles = np.full(len(edges) - 1, 100 / (len(edges) - 2))
    of_quantiles[[0, -1]] /= 2  # each member stands in the middle of its share
    ranks.stairs(of_quantiles, edges, baseline=None, **_GUIDE | {"linestyle": ":", "linewidth": 1.2})
    ranks.set(title="Rank histogram", xlabel="Members below the observation", ylabel="Share of cases (%)")
    ranks.xaxis.set_major_locator(MaxNLocator(integer=True))
    reliability.plot([0, 100], [0, 100], **_GUIDE)
    reliability.set(
        title=f"Reliability: {event}", xlabel="Forecast chance (%)", ylabel="Observed frequency (%)"
    )
    return figure


def _coloured(diagnostics: xr.Dataset) -> list[tuple[str, str]]:
    return list(zip(diagnostics["model"].to_numpy().tolist(), cycle(COLOURS)))


def _labels(scores: xr.Dataset | xr.DataArray) -> Sequence[str]:
    return list(map(_label, scores["model"].to_numpy()))


def _label(model: object) -> str:
    # A model's label may be a file's name, in which Matplotlib would take dollar signs for mathematics.
    return str(model).replace("$", r"\$")
