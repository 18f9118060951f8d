"""The environment variables that steer the engines, and where Julia's files are."""

import hashlib
import os
import shutil
import tempfile
from pathlib import Path

from sinag.base.errors import EngineError, InputError

ENGINE_NAMES = ("juliacall", "julia", "numpy")

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds juliapkg.json and julia/ inside the package; a checkout has them at its root.
BUNDLE = _PACKAGE if (_PACKAGE / "juliapkg.json").is_file() else _PACKAGE.parents[1]
ENKSCORE = BUNDLE / "julia" / "EnKSCore"


def forced_engine() -> str | None:
    return _choice("SINAG_ENGINE", ENGINE_NAMES)


def may_download(source: str) -> bool:
    chosen = _choice("SINAG_JULIA_SOURCE", ("official", "conda-forge", "debian"))
    # Release 1's second source was Debian, and scripts still skip the official download by that name.
    return chosen is None or source == ("conda-forge" if chosen == "debian" else chosen)


def named_julia(variable: str = "SINAG_JULIA") -> Path | None:
    if not (name := os.environ.get(variable)):
        return None
    if not (found := shutil.which(os.path.expanduser(name))):  # noqa: PTH111 (Path would drop a "./")
        raise InputError(
            f"{variable}={name}: no program is there. Name the julia binary itself, or unset {variable}."
        )
    return Path(found).absolute()


def cache_folder() -> Path:
    """Sinag's own folder in the user's cache, made if need be. Deleting it loses nothing."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    folder = Path(os.environ.get("SINAG_CACHE") or user_cache / "sinag").expanduser().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise EngineError(
            f"{folder}: cannot keep Julia's files here ({error.strerror}). "
            "Set SINAG_CACHE to a folder that you can write to."
        ) from error
    return folder


def cache_entry(kind: str, key: str) -> Path:
    """A path in the cache that differs for each key."""
    return cache_folder() / f"{kind}-{hashlib.sha256(os.fsencode(key)).hexdigest()[:12]}"


def _choice(variable: str, choices: tuple[str, ...]) -> str | None:
    text = os.environ.get(variable, "").strip()
    if text and text.lower() not in choices:
        raise InputError(
            f"{variable} must be {', '.join(choices[:-1])} or {choices[-1]}, not {text!r}. "
            "Unset it to let Sinag choose."
        )
    return text.lower() or None
