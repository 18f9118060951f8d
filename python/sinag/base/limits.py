"""Refuse work that will not fit in memory, before any of it is allocated; and give back what is free."""

import ctypes
import sys
from pathlib import Path

import psutil

from sinag.base.errors import InputError

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")

# By controller, version 2 and then version 1: the limit, the usage, and the cache within the usage.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}

# Python alone takes more than this, and looking would slow every small call.
_ALWAYS_FITS = 16e6


def require_memory(needed_bytes: float, what: str, way_out: str) -> None:
    """Raise InputError if `what` (a noun phrase) will not fit. `way_out` is a whole sentence."""
    if needed_bytes > _ALWAYS_FITS and needed_bytes > (free := available_memory()):
        raise InputError(
            f"{what[:1].upper()}{what[1:]} needs about {format_bytes(needed_bytes)} of memory, "
            f"and {format_bytes(free)} is free. {way_out}"
        )


def available_memory() -> int:
    """Bytes that this process can still take, within the limits of its container, service or shell."""
    return min([psutil.virtual_memory().available, *_cgroup_headrooms(), *_ulimit_headrooms()])


def release_free_memory() -> None:
    """Glibc keeps what was freed among what is still in use, so that a long run would seem to grow."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.0f} MB"


def _ulimit_headrooms() -> list[int]:
    if not hasattr(psutil, "RLIMIT_AS"):  # macOS and Windows enforce no such cap
        return []
    process = psutil.Process()
    used = process.memory_info()
    caps = (process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data)
    return [max(0, cap - taken) for cap, taken in caps if cap != psutil.RLIM_INFINITY]


def _cgroup_headrooms() -> list[int]:
    try:
        memberships = [line.split(":", 2) for line in _CGROUP_MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return []
    headrooms = []
    for _, controller, path in memberships:
        if controller in _CGROUP_FILES:
            group = Path(path.lstrip("/"))
            for ancestor in (group, *group.parents):
                headrooms.append(_headroom(_CGROUP_ROOT / controller / ancestor, *_CGROUP_FILES[controller]))
    return [room for room in headrooms if room is not None]


def _headroom(group: Path, limit_file: str, usage_file: str, cache_keys: tuple[str, ...]) -> int | None:
    try:
        limit, usage = (int((group / name).read_text()) for name in (limit_file, usage_file))
        stats = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):  # no such group, or its limit is "max"
        return None
    # The kernel gives up cached files before it stops a process.
    return max(0, limit - usage + sum(int(stats.get(key, 0)) for key in cache_keys))
