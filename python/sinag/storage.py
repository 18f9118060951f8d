"""Files that Sinag writes: whole or not at all, and stamped with their kind and format version."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from sinag.errors import InputError
from sinag.version import __version__

PathLike = str | os.PathLike[str]

FORMAT_VERSION = 1


def make_folder(path: PathLike) -> Path:
    """Create an output folder now, so that a long run cannot end with nowhere to write."""
    folder = Path(path).expanduser()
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
    final = Path(path).expanduser()
    scratch = make_folder(final.parent) / f".{final.name}.{secrets.token_hex(4)}.part"
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    except OSError as error:
        raise InputError(
            f"{final}: cannot be written ({error.strerror or error}); any earlier version is untouched. "
            "Free some disk space or choose another place."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def to_json(settings: dict) -> str:
    """Settings as one text attribute. NumPy's numbers are stored as plain ones."""
    return json.dumps(settings, default=lambda number: number.item())


def write_netcdf(path: PathLike, kind: str, groups: dict[str, xr.Dataset]) -> None:
    """Store datasets by group name; the one called "/" is the file's root."""
    stamp = {
        "Conventions": "CF-1.10",
        "sinag_kind": kind,
        "sinag_version": __version__,
        "sinag_format_version": FORMAT_VERSION,
    }
    root = groups.get("/", xr.Dataset()).assign_attrs(stamp)
    with atomic_path(path) as scratch, netcdf_errors():
        for name, dataset in ({"/": root} | groups | {"/": root}).items():
            dataset.drop_encoding().to_netcdf(
                scratch,
                mode="w" if name == "/" else "a",
                group=name,
                engine="netcdf4",
                # CF allows no missing values in coordinates.
                encoding={axis: {"_FillValue": None} for axis in dataset.coords},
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
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{file}: no such file. Check the path.")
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


def _check_stamp(file: Path, attrs: dict) -> None:
    if "sinag_kind" not in attrs or "sinag_format_version" not in attrs:
        raise InputError(f"{file}: Sinag did not save this file. For satellite data, use open_irradiance.")
    if int(attrs["sinag_format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{file}: written by Sinag {attrs.get('sinag_version')} in format "
            f"{attrs['sinag_format_version']}, which is newer than format {FORMAT_VERSION} "
            "that this version reads. Upgrade Sinag."
        )
