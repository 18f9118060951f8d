"""The official Julia, which juliapkg installs for juliacall from `juliapkg.json`."""

import contextlib
import hashlib
import io
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from sinag.engine import settings
from sinag.engine.places import BUNDLE, cache_folder
from sinag.engine.processes import run_to_end
from sinag.errors import EngineError

INSTALL_SECONDS = 1800

# juliapkg's downloads have no time-out, and a Julia that cannot be embedded may take Python down
# with it. So the first attempt is made in a process that we can afford to lose.
INSTALLER = """
import json, socket, sys
socket.setdefaulttimeout(20)
sys.path[:] = json.loads(sys.argv[1])
import juliacall
juliacall.Main.seval("import EnKSCore")
"""


def installed_julia() -> Path | None:
    """The binary that juliapkg has ready for this environment, found without the network."""
    try:
        with juliapkg_configured():
            import juliapkg

            return Path(juliapkg.executable()) if juliapkg.resolve(dry_run=True) else None
    except (ImportError, OSError, ValueError):
        return None


def install_julia() -> None:
    """Make sure that juliacall can be imported safely and without a download, or raise an EngineError."""
    failure, success = _record("failed"), _record("worked")
    if failure.exists():
        raise EngineError(f"{failure.read_text(encoding='utf-8')} `sinag setup` tries again.")
    is_installed = installed_julia() is not None
    if is_installed and success.exists():
        return
    if not is_installed and settings.julia_source() == "debian":
        raise EngineError("The official Julia is not installed, and SINAG_JULIA_SOURCE=debian rules it out.")
    success.unlink(missing_ok=True)
    try:
        with juliapkg_configured():
            command = [sys.executable, "-P", "-c", INSTALLER, json.dumps(sys.path, default=str)]
            run_to_end("Setting up the official Julia", command, INSTALL_SECONDS)
    except EngineError as error:
        failure.write_text(str(error), encoding="utf-8")
        raise
    success.touch()


def forget_failure() -> None:
    """Let the next `install_julia` try again."""
    _record("failed").unlink(missing_ok=True)


@contextlib.contextmanager
def juliapkg_configured() -> Iterator[None]:
    """Have juliapkg see our `juliapkg.json` and no other copy of it, write where it may, and not print."""
    if julia := settings.named_julia():
        os.environ.setdefault("PYTHON_JULIAPKG_EXE", str(julia))
    if _environment_is_read_only():
        os.environ.setdefault("PYTHON_JULIAPKG_PROJECT", str(cache_folder() / f"project-{_environment_id()}"))
    original = sys.path
    sys.path = [entry for entry in original if not _is_another_checkout(Path(entry))]
    if not (BUNDLE / "__init__.py").exists():
        sys.path.append(str(BUNDLE))
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        sys.path = original


def _is_another_checkout(folder: Path) -> bool:
    return (folder / "julia" / "EnKSCore").is_dir() and folder.resolve() != BUNDLE


def _environment_is_read_only() -> bool:
    # juliapkg writes into a virtual or conda environment, and otherwise into the user's home.
    prefix = sys.prefix if sys.prefix != sys.base_prefix else os.environ.get("CONDA_PREFIX")
    return prefix is not None and not os.access(prefix, os.W_OK)


def _environment_id() -> str:
    return hashlib.sha256(os.fsencode(sys.prefix)).hexdigest()[:12]


def _record(outcome: str) -> Path:
    return cache_folder() / f"official-{outcome}-{_environment_id()}.txt"
