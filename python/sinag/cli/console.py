"""Everything that reaches the terminal: results on stdout; notes, errors and progress on stderr."""

import io
import logging
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta, tzinfo
from typing import Any

from rich import progress as bars
from rich.console import Console

from sinag.base.errors import EngineError, InputError, SinagWarning
from sinag.base.progress import Progress

# File and site names are the user's text, never Rich's markup.
_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_SECONDS_BETWEEN_LOG_LINES = 20
_WARNINGS_REMEMBERED = 1000

_zones_of_stamps: list[tzinfo] = []  # not a context variable, which a server's thread would not see


def say(message: str = "") -> None:
    _out.print(_stamped(message))


def note(message: str) -> None:
    _err.print(_stamped(message))


@contextmanager
def timed_lines(zone: tzinfo) -> Iterator[None]:
    """For a command whose output is a log."""
    _zones_of_stamps.append(zone)
    try:
        yield
    finally:
        _zones_of_stamps.pop()


def _stamped(message: str) -> str:
    return " ".join(
        [*(datetime.now(zone).isoformat(timespec="seconds") for zone in _zones_of_stamps), message]
    )


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a `progress(done, total)` callback: a bar on a terminal, a line now and then in a log."""
    if not _err.is_terminal:
        yield _log_lines(label)
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
    )
    with bars.Progress(*columns, bars.TimeRemainingColumn(), bars.TextColumn("left"), console=_err) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def progress_bars() -> Iterator[Callable[[str], Progress]]:
    """Yield a function from a label to a new bar, which ends the one before it."""
    with ExitStack() as current:

        def next_bar(label: str) -> Progress:
            current.close()
            return current.enter_context(progress_bar(label))

        yield next_bar


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For several fits or forecasts of the same data, each of which would warn of them again."""
    show, shown = warnings.showwarning, deque[str](maxlen=_WARNINGS_REMEMBERED)

    def show_if_new(message: Warning | str, *more: Any) -> None:
        if str(message) not in shown:
            shown.append(str(message))
            show(message, *more)

    with warnings.catch_warnings():
        # By default Python itself would remember every text for ever.
        warnings.simplefilter("always", SinagWarning, append=True)
        warnings.showwarning = show_if_new  # type: ignore[assignment]
        yield


def _log_lines(label: str) -> Progress:
    first: tuple[float, int] | None = None
    last_line = time.monotonic()

    def progress(done: int, total: int) -> None:
        nonlocal first, last_line
        now = time.monotonic()
        first = first or (now, done)
        if done > first[1] and (done == total or now - last_line > _SECONDS_BETWEEN_LOG_LINES):
            left = (now - first[0]) / (done - first[1]) * (total - done)
            note(f"{label}: {done}/{total}, {timedelta(seconds=round(left))} left")
            last_line = now

    return progress


def run_command(command: Callable[[], int | None]) -> int:
    """Run a command and return its exit code, with plain messages in place of tracebacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every locale can write β, or a site's name. Python treats stderr so already.
        sys.stdout.reconfigure(errors="backslashreplace")
    show_in_full = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
        if issubclass(category, SinagWarning):
            note(f"warning: {message}")
        else:
            show_in_full(message, category, *where, **more)  # type: ignore[arg-type]

    with warnings.catch_warnings(), _log_as_notes():
        warnings.showwarning = show
        try:
            return command() or 0
        except InputError as error:
            note(_with_advice(f"error: {error}", error))
            return 2
        except MemoryError:
            note("error: The memory ran out. Give less data, such as a smaller --bbox, or allow more memory.")
            return 2
        except EngineError as error:
            note(_with_advice(f"error: {error}", error))
            return 1
        except KeyboardInterrupt as error:
            note(_with_advice("Stopped.", error))
            return 130
        finally:
            sys.stdout.flush()


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def _log_as_notes() -> Iterator[None]:
    """Show the library's log, and only here, even if another package has given the root logger a handler."""
    log, handler = logging.getLogger("sinag"), _NoteHandler()
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def _with_advice(message: str, error: BaseException) -> str:
    return " ".join([message, *getattr(error, "__notes__", [])])
