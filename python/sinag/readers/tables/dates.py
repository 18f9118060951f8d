"""Dates and times as people write them. Faults are ValueErrors, to which the column adds the place."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, get_args

from sinag.base.errors import InputError
from sinag.sky.times import parse_zone

DateOrder = Literal["ymd", "dmy", "mdy"]

ZONE_SUFFIX = re.compile(  # as in 09:00 MST, 09:00 (UTC-7) or 09:00 Asia/Manila
    r"(?<=[\dMm])(?:(?<=\d)| )[(\[]?(?!GMT$)([A-Z]{2,4}T|MES?Z|[a-z]{1,2}[sd]t|[A-Z][A-Za-z]+/[\w/+-]+"
    r"|(?<=\()(?:UTC|GMT)[+\d:-]*|(?<=\()[A-Z][A-Za-z ]+ Time)[)\]]?$"
)
UNTIL = re.compile(  # as in 09:00 - 09:15
    r"(?<=:\d\d)(?: (?:[-–]|to) ([\d./-]+ )?|/[\d-]{10}T)\d\d?:[\d:]+$"
)
SERIAL_EPOCH = datetime.fromisoformat("1899-12-30")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t _:-]?(\d\d):?(\d\d)(?::?(\d\d))?)?(?![\d.])")
# Other spellings, each with what makes it a usual one.
_RESPELLINGS = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"^([a-z]+ \d\d?) (\d\d:[\d:]+)( utc| gmt)? (\d{4})$", r"\1 \4 \2\3"),  # C's
        (r"^(\d\d?:[\d:]+(?: ?[ap]m)?),? (.{6,})$", r"\2 \1"),
        (r"^(\d\d)([a-z]{3})(\d{4})[: ]", r"\1 \2 \3 "),
        (r"(?<=\d\d[-/.]\d\d)([t _])(\d\d)-?(\d\d)(?:-?(\d\d))?$", r"\1\2:\3:\4"),
        (r":$", ""),
    )
]
_PARTS = {
    "year": r"year|yr|yy(yy)?|jahr|ano|年",
    "month": r"month|mon?|mm|monat|mes|月",
    "day": r"day(ofmonth)?|dd|dy|tag|dia|日",
    "day of year": r"doy|dayofyear|j(ulian)?day|julian|yday",
    "hhmm": r"hhmm|hourminute|hrmi?n",
    "hour": r"hour(ending|beginning|starting|end|start)?|hh|hr|stunde|hora|时",
    "minute": r"minutes?|min?|mn|minuto|分",
    "second": r"seconds?|sec|ss|秒",
}
# pandas.to_datetime reads UTC+8 as eight hours west, and refuses 24:00 and a spreadsheet's serial numbers.
_STAMP = re.compile(
    r"(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?[-/. 年]+(\d{1,2}|[a-z]+)(?:st|nd|rd|th)?[-/., 月]+(\d{1,4})日?"
    r"(?:[t, _]+(\d{1,2})(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r" ?(?:([ap])\.? ?m\.?)? ?(z|utc|gmt|(?:utc|gmt)? ?[+-][\d:]+)?)?"
)
_MONTH_SPELLINGS = (
    re.compile(r"(?P<year>\d{4})(?:[-/ m年]|-m)(?P<month>\d\d?|[a-z]+)月?"),
    re.compile(r"(?P<year>[12]\d{3})[.,]?(?P<month>\d\d)"),
    re.compile(r"(?P<month>\d\d?|[a-z]+)(?:[-/ ]|, |\. )(?P<year>\d{4})"),
    re.compile(r"(?P<month>\d\d)\.(?P<year>[12]\d{3})"),
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(Z|[+-](0\d|1[0-3]):[0-5]\d)?")
_UNIX = re.compile(r"(1\d{9})((?:\d{3}){0,3})(\.\d+)?")  # seconds to nanoseconds, from 2001 to 2033
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")  # a spreadsheet's count of days, from 1927 to 2119
_LAST_SHORT_YEAR = 2068  # as in POSIX


def interpretations(text: str) -> dict[DateOrder, datetime]:
    """The date and time under each order of year, month and day that gives a real date."""
    if _ISO.fullmatch(text):  # most logs, and ten times as fast
        with suppress(ValueError):
            return {"ymd": datetime.fromisoformat(text)}
    if unix := _UNIX.fullmatch(text):
        return {"ymd": datetime.fromtimestamp(float(text) / 10 ** len(unix[2]), UTC)}
    if _SERIAL.fullmatch(text):
        return {"ymd": SERIAL_EPOCH + timedelta(seconds=round(86400 * float(text.replace(",", "."))))}
    spelled = _WEEKDAY.sub("", " ".join(text.casefold().replace("−", "-").split()))
    spelled = _COMPACT.sub(_spell_out, spelled)
    if not _STAMP.fullmatch(spelled):
        for pattern, usual in _RESPELLINGS:
            spelled = pattern.sub(usual, spelled)
    found: dict[DateOrder, datetime] = {}
    if stamp := _STAMP.fullmatch(spelled):
        *day, hour, minute, second, half, zone = stamp.groups("")
        midnight = time(tzinfo=parse_zone(zone) if zone else None)
        for order in ("ymd", "dmy", "mdy"):
            with suppress(ValueError, KeyError, OverflowError):
                start = datetime.combine(_date(*(day[order.index(part)] for part in "ymd")), midnight)
                found[order] = start + _clock(hour, minute, second, half)
    if not found:
        raise ValueError(f"{text!r} is not a date and time. Write it as 2026-04-08 09:00.")
    return found


def part_named(key: str) -> str | None:
    """The part of a time that a column holds, by its heading's letters. Campbell's loggers add "RTM"."""
    word = re.sub(r"(rtm|utc|gmt|lst|local)$", "", key)
    return next((part for part, spelling in _PARTS.items() if re.fullmatch(spelling, word)), None)


def require_order(order: object) -> None:
    if order not in (None, *get_args(DateOrder)):
        raise InputError(f'date_order must be "dmy", "mdy" or "ymd", not {order!r}.')


def bare(text: str) -> str:
    """Without a zone's abbreviation, or the end of a range."""
    return UNTIL.sub("", ZONE_SUFFIX.sub("", text))


