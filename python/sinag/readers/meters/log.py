"""`sinag.open_meters`: a log of power or energy, however it was kept, as kW."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike
from sinag.readers.meters.clock_jumps import clock_jumps
from sinag.readers.meters.columns import SYNONYMS, Readings, Unit, find_readings, name_column, parse_unit
from sinag.readers.meters.meter import some_names, split_meters
from sinag.readers.tables.clock import TIME_SYNONYMS, Clock
from sinag.readers.tables.dates import DateOrder, require_order
from sinag.readers.tables.sheets import as_text
from sinag.readers.tables.table import Table, heading_key, read_table
from sinag.readers.tables.zones import has_daylight_saving
from sinag.sky.series import Labels, regular_times, require_labels
from sinag.sky.times import EPOCH, SECOND, format_time, parse_zone
from sinag.sky.timing import usual_step

_SUMMARY_ROWS = {
    "total",
    "totals",
    "grandtotal",
    "sum",
    "average",
    "mean",
    "max",
    "maximum",
    "min",
    "minimum",
}
_LABEL_WORDS: dict[Labels, str] = {
    "start": r"start|begin|^from",
    "end": r"end(ing|time|utc|local)?$|^end|^to$",
}
_MOST_RESETS = 0.2  # share of a running total's changes; a day's power falls about as often as it rises
_LONGEST_STEP = 3 * 3600  # seconds
_DRIFT = 0.05  # of a step, by which a logger's stamps may stray


def open_meters(
    path: PathLike,
    *,
    timezone: str | tzinfo = "UTC",
    labels: Labels | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read plants' meters, for `calibrate` and `backtest`.

    Args:
        path: A CSV, TSV or xlsx log, with a column of times and one for each plant, or with the columns
            `time`, `site` and one of readings. They may be power, energy in each interval or a running
            total, and export may be counted as negative.
        timezone: Of times that state none, such as "Asia/Manila" or "+08:00". If all rows state one offset,
            and the sun shows that the clock kept this zone's daylight saving instead, the times are mended.
        labels: "start" or "end" if each reading is a mean or a sum, labelled by that end of its interval;
            or "instant". By default it is what the heading of the times says, else "instant" for power.
        unit: Such as "W", "kW" or "MWh". It overrules the headings. Without either, kW is assumed.
        date_order: "dmy", "mdy" or "ymd", for dates such as 08/04/2026 that leave it in doubt.
        encoding: Of a table that is not Unicode, such as "cp1250".

    Returns:
        AC power in kW on (time, site), never negative, and NaN where missing. Time is UTC. Means have the
        coordinates `labels` and `interval_minutes`.

    Raises:
        InputError: A cell cannot be used, or the clock jumps by an hour against the sun.
    """
    if labels is not None:
        require_labels("labels", labels)
    require_order(date_order)
    if unit is not None and not parse_unit(str(unit)):
        raise InputError(f"unit (--meter-unit) must be W, kW, MW, Wh, kWh or MWh, not {unit!r}.")
    zone = parse_zone(timezone)
    table = _without_totals(read_table(path, TIME_SYNONYMS | SYNONYMS, encoding=encoding, above_dates=True))
    clock = Clock.of(table, zone, date_order)
    names = name_column(table, clock.headings)
    meters = _with_units(find_readings(table, names, clock.headings), parse_unit(unit or ""), table.place)
    labels = _stated_labels(clock, labels)

    def read(clock: Clock) -> tuple[xr.DataArray, dict[str, str]]:
        times = clock.utc(names.names() if names else None, by_day_alone=True)  # clocks change at night
        kw = _as_array([(meter, _series(meter, times)) for meter in meters], labels)
        return kw, {meter.name: words for meter in split_meters(kw) if (words := clock_jumps(meter))}

    kw, jumps = read(clock)
    if not jumps:
        return kw
    name, words = next(iter(jumps.items()))
    fault = f"{table.place}: by the sun, the clock of {name!r} jumps {words}"
    if clock.is_fixed and has_daylight_saving(zone):
        mended, left = read(clock.read_in(zone))
        if not left:
            warn(
                f"{fault}, as daylight saving does. Its times are read in {zone}, whatever offset they state."
            )
            return mended
    if clock.is_fixed:
        fault += ": it follows daylight saving under a fixed label. Give the place's zone by name with "
        fault += "--timezone (in Python, timezone=), such as America/Denver, and the times are mended."
    else:
        fault += ": it does not keep the daylight saving of its zone. Give its fixed offset with "
        fault += "--timezone (in Python, timezone=), such as -07:00."
    if 2 * len(jumps) > kw.sizes["site"]:
        raise InputError(fault)
    warn(f"{fault} Put such meters in a log of their own: {some_names(list(jumps))}.")
    return kw


def _without_totals(table: Table) -> Table:
    totals = [row for row in table.rows[-5:] if heading_key(as_text(row.cells[0])) in _SUMMARY_ROWS]
    totals = [row for row in totals if not any(":" in as_text(cell) for cell in row.cells[1:])]
    if not totals or len(totals) == len(table.rows):
        return table
    warn(f"{table.place}, row {totals[0].number}: this row of totals is left out.")
    return replace(table, rows=[row for row in table.rows if row not in totals])


