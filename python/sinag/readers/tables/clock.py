"""A log's times: the zone of each row, and the hour that autumn repeats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timezone, tzinfo
from functools import cache

import numpy as np
import pandas as pd

from sinag.base.errors import faults_of, warn
from sinag.readers.tables import dates
from sinag.readers.tables.column import Column
from sinag.readers.tables.dates import DateOrder
from sinag.readers.tables.stamps import find_stamps
from sinag.readers.tables.table import Table
from sinag.readers.tables.zone_notes import zone_columns, zone_in_notes, zones_of_rows
from sinag.readers.tables.zones import stated_zone, zone_named
from sinag.sky.series import Labels
from sinag.sky.times import to_utc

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


@dataclass(frozen=True, eq=False)
class Clock:
    stamps: Column
    labels: Labels | None  # which end of an interval they mark, if the log says
    headings: list[str]  # of every column that is about time
    wall: np.ndarray  # each row's time as written, without its zone
    zones: list[tzinfo]  # of each row

    @classmethod
    def of(cls, table: Table, zone: tzinfo, order: DateOrder | None) -> "Clock":
        """A row's own zone comes first; then a column of zones, the heading, a note, and last `zone`."""
        stamps, read, others = find_stamps(table)
        texts, apart = stamps.text(), zone_columns(table)
        moments = replace(stamps, cells=[dates.bare(text) for text in texts]).datetimes(order)
        suffixes = [match[1] if (match := dates.ZONE_SUFFIX.search(text)) else "" for text in texts]
        named = stamps.each(cache(lambda text: zone_named(text, zone) if text else None), suffixes)
        own = [moment.tzinfo or suffix for moment, suffix in zip(moments, named, strict=True)]
        stated = [zone] * len(own) if all(own) else _stated_zones(table, read, apart, zone, moments[0])
        zones = [first or second for first, second in zip(own, stated, strict=True)]
        for index in np.argsort([moment.year for moment in moments])[[0, -1]]:
            replace(stamps, rows=[stamps.rows[index]]).each(to_utc, [moments[index]])  # refuses a wild year
        wall = pd.DatetimeIndex([moment.replace(tzinfo=None) for moment in moments]).as_unit("ns").to_numpy()
        headings = [column.heading for column in (*read, *others, *apart)]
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


def _stated_zones(
    table: Table, read: list[Column], apart: list[Column], given: tzinfo, first: datetime
) -> list[tzinfo]:
    """For each row, from the headings of the columns `read`, the columns of zones or the notes."""
    headed = None
    for column in read:
        with faults_of(column.where):
            headed = stated_zone(f"{column.heading} ({column.unit})", headed or given) or headed
    # Beside a time in UTC, a column of zones is about the place.
    if apart and headed != UTC:
        return zones_of_rows(apart[-1], headed or given)
    zone, note = (headed, "") if headed else zone_in_notes(table, given)
    if note and zone.utcoffset(first) != given.utcoffset(first):
        warn(
            f"{table.place}: the times are read in {zone}, not in {given}, since it says {note[:80]!r}. "
            "If that is wrong, put the zone in their heading, as in 'time (UTC-7)'."
        )
    return [zone] * len(table.rows)
