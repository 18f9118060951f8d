"""The figures of the recursive Gaussian process, after those of Bilionis et al. (2014)."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from sinag.models.forecast import issue_time, member_quantiles
from sinag.models.recursive_gp.model import RecursiveGP
from sinag.models.recursive_gp.training import index_of
from sinag.reports.figures.maps import Row, Scale, format_place, map_table
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled
from sinag.sky.times import format_time

_COMPONENTS_SHOWN = 4
_CALIBRATED_MODELS = ("satellite", "one site")


@styled
def components_figure(model: RecursiveGP, archive: xr.DataArray) -> Figure:
    loadings = model._knowledge.to_dataset()["loadings"].transpose("component", ...)[:_COMPONENTS_SHOWN]
    reach = float(abs(loadings).max())
    row = Row("", list(loadings), Scale("Clear-sky index per\nunit of the factor", "RdBu_r", -reach, reach))
    headings = [f"Component {number + 1}" for number in range(len(loadings))]
    return map_table("The leading components", headings, [row], archive.attrs)


@styled
def reconstruction_figure(model: RecursiveGP, scan: xr.DataArray, zone: tzinfo) -> Figure:
    """`scan` is one frame, with its time dimension."""
    factors, index = model._knowledge.factors, index_of(scan, np.array([0]), model)
    rebuilt = factors.reconstruct(factors.reduce(index)[0])
    maps = [scan[0].copy(data=values.reshape(scan.shape[1:])) for values in (index, rebuilt)]
    title = f"A frame and its reconstruction, {format_time(scan['time'].to_numpy()[0], zone)}"
    headings = ["Observed", f"From {factors.loadings.shape[1]} components"]
    return map_table(
        title, headings, [Row("", maps, Scale("Clear-sky index", "inferno", 0, 1.3))], scan.attrs
    )


@styled
def fan_figure(forecasts: Mapping[str, xr.DataArray], observed: xr.DataArray, zone: tzinfo) -> Figure:
    """Each model's (member, time) forecast, over the one cell's observations. Persistence has no fan."""
    fans = {name: forecast for name, forecast in forecasts.items() if name != "persistence"}
    issued = issue_time(next(iter(fans.values())))
    place = format_place(observed["lat"].item(), observed["lon"].item())
    figure = new_figure(f"Forecasts for {place}, issued at {format_time(issued, zone)}", 3.6, observed.attrs)
    panels = figure.subplots(1, len(fans), sharey=True, sharex=True, squeeze=False)[0]
    for axes, (name, members) in zip(panels, fans.items(), strict=True):
        for share, shade in ((0.9, 0.2), (0.5, 0.35)):
            low, high = member_quantiles(members.to_numpy(), [(1 - share) / 2, (1 + share) / 2])
            axes.fill_between(
                members["time"], low, high, color=COLOURS[0], alpha=shade, lw=0, label=f"{share:.0%} interval"
            )
        axes.plot(members["time"], members.median("member"), color=COLOURS[0], label="median")
        axes.plot(observed["time"], observed[:, 0, 0], color="black", lw=1, label="observed")
        axes.xaxis.axis_date(zone)
        axes.xaxis.set_major_formatter(DateFormatter("%H", tz=zone))
        axes.set(title=name.capitalize(), xlabel=f"Hour ({zone})")
    panels[0].set_ylabel(f"Irradiance ({WATTS})")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@styled
def skill_figure(crps: pd.DataFrame, attrs: Mapping[Any, Any]) -> Figure:
    """`crps` has a row for each lead in minutes, and a column for each model."""
    figure = new_figure("Error at the sites by lead, in daylight, on days held out", 4, attrs)
    axes = figure.subplots()
    for (name, column), colour in zip(crps.items(), COLOURS, strict=False):
        axes.plot(column.index / 60, column, color=colour, label=name)
    axes.set(xlabel="Lead (hours)", ylabel=f"CRPS ({WATTS})", ylim=(0, None))
    axes.legend()
    return figure


@styled
def calibration_figure(scores: pd.DataFrame, attrs: Mapping[Any, Any]) -> Figure:
    """`scores` holds each observation's `rank` among the members, by `model` and `lead_minutes`."""
    figure = new_figure(
        "Calibration: on the diagonal, a quantile is exceeded as often as it should be", 4.4, attrs
    )
    leads, levels = scores["lead_minutes"], np.linspace(0, 1, 21)
    for axes, name in zip(
        figure.subplots(1, 2, sharey=True, squeeze=False)[0], _CALIBRATED_MODELS, strict=True
    ):
        axes.plot([0, 1], [0, 1], color="black", lw=0.6)
        for label, chosen, colour in (
            ("one step ahead", leads == leads.min(), 0),
            ("all leads", leads > 0, 1),
        ):
            ranks = scores["rank"][chosen & (scores["model"] == name)].to_numpy()
            axes.plot(levels, (ranks[:, None] <= levels).mean(axis=0), color=COLOURS[colour], label=label)
        axes.set(title=name.capitalize(), xlabel="Quantile of the forecast", aspect=1)
    figure.axes[0].set_ylabel("Share of observations below it")
    figure.axes[0].legend()
    return figure
