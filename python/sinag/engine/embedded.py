"""The `juliacall` engine: Julia inside the Python process, working on NumPy's own memory."""

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sinag.base.errors import EngineError
from sinag.engine import installation
from sinag.engine.base import Arrays, Engine, Number, describe_julia, encode_request


class EmbeddedEngine(Engine):
    name = "juliacall"

    def __init__(self, threads: int) -> None:
        self._pid = os.getpid()
        self._require_home()
        if julia := installation.usable_named_julia("SINAG_JULIA"):
            os.environ.setdefault("PYTHON_JULIAPKG_EXE", str(julia))
        installation.prepare_juliacall()
        # juliacall reads these on import. Julia's threads crash unless Julia handles signals.
        os.environ.setdefault("PYTHON_JULIACALL_THREADS", str(threads))
        os.environ.setdefault("PYTHON_JULIACALL_HANDLE_SIGNALS", "yes")
        os.environ.setdefault("PYTHON_JULIACALL_STARTUP_FILE", "no")
        try:
            with _signals_restored(), installation.juliapkg_configured():
                import juliacall
            evaluate = juliacall.Main.seval
            evaluate("import EnKSCore")
            self._execute = evaluate("EnKSCore.execute")
        except Exception as error:  # juliacall and juliapkg raise plain Exceptions
            installation.forget_trial()
            raise EngineError(f"juliacall could not load EnKSCore ({_first_line(error)}).") from error
        self._julia_error = juliacall.JuliaError
        version, threads = evaluate("string(VERSION)"), evaluate("Threads.nthreads()")
        self.description = describe_julia(version, threads, "inside Python (juliacall)")

    def _run(self, kernel: str, outputs: Arrays, inputs: Arrays, numbers: Sequence[Number]) -> None:
        self._require_home()
        arrays = [*outputs, *inputs]
        addresses = [array.ctypes.data for array in arrays]
        try:
            self._execute(encode_request(kernel, arrays, addresses, numbers), 0)
        except self._julia_error as error:
            raise EngineError(f"Julia could not run {kernel}: {_first_line(error)}") from error

    def _require_home(self) -> None:
        if not in_main_thread() or os.getpid() != self._pid:
            raise EngineError(
                "juliacall works only in the main thread of the process that started it. "
                "Start processes with spawn, or set SINAG_ENGINE=julia."
            )


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _signals_restored() -> Iterator[None]:
    """Take Ctrl-C and SIGTERM back from Julia, which blocks them for us and for every later subprocess."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, []) if os.name == "posix" else None
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None:
                signal.signal(number, handler)
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
