"""The time zone that a table states apart from its times: in a column of zones, a title or a comment."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo
from functools import cache

from sinag.base.errors import InputError, faults_of, warn
from sinag.readers.tables.column import BRACKETS, Column
from sinag.readers.tables.table import Table, heading_key
from sinag.readers.tables.zones import is_zone, stated_zone, zone_named

_LABEL = re.compile(
    r"(?<![a-z])(?:(?:local|site|logger)[ _]?)?(?:(?:utc|gmt|tz|time[ _]?(?:zone)?)[ _]?offset"
    r"|offset[ _]?(?:from|to)?[ _]?(?:utc|gmt)|time[ _-]?zone|tz|zeitzone|zona horaria|fuseau horaire|时区)"
    r"(?:[ _(\[]*(?:name|id|cd|code|hours|hrs?|h|minutes|min|seconds|sec|s)\b[)\]]?)?(?![a-z])",
    re.IGNORECASE,
)
_MAY_HOLD_ZONES = re.compile(r"zone|offset|notes?|comments?|remarks?|time\w+|")
_ABOUT_TIME = re.compile(
    r"utc|gmt|\b(times|time ?stamps?|clock|daylight saving|dst)\b|\btime\b(?! series)", re.IGNORECASE
)
_ABOUT_THE_PERIOD = re.compile(r"\b(from|start|begin|first|period|range)\b.*\d:\d\d", re.IGNORECASE)
_A_MOMENT = re.compile(r"(?<![+\d:−–-])\d\d?:\d\d[\d:.]*( ?[AP]M)? ?\(?([A-Z]{1,5}\b)?([+-][\d:]+)?")


def zone_columns(table: Table) -> list[Column]:
    """Those headed as such, and any of remarks that holds nothing but zones."""
    found = []
    for column in table.columns(unnamed=True):
        key = heading_key(column.heading)
        if _LABEL.fullmatch(column.heading) or _LABEL.fullmatch(key):
            found.append(column)
        elif _MAY_HOLD_ZONES.fullmatch(key) and (texts := set(column.text()) - {""}):
            if all(map(is_zone, texts)):
                found.append(column)
            elif key == "offset" and all(re.fullmatch(r"[+-]?[1-9]\d?", text) for text in texts):
                column.warn("it is not used. If it is the offset from UTC, call it utc_offset.")
    return found


def zones_of_rows(column: Column, given: tzinfo) -> list[tzinfo]:
    """A zone in the first row alone holds for every row."""
    texts = column.text()
    if not any(texts[1:]):
        texts = texts[:1] * len(texts)
    return column.each(cache(lambda text: zone_named(text, given, column.heading + column.unit)), texts)


def zone_in_notes(table: Table, given: tzinfo) -> tuple[tzinfo, str]:
    """And the note that states it. If notes disagree, the zone `given` must be one of theirs."""
    stated: dict[tzinfo, str] = {}
    for note, zone in _statements(table, given):
        if zone:
            stated.setdefault(zone, note)
        else:
            warn(f"{table.place}: the zone in {note[:80]!r} is not understood. Check --timezone.")
    if len(stated) > 1:
        doubt = f"{table.place}: its notes state several time zones, {' and '.join(map(str, stated))}."
        way_out = "Put the right one in the heading, as in 'time (UTC-7)'."
        if given not in stated:
            raise InputError(f"{doubt} {way_out}")
        warn(f"{doubt} The times are read in {given}. {way_out}")
        return given, ""
    return next(iter(stated.items()), (given, ""))


def _statements(table: Table, given: tzinfo) -> Iterator[tuple[str, tzinfo | None]]:
    for cells, below in zip(table.notes, [*table.notes[1:], []], strict=False):
        line = " ".join(filter(None, cells)).lstrip("#* ")
        labels = [(index, label) for index, cell in enumerate(cells) if (label := _LABEL.search(cell))]
        for index, label in labels:
            beside = [cells[index][label.end() :].strip(" :=."), *cells[index + 1 : index + 2]]
            # Some archives have a row of names above a row of values.
            under = below[index : index + 1] if len(below) == len(cells) > 1 else []
            values = [beside[0]] if beside[0] else [*beside[1:], *under]
            yield line, _first_zone([*values, line], given, label[0])
        if labels:
            continue
        if _ABOUT_THE_PERIOD.search(line):
            parts = [line]
        else:
            rest = _A_MOMENT.sub("", line)  # the time of an export has a zone of its own
            parts = [rest] if _ABOUT_TIME.search(rest) else list(filter(is_zone, _parts(rest)))
        for part in parts:
            with faults_of(f"{table.place}, the note {line[:80]!r}"):
                zone = stated_zone(part, given)
            if zone:
                yield line, zone


def _parts(line: str) -> list[str]:
    """Where a note that is not about time may yet name a zone."""
    return [line, *BRACKETS.findall(line), *re.findall(r"\w+/[\w/+-]+", line)]


def _first_zone(values: list[str], given: tzinfo, label: str) -> tzinfo | None:
    for value in filter(None, values):
        with suppress(InputError):
            return zone_named(value, given, label)
    return None
