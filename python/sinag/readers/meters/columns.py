"""Which columns of a log are meters, whose they are, and in what unit."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.readers.sites.ratings import KILOWATTS
from sinag.readers.tables import numbers
from sinag.readers.tables.column import BRACKETS, FACTOR, Column, name_key
from sinag.readers.tables.table import IDENTIFIERS, NAME_SYNONYMS, Table, heading_key

SYNONYMS = {
    "site": (*NAME_SYNONYMS, "meter", "meter name", "system", "asset", "facility"),
    "id": (*IDENTIFIERS["id"], "meter id", "system id"),
    "unit": ("units", "uom"),
}

_UNIT = r"([kmg]?)w(h?)(?: ?[ad]c)?"
_UNIT_IN_A_NAME = re.compile(
    rf"(?:^|[ _/-]+(?:in )?|(?<=[a-z])(?=kW|MW)){_UNIT}(?:[ _](?:avg|mean|tot))?$", re.IGNORECASE
)
_OTHER_UNIT = re.compile(
    r".*(/ ?m|m-2|m²).*|(°|deg) ?[cf]?|%|[km]?(v|a|var?h?|j|pa)|hz|hpa|mm|[cf]", re.IGNORECASE
)
_PER_CAPACITY = re.compile(
    r"wh?(?: ?ac)?(?: ?/ ?|[ _]per[ _]|_)[kmg]?w(?:p|dc)?\b"
    r"|\(p\.?u\.?\)|per.unit|specific.yield|normali[sz]ed",
    re.IGNORECASE,
)
_PER_INTERVAL = re.compile(r"(?:/|\bper\b) ?(\d*) ?(min(?:ute)?|h(?:r|our)?|d(?:ay)?)s?$")
_SECONDS = {"m": 60, "h": 3600, "d": 86400}
_OF_OUTPUT = {"ac", "pac", "p", "e", "power", "active", "real", "energy", "output", "yield", "net", "pv"}
_OF_OUTPUT |= {"generation", "generated", "production", "produced", "export", "exported"}
_OF_OUTPUT |= {"value", "reading", "meter", "avg", "mean", "analog", "kw", "mw"}
_OF_A_TOTAL = {"total", "cumulative", "accumulated", "counter", "register", "lifetime", "today", "daily"}
_NOT_OUTPUT = {"dc", "pdc", "import", "imported", "consumption", "load", "reactive", "apparent"}
_NOT_OUTPUT |= {"capacity", "limit", "consumed"}
_OF_OTHER_THINGS = re.compile(
    r"ghi|dni|dhi|poa|gti|irradiance|radiation|temp(erature)?|air|ambient|module|wind|speed|humidity|rh"
    r"|batt(ery)?|volt(s|age)|current|frequency|pf|factor|status|quality|flag|record|index|unnamed|lat(itude)?|lon(gitude)?"
)


@dataclass(frozen=True)
class Unit:
    kilo: float  # kW or kWh in one
    is_energy: bool
    interval: float | None = None  # in seconds, if it says what the energy is of, as in kWh/day


@dataclass(frozen=True, eq=False)
class Readings:
    """One meter's rows of one column."""

    name: str
    column: Column
    rows: np.ndarray
    values: np.ndarray
    unit: Unit | None

    @property
    def is_called_a_total(self) -> bool:
        return bool(_words(self.column.heading) & _OF_A_TOTAL)


def parse_unit(text: str) -> Unit | None:
    spelled = re.sub(r"\b(avg|mean|in)\b|[,.·]", "", text.casefold()).strip()
    spelled = re.sub(r"^([kmg]?) ?w ?(h?)\b", r"\1w\2", spelled)
    spelled = re.sub(r"^([kmg]?w)h ?/ ?h(r|our)?$", r"\1", spelled)
    if _PER_CAPACITY.search(spelled) or FACTOR.search(spelled):
        return None
    match = re.fullmatch(_UNIT, spelled) or re.fullmatch(
        rf"{_UNIT}.*", spelled if re.match(r"[kmg]?wh\b", spelled) else ""
    )
    if match and (per := _PER_INTERVAL.search(spelled)):
        return Unit(KILOWATTS[match[1]], True, int(per[1] or 1) * _SECONDS[per[2][0]])
    return Unit(KILOWATTS[match[1]], bool(match[2])) if match and not _OTHER_UNIT.fullmatch(spelled) else None


def plain_name(name: str) -> str:
    """What is left of a meter's name without the words for its output: "digos" of "Digos AC power"."""
    return "".join(word for word in _word_list(name) if word not in _OF_OUTPUT | _OF_A_TOTAL)


def name_column(table: Table, time_headings: list[str]) -> Column | None:
    """That of a log with a row for each meter and time. Numbers that never repeat are not names."""
    for column in filter(None, (table.find("site"), table.find("id"))):
        texts = column.text()
        holds_names = not any(map(numbers.interpretations, texts[:100]))
        has_readings = len(_candidates(table, [*time_headings, column.heading])) > 0
        if has_readings and (holds_names or 2 * len(set(texts)) <= len(texts)):
            return column
    return None


