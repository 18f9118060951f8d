"""The time zone that a heading or a cell states, by offset, name or abbreviation."""

import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from sinag.base.errors import InputError, warn
from sinag.sky.times import parse_zone

_UTC = r"(?:utc|gmt|(?<![a-z])zulu|universal time|greenwich mean time|\((?:z|ut)\)|(?<=time )(?:z|ut)\b)"
_HOURS = r"(\d\d?)(?::?(00|15|30|45)|[.,](\d\d?))?(?!\d)"
_OFFSETS = [
    re.compile(spelling, re.IGNORECASE)
    for spelling in (
        rf"(?:utc|gmt) ?(?:offset:? ?)?\(?([+-]|plus|minus) ?{_HOURS}",
        rf"(?:^|[(\[]|(?<=time ))([+-]){_HOURS}(?: ?h\w*)?(?:$|[)\]]| \()",
        r"(?<![\d:])([+-])(\d\d):(\d\d)()",
    )
]
_IN_WORDS = re.compile(r"([\d.:]+) ?h\w* (behind|ahead of) (?:utc|gmt)", re.IGNORECASE)
_DENIED = re.compile(r"\b(not( in)?|for|to( get)?|from) (utc|gmt)\b(?! ?[+-])", re.IGNORECASE)
_NAME = re.compile(
    r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+", re.IGNORECASE
)
_REGIONS = {
    "australian eastern": "Australia/Sydney",
    "australian central": "Australia/Adelaide",
    "australian western": "Australia/Perth",
    "central european": "Europe/Berlin",
    "eastern european": "Europe/Athens",
    "western european": "Europe/Lisbon",
    "british": "Europe/London",
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "india": "Asia/Kolkata",
    "china": "Asia/Shanghai",
    "beijing": "Asia/Shanghai",
    "japan": "Asia/Tokyo",
    "korea": "Asia/Seoul",
    "philippine": "Asia/Manila",
}
_REGION = re.compile(
    rf"\b({'|'.join(_REGIONS)})n? (?:(standard|daylight|summer|prevailing) )?(?:savings? )?time\b(?! series)"
)
_SHORT_REGIONS = {
    f"{name[0]}{end}": name for name in ("eastern", "central", "mountain", "pacific") for end in ("t", "pt")
}
# The database of zones has only numbers for these, or only their English names.
_HOURS_OF: dict[str, float] = {
    "MEZ": 1,
    "MESZ": 2,
    "BRT": -3,
    "ART": -3,
    "CLT": -4,
    "CLST": -3,
    "COT": -5,
    "PET": -5,
}
_HOURS_OF |= {"PHT": 8, "SGT": 8, "MYT": 8, "ICT": 7, "NPT": 5.75}
_ABBREVIATION = re.compile(
    r"(?<![A-Z])([A-Z]{2,4}T|MES?Z|WIB|WITA|MSK)(?![A-Za-z])|(?:^|(?<=[_(\[]))([a-z]{1,3}[sde]t)(?![A-Za-z])"
)
_STANDARD_TIME = re.compile(
    r"(?<![a-z])(lst|standard(?= time| ?[()]|$)|winter ?time|(no|without) (dst|daylight|summer))(?![a-z])",
    re.IGNORECASE,
)
_UNKNOWN = re.compile(r"(?<=\()(?!LST|DST)[A-Z]{2,3}T(?=\))|\b(?!Local)[A-Z][a-z]+ (Standard|Summer) Time")
_SOLAR_TIME = re.compile(r"\b(solar|apparent) time\b(?! series)", re.IGNORECASE)
_SEASONS = [datetime(2025, month, 15) for month in (1, 7)]
_MINUS = str.maketrans("−–—", "---")


def stated_zone(text: str, given: tzinfo) -> tzinfo | None:
    """None if `text` states none. The zone that the user has `given` settles an abbreviation of several."""
    words = _DENIED.sub("", text.translate(_MINUS).replace("_", " ")).strip()
    if _SOLAR_TIME.search(words):
        raise InputError("solar time is not read. Give the times in UTC or in a zone, and name that.")
    is_standard = bool(_STANDARD_TIME.search(words))
    if found := _NAME.search(text):
        return _in_season(parse_zone(found[0]), "standard" * is_standard)
    if zone := _region(words.casefold(), given, is_standard) or _offset(words):
        return zone
    if re.search(_UTC, words, re.IGNORECASE):
        return UTC
    if text == "DST" and has_daylight_saving(given):
        return _in_season(given, "summer")
    if zone := _abbreviated(text, given):
        return zone
    if found := _UNKNOWN.search(text):
        warn(f"The time zone {found[0]!r} is unknown, so {given} is used. Check --timezone.")
    return _in_season(given, "standard") if is_standard else None


