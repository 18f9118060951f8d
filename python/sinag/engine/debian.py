"""Julia from Debian's archive, for machines that reach a Debian mirror but not Julia's servers.

apt runs on private folders and the packages are only unpacked, so this needs no root and changes
nothing in the system.
"""

import os
import shutil
from pathlib import Path

from filelock import FileLock

from sinag.engine.binary import JuliaBinary
from sinag.engine.places import cache_folder
from sinag.engine.processes import run_to_end
from sinag.errors import EngineError

RELEASE = "bullseye"  # Debian 11, the last to carry Julia
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")

# These must match the system's dynamic loader, and its newer versions serve older programs.
_SYSTEM_PACKAGES = {"libc6", "libcrypt1", "libgcc-s1", "libstdc++6"}
_STEP_SECONDS = 900


def installed_julia() -> JuliaBinary | None:
    julia = _julia_in(_tree())
    return julia if julia.path.exists() else None


def install_julia() -> JuliaBinary:
    """Put Julia in the cache unless it is there. It appears whole or not at all."""
    tree = _tree()
    with FileLock(tree.with_suffix(".lock")):
        if julia := installed_julia():
            return julia
        scratch = tree.with_suffix(".part")
        try:
            for leftover in (scratch, tree):
                shutil.rmtree(leftover, ignore_errors=True)
            _unpack(_download(scratch / "apt"), scratch / "tree")
            _julia_in(scratch / "tree").check()
            (scratch / "tree").rename(tree)
        except OSError as error:
            raise EngineError(f"{tree}: cannot unpack Julia here ({error.strerror}).") from error
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    return _julia_in(tree)


def _tree() -> Path:
    return cache_folder() / f"julia-{RELEASE}"


def _julia_in(tree: Path) -> JuliaBinary:
    libraries = (*tree.glob("usr/lib/*-linux-gnu*"), *tree.glob("lib/*-linux-gnu*"))
    return JuliaBinary(tree / "usr" / "bin" / "julia", libraries)


def _download(folder: Path) -> list[Path]:
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb") and KEYRING.is_file()):
        raise EngineError("Debian's Julia needs a Debian system, with apt and its archive keyring.")
    for part in ("sources", "lists/partial", "cache/archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "status").touch()
    (folder / "sources.list").write_text(f"deb [signed-by={KEYRING}] {_mirror()} {RELEASE} main\n")
    # Read after the system's settings, so that its proxy applies but its hooks, which act on the
    # system's own cache, do not.
    (folder / "apt.conf").write_text(
        "#clear APT::Update::Pre-Invoke;\n"
        "#clear APT::Update::Post-Invoke;\n"
        "#clear APT::Update::Post-Invoke-Success;\n"
    )
    options = {
        "Dir::Etc::SourceList": folder / "sources.list",
        "Dir::Etc::SourceParts": folder / "sources",
        "Dir::State::Lists": folder / "lists",
        "Dir::State::status": folder / "status",
        "Dir::Cache": folder / "cache",
        "Debug::NoLocking": 1,
        "Acquire::Languages": "none",
        "Acquire::Retries": 2,
        "APT::Default-Release": "",
        "APT::Update::Error-Mode": "any",
    }
    apt = ["apt-get", "--quiet", "--yes", f"--config-file={folder / 'apt.conf'}"]
    apt += [f"--option={name}={value}" for name, value in options.items()]
    _run([*apt, "update"])
    _run([*apt, "install", "--download-only", "--no-install-recommends", "julia"])
    return sorted((folder / "cache" / "archives").glob("*.deb"))


def _mirror() -> str:
    """The Debian mirror among the machine's own apt sources."""
    listing = _run(["apt-get", "indextargets", "--no-release-info", "--format=$(REPO_URI) $(RELEASE)"])
    sources = [words for line in listing.splitlines() if len(words := line.split()) == 2]
    # Debian's own archive is the one that also serves "-updates", or failing that is called "debian".
    mirrors = [uri for uri, release in sources if release.endswith("-updates")]
    mirrors += [uri for uri, _ in sources if uri.rstrip("/").endswith("/debian")]
    if not mirrors:
        raise EngineError("apt's sources name no Debian mirror.")
    return mirrors[0]


def _unpack(packages: list[Path], tree: Path) -> None:
    for package in packages:
        if package.name.partition("_")[0] not in _SYSTEM_PACKAGES:
            _run(["dpkg-deb", "--extract", str(package), str(tree)])


def _run(command: list[str]) -> str:
    return run_to_end(command[0], command, _STEP_SECONDS, os.environ | {"LC_ALL": "C"})
