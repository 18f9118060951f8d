"""One picture of an archive: where it has values, and when."""

from datetime import tzinfo
from functools import partial
from math import ceil

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sinag.readers.images.survey import Survey
from sinag.readers.images.timeline import Slot
from sinag.reports.figures.maps import Scale, add_colour_bar, draw_map, map_height
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, styled
from sinag.sky.times import format_period

_CALENDAR_HEIGHT = 2.3  # inches
_FEWEST_CALENDAR_DAYS = 5
_NIGHT, _GAP, _UNREAD = "#E3E8F0", COLOURS[5], "#9CC9A8"
_DAY = pd.Timedelta(days=1)


@styled
def quick_look(survey: Survey, zone: tzinfo) -> Figure:
    """Maps of the mean and of the holes, above the course of the region's mean."""
    mean, missing = survey.maps["mean"], 100 * survey.maps["missing"]
    height = map_height(mean, 2)
    title = f"{survey.attrs['product']}, {format_period(survey.timeline.times, zone)}"
    figure = new_figure(title, height + _CALENDAR_HEIGHT + 1.6, survey.attrs)
    figure.set_layout_engine("constrained")
    rows = figure.add_gridspec(2, height_ratios=[height + 0.4, _CALENDAR_HEIGHT + 0.8])
    above, below = (figure.add_subfigure(rows[row]) for row in range(2))
    panels = {
        "Daytime mean": (mean, Scale.of_irradiance(mean)),
        "Values missing from daytime scans": (missing, Scale.spanning("Missing (%)", "viridis", missing)),
    }
    for axes, (heading, (field, scale)) in zip(above.subplots(1, 2), panels.items(), strict=True):
        add_colour_bar(figure, [draw_map(axes, field, scale)], scale, rows=2)
        axes.set_title(heading)

    axes = below.subplots()
    clock = pd.DatetimeIndex(survey.timeline.times, tz="UTC").tz_convert(zone).tz_localize(None)
    is_long = clock[-1] - clock[0] >= _FEWEST_CALENDAR_DAYS * _DAY
    kinds = _kinds_of_blank(survey)
    (_draw_calendar if is_long else _draw_course)(axes, survey, clock, kinds)
    locator = AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(title="Mean over the region", xlabel=f"Time ({zone})")
    keys = [Patch(facecolor=colour, label=label) for (label, colour), slots in kinds.items() if slots.any()]
    if keys:
        below.legend(handles=keys, loc="outside lower right", ncols=len(keys))
    return figure


def _kinds_of_blank(survey: Survey) -> dict[tuple[str, str], np.ndarray]:
    """The slots that have no mean, by label and colour."""
    timeline = survey.timeline
    return {
        ("night, no scan", _NIGHT): timeline.lacking & ~timeline.daylight,
        ("gap by day", _GAP): timeline.lacking & timeline.daylight,
        ("scan not sampled", _UNREAD): timeline.slots == Slot.UNREAD,
    }


def _draw_course(
    axes: Axes, survey: Survey, clock: pd.DatetimeIndex, kinds: dict[tuple[str, str], np.ndarray]
) -> None:
    days, half_step = date2num(clock), survey.timeline.step / _DAY / 2
    for (_, colour), slots in kinds.items():
        edges = np.flatnonzero(np.diff(slots, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            axes.axvspan(days[first] - half_step, days[stop - 1] + half_step, color=colour, linewidth=0)
    axes.plot(days, survey.region_mean, ".-", color=COLOURS[1], markersize=4, linewidth=1)
    axes.set(xlim=(days[0] - half_step, days[-1] + half_step), ylim=(0, None), ylabel=f"Irradiance ({WATTS})")


def _draw_calendar(
    axes: Axes, survey: Survey, clock: pd.DatetimeIndex, kinds: dict[tuple[str, str], np.ndarray]
) -> None:
    step, start = pd.Timedelta(survey.timeline.step), clock[0].normalize()
    width = max(step, _DAY)
    columns, rows = np.asarray((clock - start) // width), np.asarray((clock - clock.normalize()) // step)
    means, blanks = np.full((2, ceil(_DAY / step), columns.max() + 1), np.nan, np.float32)
    means[rows, columns] = survey.region_mean
    for number, slots in enumerate(kinds.values()):
        blanks[rows[slots], columns[slots]] = number

    extent = (date2num(start), date2num(start + width * means.shape[1]), 0, 24)
    paint = partial(axes.imshow, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    paint(blanks, ListedColormap([colour for _, colour in kinds]), vmin=0, vmax=len(kinds))
    image = paint(means, colormaps["inferno"], vmin=0)
    axes.figure.colorbar(image, ax=axes, label=f"Irradiance ({WATTS})", pad=0.015)
    axes.set(yticks=range(0, 25, 6), ylabel="Hour of the day")
