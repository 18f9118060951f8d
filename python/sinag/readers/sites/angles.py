"""Tilt and azimuth in whichever unit and convention a table states, as degrees from level and from north."""

import math
import re

import numpy as np

from sinag.readers.tables.column import Column
from sinag.readers.tables.numbers import is_missing, parse_degrees

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * number for number, point in enumerate(_POINTS.split())}
_SIDE = r"(?<![a-z])(north|south|east|west|equator|[nsew])(?![a-z])"
_NUMBER = r"([+-]?\d+(?:\.\d+)?) ?(?:°|deg(?:rees?)?)?"
_IS = r" ?(?:=|:|is|at|for|->|→)? ?(?:due |true |facing |the )?"
_ANCHOR = re.compile(rf"{_NUMBER}{_IS}{_SIDE}|{_SIDE}{_IS}{_NUMBER}")
_ORIGIN = re.compile(
    rf"(?:from|of|relative to|rel\.?|ref\.?|w\.?r\.?t\.?) ?:? ?(?:due |true |the )?{_SIDE}"
    rf"|{_SIDE}[ -](?:based|zero)"
)
_SIGN = r"(positive|negative|pos\b|neg\b|\+|-(?![a-z\d]))"
_SENSE = re.compile(rf"{_SIGN} ?(?:=|to|towards?)? ?(?:the )?{_SIDE}|{_SIDE} ?(?:=|is|:)? ?{_SIGN}")
_ANTICLOCKWISE = re.compile(r"(counter|anti)[ -]?clock|\b[ca]cw\b")
_OTHER_COUNT = re.compile(r"±|(?<![\d°])(?<![\d°] )-(90|180)|\b0 ?°? ?=|= ?0\b")  # as in (±180) or (0=sur)
_TOOLS = {"pvgis": "0=south", "pvsyst": "0=equator"}
_DEGREES_IN = {r"rad(ians?)?": 180 / math.pi, r"m(illi)?rad(ians?)?": 0.18 / math.pi, r"gons?|gradians?": 0.9}
_DEGREES_IN |= {r"arc ?min(utes?)?": 1 / 60, r"turns?|rev(olutions?)?": 360, r"mils?": 360 / 6400}
_TILT_WORDS = {"flat": 0.0, "level": 0.0, "horizontal": 0.0, "vertical": 90.0, "upright": 90.0, "wall": 90.0}
_FROM_VERTICAL = re.compile(
    r"(from|off) (the )?vertical|(?<![\d=] )(?<![\d=])0°? ?[=:] ?vertical"
    r"|vertical ?[=:] ?0|90°? ?[=:] ?(flat|horiz)"
)
_RISE_AND_RUN = re.compile(r"(\d+(?:\.\d+)?) ?(?::|/|in) ?(12)")  # a roof's pitch
_BEARINGS = (
    re.compile(r"(?P<start>[ns])(?P<angle>\d+(\.\d+)?)(?P<side>[ew])"),
    re.compile(r"(?P<angle>\d+(\.\d+)?)(?P<side>[nsew])of(?P<start>[nsew])"),
)

# A heading is a tilt's or an azimuth's if it has one of these words, and none but the words of a convention.
_QUALIFIERS = (
    r"surface|panel|module|array|roof|pv|axis|tracker|angle|in|deg|degrees?|m?rad|radians?|gons?|percent|pct"
    r"|from|of|is|true|magnetic|north|south|east|west|equator|[nsew]|(counter|anti)?(clockwise)?|c?cw"
    r"|positive|negative|horizontal|vertical|\d"
)
TILT = re.compile(rf"({_QUALIFIERS})*(tilt|slope|inclination|roofpitch)({_QUALIFIERS})*")
AZIMUTH = re.compile(rf"({_QUALIFIERS})*(azimuth|orientation|aspect|facing|bearing)({_QUALIFIERS})*")


def read_tilts(column: Column) -> np.ndarray:
    stated = _statement(column)
    is_gradient = bool(re.search(r"%|percent|pct", stated))
    upright = _FROM_VERTICAL.search(stated)

    def tilt(text: str) -> float:
        if text in _TILT_WORDS:
            return _TILT_WORDS[text]
        if pitch := _RISE_AND_RUN.fullmatch(text):
            return math.degrees(math.atan(float(pitch[1]) / float(pitch[2])))
        if is_gradient or text.endswith("%"):
            return math.degrees(math.atan(parse_degrees(text.rstrip("% "), "") / 100))
        return 90 - _degrees(text, stated) if upright else _degrees(text, stated)

    tilts = np.array(column.each(tilt, [text.casefold() for text in column.text()]))
    _warn_of_radians(column, tilts, math.pi / 2)
    return column.within(tilts.round(9), 0, 90, "Give degrees: 0 is level and 90 is upright.", slack=0.1)


