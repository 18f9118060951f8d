"""The figures of a backtest. Skill is over smart persistence, in per cent."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sinag.reports.figures.maps import Row, Scale, map_table
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled

_SKILL = "CRPS skill (%)"
_GUIDE: dict[str, Any] = {"color": "0.4", "linewidth": 0.8, "linestyle": "--"}


@styled
def skill_figure(table: pd.DataFrame, diagnostics: xr.Dataset, attrs: Mapping[Any, Any]) -> Figure:
    figure = new_figure("Error and skill", 3.6, attrs)
    error, by_lead, by_hour = figure.subplots(1, 3)
    for model, colour in _coloured(diagnostics):
        rows, line = table[table["model"] == model], {"color": colour, "marker": "."}
        leads = rows["lead_minutes"]
        error.plot(leads, rows["crps"], **line)
        by_lead.plot(leads, 100 * rows["skill"], **line)
        by_lead.fill_between(
            leads, 100 * rows["skill_low"], 100 * rows["skill_high"], color=colour, alpha=0.2, lw=0
        )
        by_hour.plot(np.arange(24) + 0.5, 100 * diagnostics["hour_skill"].sel(model=model), **line)
    error.set(title="Error by lead", xlabel="Lead (minutes)", ylabel=f"CRPS ({WATTS})", ylim=(0, None))
    by_lead.set(title="Skill by lead, with its 95% interval", xlabel="Lead (minutes)", ylabel=_SKILL)
    by_hour.set(title="Skill by hour", xlabel="Valid time (local solar hour)", ylabel=_SKILL)
    by_hour.xaxis.set_major_locator(MaxNLocator(integer=True))
    _add_legend(figure, error, diagnostics)
    return figure


@styled
def skill_maps(skill: xr.DataArray, attrs: Mapping[Any, Any]) -> Figure:
    """From skill on (model, lat, lon)."""
    percent = 100 * skill
    reach = Scale.spanning(_SKILL, "RdBu", abs(percent)).high
    row = Row("", list(percent), Scale(_SKILL, "RdBu", -reach, reach))
    return map_table("Skill on the map, over all leads", _labels(skill), [row], attrs)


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
    _add_legend(figure, reliability, diagnostics)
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
    # A model's label may be a file's name, in which Matplotlib would take dollar signs for mathematics.
    return [str(model).replace("$", r"\$") for model in scores["model"].to_numpy()]


def _add_legend(figure: Figure, axes: Axes, diagnostics: xr.Dataset) -> None:
    figure.legend(list(axes.lines), _labels(diagnostics), loc="outside lower center", ncols=4)
