"""An archive of satellite files in words: its product, grid, period, gaps and values."""

from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from sinag.base.limits import format_bytes
from sinag.readers.images.catalog import Catalog
from sinag.readers.images.survey import Survey
from sinag.readers.images.timeline import Slot, Timeline
from sinag.sky.axes import spacing
from sinag.sky.box import Box
from sinag.sky.conventions import is_synthetic
from sinag.sky.times import MINUTE, format_period, format_time, local_time

_MOST_LISTED = 5


def describe_files(catalog: Catalog) -> str:
    """What the headers alone show, even of files whose grids do not fit together."""
    return labelled("Files", _stored_grids(catalog))


def describe_survey(survey: Survey, zone: tzinfo) -> str:
    """A labelled paragraph for each finding, with times on the clocks of `zone`."""
    timeline, lat, lon = survey.timeline, survey.layout.lat, survey.layout.lon
    findings = {
        "Product": [survey.attrs["product"] + (", SYNTHETIC" if is_synthetic(survey.attrs) else "")],
        "Grid": [_describe_grid(lat, lon)],
        "Period": [format_period(timeline.times, zone)],
        "Step": [
            f"{timeline.step / MINUTE:g} minutes" if survey.step_is_known else "unknown, with only one scan"
        ],
        "Times": [survey.attrs["exposure"]],
        "Scans": _describe_scans(timeline, 4 * lat.size * lon.size),
        "Gaps": _describe_gaps(timeline, zone),
        "Values": _describe_values(survey),
        "Masked": [_count(survey.masked_values, "impossible value")],
        "Skipped": [str(path) for path in survey.skipped] or ["none"],
    }
    return "\n".join(labelled(label, lines) for label, lines in findings.items())


def labelled(label: str, lines: Sequence[str]) -> str:
    return "\n".join(f"{'' if number else label:<9}{line}" for number, line in enumerate(lines))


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
