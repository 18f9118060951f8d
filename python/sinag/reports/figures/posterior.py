"""Figures of a fit: Figures 1 and 2 of Lacubtan et al. (2025), and the trace plots."""

import math
from datetime import tzinfo

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sinag.models.advection.posterior import Posterior
from sinag.models.advection.specification import diffusion_matrix
from sinag.reports.figures.maps import Row, Scale, format_place, map_table, spread_evenly
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled
from sinag.sky.grid import cell_size_km, time_step
from sinag.sky.times import format_period, local_time

_SCALARS = {
    "alpha": ("Persistence of the advection", r"$\alpha$"),
    "beta": ("Diffusion", r"$\beta$ (cells$^2$ a step)"),
    "diffusion[east]": ("Diffusion, east–west", r"$B_{xx}$ (cells$^2$ a step)"),
    "diffusion[north]": ("Diffusion, north–south", r"$B_{yy}$ (cells$^2$ a step)"),
    "diffusion[cross]": ("Diffusion, cross term", r"$B_{xy}$ (cells$^2$ a step)"),
    "range_km": ("Range of the field's innovations", "Range (km)"),
    "error_variance": ("Variance of the satellite's error", rf"$\sigma_\epsilon^2$ ({WATTS})$^2$"),
    "process_variance": ("Variance of the field's innovations", rf"$\sigma_\eta^2$ ({WATTS})$^2$"),
    "advection_variance": ("Variance of the advection's innovations", r"$\sigma_\nu^2$"),
}
_EXACT_COLOUR = COLOURS[1]
_MOST_DOTS = 100
_INTERVAL = (0.025, 0.975)
_SAMPLES = ("chain", "draw")


@styled
def advection_figure(posterior: Posterior, zone: tzinfo, exact: Posterior | None = None) -> Figure:
    """Figure 1: ν over time, with its 95% pointwise credible interval, and below it the other parameters.

    `exact` is the exact sampler's fit of the same data, to draw beside an EnKS's.
    """
    fits = {"EnKS": posterior, "exact": exact} if exact else {"posterior": posterior}
    swr, scalars = posterior.observed, _labels(posterior)
    rows = 1 + math.ceil(len(scalars) / 2)
    figure = new_figure(f"Advection and diffusion, {_period(posterior, zone)}", 1.9 + 2.2 * rows, swr.attrs)
    grid = figure.subplots(rows, 2, height_ratios=[2.2] + [1] * (rows - 1))
    grid[0, 1].sharey(grid[0, 0])
    grid[-1, -1].set_visible(len(scalars) % 2 == 0)

    step = time_step(swr)
    north_km, east_km = cell_size_km(swr)
    panels = (("east", r"$\nu_x$", east_km), ("north", r"$\nu_y$", north_km))
    for axes, (component, symbol, cell_km) in zip(grid[0], panels, strict=True):
        axes.axhline(0, color="black", linewidth=0.6)
        for (label, fit), colour, line in zip(fits.items(), COLOURS, (".-", "--"), strict=False):
            _draw_path(axes, fit, component, label, colour, line)
        for gap in swr["time"].to_numpy()[_missing_scans(swr)]:
            span = (gap - 3 * step / 2, gap + step / 2)
            axes.axvspan(*span, color="0.9", lw=0, zorder=0, label="draws round a missing scan")
        axes.set(title=f"{symbol}, positive to the {component}", xlabel=f"Start of the step ({zone})")
        axes.set_ylabel(f"{symbol} (half the cells moved in a step)")
        _show_clock(axes, zone)
        _show_speed(axes, 2 * 1000 * cell_km / (step / np.timedelta64(1, "s")))
    draws = [_scalars(fit.draws) for fit in fits.values()]
    for axes, (name, labels) in zip(grid[1:].flat, scalars.items(), strict=False):
        _draw_marginals(axes, [each[name] for each in draws], *labels)
    _add_legend(figure, grid[0, 0])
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
def trace_figure(posterior: Posterior, zone: tzinfo, exact: Posterior | None = None) -> Figure:
    """At every iteration: the log-likelihood, each parameter but ν, and a few latent cells.

    Behind each parameter's trace lies the 95% interval of `exact`, if it is given.
    """
    trace = posterior.trace
    series = [(trace["log_likelihood"], "Complete-data log-likelihood", "log density")]
    traced, exact_draws = _traced_scalars(posterior), _scalars(exact.draws) if exact else {}
    series += [(traced[name].rename(name), *labels) for name, labels in _labels(posterior).items()]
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
            axes.plot(chain["iteration"], chain, color=colour, lw=0.7, label=f"chain {index + 1}")
        if burn_in := int(trace.attrs["burn_in"]):
            axes.axvspan(0, burn_in + 0.5, color="0.92", lw=0, zorder=0, label="burn-in")
        if chains.name in exact_draws:
            low, high = np.quantile(exact_draws[str(chains.name)], _INTERVAL)
            axes.axhspan(low, high, color=_EXACT_COLOUR, alpha=0.2, lw=0, label="exact 95% interval")
        axes.set(title=title, ylabel=unit, xlim=(0, trace.sizes["iteration"]))
        axes.locator_params("x", integer=True)
    for axes in grid[-1]:
        axes.set_xlabel("Iteration")
    figure.align_ylabels()
    _add_legend(figure, grid[1, 0])
    return figure


