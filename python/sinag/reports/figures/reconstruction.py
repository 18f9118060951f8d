"""A reconstruction beside its instruments."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sinag.models.barcast.reconstruction import Records
from sinag.reports.figures.style import COLOURS, new_figure, styled

_MOST_PANELS = 4
_BANDS = (("reading_", 0.2, "90% of readings"), ("", 0.5, "90% for the field"))  # prefix, opacity, label


@styled
def reconstruction_figure(field: xr.Dataset, records: Records) -> Figure:
    """The first few sites, which are the instruments' own, above the number of proxies at each time."""
    count, steps = field.sizes["site"], field["time"].to_numpy()
    shown = min(count, _MOST_PANELS)
    which = f", at the first {shown} of {count} sites" if shown < count else ""
    figure = new_figure(f"BARCAST reconstruction{which}", 2.2 + 1.8 * shown, {})
    *panels, depth = figure.subplots(shown + 1, sharex=True, height_ratios=[3] * shown + [1])
    for number, axes in enumerate(panels):
        site, measured = field.isel(site=number), records.instruments
        if count > 1:
            here = np.isclose(measured["lat"], site["lat"]) & np.isclose(measured["lon"], site["lon"])
            measured = measured.isel(series=here)
            axes.set_title(site["name"].item(), loc="left", parse_math=False)
        for prefix, alpha, label in _BANDS:
            low, high = site[f"{prefix}q05"], site[f"{prefix}q95"]
            axes.fill_between(steps, low, high, color=COLOURS[5], alpha=alpha, lw=0, label=label)
        axes.plot(steps, site["mean"], color=COLOURS[0], lw=0.8, label="posterior mean")
        times = np.repeat(steps, measured.sizes["series"])
        axes.plot(times, measured.to_numpy().ravel(), ".", color=COLOURS[1], ms=3, label="instruments")
        axes.set_ylabel(records.instruments["series"].to_numpy()[0], parse_math=False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    depth.fill_between(steps, records.proxies.count("series"), step="mid", color="0.6", lw=0)
    depth.set(ylabel="Proxies", ylim=(0, None), xlim=(steps[0], steps[-1]))
    depth.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    ticks = _ticks(records.labels)
    depth.set_xticks(ticks, records.labels[ticks], parse_math=False)
    return figure


def _ticks(labels: np.ndarray) -> np.ndarray:
    """The steps to label: those of round numbers if the times are numbers, and otherwise evenly spaced."""
    numbers = pd.to_numeric(labels, errors="coerce")
    if np.isfinite(numbers).any():
        rounded = np.isin(
            numbers, MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(np.nanmin(numbers), np.nanmax(numbers))
        )
        if rounded.sum() >= 3:
            return np.flatnonzero(rounded)
    labelled = np.flatnonzero(labels != "")
    return labelled[np.linspace(0, len(labelled) - 1, 6).round().astype(int)]