def is_date(text: str) -> bool:
    try:
        return bool(interpretations(bare(text)))
    except ValueError:
        return False


def is_serial(text: str) -> bool:
    return bool(_SERIAL.fullmatch(text))


def month_number(text: str) -> int:
    """Months since the year 0, for a month written as 1900-01, 190001, 01/1900 or Jan 1900."""
    for spelling in _MONTH_SPELLINGS:
        if parts := spelling.fullmatch(text.casefold()):
            month = int(parts["month"]) if parts["month"].isdecimal() else _MONTHS.get(parts["month"], 0)
            if 1 <= month <= 12:
                return 12 * int(parts["year"]) + month - 1
    raise ValueError(f"{text!r} is not a month. Write it as 1900-01.")


def _spell_out(compact: re.Match[str]) -> str:
    year, month, day, hour, minute, second = compact.groups()
    return f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}" if hour else "")


def _date(year: str, month: str, day: str) -> date:
    if len(year) not in (2, 4) or len(day) > 2 or (month.isdecimal() and len(month) > 2):
        raise ValueError
    full_year = int(year) if len(year) == 4 else _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - int(year)) % 100
    return date(full_year, int(month) if month.isdecimal() else _MONTHS[month], int(day))


def _clock(hour: str, minute: str, second: str, half: str) -> timedelta:
    hours, minutes, seconds = (float(part.replace(",", ".") or 0) for part in (hour, minute, second))
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    # Loggers end the day at 24:00.
    if max(minutes, seconds) >= 60 or since_midnight > timedelta(days=1):
        raise ValueError
    return since_midnight