def _with_units(meters: list[Readings], given: Unit | None, place: str) -> list[Readings]:
    if not given and (bare := [meter.column.heading for meter in meters if not meter.unit]):
        warn(
            f"{place}: no unit is stated for {some_names(list(dict.fromkeys(bare)))}, so it is taken as kW, "
            "or "
            "as kWh for a running total. State it in the heading, or with --meter-unit (in Python, unit=)."
        )
    return [replace(meter, unit=given or meter.unit) for meter in meters]


def _stated_labels(clock: Clock, given: Labels | None) -> Labels | None:
    """A log may have a column for each end of its intervals, and the one that was read is what counts."""
    for heading in clock.read:
        for labels, words in _LABEL_WORDS.items():
            if re.search(words, heading_key(heading)):
                return labels
    return given


def _series(meter: Readings, times: np.ndarray) -> pd.Series:
    """In order of time, with each time once, and export as positive."""
    kept = np.isfinite(meter.values) & ~np.isnat(times[meter.rows])
    seconds = (times[meter.rows][kept] - EPOCH) / SECOND
    step = 60 * round(usual_step(np.unique(seconds)) / 60)
    if step and (np.abs(seconds - (nominal := step * (seconds / step).round())) <= _DRIFT * step).all():
        seconds = nominal
    values = pd.Series(meter.values[kept], seconds.round())
    firsts = values.groupby(level=0).transform("first")
    for position in np.flatnonzero(~np.isclose(values, firsts, rtol=1e-4)):
        raise meter.column.fault(
            meter.rows[kept][position],
            f"an earlier row has another reading of {meter.name!r} at "
            f"{format_time(times[meter.rows][kept][position])}. Delete one of them. If the clocks went back "
            "then, give the zone by name with --timezone; if they are two plants', add a column `site`.",
        )
    values = values.groupby(level=0).first()
    if len(values) > 1 and usual_step(values.index.to_numpy()) > _LONGEST_STEP:
        raise meter.column.heading_fault(
            "the readings are over 3 hours apart. Export them by the hour, or finer."
        )
    # A plant draws a little by night, and a log of one night alone must not pass for export.
    low, high = values.quantile([0.02, 0.98])
    is_negated = -low > 2 * abs(high) and (values.min() < 2 * values.max() or _only_moves_one_way(-values))
    return -values if is_negated else values


def _only_moves_one_way(values: pd.Series) -> bool:
    changes = np.diff(values.to_numpy())
    return bool((changes < 0).sum() < _MOST_RESETS * (changes != 0).sum())


def _is_running_total(meter: Readings, values: pd.Series) -> bool:
    """A morning's energy rises as a total does, so it takes a whole day or the heading's word to tell."""
    if (meter.unit and not meter.unit.is_energy) or not _only_moves_one_way(values):
        return False
    if meter.is_called_a_total or np.ptp(values.index) > 12 * 3600 or values.iloc[0] > 10 * np.ptp(values):
        return True
    if meter.unit:
        warn(
            str(
                meter.column.heading_fault(
                    "it is read as each interval's energy. If it is a running total, "
                    "add (total) to the heading."
                )
            )
        )
    return False


def _as_array(read: list[tuple[Readings, pd.Series]], labels: Labels | None) -> xr.DataArray:
    if not any(len(values) for _, values in read):
        raise InputError(f"{read[0][0].column.place}: every reading is missing. Check the export.")
    read = [(meter, values) for meter, values in read if len(values)]
    are_totals = [_is_running_total(meter, values) for meter, values in read]
    sums = [
        meter
        for (meter, _), total in zip(read, are_totals, strict=True)
        if meter.unit and meter.unit.is_energy and not total
    ]
    if labels in (None, "instant") and (sums or any(are_totals)):
        for meter in sums[:1]:
            cause = "each interval's energy is taken to be labelled by its end. If that is so, or not, "
            warn(
                str(meter.column.heading_fault(f"{cause}say which with --meter-labels (in Python, labels=)."))
            )
        labels = "end"
    columns, minutes = {}, []
    for (meter, values), is_total in zip(read, are_totals, strict=True):
        step = usual_step(values.index.to_numpy())
        if is_total:
            values = _increments(values, step)
            values = values.set_axis(values.index - step) if labels == "start" else values
        unit = meter.unit or Unit(1.0, is_total)
        columns[meter.name] = values.clip(lower=0) * unit.kilo * (3600 / step if unit.is_energy else 1)
        minutes.append(step / 60)
    table = pd.DataFrame(columns).sort_index()
    table.index = (EPOCH + table.index.to_numpy().astype("timedelta64[s]")).astype("datetime64[ns]")
    times = regular_times(table.index.to_numpy(), len(columns))
    coords = {"time": ("time", times, {"standard_name": "time"}), "site": list(columns)}
    attrs = {"long_name": "AC power", "units": "kW"}
    kw = xr.DataArray(table.reindex(times).to_numpy(copy=True), coords, ("time", "site"), "power", attrs)
    if labels in (None, "instant"):
        return kw
    return kw.assign_coords(labels=labels, interval_minutes=("site", minutes)).assign_attrs(
        cell_methods="time: mean"
    )


def _increments(total: pd.Series, step: float) -> pd.Series:
    """Unknown across a gap or a reset, and where a total that had dropped out comes back."""
    increments = total.diff().where(np.abs(np.diff(total.index, prepend=np.nan) - step) < _DRIFT * step)
    # No plant gives ten times its usual best.
    return increments.where(increments.between(0, 10 * increments[increments > 0].quantile(0.9)))