def find_readings(table: Table, names: Column | None, time_headings: list[str]) -> list[Readings]:
    columns = _candidates(table, [*time_headings, *([names.heading] if names else [])])
    if names:
        columns = [
            column
            for column in columns
            if heading_key(column.heading) not in map(heading_key, ("id", *SYNONYMS["id"]))
        ]
    shares = [column for column in columns if _PER_CAPACITY.search(f"{column.heading} ({column.unit})")]
    cause = "it is output for each unit of capacity"
    if shares and len(shares) == len(columns):
        raise shares[0].heading_fault(f"{cause}. Multiply it by the capacity, and head it kW or kWh.")
    for column in shares:
        column.warn(f"{cause}, so it is not read.")
        columns.remove(column)
    if not columns:
        raise InputError(f"{table.place}: no column holds power or energy. Add one, such as power_kw.")
    if sum(bool(re.match(r"\d\d?:\d\d", column.heading)) for column in columns) > 1:
        raise InputError(f"{table.place}: the times of day run across the columns. Give each time a row.")
    if names is None:
        by_name: dict[str, list[Column]] = {}
        are_unnamed = not any(
            plain_name(_name_and_unit(column)[0]) for column in columns if _may_be_output(column)
        )
        for column in columns:
            by_name.setdefault("" if are_unnamed else _name_and_unit(column)[0], []).append(column)
        chosen = [_best(rivals) for rivals in by_name.values()]
        every_row = np.arange(len(table.rows))
        return [
            Readings(name, column, every_row, column.numbers(), unit or _unit_of_rows(table, every_row))
            for column in chosen
            for name, unit in [_name_and_unit(column)]
        ]
    column, spellings = _best(columns), pd.Series(names.names())
    values, unit = column.numbers(), _name_and_unit(column)[1]
    return [
        Readings(own.iloc[0], column, rows, values[rows], unit or _unit_of_rows(table, rows))
        for _, own in spellings.groupby(spellings.map(name_key), sort=False)
        for rows in [own.index.to_numpy()]
    ]


def _candidates(table: Table, taken: list[str]) -> list[Column]:
    """The columns of numbers that are not known to be about something else."""

    def may_be_a_meter(column: Column) -> bool:
        filled = [cell for cell in column.cells if not numbers.is_missing(cell)]
        words = _words(BRACKETS.sub("", column.heading))
        others = set(filter(_OF_OTHER_THINGS.fullmatch, words))
        is_other = _OTHER_UNIT.fullmatch(column.unit) or (
            others and not words - others - _OF_OUTPUT - {"dc", "c", "v", "w", "m", "wm", "min", "max"}
        )
        return any(map(numbers.interpretations, filled)) and not is_other

    return [column for column in table.columns() if column.heading not in taken and may_be_a_meter(column)]


def _may_be_output(column: Column) -> bool:
    return not _words(column.heading) & _NOT_OUTPUT


def _best(rivals: list[Column]) -> Column:
    """Of several columns about one plant: its output, as power if it has that, and as a total last."""

    def rank(column: Column) -> tuple[bool, ...]:
        name, unit = _name_and_unit(column)
        is_total = bool(_words(name) & _OF_A_TOTAL)
        return (
            not _may_be_output(column),
            unit is None,
            bool(plain_name(name)),
            bool(unit and unit.is_energy),
            is_total,
        )

    first, *others = sorted(rivals, key=rank)
    if others and rank(first) == rank(others[0]):
        raise InputError(
            f"{first.place}: columns {first.heading!r} and {others[0].heading!r} could each be the output. "
            "Delete one, or head each with its plant's name."
        )
    if others:
        warn(
            f"{first.place}: {first.heading!r} is read, and not {', '.join(repr(c.heading) for c in others)}."
        )
    first.require_unscaled()
    return first


def _name_and_unit(column: Column) -> tuple[str, Unit | None]:
    stated = [unit for text in (column.unit, *BRACKETS.findall(column.heading)) if (unit := parse_unit(text))]
    name = " ".join(BRACKETS.sub(lambda part: "" if parse_unit(part[1]) else part[0], column.heading).split())
    suffix = _UNIT_IN_A_NAME.search(name)
    if stated or not suffix or _is_part_of_a_name(name[: suffix.start()], suffix[0]):
        return name or column.heading, stated[0] if stated else None
    return name[: suffix.start()] or name, parse_unit(suffix[1] + "w" + suffix[2])


def _is_part_of_a_name(before: str, unit: str) -> bool:
    """As in "Roof W", which faces west, and "Digos 28 MW"."""
    is_a_size = before[-1:].isdecimal() and unit.casefold() in (" kw", " mw")
    return is_a_size or (unit.casefold() == " w" and bool(plain_name(before)))


def _unit_of_rows(table: Table, rows: np.ndarray) -> Unit | None:
    if (column := table.find("unit")) is None:
        return None
    texts = np.array(column.text())[rows]
    units = {parse_unit(text) for text in set(texts.tolist())}
    if len(units) > 1 or None in units:
        odd = next((row for row, text in zip(rows, texts, strict=True) if text != texts[0]), rows[0])
        raise column.fault(
            odd, "a meter needs one unit of power or energy on all its rows, such as kW or kWh."
        )
    return units.pop()


def _word_list(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())


def _words(text: str) -> set[str]:
    return {word for word in _word_list(text) if not word.isdecimal()}
