"""Which engine a process uses: juliacall, or else a Julia child process, or else NumPy."""

import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sinag.base.errors import EngineError, InputError, require_count, warn
from sinag.base.threads import MOST_THREADS, thread_count
from sinag.engine import settings
from sinag.engine.base import Arrays, Engine, Number
from sinag.engine.child import ChildEngine
from sinag.engine.embedded import EmbeddedEngine, in_main_thread
from sinag.engine.installation import find_julia

_engines: dict[str | None, Engine] = {}
_choosing = threading.RLock()


class NumpyEngine(Engine):
    """Runs the NumPy twin of each kernel."""

    name = "numpy"
    description = f"NumPy {np.__version__}, without Julia"

    def _run(self, kernel: str, outputs: Arrays, inputs: Arrays, numbers: Sequence[Number]) -> None:
        # Imported here, so that a run in Julia does not pay for what the twins import.
        from sinag.engine.twin import KERNELS

        if kernel not in KERNELS:
            raise EngineError(f"NumPy could not run {kernel}: there is no kernel called {kernel}")
        KERNELS[kernel](*outputs, *inputs, *numbers)


def get_engine(name: str | None = None) -> Engine:
    """The process's engine of this name, or by default the best one that starts.

    The first call starts it, and may download Julia. An engine asked for by name, here or through
    SINAG_ENGINE, has no fall-back: if it cannot start, that is an EngineError. juliacall serves the
    main thread alone, so in other threads the child process takes its place as the default.
    """
    if name is not None and name not in settings.ENGINE_NAMES:
        raise InputError(f"The engine must be one of {', '.join(settings.ENGINE_NAMES)}, not {name!r}.")
    with _choosing:
        if name is None and not in_main_thread():
            default = _engines[None].name if None in _engines else settings.forced_engine()
            name = "julia" if default == "juliacall" else None
        if name not in _engines:
            _engines[name] = _choose() if name is None else _start(name)
        return _engines[name]


def start_child(threads: int | None = None) -> ChildEngine:
    """A `julia` engine of the caller's own, to be closed or used in a `with` block."""
    if threads is None:
        threads = thread_count()
    require_count("threads", threads, most=MOST_THREADS)
    return ChildEngine(find_julia(), threads)


def _start(name: str) -> Engine:
    if name == "juliacall":
        return EmbeddedEngine(thread_count())
    return start_child() if name == "julia" else NumpyEngine()


def _choose() -> Engine:
    if forced := settings.forced_engine():
        return _forced(forced)
    if settings.named_julia():
        return get_engine("julia")
    # The child gives the same results as quickly, so this step needs no warning. `sinag setup` says why.
    with suppress(EngineError):
        if in_main_thread():
            return get_engine("juliacall")
    try:
        return get_engine("julia")
    except EngineError as error:
        warn(f"Computing in NumPy, which is much slower, because no Julia can start. {error}")
    return get_engine("numpy")


def _forced(name: str) -> Engine:
    try:
        engine = get_engine(name)
    except EngineError as error:
        raise EngineError(
            f"SINAG_ENGINE={name} cannot start. {error} Unset SINAG_ENGINE to allow another engine."
        ) from error
    if name == "numpy":
        warn("Computing in NumPy, which is much slower than Julia, because SINAG_ENGINE=numpy.")
    return engine
