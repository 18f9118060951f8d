"""What Sinag raises and warns of, and the checks on settings that every model shares."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

Pair = tuple[float, float]


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names it, the cause and the way out."""


class EngineError(RuntimeError):
    """Julia could not be started, or stopped in the middle of a computation."""


class SinagWarning(UserWarning):
    """The result stands, but there is something that its user should know."""


def warn(message: str, kind: type[SinagWarning] = SinagWarning) -> None:
    warnings.warn(message, kind, stacklevel=3)


@contextmanager
def faults_of(name: object) -> Iterator[None]:
    """Put the name of a file, flag or argument before any `InputError` of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= int(value) <= (math.inf if most is None else most)):  # type: ignore[call-overload]
        bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")


def require_pair(name: str, given: Any, meaning: str) -> Pair:
    try:
        first, second = map(float, given)
    except (TypeError, ValueError):
        first = second = math.nan
    if not math.isfinite(first + second):
        raise InputError(f"{name} must be two numbers, {meaning}, not {given!r}.")
    return first, second


def require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
