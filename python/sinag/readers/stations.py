"""Pyranometer logs: a row for each station and time."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from sinag.base.errors import InputError, faults_of, warn
from sinag.base.storage import PathLike
from sinag.readers.quality_control import HIGH_SUN, sun_leeway, too_many
from sinag.readers.sites.site import Site
from sinag.readers.tables.clock import TIME_SYNONYMS, Clock
from sinag.readers.tables.column import Column, name_key
from sinag.readers.tables.dates import DateOrder
from sinag.readers.tables.size import within_memory
from sinag.readers.tables.table import (
    IDENTIFIERS,
    NAME_SYNONYMS,
    POSITION_SYNONYMS,
    Table,
    heading_key,
    read_table,
)
from sinag.sky import sun
from sinag.sky.axes import SAME_PLACE_DEGREES, wrap_longitude
from sinag.sky.box import find_cells
from sinag.sky.conventions import watts_per_unit
from sinag.sky.series import HIGHEST_READING, LOWEST_READING, Labels
from sinag.sky.sun import DARK
from sinag.sky.times import SECOND, format_time

_GHI_WORDS = (
    *("ghi", "irradiance", "global irradiance", "global horizontal irradiance", "global radiation"),
    *("solar irradiance", "solar radiation", "radiation", "swr", "swd", "sw in", "slr", "总辐射"),
)
_GHI_ENDINGS = [f"{unit} {mean}" for unit in ("", "w", "kw", "w m2", "kw m2") for mean in ("", "avg", "mean")]
_SYNONYMS = {
    "station": NAME_SYNONYMS,
    "time": TIME_SYNONYMS["time"],
    "ghi": [f"{word} {ending}" for word in _GHI_WORDS for ending in _GHI_ENDINGS],
    "date": TIME_SYNONYMS["date"],
    **POSITION_SYNONYMS,
    **IDENTIFIERS,
}

_LOGGER_CODES = (-99, -99.9, -99.99, 6999, 7999, 9999, 9999.9, 99999)
_SAME_READING = 0.05  # W/m²

TWILIGHT = 50.0  # W/m² that no night gives
LONGEST_MEAN = np.timedelta64(3, "h")  # of a logger


@dataclass(frozen=True, eq=False)
class Station:
    name: str
    lat: float
    lon: float
    times: np.ndarray  # UTC, ascending
    ghi: np.ndarray  # W/m², NaN where missing
    interval: float | None = None  # seconds that each mean spans, if stated

    def cell(self, lat: np.ndarray, lon: np.ndarray) -> int:
        """Its place in a flattened frame on these axes, or OFF_GRID."""
        return int(find_cells((self.lat, self.lon), lat, lon)[0])

    def logging_interval(self, otherwise: float) -> float:
        """In seconds: as stated, or the commonest gap, since outages only make longer ones."""
        if self.interval is not None:
            return self.interval
        gaps, counts = np.unique(np.diff(self.times) / SECOND, return_counts=True)
        return float(gaps[counts.argmax()]) if gaps.size else otherwise

    def daylight_at_night(self) -> np.datetime64 | None:
        """The first such reading's time, if there are enough of them to show a wrong time zone."""
        lit = self.ghi > TWILIGHT
        at_night = np.flatnonzero(lit & (self._sin_elevation < -self._leeway))
        return self.times[at_night[0]] if too_many(at_night.size, lit.sum()) else None

    def seems_in_kilowatts(self) -> bool:
        by_day = self.ghi[(self._sin_elevation > HIGH_SUN + self._leeway) & np.isfinite(self.ghi)]
        return too_many(by_day.size) and 0 < np.nanmax(self.ghi) < DARK

    @cached_property
    def _sin_elevation(self) -> np.ndarray:
        return sun.sin_elevation(self.times, self.lat, self.lon).ravel()

    @property
    def _leeway(self) -> float:
        return sun_leeway(np.append(np.diff(self.times), LONGEST_MEAN).min())


