"""A log's times: the columns that hold them, the zone of each row, and the hour that autumn repeats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from functools import cache

import numpy as np
import pandas as pd

from sinag.base.errors import faults_of
from sinag.readers.tables import dates, numbers
from sinag.readers.tables.column import Column
from sinag.readers.tables.dates import DateOrder
from sinag.readers.tables.sheets import as_text
from sinag.readers.tables.table import Table, heading_key
from sinag.readers.tables.zones import stated_zone
from sinag.sky.series import Labels
from sinag.sky.times import parse_zone, to_utc

_TIME_WORDS = ("time", "timestamp", "date time", "time of day", "clock", "hour", "时间")
TIME_SYNONYMS = {
    "time": [
        spelling
        for word in _TIME_WORDS
        for spelling in (word, f"{word} utc", f"{word} local", f"local {word}")
    ],
    "date": ["day", "date utc", "local date", "日期"],
}
_LABEL_WORDS: dict[Labels, str] = {"start": r"start|begin|^from\b", "end": r"\bend|ending\b|^to\b"}
_ZONE_KEYS = ("timezone", "tz", "utcoffset")
_TIME_OF_DAY = re.compile(r"\d\d?(:|([.h]\d\d){0,2}( ?[ap]\.?m\.?)?$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Clock:
    stamps: Column
    labels: Labels | None  # which end of an interval they mark, if the log says
    headings: list[str]  # of every column that is about time
    wall: np.ndarray  # each row's time as written, without its zone
    zones: list[tzinfo]  # of each row

    @classmethod
    def of(cls, table: Table, zone: tzinfo, order: DateOrder | None) -> "Clock":
        """A row's own zone comes first, then a column of zones, then the heading's, and last `zone`."""
        read, others = _time_columns(table)
        stamps = read[0].with_clock(read[1]) if read[1:] else read[0]
        for column in read:
            with faults_of(column.where):
                zone = stated_zone(f"{column.heading} {column.unit}", zone) or zone

        @cache
        def zone_of(text: str) -> tzinfo:
            if re.fullmatch(r"[+-]?\d\d?([.,]\d+)?", text):
                minutes = round(60 * float(text.replace(",", ".")))
                text = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
            return (stated_zone(text, zone) or parse_zone(text)) if text else zone

        texts = stamps.text()
        zones = stamps.each(
            zone_of, [match[1] if (match := dates.ZONE_SUFFIX.search(text)) else "" for text in texts]
        )
        for column in (column for column in table.columns() if heading_key(column.heading) in _ZONE_KEYS):
            zones, others = column.each(zone_of, column.text()), [*others, column]
        moments = replace(stamps, cells=[dates.bare(text) for text in texts]).datetimes(order)
        for index in np.argsort([moment.year for moment in moments])[[0, -1]]:
            replace(stamps, rows=[stamps.rows[index]]).each(to_utc, [moments[index]])  # refuses a wild year
        wall = pd.DatetimeIndex([moment.replace(tzinfo=None) for moment in moments]).as_unit("ns").to_numpy()
        zones = [moment.tzinfo or stated for moment, stated in zip(moments, zones, strict=True)]
        headings = [column.heading for column in (*read, *others)]
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", " ".join(headings[: len(read)])).casefold()
        labels = next((end for end, spelling in _LABEL_WORDS.items() if re.search(spelling, words)), None)
        return cls(stamps, "start" if dates.UNTIL.search(texts[0]) else labels, headings, wall, zones)

    @property
    def is_fixed(self) -> bool:
        """Whether all rows have one offset from UTC."""
        return len(set(self.zones)) == 1 and isinstance(self.zones[0], timezone)

    def read_in(self, zone: tzinfo) -> "Clock":
        return replace(self, zones=[zone] * len(self.zones))

    def utc(self, series: Sequence[str] | None = None, *, by_day_alone: bool = False) -> np.ndarray:
        """An hour that the clocks repeat is told apart by the order of the rows of each of `series`.

        Any other time that they repeat or skip is refused, or is NaT if only the day matters.
        """
        early, late = np.empty((2, len(self.wall)), "datetime64[ns]")
        codes, zones = pd.factorize(np.array(self.zones, object))
        for code, zone in enumerate(zones):
            wall = pd.DatetimeIndex(self.wall[codes == code])
            either = [
                wall.tz_localize(zone, np.full(len(wall), summer), "NaT").tz_convert(None)
                for summer in (True, False)
            ]
            early[codes == code], late[codes == code] = np.sort(either, axis=0)
        times, repeated = np.where(early == late, early, np.datetime64("NaT")), np.flatnonzero(early < late)
        repeated = repeated if self.wall[0] <= self.wall[-1] else repeated[::-1]
        nights = [
            np.array(series)[repeated] if series else 0 * repeated,
            self.wall[repeated].astype("datetime64[M]"),
        ]
        for _, night in pd.Series(repeated).groupby(nights):
            rows = night.to_numpy()
            walls = pd.Series(self.wall[rows])
            if (is_second := walls.duplicated() | (walls < walls.cummax())).any():
                times[rows] = np.where(is_second, late[rows], early[rows])
        for index in () if by_day_alone else np.flatnonzero(np.isnat(times)):
            raise self.stamps.fault(
                index,
                f"{self.stamps.text()[index]} is skipped or repeated when the clocks change in "
                f"{self.zones[index]}. Add its offset, or give the logger's fixed one with --timezone.",
            )
        return times


def _time_columns(table: Table) -> tuple[list[Column], list[Column]]:
    """That of the stamps, with that of the time of day if they are dates alone; and any others of times."""
    columns = table.columns(unnamed=True)
    dated = [column for column in columns if _holds_dates(column)]
    clocks = [
        column
        for column in columns
        if re.fullmatch(r"\d\d?:\d\d.{0,14}", _first(column)) or _counts_hours(column)
    ]
    time, days = table.find("time"), table.find("date")
    if time and _TIME_OF_DAY.match(_first(time)):
        clocks.insert(0, time)
        time = None
    stamps = time or days or (dated[0] if dated else table.column("time"))
    if ":" in _first(stamps).removesuffix("T00:00:00"):
        return [stamps], dated + clocks
    with_clocks = [column for column in dated if ":" in _first(column).removesuffix("T00:00:00")]
    return [stamps, clocks[0]] if clocks else with_clocks[:1] or [stamps], [stamps, *dated, *clocks]


def _first(column: Column) -> str:
    return as_text(column.cells[0])


def _holds_dates(column: Column) -> bool:
    """A reading may look like a spreadsheet's count of days, so a number needs a heading that says so."""
    text = _first(column)
    is_named = bool(re.search(r"time|date|epoch|unix|start|end|^$", heading_key(column.heading)))
    return dates.is_date(text) and (is_named or not numbers.interpretations(text))


def _counts_hours(column: Column) -> bool:
    return bool(re.fullmatch(r"hour(ending|beginning|starting|end|start)", heading_key(column.heading)))
