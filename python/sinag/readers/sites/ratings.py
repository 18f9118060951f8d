"""A table's columns of DC capacity, AC capacity and AC limit, told apart by their headings' words."""

import re
from dataclasses import dataclass

import numpy as np

from sinag.base.errors import InputError
from sinag.readers.sites.site import DC_TO_AC_RATIO
from sinag.readers.tables.column import Column
from sinag.readers.tables.table import Table, heading_key

KILOWATTS = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}  # by the unit's prefix

_CAPACITY_WORDS = (
    "capacity",
    "dc capacity",
    "installed capacity",
    "rated power",
    "peak power",
    "power",
    "size",
)
_UNITS = [f"{prefix}w{kind}" for prefix in KILOWATTS for kind in ("", "p", "dc")]
SYNONYMS = {
    "capacity_kw": (
        *(f"{word} {unit}" for word in _CAPACITY_WORDS for unit in ("", *_UNITS)),
        *("kw", "kwp", "mw", "mwp"),
    ),
    "dc_ac_ratio": ("dc to ac ratio", "dc ac", "inverter loading ratio", "ilr"),
}
_USUAL_KEYS = set(map(heading_key, SYNONYMS["capacity_kw"]))

_OF_A_LIMIT = {"limit", "export", "grid", "connection", "interconnection", "feedin"}
_OF_AC = {"ac", "inverter"}
_OF_A_CAPACITY = {"capacity", "nameplate", "installed", "rating", "size", "dc", "p"}
_OTHERS = {"rated", "peak", "nominal", "total", "plant", "system", "array", "pv", "power", "output", "s"}
_WORDS = sorted(_OF_A_LIMIT | _OF_AC | _OF_A_CAPACITY | _OTHERS | {"max", "maximum", "in"}, key=len)[::-1]
_UNIT = re.compile(r"([kmg]?)(w|va)")
_WORD = re.compile(rf"{'|'.join(_WORDS)}|[kmg]?(?:w|va)")


@dataclass(frozen=True)
class Ratings:
    """For each row, in kW, and NaN where the table is silent."""

    dc: np.ndarray
    ac: np.ndarray
    limit: np.ndarray
    columns: dict[str, Column]  # those that were read, by kind


def read_ratings(table: Table) -> Ratings:
    columns = _columns_by_kind(table)
    blank = np.full(len(table.rows), np.nan)
    dc, ac, limit = (
        _kilowatts(columns[kind]) if kind in columns else blank for kind in ("dc", "ac", "limit")
    )
    for index in (
        np.flatnonzero((columns["limit"].numbers() == 0) & (dc > 0))[:1] if "limit" in columns else ()
    ):
        columns["limit"].warn(
            "0 is taken as no limit, since the plant's output is forecast, not its export.", index
        )
    ratio = blank
    if column := table.find("dc_ac_ratio"):
        columns["ratio"], ratio = column, column.within(column.numbers(), 0.5, 3, "Give it as in 1.25.")
    dc = np.where(np.isnan(dc), ac * np.nan_to_num(ratio, nan=DC_TO_AC_RATIO), dc)
    ac = np.where(np.isnan(ac), dc / ratio, ac)
    for kind, values in (("ac", ac), ("limit", limit)):
        for index in np.flatnonzero((values > 100 * dc) | (values < dc / 100)):
            raise columns[kind].fault(
                index, f"{values[index]:g} kW cannot go with {dc[index]:g} kW of panels. Check both units."
            )
    if "limit" in columns and not columns.keys() & {"dc", "ac"}:
        columns["limit"].warn("it is read as a limit, and no site has a capacity. Add a column capacity_kw.")
    return Ratings(dc, ac, limit, columns)


def _columns_by_kind(table: Table) -> dict[str, Column]:
    found: dict[str, list[Column]] = {}
    for column in table.columns():
        if kind := _kind(column):
            found.setdefault(kind, []).append(column)
    for kind, columns in found.items():
        columns.sort(key=_unusualness)
        if len(columns) > 1 and _unusualness(columns[0]) == _unusualness(columns[1]):
            meaning = {"dc": "capacity_kw", "ac": "the AC capacity", "limit": "the AC limit"}[kind]
            raise InputError(
                f"{table.place}: columns {columns[0].heading!r} and {columns[1].heading!r} could each be "
                f"{meaning}. Rename all but one."
            )
    return {kind: columns[0] for kind, columns in found.items()}


def _unusualness(column: Column) -> int:
    key = heading_key(column.heading)
    return 0 if key in ("capacitykw", "aclimitkw") else 1 if key in _USUAL_KEYS else 2


def _words(column: Column) -> list[str]:
    """Of the heading, if it has no others; and of its brackets and its unit, among any others."""
    if not (words := _split(heading_key(column.heading))):
        return []
    remarks = re.findall(r"[^\W_]+", column.remarks.casefold().replace(".", "").replace("alternating", "ac"))
    return words + [word for remark in remarks for word in _split(remark)]


def _split(letters: str) -> list[str]:
    words = _WORD.findall(letters)
    return words if "".join(words) == letters else []


def _kind(column: Column) -> str | None:
    words = set(_words(column))
    units = set(filter(_UNIT.fullmatch, words))
    is_usual = _unusualness(column) < 2
    if not (units or is_usual):
        return None
    if words & _OF_A_LIMIT:
        return None if "dc" in words else "limit"
    if "dc" not in words and (words & _OF_AC or any(unit.endswith("va") for unit in units)):
        return "limit" if words & {"max", "maximum"} else "ac"
    if "ac" in words and is_usual:
        raise column.heading_fault("it says both AC and DC. Call it capacity_kw for DC, or capacity_kw_ac.")
    return "dc" if is_usual or (words & _OF_A_CAPACITY and not words & _OF_AC) else None


def _kilowatts(column: Column) -> np.ndarray:
    prefixes = {match[1] for match in map(_UNIT.fullmatch, _words(column)) if match}
    column.require_unscaled()
    is_multiple = re.search(r"\d ?k? ?[kmg]?wp?\b(?! ?/)", column.remarks.casefold())  # as in (100 kW)
    if len(prefixes) != 1 or is_multiple:
        raise column.heading_fault(
            "its unit is not clear. Call it capacity_kw or capacity_mw, "
            "and give the DC capacity in that unit."
        )
    values = column.numbers()
    for index in np.flatnonzero(values < 0):
        raise column.fault(index, f"{values[index]:g} is negative. Leave it empty if the site has no panels.")
    return np.where(values > 0, values * KILOWATTS[prefixes.pop()], np.nan)
