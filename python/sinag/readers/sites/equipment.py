"""A table's columns on trackers, losses and the air's temperature."""

import re
from dataclasses import replace

import numpy as np

from sinag.readers.sites.site import Tracking
from sinag.readers.tables.column import Column
from sinag.readers.tables.numbers import is_missing
from sinag.readers.tables.sheets import as_text

SYNONYMS = {
    "tracking": ("tracker", "tracking type", "tracker type", "tracking mode", "axes", "tracking axes"),
    "mount": ("mounting", "mount type", "mounting type", "racking", "array type", "structure"),
    "backtracking": ("backtrack",),
    "gcr": ("ground coverage ratio", "ground coverage", "ground cover ratio"),
    "max_angle": ("max rotation", "maximum angle", "rotation limit", "max tracker angle", "max angle deg"),
    "losses": ("loss", "system losses", "system loss", "losses pct", "losses percent", "loss pct"),
    "air_temperature": tuple(
        f"{words} {unit}"
        for words in ("air temperature", "temp air", "air temp", "ambient temperature", "temperature")
        for unit in ("", "c", "f", "k")
    ),
}

_OTHER_UNITS = {"losses": r"\b[kmg]?wh?\b", "air_temperature": r"%|/"}

_YES, _NO = r"yes|y|true|1|on", r"no|n|false|0|off"
# The first that matches counts.
_MOUNTS: dict[str, Tracking] = {
    r"(two|dual|double|2) ?ax[ie]s|^(two|dual|biaxial)\b": "two-axis",
    r"(single|one|1) ?ax[ie]s|^single\b|\b[ht]?sat\b": "single-axis",
    r"fix|static|(no|non|not|without) ?track": "fixed",
    r"track": "single-axis",
}
_COUNTS: dict[Tracking, str] = {"fixed": _NO, "single-axis": _YES, "two-axis": "2"}
_STILL = r"roof|ground|carport|canopy|facade|float|ballast|flush|rack|pole|wall"
_NOT_MODELLED = r"(vertical|azimuth\w*) (single |1 )?(ax|track)|vsat|seasonal"
_NO_BACKTRACKING = r"(no|non|not|without) ?back|true ?tracking"


def is_in_another_unit(name: str, column: Column) -> bool:
    return name in _OTHER_UNITS and bool(re.search(_OTHER_UNITS[name], column.remarks.casefold()))


def read_tracking(column: Column, *, is_strict: bool) -> list[Tracking | None]:
    """None where it does not say. A column of mounts is not strict, since it may be about other things."""
    mounts: list[Tracking | None] = []
    unknown = []
    for index, words in enumerate(_words(column)):
        mounts.append(next((mount for name, mount in _MOUNTS.items() if re.search(name, words)), None))
        if is_strict and not mounts[-1]:
            mounts[-1] = next((mount for mount, name in _COUNTS.items() if re.fullmatch(name, words)), None)
        if re.search(_NOT_MODELLED, words):
            mounts[-1] = None
            unknown.append(index)
        elif words and not (mounts[-1] or re.search(_STILL, words)):
            unknown.append(index)
    for index in unknown[:1]:
        cause = f"{column.text()[index]!r} is no known mount. Write fixed, single-axis or two-axis."
        if is_strict:
            raise column.fault(index, cause)
        column.warn(f"{cause} Until then it is taken as fixed.", index)
    return mounts


def denies_backtracking(column: Column) -> np.ndarray:
    """For a column of mounts."""
    return np.array([bool(re.search(_NO_BACKTRACKING, words)) for words in _words(column)])


def says_no(column: Column) -> np.ndarray:
    answers = _words(column)
    for index, answer in enumerate(answers):
        if answer and not re.fullmatch(f"{_YES}|{_NO}", answer):
            raise column.fault(index, f"{column.text()[index]!r} is not yes or no. Write one of them.")
    return np.array([bool(re.fullmatch(_NO, answer)) for answer in answers])


def read_shares(column: Column, most: float) -> np.ndarray:
    """From 14, 14% or 0.14. A column that states neither is in percent unless all of it is below 1."""
    in_percent = np.array([text.endswith("%") for text in column.text()])
    values = replace(column, cells=[as_text(cell).rstrip("% ") for cell in column.cells]).numbers()
    if (
        re.search(r"%|percent|pct", column.heading + column.unit, re.IGNORECASE)
        or (values[~in_percent] >= 1).any()
    ):
        in_percent[:] = True
    percent = np.where(in_percent, values, 100 * values)
    return column.within(percent, 0, 100 * most, "Give a percentage, as in 14%.") / 100


def read_celsius(column: Column) -> np.ndarray:
    values = to_celsius(column.numbers(), f"{column.heading} {column.unit}")
    return column.within(values, -50, 55, "Give °C, or state (°F) or (K) in the heading.")


def to_celsius(values: np.ndarray, stated: str) -> np.ndarray:
    """From the unit that a heading or an attribute states, if any."""
    if re.search(r"(?<![a-z])(deg(rees?)?)?(f|fahrenheit)\b", stated.casefold()):
        return (values - 32) / 1.8
    return values - 273.15 if re.search(r"(?<![a-z])(k|kelvin)\b", stated.casefold()) else values


def _words(column: Column) -> list[str]:
    return [
        "" if is_missing(text) else " ".join(re.findall(r"[^\W_]+", re.sub(r"\.0$", "", text).casefold()))
        for text in column.text()
    ]
