"""Finding Julia, or getting it: the official build through juliapkg, or else conda-forge's."""

import io
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock

from sinag.base.errors import EngineError, warn
from sinag.engine.processes import run_to_end
from sinag.engine.settings import BUNDLE, cache_entry, cache_folder, may_download, named_julia

INSTALL_SECONDS = 1800
CHANNEL = "conda-forge"

# juliapkg's downloads have no time-out of their own.
JULIACALL_TRIAL = """
import socket
socket.setdefaulttimeout(20)
import juliacall
juliacall.Main.seval("import EnKSCore")
"""

# The upper bound is the newest Julia that Sinag is tested on.
CONDA_INSTALLER = """
import asyncio, os, traceback, rattler
channel, scratch, destination = sys.argv[1:]

async def install():
    gateway = rattler.Gateway(f"{scratch}/index", client=rattler.Client(timeout=120))
    system = rattler.VirtualPackage.detect()
    packages = await rattler.solve([channel], ["julia >=1.10,<1.13"], gateway, virtual_packages=system)
    await rattler.install(
        packages, f"{scratch}/tree", f"{scratch}/packages",
        show_progress=False, alternative_target_prefix=destination,
    )

# Rattler's threads can crash an interpreter that is shutting down, after a failure too.
try:
    asyncio.run(install())
except BaseException:
    traceback.print_exc()
    sys.stderr.flush()
    os._exit(1)
os._exit(0)
"""

_JULIACALL_JULIAS = ("PYTHON_JULIACALL_EXE", "PYTHON_JULIAPKG_EXE")


def find_julia() -> Path:
    """A Julia that the user has named, or else one that is here already, or else a new download."""
    for variable in ("SINAG_JULIA", *_JULIACALL_JULIAS):
        if julia := usable_named_julia(variable):
            return julia
    failures = []
    for route in (_juliapkgs_julia, _julia_on_path, _cached_julia, _get_official, _get_from_conda_forge):
        try:
            if (julia := route()) and _is_recent(julia):
                return julia
        except EngineError as error:
            failures.append(str(error))
    way_out = "Install Julia 1.10 or later, on PATH or named by SINAG_JULIA."
    raise EngineError(" ".join([*dict.fromkeys(failures), way_out]))


def usable_named_julia(variable: str) -> Path | None:
    try:
        return julia if (julia := named_julia(variable)) and _is_recent(julia) else None
    except EngineError as error:
        raise EngineError(f"{variable}: {error} Name another binary, or unset {variable}.") from error


def prepare_juliacall() -> None:
    """Make sure that juliacall can be imported safely and without a download, or raise an EngineError.

    A Julia that cannot be embedded may take Python down with it, so the first start is a trial in
    another process.
    """
    is_set_up = "PYTHON_JULIACALL_PROJECT" in os.environ or _juliapkgs_julia() is not None
    if not (is_set_up or may_download("official")):
        raise EngineError("juliacall is not set up, and SINAG_JULIA_SOURCE rules out the official download.")
    record = _trial_record()
    with FileLock(record.with_suffix(".lock")):
        if failure := trial_failure():
            raise EngineError(f"{failure} `sinag setup` tries again.")
        if is_set_up and record.exists():
            return
        record.unlink(missing_ok=True)
        try:
            with juliapkg_configured():
                _run_python("Setting up juliacall", JULIACALL_TRIAL)
        except EngineError as error:
            record.write_text(str(error), encoding="utf-8")
            raise
        record.touch()


def trial_failure() -> str:
    """Why juliacall's trial failed with this Python and these settings, if it did."""
    return record.read_text(encoding="utf-8") if (record := _trial_record()).exists() else ""


def forget_trial() -> None:
    _trial_record().unlink(missing_ok=True)


def _trial_record() -> Path:
    variables = (*_JULIACALL_JULIAS, "PYTHON_JULIACALL_PROJECT")
    return cache_entry("juliacall", repr([sys.prefix, *map(os.environ.get, variables)]))


@contextmanager
def juliapkg_configured() -> Iterator[None]:
    """Have juliapkg see our `juliapkg.json` and no other copy of it, write where it may, and not print."""
    # juliapkg writes into a virtual or conda environment, and otherwise into the user's home.
    prefix = sys.prefix if sys.prefix != sys.base_prefix else os.environ.get("CONDA_PREFIX")
    if prefix and not os.access(prefix, os.W_OK):
        os.environ.setdefault("PYTHON_JULIAPKG_PROJECT", str(cache_entry("project", sys.prefix)))
    original = sys.path
    sys.path = [entry for entry in original if not Path(entry, "julia", "EnKSCore").is_dir()]
    if not (BUNDLE / "__init__.py").exists():
        sys.path.append(str(BUNDLE))
    try:
        with redirect_stdout(io.StringIO()):
            yield
    finally:
        sys.path = original


def _is_recent(julia: Path) -> bool:
    banner = run_to_end(str(julia), [julia, "--version"], 120)
    if not (version := re.search(r"julia version (\d+)\.(\d+)", banner)):
        raise EngineError(f"{julia} is not Julia.")
    if (int(version[1]), int(version[2])) >= (1, 10):
        return True
    warn(f"Passing over {julia}: it is Julia {version[1]}.{version[2]}, and Sinag needs 1.10 or later.")
    return False


def _juliapkgs_julia() -> Path | None:
    with suppress(ImportError, OSError, ValueError), juliapkg_configured():
        import juliapkg

        if juliapkg.resolve(dry_run=True):
            return Path(juliapkg.executable())
    return None


def _julia_on_path() -> Path | None:
    return Path(found).absolute() if (found := shutil.which("julia")) else None


def _cached_julia() -> Path | None:
    julia = cache_folder() / "julia-conda-forge" / "bin" / "julia"
    if julia.exists() and may_download("conda-forge"):
        return julia
    if (from_release_1 := cache_folder() / "julia-bullseye").exists():
        warn(f"Passing over {from_release_1}: it is Julia 1.5, and Sinag needs 1.10 or later. Delete it.")
    return None


def _get_official() -> Path | None:
    if not may_download("official"):
        return None
    prepare_juliacall()
    return _juliapkgs_julia()


def _get_from_conda_forge() -> Path | None:
    """The installation appears whole or not at all, and runs that start at once share it."""
    if not may_download("conda-forge"):
        return None
    if not find_spec("rattler"):
        raise EngineError("conda-forge's Julia needs py-rattler, and Linux or macOS on x86-64.")
    tree = cache_folder() / "julia-conda-forge"
    julia, scratch = tree / "bin" / "julia", tree.with_suffix(".part")
    with FileLock(tree.with_suffix(".lock")):
        if not julia.exists():
            for remains in (scratch, tree):
                shutil.rmtree(remains, ignore_errors=True)
            try:
                _run_python("Getting Julia from conda-forge", CONDA_INSTALLER, CHANNEL, scratch, tree)
                (scratch / "tree").rename(tree)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    return julia


def _run_python(label: str, program: str, *arguments: str | Path) -> None:
    program = f"import json, sys; sys.path[:] = json.loads(sys.argv.pop(1))\n{program}"
    command = [sys.executable, "-P", "-c", program, json.dumps(sys.path, default=str), *arguments]
    run_to_end(label, command, INSTALL_SECONDS)
