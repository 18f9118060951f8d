"""One plant's calibration: a few held-out days, all readings against the model, and the correction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sinag.plants.calibration.plant import Outcome
from sinag.plants.calibration.record import spread_evenly
from sinag.plants.correction import CLEAR_SKY_INDEX, DECLINATION, TIME_OF_DAY
from sinag.reports.figures.style import COLOURS, MISSING_COLOUR, new_figure, styled

_AFTER, _BEFORE = COLOURS[:2]
_DAYS_SHOWN, _MOST_DOTS = 6, 2000


@styled
def calibration_figure(outcome: Outcome, origin: Mapping[Any, Any]) -> Figure:
    figure = new_figure(
        "The meter, and the power predicted from the irradiance on held-out days", 5.6, origin
    )
    figure.set_layout_engine("constrained")
    axes = figure.subplot_mosaic("aaa;bcd")
    _days(axes["a"], outcome)
    _agreement(axes["b"], outcome)
    _yields(axes["c"], outcome)
    _correction(axes["d"], outcome)
    return figure


def _days(axes: Axes, outcome: Outcome) -> None:
    """Spread evenly over the record, and side by side."""
    record = outcome.record[outcome.sound]
    shown = np.unique(np.linspace(0, record.days.max(), 2 * _DAYS_SHOWN + 1)[1::2].round())
    ticks = []
    for place, day in enumerate(shown):
        rows = record.days == day
        hours = (record.timing.middles[rows] / 3600 + outcome.plant.lon / 15) % 24
        gaps = 1 + np.flatnonzero(np.diff(record.timing.middles[rows]) > 2 * record.timing.step)
        lines = [place + (hours - 12) / 17, outcome.before[rows], outcome.after[rows], record.kw[rows]]
        x, before, after, metered = np.insert(lines, gaps, np.nan, axis=1)
        axes.plot(x, before, color=_BEFORE, lw=1, label="table's values")
        axes.plot(x, after, color=_AFTER, lw=1.4, label="calibrated")
        axes.plot(x, metered, ".", color="black", ms=3, label="meter")
        ticks.append(str(record.dates[rows][0]))
    axes.set_xticks(range(len(shown)), ticks)
    axes.set(ylabel="power, kW", ylim=(0, 1.25 * axes.get_ylim()[1]))
    axes.legend(handles=axes.lines[:3], ncols=3, loc="upper center")


def _agreement(axes: Axes, outcome: Outcome) -> None:
    kw = outcome.record.kw[outcome.sound]
    some = spread_evenly(kw.size, _MOST_DOTS)
    for predicted, colour in ((outcome.before, _BEFORE), (outcome.after, _AFTER)):
        axes.plot(kw[some], predicted[some], ".", color=colour, ms=2, alpha=0.4, mew=0)
    axes.axline((0, 0), slope=1, color="black", lw=0.6)
    axes.set(title="Before and after", xlabel="meter, kW", ylabel="predicted, kW")


def _yields(axes: Axes, outcome: Outcome) -> None:
    record = outcome.record
    metered, modelled = (np.bincount(record.days, kw) for kw in (record.kw, record.expected(outcome.plant)))
    is_sound = np.bincount(record.days, record.kw * outcome.sound) > 0.9 * metered
    is_sound &= np.bincount(record.days, outcome.sound) > 0.9 * np.bincount(record.days)
    dates = np.unique(record.dates)
    days, yields = (dates - dates[0]).astype(int), np.minimum(metered / np.maximum(modelled, 1e-9), 1.5)
    axes.plot(days[is_sound], yields[is_sound], ".", color=_AFTER, ms=4)
    axes.plot(days[~is_sound], yields[~is_sound], "x", color="black", ms=4)
    axes.set(
        title="Each day (× has readings left out)",
        xlabel=f"days from {dates[0]}",
        ylabel="meter / calibrated",
        ylim=(-0.05, 1.55),
    )


def _correction(axes: Axes, outcome: Outcome) -> None:
    clear = outcome.calibration.correction[..., np.abs(CLEAR_SKY_INDEX - 1).argmin()]
    seen = np.abs(DECLINATION - outcome.record.weather.sun.declination).argmin(axis=1)
    axes.axhline(1, color=MISSING_COLOUR)
    for season, label, colour in zip((0, 2, 4), ("December", "equinoxes", "June"), COLOURS[2:], strict=False):
        if (np.abs(seen - season) <= 1).any():
            axes.plot(TIME_OF_DAY, clear[:, season], color=colour, label=label)
    axes.set_xticks([-1, 0, 1], ["sunrise", "noon", "sunset"])
    axes.set(title="Correction under a clear sky", ylabel="factor", ylim=(0, 1.6))
    axes.legend(loc="lower center")
