"""The `juliacall` engine: Julia inside the Python process, working on NumPy's own memory."""

import os
import threading
from collections.abc import Sequence

import numpy as np

from sinag.engine import official
from sinag.engine.base import Engine, Number
from sinag.engine.request import encode_request
from sinag.errors import EngineError


class EmbeddedEngine(Engine):
    name = "juliacall"

    def __init__(self, threads: int) -> None:
        official.install_julia()
        # juliacall reads these on import. Julia's threads crash unless Julia handles signals.
        os.environ.setdefault("PYTHON_JULIACALL_THREADS", str(threads))
        os.environ.setdefault("PYTHON_JULIACALL_HANDLE_SIGNALS", "yes")
        os.environ.setdefault("PYTHON_JULIACALL_STARTUP_FILE", "no")
        try:
            with official.juliapkg_configured():
                import juliacall
            juliacall.Main.seval("import EnKSCore")
            self._execute = juliacall.Main.seval("EnKSCore.execute")
            version = juliacall.Main.seval("string(VERSION)")
            threads = juliacall.Main.seval("Threads.nthreads()")
        except Exception as error:  # juliacall and juliapkg raise plain Exceptions
            raise EngineError(f"juliacall could not load EnKSCore ({_first_line(error)}).") from error
        self._julia_error = juliacall.JuliaError
        self._home = _current_thread()
        self.description = (
            f"Julia {version}, {threads} thread{'s' * (threads != 1)}, inside Python (juliacall)"
        )

    def _run(
        self,
        kernel: str,
        outputs: Sequence[np.ndarray],
        inputs: Sequence[np.ndarray],
        numbers: Sequence[Number],
    ) -> None:
        if _current_thread() != self._home:
            raise EngineError(
                "juliacall works only in the thread and process that started it. "
                "Start processes with spawn, or set SINAG_ENGINE=julia."
            )
        arrays = [*outputs, *inputs]
        addresses = [array.ctypes.data for array in arrays]
        try:
            self._execute(encode_request(kernel, arrays, addresses, numbers), 0)
        except self._julia_error as error:
            raise EngineError(f"Julia could not run {kernel}: {_first_line(error)}") from error


def _current_thread() -> tuple[int, int]:
    return os.getpid(), threading.get_ident()


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
