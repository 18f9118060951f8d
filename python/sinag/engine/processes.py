"""Child processes that cannot outlive this one, however it ends."""

import contextlib
import os
import signal
import subprocess
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

from sinag.errors import EngineError

Command = Sequence[str | Path]

# Nothing is ever written to this shell. Its read returns when the system closes our end of the
# pipe, which happens even if we are killed outright; it then kills its whole process group.
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -s KILL 0")

_LOG_TAIL_BYTES = 20_000


class TetheredProcess:
    """A process whose output is kept for error messages, and which dies with us, descendants included.

    It has a process group of its own, so Ctrl-C reaches Python alone and Python decides. Windows has
    no such groups: there, `stop` ends the process itself and nothing else does.
    """

    def __init__(
        self, command: Command, environment: Mapping[str, str] | None = None, pass_fds: Sequence[int] = ()
    ) -> None:
        self._owner = os.getpid()
        self._watchdog: subprocess.Popen[bytes] | None = None
        try:
            with contextlib.ExitStack() as undo:
                self._log = undo.enter_context(tempfile.TemporaryFile("a+b"))
                if os.name == "posix":
                    self._watchdog = undo.enter_context(
                        subprocess.Popen(_WATCHDOG, stdin=subprocess.PIPE, process_group=0)
                    )
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=self._log,
                    stderr=self._log,
                    env=environment,
                    pass_fds=pass_fds,
                    process_group=self._watchdog.pid if self._watchdog else None,
                )
                self._release = undo.pop_all().close
        except OSError as error:
            raise EngineError(f"{command[0]} cannot be run ({error.strerror}).") from error
        _tethered.add(self)

    @property
    def pid(self) -> int:
        return self._process.pid

    def is_running(self) -> bool:
        """Whether it runs on behalf of this process; a forked copy of us has no claim on it."""
        return os.getpid() == self._owner and self._process.poll() is None

    def wait(self, seconds: float) -> int | None:
        """The exit code, or None if it is still running after this long."""
        try:
            return self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None

    def output(self) -> str:
        """The end of what it wrote to stdout and stderr."""
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
        return self._log.read().decode(errors="replace")

    def stop(self) -> None:
        if os.getpid() == self._owner:
            self._process.kill()
            self._process.wait()
            self._release()

    def _let_go(self) -> None:
        if self._watchdog and self._watchdog.stdin:
            self._watchdog.stdin.close()


_tethered: weakref.WeakSet[TetheredProcess] = weakref.WeakSet()


def _let_go_after_fork() -> None:
    # A fork that kept its copies of the watchdogs' pipes would keep the processes alive after us.
    for process in _tethered:
        process._let_go()


if os.name == "posix":
    os.register_at_fork(after_in_child=_let_go_after_fork)


def run_to_end(
    label: str, command: Command, seconds: float, environment: Mapping[str, str] | None = None
) -> str:
    """Run a command and return its output, or raise an EngineError of one line that starts with `label`."""
    process = TetheredProcess(command, environment)
    try:
        code, output = process.wait(seconds), process.output()
    finally:
        process.stop()
    if code is None:
        raise EngineError(f"{label} did not finish in {seconds:g} s.")
    if code != 0:
        raise EngineError(f"{label} {describe_exit(code, output)}.")
    return output


def describe_exit(code: int, output: str) -> str:
    """How a process ended, with the line of its output that is most likely to say why."""
    if code >= 0:
        ending = f"ended with exit code {code}"
    else:
        ending = f"was killed by signal {-code}, {signal.strsignal(-code)}"
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    # Julia and apt put the cause first and mark it; Python puts it last.
    marked = [line for line in lines if line.startswith(("ERROR:", "E:"))]
    telling = marked[:1] or (lines[-1:] if code >= 0 else [])
    return f"{ending} ({telling[0].rstrip('.')})" if telling else ending
