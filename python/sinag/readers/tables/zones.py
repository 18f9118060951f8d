"""The time zone that a heading or a cell states, by offset, name or abbreviation."""

import re
from collections import defaultdict
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from sinag.base.errors import InputError
from sinag.sky.times import parse_zone

_OFFSET = re.compile(r"(?:utc|gmt)(?: ?[+-]\d[\d:]*)?|[+-]\d\d:\d\d", re.IGNORECASE)
_NAME = re.compile(
    r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+", re.IGNORECASE
)
_ABBREVIATION = re.compile(r"(?<![A-Za-z])([A-Z]{2,4}T|(?<=_)[a-z]{1,3}[sde]t)(?![A-Za-z])")
_STANDARD_TIME = re.compile(r"(?<![a-z])(lst|standard)(?![a-z])", re.IGNORECASE)
_SEASONS = [datetime(2025, month, 15) for month in (1, 7)]


def stated_zone(text: str, given: tzinfo) -> tzinfo | None:
    """None if `text` states none. The zone that the user has `given` settles an abbreviation of several."""
    if found := _NAME.search(text) or _OFFSET.search(text):
        return parse_zone(found[0])
    usual = {given.utcoffset(day) or timedelta() for day in _SEASONS}
    if _STANDARD_TIME.search(text):
        return timezone(min(usual))
    if text == "DST" and len(usual) > 1:
        return timezone(max(usual))
    words = dict.fromkeys(word.upper() for word in _ABBREVIATION.findall(text))
    meanings = [word for word in words if word in _abbreviations()]
    if len(meanings) > 1 and {given.tzname(day) for day in _SEASONS} == set(meanings):  # as in CET/CEST
        return given
    for word in meanings:
        offsets = _abbreviations()[word] & usual or _abbreviations()[word]
        if len(offsets) > 1 or len(meanings) > 1:
            raise InputError(
                f"{'/'.join(meanings)} stands for more than one offset. "
                "Give the place's zone with --timezone (in Python, timezone=), or write the offset instead."
            )
        return timezone(min(offsets))
    return None


def has_daylight_saving(zone: tzinfo) -> bool:
    return len({zone.utcoffset(day) for day in _SEASONS}) > 1


@cache
def _abbreviations() -> dict[str | None, set[timedelta]]:
    offsets = defaultdict(set)
    for zone in map(ZoneInfo, available_timezones()):
        for day in _SEASONS:
            offsets[zone.tzname(day)].add(zone.utcoffset(day) or timedelta())
    return dict(offsets)
