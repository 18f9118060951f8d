"""The environment variables that steer the engines, each read and checked in one place."""

import math
import os
import shutil
from pathlib import Path

from sinag.errors import InputError

ENGINE_NAMES = ("juliacall", "julia", "numpy")
JULIA_SOURCES = ("official", "debian")
MOST_THREADS = 1024

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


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


def thread_count() -> int:
    if not (text := os.environ.get("SINAG_THREADS", "").strip()):
        return usable_cores()
    if not (text.isdecimal() and 1 <= int(text) <= MOST_THREADS):
        raise InputError(
            f"SINAG_THREADS must be a whole number from 1 to {MOST_THREADS}, not {text!r}. "
            "Unset it to use every core."
        )
    return int(text)


def usable_cores() -> int:
    """The cores left to this process by a batch scheduler's affinity and a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no control group, or the quota "max"
        return cores
    return min(cores, math.ceil(quota / period))


def _choice(variable: str, choices: tuple[str, ...]) -> str | None:
    text = os.environ.get(variable, "").strip()
    if text and text.lower() not in choices:
        raise InputError(
            f"{variable} must be {', '.join(choices[:-1])} or {choices[-1]}, not {text!r}. "
            "Unset it to let Sinag choose."
        )
    return text.lower() or None
