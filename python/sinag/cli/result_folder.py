"""The output folder of a long run, which a kill at any moment leaves fit to resume.

    sinag-checkpoint/   exists only while a run is unfinished
        run.json        the settings of that run
        *.nc            its chains' checkpoints
        drafts/         its results, as they are written
        ready/          the same folder, renamed once they are all there
    run.json            the settings and files of the finished result

Nothing outside sinag-checkpoint/ changes until ready/ exists. From then on only renaming is left to
do, and whichever run next opens the folder completes it.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sinag.base.errors import EngineError, InputError
from sinag.base.storage import (
    differences,
    lock_folder,
    make_folder,
    require_known_format,
    stamp,
    to_json,
    write_text,
)
from sinag.cli.console import note, say

POSTERIOR = "posterior.nc"

_RECORD = "run.json"
_START_ANEW = "give --overwrite to replace it, or choose another --out"

Settings = dict[str, Any]


class ResultFolder:
    """Write each result to `draft(name)`, then `publish()`. If `finished`, there is nothing to do."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.finished = path, False
        self._settings = json.loads(to_json(settings))
        self._work = path / "sinag-checkpoint"
        self.drafts, self._ready = self._work / "drafts", self._work / "ready"
        self._rubbish = path / ".sinag-discarded"

    def checkpoint(self, name: str) -> Path:
        return self._work / f"{name}.nc"

    def draft(self, name: str) -> Path:
        return self.drafts / name

    def report(self, *sections: str) -> None:
        """Show the sections, and keep them in results.txt."""
        text = "\n\n".join(section for section in sections if section)
        write_text(self.draft("results.txt"), f"{text}\n")
        say(f"\n{text}\n")

    def publish(self) -> None:
        # Hidden files are the scraps of writes that a kill cut short.
        files = sorted({file.name for file in self.drafts.glob("[!.]*")} - {_RECORD})
        self._write_record(self.drafts, files)
        self.drafts.rename(self._ready)
        self._move_into_place()
        say(f"Wrote {', '.join(files)} in {self.path}")

    @property
    def has_checkpoint(self) -> bool:
        return any(self._work.glob("[!.]*.nc"))

    @property
    def is_publishing(self) -> bool:
        return self._ready.exists()

    def prepare(self, *, resume: bool, overwrite: bool) -> None:
        """Settle what is already here: go on with it, find it finished, replace it, or refuse."""
        shutil.rmtree(self._rubbish, ignore_errors=True)
        if self.is_publishing:
            self._move_into_place()
        if resume and not self._differences(self._work):
            note("Resuming from the checkpoint." if self.has_checkpoint else self._afresh)
            make_folder(self.drafts)
            return
        if resume and not self._differences(self.path) and not self.has_checkpoint:
            say(f"The run in {self.path} is already finished, with these data and settings.")
            self.finished = True
            return
        if not overwrite:
            self._refuse_to_replace(resume)
        if resume:
            note(self._afresh)
        self.discard_work()
        make_folder(self.drafts)
        self._write_record(self._work, [])

    def discard_work(self) -> None:
        if self._work.exists():
            # Renamed first, so that a kill cannot leave half a checkpoint to be resumed.
            shutil.rmtree(self._work.rename(self._rubbish))

    @property
    def _afresh(self) -> str:
        return f"There is no checkpoint of this run in {self.path}, so it starts afresh."

    def _refuse_to_replace(self, resume: bool) -> None:
        if self.has_checkpoint:
            what, folder, way_out = "the checkpoint of a stopped run", self._work, "Give --resume to go on, "
        elif (self.path / _RECORD).exists() or (self.path / POSTERIOR).exists():
            what, folder, way_out = "a finished result", self.path, "Leave it as it is, "
        else:
            return
        if resume:
            what += f" that cannot be resumed: {'; '.join(self._differences(folder))}"
            way_out = "Give the same data and settings, "
        raise InputError(f"{self.path} holds {what}. {way_out}{_START_ANEW}.")

    def _differences(self, folder: Path) -> list[str]:
        """Why the run recorded in `folder` is not this one; empty if it is."""
        record = _read_record(folder)
        if record is None:
            return [f"{folder / _RECORD}, the record of its settings, is missing or damaged"]
        then, files = record
        missing = [f"{name} is missing" for name in files if not (folder / name).exists()]
        return differences(then, self._settings) + missing

    def _write_record(self, folder: Path, files: list[str]) -> None:
        record = stamp() | {"settings": self._settings, "files": files}
        write_text(folder / _RECORD, json.dumps(record, indent=2) + "\n")

    def _move_into_place(self) -> None:
        if new := _read_record(self._ready):
            _, old_files = _read_record(self.path) or ({}, [])
            for file in self.path.iterdir():
                if file.name in old_files and file.name not in new[1]:
                    file.unlink()
            for name in (*new[1], _RECORD):
                if (self._ready / name).exists():
                    (self._ready / name).replace(self.path / name)
        self.discard_work()


@contextmanager
def result_folder(
    path: Path, settings: Settings, *, overwrite: bool, resume: bool | None = None
) -> Iterator[ResultFolder]:
    """Hold `path` for one run. `settings` are all that decides its results, by names that users know.

    `resume` is None for a command that has no --resume.
    """
    folder = ResultFolder(make_folder(path), settings)
    with _held(folder.path):
        folder.prepare(resume=bool(resume), overwrite=overwrite)
        try:
            yield folder
        except (KeyboardInterrupt, InputError, EngineError) as error:
            if resume is not None and (folder.has_checkpoint or isinstance(error, KeyboardInterrupt)):
                error.add_note("To go on from the last checkpoint, run the same command with --resume.")
            elif not folder.is_publishing:
                folder.discard_work()
            raise


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    try:
        with lock_folder(folder):
            yield
    except OSError as error:
        if not (error.filename and Path(error.filename).is_relative_to(folder)):
            raise
        raise InputError(
            f"{error.filename2 or error.filename}: {error.strerror}. Put that right, or choose another --out."
        ) from error


def _read_record(folder: Path) -> tuple[Settings, list[str]] | None:
    try:
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        require_known_format(folder / _RECORD, record)
        return dict(record["settings"]), [str(name) for name in record["files"]]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return None
