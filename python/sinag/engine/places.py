"""Where the Julia sources are, and where Sinag keeps what it downloads and compiles."""

import os
import tempfile
from pathlib import Path

from sinag.errors import EngineError

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel holds juliapkg.json and julia/ inside the package; a checkout has them at its root.
BUNDLE = _PACKAGE if (_PACKAGE / "juliapkg.json").is_file() else _PACKAGE.parents[1]
ENKSCORE = BUNDLE / "julia" / "EnKSCore"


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
