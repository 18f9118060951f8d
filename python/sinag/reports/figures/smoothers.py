"""Fits of the same data by several smoothers, side by side."""

from collections.abc import Mapping
from datetime import tzinfo

from matplotlib.figure import Figure

from sinag.models.advection.posterior import Posterior
from sinag.reports.figures.maps import Row, Scale, map_table
from sinag.reports.figures.style import WATTS, styled
from sinag.sky.times import format_time


@styled
def smoother_figure(fits: Mapping[str, Posterior], zone: tzinfo) -> Figure:
    """Each fit's mean, its distance from the first fit's, and its sd, at the middle scan."""
    first_name, first = next(iter(fits.items()))
    scans = first.observed.dropna("time", how="all")["time"].to_numpy()
    time = scans[len(scans) // 2]
    means = [fit.field["mean"].sel(time=time) for fit in fits.values()]
    sds = [fit.field["sd"].sel(time=time) for fit in fits.values()]
    errors = [abs(mean - means[0]) for mean in means]
    rows = [
        Row("Posterior mean", means, Scale.of_irradiance(*means)),
        Row(f"Distance from\nthe {first_name} mean", errors, Scale.spanning(WATTS, "viridis", *errors)),
        Row("Posterior SD", sds, Scale.spanning(f"SD ({WATTS})", "viridis", *sds)),
    ]
    headings = [f"{name}, $\\beta$ = {float(fit.draws['beta'].mean()):.3f}" for name, fit in fits.items()]
    title = f"Latent irradiance by each smoother, {format_time(time, zone)}"
    return map_table(title, headings, rows, first.observed.attrs)
