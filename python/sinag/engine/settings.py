"""The environment variables that steer the engines, each read and checked in one place."""

import os
import shutil
from pathlib import Path

from sinag.errors import InputError

ENGINE_NAMES = ("juliacall", "julia", "numpy")
JULIA_SOURCES = ("official", "debian")


def forced_engine() -> str | None:
    return _choice("SINAG_ENGINE", ENGINE_NAMES)


def julia_source() -> str | None:
    """The one place that Julia may be downloaded from, or None for either."""
    return _choice("SINAG_JULIA_SOURCE", JULIA_SOURCES)


def named_julia() -> Path | None:
    if not (name := os.environ.get("SINAG_JULIA")):
        return None
    if not (found := shutil.which(os.path.expanduser(name))):  # noqa: PTH111 (Path would drop a "./")
        raise InputError(
            f"SINAG_JULIA={name}: no program is there. Name the julia binary itself, or unset SINAG_JULIA."
        )
    return Path(found).absolute()


def _choice(variable: str, choices: tuple[str, ...]) -> str | None:
    text = os.environ.get(variable, "").strip()
    if text and text.lower() not in choices:
        raise InputError(
            f"{variable} must be {', '.join(choices[:-1])} or {choices[-1]}, not {text!r}. "
            "Unset it to let Sinag choose."
        )
    return text.lower() or None
