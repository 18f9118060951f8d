"""`sinag.open_meters`: a log of power or energy, however it was kept, as kW."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike
from sinag.readers.meters.clock_jumps import clock_jumps
from sinag.readers.meters.columns import SYNONYMS, Readings, Unit, find_readings, name_column, parse_unit
from sinag.readers.meters.kilowatts import as_kilowatts
from sinag.readers.meters.meter import some_names, split_meters
from sinag.readers.tables.clock import TIME_SYNONYMS, Clock
from sinag.readers.tables.dates import DateOrder, require_order
from sinag.readers.tables.size import within_memory
from sinag.readers.tables.table import read_table
from sinag.readers.tables.zones import has_daylight_saving
from sinag.sky.series import Labels, require_labels
from sinag.sky.times import parse_zone


@dataclass(frozen=True)
class LogFormat:
    """The keyword arguments of `open_meters`, checked."""

    timezone: str | tzinfo = "UTC"
    labels: Labels | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.labels is not None:
            require_labels("labels", self.labels)
        require_order(self.date_order)
        if self.unit is not None and not parse_unit(str(self.unit)):
            raise InputError(f"unit (--meter-unit) must be W, kW, MW, Wh, kWh or MWh, not {self.unit!r}.")
        parse_zone(self.timezone)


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
    return read_meters(path, LogFormat(timezone, labels, unit, date_order, encoding))


@within_memory
def read_meters(path: PathLike, form: LogFormat, *, is_growing: bool = False) -> xr.DataArray:
    zone, labels, unit, date_order = parse_zone(form.timezone), form.labels, form.unit, form.date_order
    table = read_table(
        path, TIME_SYNONYMS | SYNONYMS, encoding=form.encoding, above_dates=True, is_growing=is_growing
    )
    clock = Clock.of(table, zone, date_order)
    names = name_column(table, clock.headings)
    meters = _with_units(find_readings(table, names, clock.headings), parse_unit(unit or ""), table.place)
    labels = clock.labels or labels  # of a column for each end, the one that was read is what counts

    def read(clock: Clock) -> tuple[xr.DataArray, dict[str, str]]:
        times = clock.utc(names.names() if names else None, by_day_alone=True)  # clocks change at night
        kw = as_kilowatts(meters, times, labels)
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


def _with_units(meters: list[Readings], given: Unit | None, place: str) -> list[Readings]:
    if not given and (bare := [meter.column.heading for meter in meters if not meter.unit]):
        warn(
            f"{place}: no unit is stated for {some_names(list(dict.fromkeys(bare)))}, so it is taken as kW, "
            "or as kWh for a running total. "
            "State it in the heading, or with --meter-unit (in Python, unit=)."
        )
    return [replace(meter, unit=given or meter.unit) for meter in meters]