def zone_named(text: str, given: tzinfo, label: str = "") -> tzinfo:
    """For a `text` that must be a zone, and so may be a bare number of hours, minutes or seconds."""
    text = text.translate(_MINUS)
    if re.fullmatch(r"[+-]?(\d\d?([.,]\d+)?|[1-9]\d{2,4})", text):
        number = float(text.replace(",", "."))
        if abs(number) <= 14:
            return timezone(timedelta(minutes=round(60 * number)))
        are_minutes = "min" in label.casefold() or abs(number) % 100 not in (0, 30, 45)
        if are_minutes and abs(number) <= 840 and not number % 15:
            return timezone(timedelta(minutes=number))
        if 1400 < abs(number) <= 50_400 and not number % 900:
            return timezone(timedelta(seconds=number))
        if abs(number) <= 840 and not number % 15:
            raise InputError(f"{text!r} could be minutes or hours. Write the offset as in -07:00.")
    if text.casefold() in ("", "local", "local time"):
        return given
    return stated_zone(text, given) or stated_zone(f"({text})", given) or parse_zone(text)


def is_zone(text: str) -> bool:
    """Whether a cell holds a zone and nothing else, leaving aside abbreviations that are words too."""
    if _NAME.fullmatch(text) or re.fullmatch(r"(UTC|GMT)( ?[+−-][\d:]+)?|[+−-]\d\d:\d\d|LST", text):
        return True
    return (
        bool(re.fullmatch(r"[A-Z]{3,4}", text)) and text not in ("WEST", "WET") and text in _abbreviations()
    )


def has_daylight_saving(zone: tzinfo) -> bool:
    return len(_offsets(zone)) > 1


def _offsets(zone: tzinfo) -> set[timedelta]:
    return {zone.utcoffset(day) or timedelta() for day in _SEASONS}


def _in_season(zone: tzinfo, season: str) -> tzinfo:
    choose = {"standard": min, "daylight": max, "summer": max}.get(season)
    return timezone(choose(_offsets(zone))) if choose else zone


def _offset(words: str) -> tzinfo | None:
    if found := _IN_WORDS.search(words):
        words = f"UTC{'-' if found[2].casefold() == 'behind' else '+'}{found[1]}"
    for found in filter(None, (spelling.search(words) for spelling in _OFFSETS)):
        sign, hours, minutes, fraction = found.groups("")
        if fraction:  # +5.5 and +5.30 both mean five and a half hours
            minutes = fraction if fraction in ("30", "45") else f"{60 * float('.' + fraction):02.0f}"
        return parse_zone(f"{'-' if sign.casefold() in ('-', 'minus') else '+'}{hours}:{minutes or '00'}")
    return None


def _region(words: str, given: tzinfo, is_standard: bool) -> tzinfo | None:
    """As in "Mountain Standard Time", "time (ET)", "time (Tokyo)" or Windows' "(UTC+10:00) Sydney"."""
    name, season = "", "standard" * is_standard
    if found := _REGION.search(words):
        name, season = found[1], found[2] or season
    elif found := re.search(r"\(utc[+-][\d:]+\) (\w[\w ]*)|\((\w[\w ]*?)(?: time)?\)", words):
        name = _SHORT_REGIONS.get(found[2]) or (found[1] or found[2]).strip()
    if str(given).startswith("Australia") and f"australian {name}" in _REGIONS:
        name = f"australian {name}"
    key = _REGIONS.get(name) or (name and _cities().get(name))
    return _in_season(ZoneInfo(key), season) if key else None


def _abbreviated(text: str, given: tzinfo) -> tzinfo | None:
    words = dict.fromkeys((upper or lower).upper() for upper, lower in _ABBREVIATION.findall(text))
    meanings = [word for word in words if word in _abbreviations()]
    offered = {offset for word in meanings for offset in _abbreviations()[word]}
    if len(meanings) > 1 and has_daylight_saving(given) and offered >= _offsets(given):  # as in CET/CEST
        return given
    for word in meanings:
        offsets = _abbreviations()[word] & _offsets(given) or _abbreviations()[word]
        if len(offsets) > 1 or len(meanings) > 1:
            raise InputError(
                f"{'/'.join(meanings)} stands for more than one offset. "
                "Give the place's zone with --timezone (in Python, timezone=), or write the offset instead."
            )
        return timezone(min(offsets))
    return None


@cache
def _cities() -> dict[str, str]:
    names = filter(_NAME.fullmatch, sorted(available_timezones()))
    places = {
        name.partition("/")[2].replace("_", " ").casefold(): name for name in names if "Etc" not in name
    }
    return {place: name for place, name in places.items() if place not in ("north", "south", "west", "act")}


@cache
def _abbreviations() -> dict[str | None, set[timedelta]]:
    offsets = defaultdict(set)
    for zone in map(ZoneInfo, available_timezones()):
        for day in _SEASONS:
            offsets[zone.tzname(day)].add(zone.utcoffset(day) or timedelta())
    return {word: {timedelta(hours=hours)} for word, hours in _HOURS_OF.items()} | offsets