def covariate_units(posterior: Posterior) -> dict[str, str]:
    return {
        str(name): field.attrs["units"] for name, field in posterior._groups.get("covariates", {}).items()
    }


def _labels(posterior: Posterior) -> dict[str, tuple[str, str]]:
    """The title and the axis label of each scalar that the fit has."""
    drawn = _scalars(posterior.draws)
    labels = {name: words for name, words in _SCALARS.items() if name in drawn}
    for name, units in covariate_units(posterior).items():
        title, per = (text.replace("$", r"\$") for text in (name, "" if units == "1" else f" per {units}"))
        labels[f"gamma[{name}]"] = (f"Coefficient of {title}", rf"$\gamma$ ({WATTS}{per})")
    return labels


def _scalars(draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """Every parameter but ν, by its name in the summary."""
    scalars = {str(name): values for name, values in draws.items() if values.ndim == 2}
    for name, dim in (("diffusion", "entry"), ("gamma", "covariate")):
        if name in draws:
            scalars |= {f"{name}[{each[dim].item()}]": each for each in draws[name].transpose(dim, ...)}
    return scalars


def _traced_scalars(posterior: Posterior) -> dict[str, xr.DataArray]:
    scalars = _scalars(posterior.trace)
    if "diffusion" in posterior.draws:
        entries = zip(posterior.draws["entry"].to_numpy(), diffusion_matrix(scalars), strict=True)
        scalars |= {f"diffusion[{entry}]": values for entry, values in entries}
    return scalars


def _draw_path(axes: Axes, fit: Posterior, component: str, label: str, colour: str, line: str) -> None:
    """Round a missing scan ν has two modes, and a mean would fall between them: show its draws there."""
    nu = fit.draws["nu"].sel(component=component).isel(time=slice(None, -1))  # the last has only its prior
    times, gaps = nu["time"].to_numpy(), _missing_scans(fit.observed)
    at_gap = nu["time"].copy(data=np.isin(np.arange(len(times)), [gaps, gaps + 1]))
    low, high = nu.quantile(_INTERVAL, _SAMPLES).where(~at_gap)
    axes.plot(times, nu.mean(_SAMPLES).where(~at_gap), line, color=colour, lw=1.2, label=f"{label} mean")
    axes.fill_between(times, low, high, color=colour, alpha=0.25, lw=0, label=f"{label} 95% interval")

    draws = np.concatenate(nu.isel(time=at_gap).to_numpy())
    draws = draws[spread_evenly(len(draws), _MOST_DOTS)]
    aside = time_step(fit.observed) / (5 if colour == _EXACT_COLOUR else -5)
    dot_times = np.tile(times[at_gap] + aside, len(draws))
    axes.plot(dot_times, draws.ravel(), ".", color=colour, markersize=2.5, markeredgewidth=0, alpha=0.6)


def _draw_marginals(axes: Axes, by_fit: list[xr.DataArray], title: str, unit: str) -> None:
    for chains, colour, line in zip(by_fit, COLOURS, ("-", "--"), strict=False):
        draws = chains.to_numpy().ravel()
        density, edges = np.histogram(draws, "sturges", density=True)
        axes.stairs(density, edges, color=colour, alpha=0.25, fill=True)
        axes.axvline(draws.mean(), color=colour, linestyle=line, lw=1.2)
    if len(by_fit) > 1:  # the axis can be so narrow that a small difference looks vast
        mean, exact_mean = (float(chains.mean()) for chains in by_fit)
        title += f"\nThe means differ by {abs(mean / exact_mean - 1):.1%}"
    axes.set(title=title, xlabel=unit, ylabel="Density", yticks=[])
    axes.locator_params("x", nbins=6)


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
