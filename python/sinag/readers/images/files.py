"""From paths, folders and patterns to a list of files."""

import glob
import os
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike

Paths = PathLike | Iterable[PathLike]

FETCH_AGAIN = "Fetch it again, or leave it out with --skip-bad."  # the way out of any damaged file
FUSED = "fused.nc"  # read only when named, or it would stand in for the images that it was made from
_DWD_FORECAST = "SISfc"  # likewise: it lies among the observations
GEOTIFF_SUFFIXES = (".tif", ".tiff")
_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", *GEOTIFF_SUFFIXES)
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".z")
_TAR_ENDINGS = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_ZARR_MARKERS = ("zarr.json", ".zgroup")


def find_files(paths: Paths) -> list[Path]:
    """Each file or Zarr store once, in the order given. Folders are searched to any depth."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not given or not all(isinstance(path, str | os.PathLike) and os.fspath(path) for path in given):
        raise InputError("Give the path of at least one file or folder, or a pattern such as 'data/*.nc'.")
    found = {file.resolve(): file for path in given for file in _expand(Path(path).expanduser())}
    return list(found.values())


def without_way_out(error: InputError) -> str:
    """The fault of a file that is being left out already."""
    return str(error).removesuffix(FETCH_AGAIN).rstrip()


def plain_name(path: Path) -> Path:
    """What a compressed file would be called once unpacked."""
    return path.with_suffix("") if path.suffix.lower() in (*_COMPRESSED, ".zip") else path


def images_in_zip(archive: zipfile.ZipFile) -> list[str]:
    paths = map(Path, archive.namelist())
    return [
        path.as_posix()
        for path in paths
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")
    ]


def _expand(path: Path) -> list[Path]:
    try:
        if path.is_file():
            return [path]
        # Path.glob takes no absolute patterns.
        matches = [path] if path.is_dir() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        visited: set[Path] = set()
        files = [file for match in matches for file in _search(match, visited)]
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}. Check the path.") from error
    if not matches:
        raise InputError(f"{path}: No such file or folder. Check the path.")
    if not files:
        raise InputError(
            f"{path}: No NetCDF, GeoTIFF or Zarr files are there. Unpack any archives, "
            "and name files with other endings one by one."
        )
    return files


def _search(path: Path, visited: set[Path]) -> Iterator[Path]:
    if not path.is_dir():
        if _is_image(path):
            yield path
    elif path.suffix == ".zarr" or any((path / marker).exists() for marker in _ZARR_MARKERS):
        yield path
    elif path.resolve() not in visited:  # links can form a loop
        visited.add(path.resolve())
        for entry in sorted(path.iterdir()):
            if (
                not entry.name.startswith(".")
                and entry.name != FUSED
                and not entry.name.startswith(_DWD_FORECAST)
            ):
                yield from _search(entry, visited)


def _is_image(path: Path) -> bool:
    """A compressed file that lies beside its unpacked self is not read twice."""
    plain = plain_name(path)
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = [path.with_name(Path(name).name) for name in images_in_zip(archive)]
        if len(members) > 1 and not all(member.exists() for member in members):
            warn(f"{path}: the {len(members)} images in this archive are not read. Unpack it.")
        return len(members) == 1
    if path.name.lower().endswith(_TAR_ENDINGS) or (plain != path and not plain.suffix):
        warn(f"{path}: no image in this archive is read. If it has any, unpack it.")
    return plain.suffix.lower() in _SUFFIXES and (plain == path or not plain.exists())
