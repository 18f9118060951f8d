"""How a long job tells its caller where it stands."""

from collections.abc import Callable

from sinag.base.errors import InputError

Progress = Callable[[int, int], None]  # work done, and in all


def require_progress(progress: object) -> None:
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function of (done, total), such as print, not {progress!r}.")


class ProgressCounter:
    """One measure of progress for a job whose parts cost different amounts, and may end early."""

    def __init__(self, total: int, progress: Progress | None) -> None:
        require_progress(progress)
        self._done, self._total, self._progress = 0, total, progress

    def ticker(self, cost: int) -> Callable[[], None]:
        return lambda: self._report(min(self._done + cost, self._total - 1))

    def finish(self) -> None:
        self._report(self._total)

    def _report(self, done: int) -> None:
        self._done = done
        if self._progress:
            self._progress(done, self._total)