def read_azimuths(column: Column, lat: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's azimuth, and whether half of its panels face the other way, as "east-west" says."""
    stated = _statement(column)
    conventions = {north: _convention(column, stated, north) for north in {value >= 0 for value in lat}}
    words = [_initials(text) for text in column.text()]
    is_split = np.isin(words, ("ew", "we", "eandw"))
    named = np.where(is_split, 90, [_direction(word) for word in words])
    cells = [
        "" if known else text.casefold()
        for text, known in zip(column.text(), np.isfinite(named), strict=True)
    ]
    numbers = np.array(column.each(lambda text: _degrees(text, stated), cells))
    origin, sense = np.transpose([conventions[value >= 0] or (0, 1) for value in lat])
    if any(conventions.values()):
        column.within(numbers, -360, 360, "Give degrees.", slack=0.5)
    else:
        advice = "Give degrees: 0 is north, 90 east and 180 south. Or say so in the heading, as in (0=south)."
        numbers = column.within(numbers, 0, 360, advice, slack=0.5)
    _warn_of_radians(column, numbers, 2 * math.pi)
    return np.where(np.isfinite(named), named, (origin + sense * numbers).round(9) % 360), is_split


def _statement(column: Column) -> str:
    column.require_unscaled()
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", f"{column.heading}; {column.unit}")
    return " ".join(words.casefold().replace("−", "-").split())


def _degrees(text: str, stated: str) -> float:
    """A cell's own unit overrules the column's."""
    if is_missing(text):
        return math.nan
    number, unit = re.fullmatch(r"(.*?) ?(deg(?:rees?)?|m?rad(?:ians?)?|gons?|)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    unit = unit or ("°" if "°" in number else stated)
    factor = next((size for name, size in _DEGREES_IN.items() if re.search(rf"\b({name})\b", unit)), 1.0)
    return factor * parse_degrees(number, "")


def _warn_of_radians(column: Column, angles: np.ndarray, most: float) -> None:
    given = angles[np.isfinite(angles)]
    states_degrees = re.search(r"°|deg|rad|%|turn|rev|mil", _statement(column) + "".join(column.text()))
    if not states_degrees and (np.abs(given) <= 1.001 * most).all() and (2 * given % 1).any():
        column.warn("it is read as degrees. If it is in radians, add (rad) to the heading.")


def _convention(column: Column, stated: str, northern: bool) -> tuple[float, int] | None:
    """The azimuth that 0 stands for, and 1 for clockwise or -1. None if the heading states neither."""
    if "magnetic" in stated:
        raise column.heading_fault("it counts from magnetic north. Add the declination, and call it azimuth.")
    if not re.search(_SIDE, stated):
        stated += "".join(f"; {meaning}" for tool, meaning in _TOOLS.items() if tool in stated)

    def bearing(side: str) -> float:
        return 180.0 * northern if side == "equator" else _COMPASS[side[0]]

    anchors = [(float(a or d), bearing(b or c)) for a, b, c, d in _ANCHOR.findall(stated)]
    anchors += [(0.0, bearing(a or b)) for a, b in _ORIGIN.findall(stated)]
    # "West positive" says which way is 90°.
    senses = [
        (90.0 if (a or d)[0] in "p+" else -90.0, bearing(b or c))
        for a, b, c, d in _SENSE.findall(_ANCHOR.sub(";", stated))
    ]
    senses += [(90.0, bearing(side)) for side in re.findall(rf"{_SIDE} of ", stated)]
    turning = (
        [-1] if _ANTICLOCKWISE.search(stated) else [1] if re.search(r"clockwise|\bcw\b", stated) else [1, -1]
    )
    if not anchors and set(re.findall(_SIDE, stated)) & {"n", "north"}:  # as in (true north) or (deg N)
        anchors = [(0.0, bearing(side)) for side in re.findall(_SIDE, _SENSE.sub(";", stated))]
    if not (anchors or senses or turning == [-1] or re.search(_SIDE, stated) or _OTHER_COUNT.search(stated)):
        return None
    if "equator" in stated and not northern:
        turning.reverse()  # so that west is positive in both hemispheres, as PVsyst has it
    fits = [
        (origin, sense)
        for sense in turning
        for origin in (0.0, 90.0, 180.0, 270.0)
        if all((origin + sense * number - azimuth) % 360 == 0 for number, azimuth in anchors + senses)
    ]
    if not (fits and anchors):
        raise column.heading_fault(
            "how it counts azimuth is not clear. Say so in the heading, as in (0=south, 90=west)."
        )
    return fits[0]


def _initials(text: str) -> str:
    """South-south-west as ssw."""
    letters = re.sub(r"facing|due|degrees?|deg|[^a-z\d.]", "", text.casefold()).rstrip(".")
    return re.sub(r"north|south|east|west", lambda word: word[0][0], letters)


def _direction(initials: str) -> float:
    """Of a compass point or of a bearing such as S30W, and NaN for anything else."""
    for spelling in _BEARINGS:
        if parts := spelling.fullmatch(initials):
            start, side = _COMPASS[parts["start"]], _COMPASS[parts["side"]]
            return (start + float(parts["angle"]) * (1 if (side - start) % 360 == 90 else -1)) % 360
    return _COMPASS.get(initials, math.nan)
