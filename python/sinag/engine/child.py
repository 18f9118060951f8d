"""The `julia` engine: any Julia from 1.5 on, as a long-lived child process."""

import os
import select
import socket
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from filelock import FileLock

from sinag.engine.base import Engine, Number
from sinag.engine.binary import JuliaBinary
from sinag.engine.places import ENKSCORE, cache_folder
from sinag.engine.processes import TetheredProcess, describe_exit
from sinag.engine.request import encode_request
from sinag.engine.shared_memory import SharedMemory
from sinag.errors import EngineError

START_SECONDS = 600

# With the folder that holds the package on the load path, Julia needs no manifest and writes
# nothing beside the sources. Paths come as arguments, which need no quoting.
_PROGRAM = """
pushfirst!(DEPOT_PATH, popfirst!(ARGS))
push!(empty!(LOAD_PATH), popfirst!(ARGS), "@stdlib")
import EnKSCore
EnKSCore.serve(ARGS)
"""


class ChildEngine(Engine):
    """Starts Julia at once, and again at the next call whenever it has died or been stopped."""

    name = "julia"

    def __init__(self, julia: JuliaBinary, threads: int, package: Path = ENKSCORE) -> None:
        if os.name != "posix":
            raise EngineError("The julia engine needs Linux or macOS. On Windows, use juliacall.")
        self._launch = (julia, threads, package)
        self._one_call_at_a_time = threading.Lock()
        self._start()

    @property
    def pid(self) -> int:
        return self._server.process.pid

    def close(self) -> None:
        self._stop_server()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self) -> None:
        self._server = server = _Server(*self._launch)
        self._stop_server = weakref.finalize(self, server.stop)
        self.description = (
            f"Julia {server.version}, {server.threads} thread{'s' * (server.threads != 1)}, "
            f"in a child process ({self._launch[0].path})"
        )

    def _run(
        self,
        kernel: str,
        outputs: Sequence[np.ndarray],
        inputs: Sequence[np.ndarray],
        numbers: Sequence[Number],
    ) -> None:
        with self._one_call_at_a_time:
            if not self._server.process.is_running():
                self._stop_server()
                self._start()
            memory, arrays = self._server.memory, [*outputs, *inputs]
            offsets = memory.store(arrays)
            try:
                reply = self._server.ask(kernel, encode_request(kernel, arrays, offsets, numbers))
            except BaseException:
                # After Ctrl-C the kernel is still running, and its reply would answer the next call.
                self._stop_server()
                raise
            if reply != "ok":
                raise EngineError(f"Julia could not run {kernel}: {reply.removeprefix('error ')}")
            memory.fetch(outputs, offsets[: len(outputs)])
            memory.trim()


class _Server:
    """One life of a Julia process that runs `EnKSCore.serve`."""

    def __init__(self, julia: JuliaBinary, threads: int, package: Path) -> None:
        depot = cache_folder() / "depot"
        # The project is not on the load path, but it gives each copy of the sources its own compiled file.
        options = ["--startup-file=no", "--color=no", f"--project={package}"]
        command = [str(julia.path), *options, "-e", _PROGRAM, str(depot), str(package.parent)]
        environment = julia.environment() | {"JULIA_NUM_THREADS": str(threads)}

        self.memory = SharedMemory()
        self._socket, julias_end = socket.socketpair()
        self._socket.settimeout(None)
        self._replies = self._socket.makefile("rb")
        # Older Julias do not guard their compiled files against two first starts at once.
        with FileLock(depot.with_suffix(".lock")):
            with julias_end:
                descriptors = [julias_end.fileno(), self.memory.fileno()]
                try:
                    self.process = TetheredProcess(
                        [*command, *map(str, descriptors)], environment, descriptors
                    )
                except BaseException:
                    self._close_files()
                    raise
            try:
                self.version, self.threads = self._await_greeting(julia)
            except BaseException:
                self.stop()
                raise

    def ask(self, kernel: str, request: str) -> str:
        try:
            self._socket.sendall(f"{self.memory.size} {request}\n".encode())
            reply = self._replies.readline()
        except ConnectionError:
            reply = b""
        if not reply.endswith(b"\n"):
            raise EngineError(
                f"Julia {self._ending()} while running {kernel}. If memory ran out, use a smaller region "
                "or ensemble; SINAG_ENGINE=numpy runs without Julia."
            )
        return reply.decode(errors="replace").rstrip()

    def stop(self) -> None:
        self.process.stop()
        self._close_files()

    def _close_files(self) -> None:
        self._replies.close()
        self._socket.close()
        self.memory.close()

    def _await_greeting(self, julia: JuliaBinary) -> tuple[str, int]:
        arrivals = select.poll()
        arrivals.register(self._socket, select.POLLIN)
        if not arrivals.poll(1000 * START_SECONDS):
            raise EngineError(f"{julia.path} did not load EnKSCore in {START_SECONDS:g} s.")
        match self._replies.readline().decode(errors="replace").split():
            case ["ready", version, threads]:
                return version, int(threads)
        raise EngineError(f"{julia.path} {self._ending()} while loading EnKSCore.")

    def _ending(self) -> str:
        code = self.process.wait(seconds=10)
        return "stopped answering" if code is None else describe_exit(code, self.process.output())
