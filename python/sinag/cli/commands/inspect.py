"""Say what satellite files hold: product, grid, period, step, gaps and masked values.

It also draws quick-look.png. Times come from every file. Values come from a sample of the scans
if the archive is large, and memory stays small either way.

examples:
  sinag inspect archive/
  sinag inspect archive/ --bbox 117.86 4.47 126.66 10.67 --timezone Asia/Manila --skip-bad --all
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from sinag.base.limits import format_bytes
from sinag.cli.console import progress_bar, say
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.runs import add_out
from sinag.readers.images.catalog import Catalog, build_catalog
from sinag.readers.images.layout import plan_layout
from sinag.readers.images.survey import Survey, survey_archive
from sinag.readers.images.timeline import Slot, Timeline
from sinag.reports.figures.quick_look import quick_look
from sinag.reports.figures.style import save_png
from sinag.sky.axes import spacing
from sinag.sky.box import Box
from sinag.sky.conventions import is_synthetic
from sinag.sky.times import MINUTE, format_period, format_time, local_time

_MOST_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_out(parser, "results/inspect")
    parser.add_argument("--all", action="store_true", help="check the values of every scan, however many")


def run(args: argparse.Namespace) -> None:
    window, zone = window_from_arguments(args), args.timezone
    with progress_bar("Reading headers") as progress:
        catalog = build_catalog(
            args.paths, *window, variable=args.variable, skip_bad=args.skip_bad, progress=progress
        )
    # Before the layout is planned, since grids that do not fit together are refused there.
    _report("Files", _stored_grids(catalog))
    layout = plan_layout(catalog, args.bbox, window)
    with progress_bar("Reading values") as progress:
        survey = survey_archive(
            catalog, layout, every_scan=args.all, skip_bad=args.skip_bad, progress=progress
        )

    timeline = survey.timeline
    _report("Product", [survey.attrs["product"] + (", SYNTHETIC" if is_synthetic(survey.attrs) else "")])
    _report("Grid", [_describe_grid(layout.lat, layout.lon)])
    _report("Period", [format_period(timeline.times, zone)])
    _report("Step", [_describe_step(timeline) if catalog.times.size > 1 else "unknown, with only one scan"])
    _report("Scans", _describe_scans(timeline, 4 * layout.lat.size * layout.lon.size))
    _report("Gaps", _describe_gaps(timeline, zone))
    _report("Values", _describe_values(survey))
    _report("Masked", [_count(survey.masked_values, "impossible value")])
    _report("Skipped", [str(path) for path in survey.skipped] or ["none"])
    picture = args.out / "quick-look.png"
    save_png(quick_look(survey, zone), picture)
    _report("Picture", [str(picture)])


def _report(label: str, lines: Sequence[str]) -> None:
    for number, line in enumerate(lines):
        say(f"{'' if number else label:<9}{line}")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], f"and {more:,} more"] if more > 1 else lines


def _stored_grids(catalog: Catalog) -> list[str]:
    grids = Counter(_describe_grid(source.lat.centres, source.lon.centres) for source in catalog.sources)
    if len(grids) <= 1:
        return [f"{len(catalog.sources):,}"]
    return _shortened([f"{files:,} with {grid}" for grid, files in grids.most_common()])


def _describe_grid(lat: np.ndarray, lon: np.ndarray) -> str:
    sides = " × ".join(dict.fromkeys(f"{spacing(axis):.4g}°" for axis in (lat, lon) if axis.size > 1))
    extent = Box.of_centres(lat, lon)
    return f"{lat.size} × {lon.size} cells{f' of {sides}' if sides else ''}, {extent}"


def _describe_step(timeline: Timeline) -> str:
    return f"{timeline.step / MINUTE:g} minutes"


def _describe_scans(timeline: Timeline, frame_bytes: int) -> list[str]:
    steps, at_night = timeline.times.size, int((timeline.lacking & ~timeline.daylight).sum())
    lines = [f"{(~timeline.lacking).sum():,} in {_count(steps, 'step')}"]
    if (size := steps * frame_bytes) >= 1e6:
        lines[0] += f", which take {format_bytes(size)} as one array"
    if at_night:
        lines.append(f"{_count(at_night, 'step')} without a scan at night or twilight, not counted as gaps")
    return lines


def _describe_gaps(timeline: Timeline, zone: tzinfo) -> list[str]:
    lines = []
    routine = Counter(f"{local_time(time, zone):%H:%M}" for time in timeline.times[timeline.routine_gaps()])
    if routine:
        clocks = ", ".join(_shortened(sorted(routine)))
        lines.append(f"as a rule at {clocks} {zone} ({_count(routine.total(), 'scan')})")
    if gaps := sorted(timeline.gaps(), key=lambda gap: -gap.scans):
        missing = _count(sum(gap.scans for gap in gaps), "daytime scan")
        lines.append(f"{missing} missing in {_count(len(gaps), 'other gap' if routine else 'gap')}:")
    listed = [
        f"{format_time(gap.first, zone)}"
        if gap.scans == 1
        else f"{format_period(np.array([gap.first, gap.last]), zone)} ({gap.scans:,} scans)"
        for gap in gaps
    ]
    return [*lines, *(f"  {line}" for line in _shortened(listed))] or ["none by day"]


def _describe_values(survey: Survey) -> list[str]:
    slots, missing = survey.timeline.slots, survey.maps["missing"]
    lines = [f"up to {survey.peak:.0f} W/m²" if (slots == Slot.READ).any() else "none: all are missing"]
    if missing.notnull().any():
        lines[0] += f"; {float(missing.mean()):.2%} missing from daytime scans"
    if (slots == Slot.UNREAD).any():
        sample = _count(int(np.isin(slots, (Slot.READ, Slot.EMPTY)).sum()), "scan")
        lines.append(f"values, empty scans and masking are from a sample of {sample}; --all reads every one")
    return lines
