"""The `julia` engine: a long-lived child process, to which arrays pass through shared memory."""

import itertools
import mmap
import os
import socket
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from sinag.base.errors import EngineError
from sinag.engine.base import Arrays, Constant, Engine, Number, describe_julia, encode_request
from sinag.engine.processes import describe_exit, tethered
from sinag.engine.settings import ENKSCORE, cache_entry

START_SECONDS = 600

_ALIGNMENT = 64  # a cache line, and the widest vector register
_LEAST_BYTES = 1 << 20
_MOST_BYTES_KEPT = 1 << 28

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

    def __init__(self, julia: Path, threads: int, package: Path = ENKSCORE) -> None:
        if os.name != "posix":
            raise EngineError("The julia engine needs Linux or macOS. On Windows, use juliacall.")
        self._julia = julia
        # Julia would settle for files that a wrapper had compiled for a lesser processor.
        depot = cache_entry("depot", str(julia))
        # The project is not on the load path, but it gives each copy of the sources its own compiled file.
        options = ["--startup-file=no", "--color=no", f"--threads={threads}", f"--project={package}"]
        self._command = [str(julia), *options, "-e", _PROGRAM, str(depot), str(package.parent)]
        self._one_call_at_a_time = threading.Lock()
        self._resident: Constant | None = None
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def close(self) -> None:
        self._stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self) -> None:
        with ExitStack() as stack:
            self._file = stack.enter_context(_nameless_file())
            self._log = stack.enter_context(tempfile.TemporaryFile("a+b"))
            self._socket, julias_end = map(stack.enter_context, socket.socketpair())
            self._replies = stack.enter_context(self._socket.makefile("rb"))
            descriptors = [julias_end.fileno(), self._file.fileno()]
            command = [*self._command, *map(str, descriptors)]
            self._process = stack.enter_context(tethered(command, self._log, pass_fds=descriptors))
            julias_end.close()
            self._socket.settimeout(START_SECONDS)
            try:
                greeting = self._replies.readline().decode(errors="replace").split()
            except TimeoutError:
                raise EngineError(f"{self._julia} did not load EnKSCore in {START_SECONDS:g} s.") from None
            if len(greeting) != 3:
                raise EngineError(f"{self._julia} {self._ending()} while loading EnKSCore.")
            self._socket.settimeout(None)
            self._map(_LEAST_BYTES)
            self._stop = weakref.finalize(self, stack.pop_all().close)
        _, version, threads = greeting
        self.description = describe_julia(version, int(threads), f"in a child process ({self._julia})")

    def _run(self, kernel: str, outputs: Arrays, inputs: Arrays, numbers: Sequence[Number]) -> None:
        arrays = [*outputs, *inputs]
        # The first input goes first in memory, where a constant one can stay from call to call.
        padded_sizes = (array.nbytes + -array.nbytes % _ALIGNMENT for array in [*inputs, *outputs])
        *starts, end = itertools.accumulate(padded_sizes, initial=0)
        offsets = starts[len(inputs) :] + starts[: len(inputs)]
        with self._one_call_at_a_time:
            # To a fork, its parent's Julia looks dead too, so it starts its own.
            if self._process.poll() is not None:
                self._stop()
                self._start()
            if end > len(self._memory):
                self._map(max(end, 2 * len(self._memory)))
            resident, self._resident = self._resident, None
            for array, offset in zip(arrays, offsets, strict=True):
                if offset or array is not resident:
                    np.ndarray(array.shape, array.dtype, self._memory, offset)[...] = array
            self._resident = next((first for first in inputs[:1] if isinstance(first, Constant)), None)
            try:
                reply = self._ask(kernel, encode_request(kernel, arrays, offsets, numbers))
            except BaseException:
                # After Ctrl-C the kernel is still running, and its reply would answer the next call.
                self._stop()
                raise
            if reply != "ok":
                raise EngineError(f"Julia could not run {kernel}: {reply.removeprefix('error ')}")
            for output, offset in zip(outputs, offsets, strict=False):
                output[...] = np.ndarray(output.shape, output.dtype, self._memory, offset)
            if len(self._memory) > _MOST_BYTES_KEPT:
                self._map(_LEAST_BYTES)

    def _ask(self, kernel: str, request: str) -> str:
        with suppress(ConnectionError):
            self._socket.sendall(f"{len(self._memory)} {request}\n".encode())
            if (reply := self._replies.readline()).endswith(b"\n"):
                return reply.decode(errors="replace").rstrip()
        raise EngineError(
            f"Julia {self._ending()} while running {kernel}. If memory ran out, use a smaller region "
            "or ensemble; SINAG_ENGINE=numpy runs without Julia."
        )

    def _map(self, size: int) -> None:
        self._file.truncate(size)
        self._memory = mmap.mmap(self._file.fileno(), size)
        self._resident = None

    def _ending(self) -> str:
        try:
            return describe_exit(self._process.wait(10), self._log)
        except subprocess.TimeoutExpired:
            return "stopped answering"


def _nameless_file() -> BinaryIO:
    """No crash can leave it behind. Unlike /dev/shm, a memfd is not capped at 64 MB in containers."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("sinag"), "r+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0)
