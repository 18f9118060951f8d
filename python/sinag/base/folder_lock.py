"""One writer to a folder at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from sinag.base.errors import InputError
from sinag.base.storage import make_folder

_LOCK = ".sinag.lock"


@contextmanager
def sole_use(path: Path) -> Iterator[Path]:
    """Make the folder and hold it. The system frees the lock when its holder dies, so none goes stale."""
    folder = make_folder(path)
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(
                f"{folder}: another run is writing to this folder. Stop it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be locked ({error.strerror}). Put that right, or choose another --out."
            ) from error
        for scrap in folder.glob(f".*.{'[0-9a-f]' * 8}.part"):  # of writes that a kill cut short
            scrap.unlink()
        yield folder


def require_unheld(path: Path) -> None:
    """For a brief write, which should neither disturb a long run nor leave a lock behind."""
    if (path / _LOCK).exists():
        with sole_use(path):
            pass