@within_memory
def read_stations(
    path: PathLike,
    *,
    zone: tzinfo,
    labels: Labels | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    check_clock: bool = True,
    at: Site | None = None,
) -> list[Station]:
    """From a table with the columns station, lat, lon, time and ghi, in the order of first appearance.

    Times are on the clocks of `zone`, unless they or their heading state another. Daylight at night is
    refused, unless the caller judges each station's clock itself and turns `check_clock` off.
    A log of one station with no name or position is taken to be `at` that site, if one is given.
    The `labels` that the caller will use are checked against the heading.
    """
    table = read_table(path, _SYNONYMS, encoding=encoding)
    if at and not (table.find("station") or table.find("lat")):
        table = table.with_constants(station=at.name, lat=at.lat, lon=at.lon)
    names, readings = table.name_column("station"), table.column("ghi")
    positions = np.transpose(table.positions())
    # "DAVAO" and "Davao" at one place are one station.
    spellings: dict[tuple, str] = {}
    owners = [
        spellings.setdefault((name_key(name), *place), name)
        for name, place in zip(names.names(), map(tuple, positions), strict=True)
    ]
    clock = Clock.of(table, zone, date_order)
    if labels and clock.labels not in (None, labels):
        warn(
            f"{table.place}: its times seem to be the {clock.labels}s of intervals, "
            f"but are taken as {labels}s. "
            f"If its readings are means, give --station-labels {clock.labels} (in Python, labels=)."
        )
    times, ghi = clock.utc(owners), _irradiance(readings, table)
    members = defaultdict(list)
    for index, name in enumerate(owners):
        members[name].append(index)

    stations = []
    for name, indices in members.items():
        rows = np.array(indices)
        lat, lon = _fixed_position(names, rows, positions)
        stations.append(Station(name, lat, lon, *_merge_repeats(readings, rows, times, ghi)))
        _require_sunlight(stations[-1], table.place, zone, check_clock)
    return stations


def _irradiance(column: Column, table: Table) -> np.ndarray:
    units = [column.unit] * len(column.cells)
    if not column.unit:
        table.warn_of_note(r"\b([km]?j|k?wh|kw) ?/ ?c?m", "ghi (kW/m2)")
        if unit_column := table.find("unit") or table.find("units"):
            units = unit_column.text()
    watts = {unit: _watts_per_unit(replace(column, unit=unit)) for unit in set(units)}
    values = column.numbers(_LOGGER_CODES) * np.array([watts[unit] for unit in units])
    impossible = np.flatnonzero((values < LOWEST_READING) | (values > HIGHEST_READING))
    if impossible.size:
        count, first = impossible.size, impossible[0]
        fault = f"{values[first]:g} W/m² cannot be sunlight ({count:,} such in all)."
        if too_many(count, np.isfinite(values).sum()):
            raise column.fault(first, f"{fault} Check the unit, and leave missing readings empty.")
        column.warn(f"{fault} Such readings are left out.", first)
        values[impossible] = np.nan
    return np.maximum(values, 0) + 0.0


def _watts_per_unit(column: Column) -> float:
    unit = re.sub(r"(?i)\b(avg|mean|smp)\b|,", "", column.unit).strip(" -")
    in_heading = re.search(r"(k?w)(m2)?(avg|mean)?$", heading_key(column.heading))
    with faults_of(column.where):
        return watts_per_unit({"units": unit or (f"{in_heading[1]}/m2" if in_heading else "")})


def _fixed_position(names: Column, rows: np.ndarray, positions: np.ndarray) -> list[float]:
    first = positions[rows[0]]
    shifts = np.abs(wrap_longitude(positions[rows] - first)).max(axis=1)
    for index in rows[shifts > SAME_PLACE_DEGREES]:
        lat, lon = positions[index]
        raise names.fault(
            index,
            f"{names.text()[index]!r} has moved to {lat:g}, {lon:g} from {first[0]:g}, {first[1]:g} in row "
            f"{names.rows[rows[0]]}. Correct the position, or give each position its own name.",
        )
    return first.tolist()


def _merge_repeats(
    readings: Column, rows: np.ndarray, times: np.ndarray, ghi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows = rows[np.lexsort((ghi[rows], times[rows]))]  # NaN sorts last, so a reading beats its absence
    distinct, firsts, owners = np.unique(times[rows], return_index=True, return_inverse=True)
    kept = rows[firsts]
    for position in np.flatnonzero(ghi[rows] - ghi[kept][owners] > _SAME_READING):
        earlier, later = sorted((rows[position], kept[owners[position]]))
        raise readings.fault(
            later,
            f"row {readings.rows[earlier]} has another reading for this station at "
            f"{format_time(times[later])}. Delete one of them, or correct its time.",
        )
    return distinct, ghi[kept]


def _require_sunlight(station: Station, place: str, zone: tzinfo, check_clock: bool) -> None:
    """The sun gives away a wrong time zone, and kilowatts that are not stated."""
    if check_clock and (first := station.daylight_at_night()) is not None:
        raise InputError(
            f"{place}: {station.name!r} shows daylight where the sun is down, first at "
            f"{format_time(first, zone)}. Give the log's time zone with --timezone, "
            "or in its heading as in 'time (UTC)', and check the station's longitude."
        )
    if station.seems_in_kilowatts():
        raise InputError(
            f"{place}: {station.name!r} never reads above {np.nanmax(station.ghi):.2g} W/m² although the sun "
            "is high. If the unit is kW/m², call the column 'ghi (kW/m2)'."
        )
