"""Figures of a forecast and its scores: Figures 3 and 4 of Lacubtan et al. (2025)."""

from collections.abc import Mapping
from datetime import tzinfo
from itertools import cycle

import xarray as xr
from matplotlib.figure import Figure

from sinag.models.forecast import issue_time, lead_minutes
from sinag.reports.figures import maps
from sinag.reports.figures.maps import Row, Scale
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled
from sinag.sky.times import format_time, local_time

_DRAWS_SHOWN = 3
_SCORES = {"squared_error": ("MSPE", f"({WATTS})$^2$"), "crps": ("CRPS", f"({WATTS})")}


@styled
def forecast_figure(forecast: xr.DataArray, observed: xr.DataArray, zone: tzinfo) -> Figure:
    """Figure 3: at six leads, what was observed, and the forecast's mean, sd and first few members."""
    forecast = forecast.isel(time=maps.spread_evenly(forecast.sizes["time"]))
    times, issued = forecast["time"].to_numpy(), issue_time(forecast)
    observed = observed.reindex(time=times)
    mean, sd = forecast.mean("member"), forecast.std("member")
    irradiance = Scale.of_irradiance(observed, mean)
    rows = [
        Row("Observed", list(observed), irradiance),
        Row("Predictive\nmean", list(mean), irradiance),
        Row("Predictive\nSD", list(sd), Scale.spanning(f"SD ({WATTS})", "viridis", sd)),
        *(Row(f"Draw {n}", list(draw), irradiance) for n, draw in enumerate(forecast[:_DRAWS_SHOWN], 1)),
    ]
    leads = lead_minutes(forecast)
    headings = [f"+{lead:g} min, {local_time(t, zone):%H:%M}" for lead, t in zip(leads, times, strict=True)]
    return maps.map_table(f"Forecast issued at {format_time(issued, zone)}", headings, rows, forecast.attrs)


@styled
def score_figure(by_cell: xr.Dataset, by_lead: Mapping[str, xr.Dataset], zone: tzinfo) -> Figure:
    """Figure 4: one model's MSPE and CRPS as maps, and those of each named model by lead."""
    issued = format_time(issue_time(by_cell), zone)
    heights = (maps.map_height(by_cell["crps"], 2), 2.3)
    figure = new_figure(f"Scores of the forecast issued at {issued}", sum(heights) + 1.7, by_cell.attrs)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(2, 2, height_ratios=heights)
    for (above, below), letters, (name, (title, unit)) in zip(
        grid.T, ("ac", "bd"), _SCORES.items(), strict=True
    ):
        scale = Scale.spanning(f"{title} {unit}", "viridis", by_cell[name])
        maps.add_colour_bar(figure, [maps.draw_map(above, by_cell[name], scale)], scale, rows=2)
        above.set_title(f"({letters[0]}) {title}, mean over the leads")
        for (label, scores), colour, line in zip(by_lead.items(), cycle(COLOURS), cycle(["o-", "s--", "^:"])):
            below.plot(scores["lead"], scores[name], line, color=colour, markersize=4, label=label)
        leads = scores["lead"].to_numpy()
        for lead in leads[scores[name].isnull()]:
            below.text(lead, 0.05, "no scan", rotation=90, ha="center", transform=below.get_xaxis_transform())
        below.set_xticks(leads[maps.spread_evenly(len(leads))])
        below.set(title=f"({letters[1]}) {title}, mean over the map", xlabel="Lead (minutes)")
        below.set(ylabel=scale.label, ylim=(0, 1.05 * below.get_ylim()[1]), xlim=(0, 1.05 * leads[-1]))
    handles = grid[1, 0].get_legend_handles_labels()[0]
    if by_cell["crps"].isnull().any():
        handles.append(maps.missing_key())
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure
