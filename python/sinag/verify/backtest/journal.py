"""The finished days of a backtest, a file each, so that a stopped one resumes and a changed one cannot."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import differences, read_netcdf, to_json, write_netcdf
from sinag.verify.backtest.day import SATELLITE, DayScores
from sinag.verify.backtest.plan import Day, Plan, inputs_digest
from sinag.verify.references import ENSEMBLE

KIND = "backtest day"
_VERSION = "the version of Sinag"


class Journal:
    def __init__(self, folder: Path, plan: Plan) -> None:
        self._folder, self._plan = folder, plan
        self._settings = _as_the_user_gave(plan)
        # Taken before any work, so that a file which changes meanwhile is noticed by the next run.
        self._inputs = {day.date: inputs_digest(day, plan.settings) for day in plan.days}

    def clear(self) -> None:
        for path in self._folder.glob("????-??-??.nc"):
            path.unlink()

    def unfinished(self) -> list[Day]:
        """The days that are yet to be scored, or whose inputs have changed since they were."""
        kept = {date: self._kept(date) for date in self._inputs if self._path(date).exists()}
        stale = [date for date, (inputs, _) in kept.items() if inputs != self._inputs[date]]
        if stale:
            warn(f"The inputs of {len(stale)} day(s) have changed, from {stale[0]}. They are scored again.")
        for date in stale:
            self._path(date).unlink()
        older = [date for date, (_, complete) in kept.items() if not complete and date not in stale]
        if older:
            warn(
                f"{len(older)} day(s) were scored by an earlier Sinag, which had no persistence ensemble "
                "to compare with. They are scored again."
            )
        finished = kept.keys() - {*stale, *older}
        return [day for day in self._plan.days if day.date not in finished]

    def keep(self, scores: DayScores) -> None:
        attrs = {
            "settings": to_json(self._settings),
            "inputs": self._inputs[scores.date],
            "warnings": json.dumps(scores.warnings),
            "station_faults": json.dumps(scores.station_faults),
        }
        write_netcdf(self._path(scores.date), KIND, {"/": xr.Dataset(attrs=attrs), **scores.sums})

    def read(self, date: str) -> DayScores:
        groups = self._groups(date)
        attrs = groups.pop("/").attrs
        faults = json.loads(attrs.get("station_faults", "{}"))
        return DayScores(date, groups, json.loads(attrs["warnings"]), faults)

    def _path(self, date: str) -> Path:
        return self._folder / f"{date}.nc"

    def _groups(self, date: str) -> dict[str, xr.Dataset]:
        try:
            kind, groups = read_netcdf(self._path(date))
        except InputError as error:
            raise InputError(f"{error} If you delete it, its day is scored again.") from error
        if kind != KIND:
            raise InputError(f"{self._path(date)}: this is not a day of a backtest. Choose another --out.")
        return groups

    def _kept(self, date: str) -> tuple[str, bool]:
        """The digest of a kept day's inputs, and whether the day has the persistence ensemble's sums."""
        groups = self._groups(date)
        attrs, complete = groups["/"].attrs, ENSEMBLE in groups[SATELLITE].indexes["model"]
        settings = json.loads(attrs["settings"])
        if not complete:  # none of its scores will be used, so its version is no obstacle
            settings[_VERSION] = self._settings[_VERSION]
        if changes := differences(settings, self._settings):
            raise InputError(
                f"{self._folder}: these days were scored otherwise: {'; '.join(changes)}. "
                "Choose another --out, or start again with --overwrite."
            )
        return str(attrs["inputs"]), complete


def _as_the_user_gave(plan: Plan) -> dict[str, Any]:
    settings, grid = asdict(plan.settings), plan.grid
    del settings["skip_bad"]  # so that a run which a bad file has stopped can go on with it
    # Models go by label and in order. Their weights are among each day's inputs.
    settings["models"] = " ".join(settings["models"])
    return {
        _VERSION: settings.pop("version"),
        "the region": f"{grid.lat.size} × {grid.lon.size} cells, {grid.extent}",
        "the time step": f"{grid.step_minutes:g} minutes",
    } | {f"--{name.replace('_', '-')}": value for name, value in settings.items()}
