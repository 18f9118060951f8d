"""What fusion did: one frame before and after, one station's day, and the check at every station."""

from datetime import tzinfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure

from sinag.models.barcast.fusion import Fusion
from sinag.models.barcast.posterior import Z_90
from sinag.reports.figures.maps import Scale, add_colour_bar, draw_map, map_height
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled
from sinag.sky.times import format_period, format_time

_HALF_DAY = np.timedelta64(12, "h")


@styled
def fusion_figure(fusion: Fusion, zone: tzinfo) -> Figure:
    swr = fusion.frames.swr
    heights = [map_height(swr[0], 3) + 0.6] * (swr[0].size > 1) + [3.2]
    title = f"Satellite and stations fused, {format_period(fusion.frames.times, zone)}"
    figure = new_figure(title, sum(heights) + 0.4, swr.attrs)
    figure.set_layout_engine("constrained")
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    # The frame with the most light that both kinds of instrument saw.
    seen = np.isfinite(fusion.network.index.to_numpy() + fusion.network.at_stations(swr))
    light = seen * fusion.network.at_stations(fusion.frames.clear_sky)
    frame = int(light.sum(axis=1).argmax())
    if len(heights) > 1:
        _draw_maps(figure, list(rows[0].subgridspec(1, 3).subplots(squeeze=False)[0]), fusion, frame, zone)
    day, check = rows[-1].subgridspec(1, 2, width_ratios=[2, 1]).subplots(squeeze=False)[0]
    _draw_day(day, fusion, frame, int(light[frame].argmax()), zone)
    _draw_check(check, fusion)
    return figure


def _draw_maps(figure: Figure, panels: list[Axes], fusion: Fusion, frame: int, zone: tzinfo) -> None:
    raw, mean, sd = fusion.frames.swr[frame], fusion.irradiance["mean"][frame], fusion.irradiance["sd"][frame]
    light, spread = Scale.of_irradiance(raw, mean), Scale.spanning(f"Uncertainty ({WATTS})", "viridis", sd)
    add_colour_bar(figure, [draw_map(panels[0], raw, light), draw_map(panels[1], mean, light)], light)
    add_colour_bar(figure, [draw_map(panels[2], sd, spread)], spread)
    rows, columns = np.unravel_index(fusion.network.index["cell"].to_numpy(), raw.shape)
    when = format_time(fusion.frames.times[frame], zone)
    for axes, title in zip(panels, (f"Satellite\n{when}", "Fused, and the stations", "Its sd"), strict=True):
        axes.set_title(title)
        axes.label_outer()
    panels[1].scatter(raw["lon"][columns], raw["lat"][rows], 22, "white", edgecolors="black")


def _draw_day(axes: Axes, fusion: Fusion, frame: int, station: int, zone: tzinfo) -> None:
    times, network = fusion.frames.times, fusion.network.index
    fused = [fusion.irradiance[name] for name in ("mean", "sd", "reading_q05", "reading_q95")]
    mean, sd, low, high, raw = (
        fusion.network.at_stations(x)[:, station] for x in [*fused, fusion.frames.swr]
    )
    clear_sky = fusion.network.at_stations(fusion.frames.clear_sky)[:, station]
    day = (np.abs(times - times[frame]) < _HALF_DAY) & (clear_sky > 0)
    measured = network.to_numpy()[:, station] * clear_sky
    field = np.maximum(mean - Z_90 * sd, 0)[day], (mean + Z_90 * sd)[day]
    axes.fill_between(
        times[day], low[day], high[day], color=COLOURS[5], alpha=0.2, lw=0, label="90% of readings"
    )
    axes.fill_between(times[day], *field, color=COLOURS[5], alpha=0.5, lw=0, label="90% for the cell")
    axes.plot(times[day], raw[day], color="0.5", lw=1, label="satellite")
    axes.plot(times[day], mean[day], color=COLOURS[0], lw=1.2, label="fused")
    axes.plot(times[day], measured[day], ".", color=COLOURS[1], ms=4, label="station")
    axes.xaxis.set_major_locator(AutoDateLocator(zone, minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(DateFormatter("%H:%M", zone))
    axes.set_title(f"Station {network['station'].to_numpy()[station]}", parse_math=False)
    axes.set(xlabel=format_period(times[day] if day.any() else times, zone), ylabel=f"Irradiance ({WATTS})")
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    axes.legend(ncols=3, loc="upper center")


def _draw_check(axes: Axes, fusion: Fusion) -> None:
    errors = fusion.leave_one_out()[["satellite_rmse", "fused_rmse"]].to_numpy()
    top = 1.1 * np.nanmax(errors, initial=1)
    axes.plot([0, top], [0, top], color="0.5", lw=0.8)
    axes.plot(*errors.T, "o", color=COLOURS[0], ms=5)
    axes.text(0.97, 0.04, "fusion is better", ha="right", color="0.4", transform=axes.transAxes)
    axes.set(title="RMSE at each station, left out", xlim=(0, top), ylim=(0, top))
    axes.set(xlabel=f"Satellite ({WATTS})", ylabel=f"Fused ({WATTS})")
