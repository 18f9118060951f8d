"""Which Julia binary a child process runs."""

import shutil
from pathlib import Path

from sinag.engine import debian, official, settings
from sinag.engine.binary import JuliaBinary
from sinag.errors import EngineError


def find_julia() -> JuliaBinary:
    """The binary that SINAG_JULIA names, or else one that is here already, or else a new download."""
    if path := settings.named_julia():
        return _named(path)
    failures = []
    for route in (_installed_official, _on_path, _installed_debian, _new_official, _new_debian):
        try:
            if julia := route():
                julia.check()
                return julia
        except EngineError as error:
            failures.append(str(error))
    raise EngineError(
        " ".join([*dict.fromkeys(failures), "Install Julia 1.5 or later, on PATH or named by SINAG_JULIA."])
    )


def _named(path: Path) -> JuliaBinary:
    julia = JuliaBinary(path)
    try:
        julia.check()
    except EngineError as error:
        raise EngineError(f"SINAG_JULIA: {error} Name another binary, or unset SINAG_JULIA.") from error
    return julia


def _installed_official() -> JuliaBinary | None:
    path = official.installed_julia()
    return JuliaBinary(path) if path else None


def _on_path() -> JuliaBinary | None:
    path = shutil.which("julia")
    return JuliaBinary(Path(path).absolute()) if path else None


def _installed_debian() -> JuliaBinary | None:
    return None if settings.julia_source() == "official" else debian.installed_julia()


def _new_official() -> JuliaBinary | None:
    if settings.julia_source() == "debian":
        return None
    official.install_julia()
    return _installed_official()


def _new_debian() -> JuliaBinary | None:
    return None if settings.julia_source() == "official" else debian.install_julia()
