"""Figures of a fit: Figures 1 and 2 of Lacubtan et al. (2025), and the trace plots."""

import math
from datetime import tzinfo

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sinag.data.grid import cell_size_km, time_step
from sinag.data.times import format_period, local_time
from sinag.models.advection.posterior import Posterior
from sinag.outputs.figures.maps import Row, Scale, format_place, map_table, spread_evenly
from sinag.outputs.figures.style import COLOURS, MISSING_COLOUR, WATTS, new_figure, styled

_LEARNED_VARIANCES = {
    "process_variance": ("Variance of the field's innovations", rf"$\sigma_\eta^2$ ({WATTS})$^2$"),
    "advection_variance": ("Variance of the advection's innovations", r"$\sigma_\nu^2$"),
}


@styled
def advection_figure(posterior: Posterior, zone: tzinfo) -> Figure:
    """Figure 1: each component of ν over time, with its 95% pointwise credible interval."""
    swr = posterior.observed
    figure = new_figure(f"Advection, {_period(posterior, zone)}", 3.9, swr.attrs)
    nu = posterior.draws["nu"].isel(time=slice(None, -1))  # the last has only its prior
    times, step = nu["time"].to_numpy(), time_step(swr)
    north_km, east_km = cell_size_km(swr)
    panels = (("east", r"$\nu_x$", east_km), ("north", r"$\nu_y$", north_km))
    for axes, (component, symbol, cell_km) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        draws = nu.sel(component=component)
        low, high = draws.quantile([0.025, 0.975], ("chain", "draw"))
        axes.axhline(0, color="black", linewidth=0.6)
        axes.plot(times, draws.mean(("chain", "draw")), ".-", color=COLOURS[0], label="posterior mean")
        axes.fill_between(times, low, high, color=COLOURS[0], alpha=0.3, lw=0, label="95% credible interval")
        for gap in swr["time"].to_numpy()[_missing_scans(swr)]:
            span = (gap - 3 * step / 2, gap + step / 2)
            axes.axvspan(*span, color=MISSING_COLOUR, lw=0, zorder=0, label="to and from a missing scan")
        axes.set(title=f"{symbol}, positive to the {component}", xlabel=f"Start of the step ({zone})")
        axes.set_ylabel(f"{symbol} (half the cells moved in a step)")
        _show_clock(axes, zone)
        _show_speed(axes, 2 * 1000 * cell_km / (step / np.timedelta64(1, "s")))
    _add_legend(figure, figure.axes[0])
    return figure


@styled
def field_figure(posterior: Posterior, zone: tzinfo) -> Figure:
    """Figure 2: the observations and the latent field at six times, a missing scan among them."""
    shown = _frames_to_show(posterior.observed)
    observed, field = posterior.observed[shown], posterior.field.isel(time=shown)
    irradiance = Scale.of_irradiance(observed, field["mean"])
    spread = Scale.spanning(f"SD ({WATTS})", "viridis", field["sd"])
    exceeding = f"Pr(above\n{field['exceedance'].attrs['threshold']:g} {WATTS})"
    rows = [
        Row("Observed", list(observed), irradiance),
        Row("Posterior\nmean", list(field["mean"]), irradiance),
        Row("Posterior\nSD", list(field["sd"]), spread),
        Row(exceeding, list(field["exceedance"]), Scale("Probability", "viridis", 0, 1)),
    ]
    times = [local_time(time, zone) for time in observed["time"].to_numpy()]
    clock = "%H:%M" if times[0].date() == times[-1].date() else "%d %b %H:%M"
    headings = [f"{time:{clock}}" for time in times]
    return map_table(f"Latent irradiance, {_period(posterior, zone)}", headings, rows, observed.attrs)


@styled
def trace_figure(posterior: Posterior, zone: tzinfo) -> Figure:
    """At every iteration: the log-likelihood, α, β, any learned variance and a few latent cells."""
    trace = posterior.trace
    series = [
        (trace["log_likelihood"], "Complete-data log-likelihood", "log density"),
        (trace["alpha"], "Persistence of the advection", r"$\alpha$"),
        (trace["beta"], "Diffusion", r"$\beta$ (cells$^2$ a step)"),
    ]
    series += [(trace[name], *labels) for name, labels in _LEARNED_VARIANCES.items() if name in trace]
    for cell in trace["latent"].transpose("cell", ...):
        place = format_place(float(cell["lat"]), float(cell["lon"]))
        clock = local_time(cell["time"].to_numpy()[()], zone)
        series.append((cell, f"Latent irradiance at {place}, {clock:%H:%M}", WATTS))
    rows = math.ceil(len(series) / 2)
    figure = new_figure(
        f"Traces of the fit to {_period(posterior, zone)}", 0.5 + 2 * rows, posterior.observed.attrs
    )
    grid = figure.subplots(rows, 2)
    grid[-1, -1].set_visible(grid.size == len(series))
    for axes, (chains, title, unit) in zip(grid.T.flat, series, strict=False):
        for index, chain in enumerate(chains):
            colour = COLOURS[index % len(COLOURS)]
            axes.plot(trace["iteration"], chain, color=colour, lw=0.7, label=f"chain {index + 1}")
        if burn_in := int(trace.attrs["burn_in"]):
            axes.axvspan(0, burn_in + 0.5, color="0.92", lw=0, zorder=0, label="burn-in")
        axes.set(title=title, ylabel=unit, xlim=(0, trace.sizes["iteration"]))
        axes.locator_params("x", integer=True)
    for axes in grid[-1]:
        axes.set_xlabel("Iteration")
    figure.align_ylabels()
    _add_legend(figure, grid[0, 0])
    return figure


def _period(posterior: Posterior, zone: tzinfo) -> str:
    return format_period(posterior.observed["time"].to_numpy(), zone)


def _missing_scans(swr: xr.DataArray) -> np.ndarray:
    return np.flatnonzero(swr.isnull().all(("lat", "lon")))


def _frames_to_show(swr: xr.DataArray) -> np.ndarray:
    shown, gaps = spread_evenly(len(swr)), _missing_scans(swr)
    if gaps.size and not np.isin(gaps, shown).any():
        shown[np.abs(shown[:-1] - gaps[0]).argmin()] = gaps[0]
    return shown


def _show_clock(axes: Axes, zone: tzinfo) -> None:
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, show_offset=False))


def _show_speed(axes: Axes, speed_per_unit: float) -> None:
    if np.isfinite(speed_per_unit):  # a lone cell has no size
        conversions = (lambda nu: nu * speed_per_unit, lambda speed: speed / speed_per_unit)
        axes.secondary_yaxis("right", conversions).set_ylabel("Velocity (m s$^{-1}$)")


def _add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    figure.legend(distinct.values(), distinct.keys(), loc="outside lower center", ncols=min(len(distinct), 7))
