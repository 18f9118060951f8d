"""Child processes that cannot outlive this one, however it ends."""

import os
import re
import signal
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired
from typing import IO, Any

from sinag.base.errors import EngineError

# Nothing is ever written to this shell. Its read returns when the system closes our end of the
# pipe, which happens even if we are killed outright; it then kills its whole process group.
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -s KILL 0")


@contextmanager
def tethered(command: Sequence[str | Path], log: IO[bytes], **options: Any) -> Iterator[Popen[bytes]]:
    """A process that dies with the block, or with us, and takes its descendants along.

    It has a process group of its own, so Ctrl-C reaches Python alone and Python decides. Windows has
    no such groups: there, only the end of the block kills it.
    """
    with ExitStack() as stack:
        if os.name == "posix":
            watchdog = stack.enter_context(Popen(_WATCHDOG, stdin=PIPE, process_group=0))
            assert watchdog.stdin
            # A fork that kept its copy of the pipe would keep the process alive after us.
            os.register_at_fork(after_in_child=watchdog.stdin.close)
            options["process_group"] = watchdog.pid
        try:
            process = Popen(command, stdin=DEVNULL, stdout=log, stderr=log, **options)
        except OSError as error:
            raise EngineError(f"{command[0]} cannot be run ({error.strerror}).") from error
        stack.callback(process.wait)
        stack.callback(process.kill)
        yield process


def run_to_end(label: str, command: Sequence[str | Path], seconds: float) -> str:
    """Run a command and return its output, or raise an EngineError of one line that starts with `label`."""
    with tempfile.TemporaryFile("a+b") as log, tethered(command, log) as process:
        try:
            if code := process.wait(seconds):
                raise EngineError(f"{label} {describe_exit(code, log)}.")
        except TimeoutExpired:
            raise EngineError(f"{label} did not finish in {seconds:g} s.") from None
        return _read(log)


def describe_exit(code: int, log: IO[bytes]) -> str:
    """How a process ended, with the line of its output that is most likely to say why."""
    output = _read(log)
    # Julia marks the cause and puts it first, unless that line only heads a list. Python puts it
    # last, but Julia's stack frames may follow.
    causes = (
        re.findall(r"^ERROR: .*[^:\s](?=\s*$)", output, re.MULTILINE)[:1]
        or re.findall(r"^[\w.]*(?:Error|Exception)\b.*", output, re.MULTILINE)[-1:]
        or (output.strip().splitlines()[-1:] if code >= 0 else [])
    )
    ending = f"ended with exit code {code}"
    if code < 0:
        ending = f"was killed by signal {-code}, {signal.strsignal(-code)}"
    return f"{ending} ({causes[0].strip().rstrip('.')})" if causes else ending


def _read(log: IO[bytes]) -> str:
    log.seek(0)
    return log.read().decode(errors="replace")
