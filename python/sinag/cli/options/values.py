"""The kinds of value that flags take. argparse puts the flag's name in front of each message."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path

from sinag.base.errors import InputError
from sinag.sky.times import parse_zone, to_utc


def count(least: int = 1, most: int = 10**9) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most:,}.")
        return int(text)

    return parse


def number(least: float, most: float, kind: str) -> Callable[[str], float]:
    """`kind` names it in the message, as "a percentage" does."""

    def parse(text: str) -> float:
        with suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not {kind} from {least:g} to {most:g}.")

    return parse


def positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number.")


def path(text: str) -> Path:
    return Path(text).expanduser()


# argparse replaces the message of a ValueError, as InputError is, with a bare "invalid value".


def zone(text: str) -> tzinfo:
    try:
        return parse_zone(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def time(text: str) -> str:
    """Checked, but left as typed until --timezone is known."""
    try:
        to_utc(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return text
