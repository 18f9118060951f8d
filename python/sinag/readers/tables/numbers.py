"""Numbers as people write them. Faults are ValueErrors, to which the column adds the place."""

import math
import re
from collections.abc import Iterable

from sinag.readers.tables.sheets import Cell

# pandas' own list lacks the dashes, "." and "?".
MISSING_WORDS = {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
MISSING_CODES = {-999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999}

# pandas takes any grouping of digits, so that with thousands="," it reads 7,5 as 75.
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{grouping} ']\d{{3}})+|[1-9]\d?([{grouping}]\d\d)+[{grouping}]\d{{3}})"
        rf"([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, grouping in (".,", ",.")
}
_PLAIN = str.maketrans("．−–\xa0\u202f\u2009’′″”º˚", ".--   ''\"\"°°")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([+-]?){_PART}(?:\s*°|(?=[\s:])|$)(?:[\s:]*{_PART}\s*'?(?:[\s:]*{_PART}\s*(?:\"|'')?)?)?"
)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING_WORDS


def interpretations(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it: two for 1,234 and one for 1,23."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell}
    text = cell.translate(_PLAIN).removeprefix("'")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def infer_decimal_mark(cells: Iterable[dict[str, float]]) -> str | None:
    """The decimal mark, if some cells can be read only with that one and none only with the other."""
    marks = {mark for options in cells if len(options) == 1 for mark in options}
    return marks.pop() if len(marks) == 1 else None


def parse_degrees(cell: Cell, sides: str) -> float:
    """-7.5, 7.5°S or 7°30'S. `sides` are the letters of the positive and the negative side, if any."""
    if is_missing(cell):
        return math.nan
    if not isinstance(cell, str):
        return math.nan if cell in MISSING_CODES else cell
    text = cell.translate(_PLAIN).removeprefix("'").upper()
    if plain := interpretations(text):
        value = min(plain.values(), key=abs)  # no angle runs into thousands
        return math.nan if value in MISSING_CODES else value
    side = next((letter for letter in sides if letter in (text[:1], text[-1:])), "")
    if parts := _ANGLE.fullmatch(text.replace(side, "", 1).strip()):
        sign, *fields = parts.groups("0")
        degrees, minutes, seconds = (float(field.replace(",", ".")) for field in fields)
        if max(minutes, seconds) < 60 and not (sign and side):
            negative = sign == "-" or (side and side == sides[1])
            return (-1 if negative else 1) * (degrees + minutes / 60 + seconds / 3600)
    example = f"-7.5, 7.5{sides[1]} or 7°30'{sides[1]}" if sides else "7.5"
    raise ValueError(f"{cell!r} is not in degrees. Write it as {example}.")
