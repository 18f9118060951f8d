"""Files that Sinag writes: whole or not at all, and stamped with their kind and format version."""

import json
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from sinag.base.errors import InputError
from sinag.base.version import __version__

PathLike = str | os.PathLike[str]
Builder = Callable[[dict[str, xr.Dataset]], Any]

FORMAT_VERSION = 2
MISENCODED_PATH = (
    f"A name in this path is not {sys.getfilesystemencoding()} text, so the NetCDF library cannot open it. "
    "Rename it, or set LANG to a locale that has the name's encoding."
)

_LOCK = ".sinag.lock"


def _usable(path: PathLike) -> Path:
    expanded = Path(path).expanduser()
    whole = str(expanded.absolute())  # as xarray will pass it on
    try:
        whole.encode(sys.getfilesystemencoding())
    except UnicodeEncodeError as error:
        raise InputError(f"{whole}: {MISENCODED_PATH}") from error
    return expanded


def make_folder(path: PathLike) -> Path:
    """Create an output folder now, so that a long run cannot end with nowhere to write."""
    folder = _usable(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if folder.exists() else error.strerror
        raise InputError(f"{folder}: cannot make this folder ({cause}). Choose another place.") from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: this folder is read-only. Choose another place.")
    return folder


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has written it in full."""
    final = _usable(path)
    scratch = make_folder(final.parent) / f".{final.name}.{secrets.token_hex(4)}.part"
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    except OSError as error:
        cause = error.strerror or error
        with suppress(OSError):  # the NetCDF library takes a full disk for a lack of permission
            cause = cause if shutil.disk_usage(final.parent).free else "the disk is full"
        raise InputError(
            f"{final}: cannot be written ({cause}); any earlier version is untouched. "
            "Free some disk space or choose another place."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def as_path(name: str, path: PathLike) -> Path:
    """The argument `name`, with ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be one path, not a {type(path).__name__}. Give a str or a Path.")
    return Path(path).expanduser()


@contextmanager
def lock_folder(path: Path) -> Iterator[Path]:
    """Make a folder and lock it. The system frees the lock when its holder dies, so none goes stale."""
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


def require_unlocked(path: Path) -> None:
    """For a brief write, which should neither disturb a long run nor leave a lock behind."""
    if (path / _LOCK).exists():
        with lock_folder(path):
            pass


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def opening_of(path: Path) -> str:
    """The start of a text file, by which to tell who wrote it; nothing if it cannot be read."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(1000)
    except OSError:
        return ""


def to_json(settings: dict) -> str:
    """Settings as one text attribute. NumPy's numbers are stored as plain ones."""
    return json.dumps(settings, default=lambda number: number.item())


def differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """In words, each setting that a stored run had otherwise. Both are as JSON gives them."""

    def shown(value: object) -> str:
        return "not set" if value is None or value is False else "set" if value is True else str(value)

    return [
        f"{name} was {shown(then.get(name))} and is now {shown(now.get(name))}"
        for name in {**then, **now}
        # A switch that a later version adds is absent from earlier files, and was off.
        if then.get(name) != now.get(name) and shown(then.get(name)) != shown(now.get(name))
    ]


def stamp() -> dict[str, Any]:
    return {"sinag_version": __version__, "sinag_format_version": FORMAT_VERSION}


def require_known_format(file: Path, stamped: Mapping[str, Any]) -> None:
    if int(stamped["sinag_format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{file}: written by Sinag {stamped.get('sinag_version')} in format "
            f"{stamped['sinag_format_version']}, which is newer than format {FORMAT_VERSION} "
            "that this version reads. Upgrade Sinag."
        )


def write_netcdf(
    path: PathLike, kind: str, groups: dict[str, xr.Dataset], *, checksums: bool = False
) -> None:
    """Store datasets by group name; the one called "/" is the file's root."""
    root = groups.get("/", xr.Dataset()).assign_attrs(Conventions="CF-1.10", sinag_kind=kind, **stamp())
    # CF asks for a history. It has no date, so that one seed gives one file.
    root.attrs.setdefault("history", f"Written by Sinag {__version__}")
    with atomic_path(path) as scratch, netcdf_errors():
        for name, dataset in ({"/": root} | groups | {"/": root}).items():
            dataset.drop_encoding().to_netcdf(
                scratch,
                mode="w" if name == "/" else "a",
                group=name,
                engine="netcdf4",
                # CF allows no missing values in coordinates.
                encoding={axis: {"_FillValue": None} for axis in dataset.coords}
                | {name: {"fletcher32": True} for name in dataset.data_vars if checksums},
            )


@contextmanager
def netcdf_errors() -> Iterator[None]:
    """The NetCDF library reports a full disk as a RuntimeError; make it the OSError that it is."""
    try:
        yield
    except RuntimeError as error:
        raise OSError(str(error)) from error


def read_netcdf(path: PathLike) -> tuple[str, dict[str, xr.Dataset]]:
    """The kind and the groups of a file from `write_netcdf`, loaded into memory."""
    file = _usable(path)
    if not file.is_file():
        fault = "this is a folder. Name a file in it" if file.is_dir() else "no such file. Check the path"
        raise InputError(f"{file}: {fault}.")
    try:
        with xr.open_datatree(file, engine="netcdf4", decode_timedelta=False) as tree:
            _check_stamp(file, tree.attrs)
            groups = {node.name or "/": node.to_dataset(inherit=False).load() for node in tree.subtree}
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, KeyError) as error:
        raise InputError(
            f"{file}: not a NetCDF file, or a damaged one ({error}). Copy it again, or make it anew."
        ) from error
    return str(groups["/"].attrs["sinag_kind"]), groups


def build_stored(path: PathLike, builders: Mapping[str, Builder], otherwise: str) -> Any:
    """What the builder for a file's kind makes of it. `otherwise` refuses a `{kind}` that has none."""
    kind, groups = read_netcdf(path)
    if kind not in builders:
        raise InputError(f"{path}: {otherwise.format(kind=kind)}")
    try:
        return builders[kind](groups)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: this {kind} is incomplete or was edited ({error}). Make it anew."
        ) from error


def root_attributes(path: Path) -> dict[str, Any]:
    """Those of a NetCDF file, and none of any other."""
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as root:
            return dict(root.attrs)
    except (OSError, ValueError):
        return {}


def require_kind(path: Path, kind: str) -> None:
    """Refuse to go on with, or to replace, a file that holds anything else."""
    if not _usable(path).exists():
        return
    if (found := root_attributes(path).get("sinag_kind")) != kind:
        holds = f"Sinag's {found}, and no {kind}" if found else f"no readable {kind}"
        raise InputError(f"{path}: it holds {holds}. Choose another path, or move it away.")


def _check_stamp(file: Path, attrs: dict) -> None:
    if "sinag_kind" not in attrs or "sinag_format_version" not in attrs:
        raise InputError(f"{file}: Sinag did not save this file. For satellite data, use open_irradiance.")
    require_known_format(file, attrs)
