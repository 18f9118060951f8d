"""Replay days through `sinag watch --serve`, with late, missing and corrupt scans and ten SIGKILLs.

Is every forecast that was served on record, and does the memory stay flat? The kills all come in the first
third, since a restart would hide a leak. The plants and their meters are synthetic.

example:
  python benchmarks/endurance.py archive/ --start 2026-04-06 --end 2026-05-19 --timezone +08:00
"""

import argparse
import hashlib
import sqlite3
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from served import Served, write_plants

import sinag
from sinag.cli.options.data import add_data_arguments, open_from_arguments
from sinag.readers.images.recent import HISTORY
from sinag.sky.times import solar_dates

KILLS, PLANTS = 10, 10
FAULTS = {"sound": 0.91, "late": 0.03, "missing": 0.03, "corrupt": 0.03}


class Replay:
    def __init__(self, served: Served) -> None:
        self.served = served
        self.digests: dict[str, set[str]] = defaultdict(set)  # of what was served, by its lasting address
        self.megabytes: dict[np.datetime64, list[float]] = defaultdict(list)  # since the last start, by day
        self._late: list[xr.DataArray] = []
        self._files: dict[np.datetime64, Path] = {}

    def feed(self, frame: xr.DataArray, fault: str, kill_after: float | None) -> None:
        scan = frame["time"].to_numpy().flat[0]
        for old in [old for old in self._files if old < scan - 2 * HISTORY]:
            self._files.pop(old).unlink()
        if fault == "late":
            self._late.append(frame)
        elif fault != "missing":
            self._files[scan] = self.served.deliver(frame, is_corrupt=fault == "corrupt")
        if kill_after is not None:
            self._watch_for(kill_after)
            self.served.process.kill()
            self.served.process.wait()
            self.served.start()
            self.megabytes.clear()
        if fault == "sound":
            self.served.wait_for(scan)
            self._note_what_is_served()
            day = solar_dates(np.array([scan]), float(frame["lon"].mean()))[0]
            self.megabytes[day].append(self.served.process.memory_info().rss / 1e6)
            while self._late:
                late = self._late.pop()
                self._files[late["time"].to_numpy().flat[0]] = self.served.deliver(late)
                self._watch_for(1.5)

    def _watch_for(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._note_what_is_served()
            time.sleep(0.02)

    def _note_what_is_served(self) -> None:
        if (reply := self.served.client.get("/v1/forecast")).is_success:
            self.digests[reply.headers["content-location"]].add(hashlib.sha256(reply.content).hexdigest())

    def count_on_record(self) -> int:
        return sum(
            digests == {hashlib.sha256(self.served.client.get(f"/v1/forecast{address}").content).hexdigest()}
            for address, digests in self.digests.items()
        )


def synthetic_meters(swr: xr.DataArray, plants: Path, rng: np.random.Generator) -> pd.DataFrame:
    kw = sinag.power(swr, plants, period="15min").dropna("time").to_series().unstack()
    return (kw * rng.lognormal(0, 0.1, kw.shape)).round(1).add_suffix(" (kW)").tz_localize("UTC")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_data_arguments(parser)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the run's files")
    args, rng = parser.parse_args(), np.random.default_rng(1)
    swr = open_from_arguments(args)
    scans = swr.dropna("time", how="all")
    faults = rng.choice(list(FAULTS), len(scans), p=list(FAULTS.values()))
    kills = set(rng.choice(np.flatnonzero(faults[: len(scans) // 3] == "sound"), KILLS, replace=False))

    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.keep or Path(scratch)).mkdir(exist_ok=True)
        write_plants(folder, swr, PLANTS)
        meters, log = synthetic_meters(swr, folder / "plants.csv", rng), folder / "meters.csv"
        meters[:0].to_csv(log)
        flags = ["--meters", str(log), "--meter-labels", "start", "--keep-days", "365"]
        with Served(folder, flags) as served:
            replay, seconds = Replay(served), 1.0
            for number, frame in enumerate(scans):
                started, is_due = time.monotonic(), meters.index.tz_localize(None) < frame["time"].to_numpy()
                if is_due.sum() >= 8:  # a logger that writes every two hours
                    meters[is_due].to_csv(log, mode="a", header=False)
                    meters = meters[~is_due]
                replay.feed(frame, faults[number], rng.uniform(0, 1.2 * seconds) if number in kills else None)
                if faults[number] == "sound" and number not in kills:
                    seconds = min(time.monotonic() - started, 1.1 * seconds)
            on_record, status = replay.count_on_record(), served.status() or {}
        with closing(sqlite3.connect(history := served.out / "history.sqlite")) as database:
            (integrity,) = database.execute("PRAGMA integrity_check").fetchone()
        print(f"{len(scans)} scans: {dict(Counter(faults.tolist()))}; {KILLS} kills")
        print(f"Served: {len(replay.digests)}. Of those, on record as they were served: {on_record}")
        print(f"Issue times: {status['forecasts']}. Failures since the last start: {status['failures']}")
        print(f"The history: {history.stat().st_size / 1e6:.0f} MB, and by SQLite's own check, {integrity}")
        medians = [round(float(np.median(day)), 1) for day in replay.megabytes.values()]
        print(f"Resident MB, as each day's median since the last start: {medians}")


if __name__ == "__main__":
    main()
