"""Readings of power, of each interval's energy or of a running total, as kW on one time axis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.meters.columns import Readings, Unit
from sinag.sky.series import Labels, regular_times
from sinag.sky.times import EPOCH, SECOND, format_time
from sinag.sky.timing import usual_step

_MOST_RESETS = 0.2  # share of a running total's changes; a day's power falls about as often as it rises
_LONGEST_STEP = 3 * 3600  # seconds
_DRIFT = 0.05  # of a step, by which a logger's stamps may stray
_NIGHT_DRAW = 0.05  # of a good step of a running total
_MOST_DRAW = 0.1  # of the peak
_CODES_BEYOND = 5  # times any other reading
_STEADY_RUN = 6  # equal gaps in a row, which missing readings do not make


def as_kilowatts(meters: Sequence[Readings], times: np.ndarray, labels: Labels | None) -> xr.DataArray:
    """On (time, site). `times` are those of the log's rows, in UTC."""
    read = [(meter, values) for meter in meters if len(values := _series(meter, times))]
    if not read:
        raise InputError(f"{meters[0].column.place}: every reading is missing. Check the export.")
    totals = [meter for meter, values in read if _is_running_total(meter, values)]
    sums = [meter for meter, _ in read if meter.unit and meter.unit.is_energy and meter not in totals]
    if labels in (None, "instant") and (sums or totals):
        labels = "end"
        for meter in sums[:1]:
            meter.column.warn(
                "each interval's energy is taken to be labelled by its end. "
                "Say which end it is with --meter-labels (in Python, labels=)."
            )
    columns, minutes = {}, []
    for meter, values in read:
        step = usual_step(values.index.to_numpy())
        if meter in totals:
            values = _increments(values, step).set_axis(values.index - step * (labels == "start"))
        elif meter in sums:
            _require_one_interval(meter, values, step)
        unit = meter.unit or Unit(1.0, meter in totals)
        columns[meter.name] = values.clip(lower=0) * unit.kilo * (3600 / step if unit.is_energy else 1)
        minutes.append(step / 60)
    kw = _side_by_side(pd.DataFrame(columns).sort_index())
    if labels in (None, "instant"):
        return kw
    means = kw.assign_coords(labels=labels, interval_minutes=("site", minutes))
    return means.assign_attrs(cell_methods="time: mean")


def _series(meter: Readings, times: np.ndarray) -> pd.Series:
    """By seconds since 1970, with each time once, and export as positive."""
    kept = np.isfinite(meter.values) & ~np.isnat(times[meter.rows])
    rows = meter.rows[kept]
    seconds = (times[rows] - EPOCH) / SECOND
    step = 60 * round(usual_step(np.unique(seconds)) / 60)
    if step and (np.abs(seconds - (nominal := step * (seconds / step).round())) <= _DRIFT * step).all():
        seconds = nominal
    values = pd.Series(meter.values[kept], seconds.round())
    for row in rows[~np.isclose(values, values.groupby(level=0).transform("first"), rtol=1e-4)]:
        raise meter.column.fault(
            row,
            f"an earlier row has another reading of {meter.name!r} at {format_time(times[row])}. "
            "Delete one of them. If the clocks went back then, give the zone by name with --timezone; "
            "if they are two plants', add a column `site`.",
        )
    values = _without_codes(meter, values.groupby(level=0).first())
    if usual_step(values.index.to_numpy()) > _LONGEST_STEP:
        raise meter.column.heading_fault("the readings are over 3 hours apart. Export them hourly, or finer.")
    # A plant draws a little by night, and a log of one night alone must not pass for export.
    low, high = values.quantile([0.02, 0.98])
    is_negated = -low > 2 * abs(high) and (values.min() < 2 * values.max() or _seldom_falls(-values))
    if min(-low, high) > _MOST_DRAW * max(-low, high):
        meter.column.warn(
            f"{meter.name!r} runs far both ways, as with a load behind it. Its "
            f"{'negative' if is_negated else 'positive'} readings are taken as output, and the others as 0."
        )
    return -values if is_negated else values


def _without_codes(meter: Readings, values: pd.Series) -> pd.Series:
    """A logger's own code for no reading, such as -888 or 65535, recurs far beyond all other values."""
    for code in (values.min(), values.max()):
        others = values[values != code]
        is_apart = (
            abs(code) > _CODES_BEYOND * (others * np.sign(code)).max() and abs(code) > others.abs().max() / 10
        )
        if is_apart and len(values) - len(others) > 1 and others.nunique() > _STEADY_RUN:
            meter.column.warn(f"{code:g} is taken as a code for no reading of {meter.name!r}.")
            values = others
    return values


def _seldom_falls(values: pd.Series) -> bool:
    """Apart from what a net total loses by night."""
    changes = values.diff()
    changes = changes[changes.abs() > _NIGHT_DRAW * changes[changes > 0].quantile(0.9)]
    return bool((changes < 0).sum() < _MOST_RESETS * len(changes))


def _is_running_total(meter: Readings, values: pd.Series) -> bool:
    """A morning's energy rises as a total does, so it takes a whole day or the heading's word to tell."""
    if (meter.unit and not meter.unit.is_energy) or not _seldom_falls(values):
        return False
    if meter.is_called_a_total or np.ptp(values.index) > 12 * 3600 or values.iloc[0] > 10 * np.ptp(values):
        return True
    if meter.unit:
        meter.column.warn(
            "it is read as each interval's energy. If it is a running total, add (total) to it."
        )
    return False


def _increments(total: pd.Series, step: float) -> pd.Series:
    """Unknown across a gap or a reset, and where it comes back from a dropout or a stall."""
    increments = total.diff().where(np.abs(np.diff(total.index, prepend=np.nan) - step) < _DRIFT * step)
    good = increments[increments > 0].quantile(0.9)
    catches_up = (increments.shift() == 0) & (increments > good)
    return increments.where(increments.between(-_NIGHT_DRAW * good, 10 * good) & ~catches_up)


def _require_one_interval(meter: Readings, energy: pd.Series, step: float) -> None:
    if meter.unit and meter.unit.interval not in (None, step):
        raise meter.column.heading_fault(
            f"its unit is of another interval than the {step / 60:g} minutes between its rows. "
            "If each row holds the energy since the last, head it kWh; if a rate, convert it to kW."
        )
    gaps = energy.index.to_series().diff()[energy > 0].rolling(_STEADY_RUN)
    others = gaps.max()[(gaps.max() == gaps.min()) & (gaps.max() != step)]
    for second, gap in others.head(1).items():
        raise meter.column.heading_fault(
            f"{meter.name!r} has energy every {step / 60:g} minutes, but every {gap / 60:g} about "
            f"{format_time(EPOCH + int(second) * SECOND)}. Export it at one interval, or as power."
        )


def _side_by_side(table: pd.DataFrame) -> xr.DataArray:
    table.index = (EPOCH + table.index.to_numpy().astype("timedelta64[s]")).astype("datetime64[ns]")
    times = regular_times(table.index.to_numpy(), table.shape[1])
    coords = {"time": ("time", times, {"standard_name": "time"}), "site": table.columns.tolist()}
    attrs = {"long_name": "AC power", "units": "kW"}
    return xr.DataArray(table.reindex(times).to_numpy(copy=True), coords, ("time", "site"), "power", attrs)
