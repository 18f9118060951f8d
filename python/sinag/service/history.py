"""The watcher's history: each forecast as it was issued, and what the satellite and the meters saw."""

import gzip
import hashlib
import io
import json
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from sinag.base.errors import InputError
from sinag.base.storage import FORMAT_VERSION, make_folder
from sinag.readers.meters.meter import Meter
from sinag.sky.times import DAY, EPOCH, HOUR, SECOND, utc_now
from sinag.sky.timing import Timing
from sinag.verify.track.evidence import Evidence, Prediction, Setup

HISTORY_FILE = "history.sqlite"

_APPLICATION_ID = int.from_bytes(b"Sing")
_SECONDS_TO_WAIT = 10  # for another program that is reading it
_DAY = int(DAY / SECOND)
_SLOWEST_METER = 4 * HOUR  # whose last reading may be persisted
# SQLite checks its own structure, and not what the rows hold.
_FAULTS_OF_A_ROW = (ValueError, EOFError, gzip.BadGzipFile, zlib.error)

# Times are seconds since 1970, and arrays are in NumPy's .npy format. docs/service.md describes the rest.
_TABLES = {
    "setups": "id INTEGER PRIMARY KEY, digest TEXT UNIQUE, json TEXT",
    "forecasts": "id INTEGER PRIMARY KEY, issue_time INTEGER, revision INTEGER, made_at INTEGER, "
    "setup INTEGER, digest TEXT, json_gzip BLOB, UNIQUE (issue_time, revision)",
    "predictions": "issue_time INTEGER PRIMARY KEY, date TEXT, setup INTEGER, summary BLOB, members_kw BLOB",
    "frames": "time INTEGER, setup INTEGER, seen BLOB, PRIMARY KEY (time, setup)",
    "readings": "day INTEGER, plant TEXT, length REAL, step REAL, kw BLOB, PRIMARY KEY (day, plant)",
}
_AGED_BY = {"forecasts": "issue_time", "predictions": "issue_time", "frames": "time", "readings": "day"}


@dataclass(frozen=True)
class Edition:
    """A forecast on record. A late scan or an edited table makes a new revision of the same issue time."""

    issue_time: np.datetime64
    revision: int  # from 1
    setup: Setup
    document: bytes  # forecast.json


class History:
    """Each call is one transaction on a connection of its own, so any thread may make it."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def record(
        self, issue_time: np.datetime64, document: bytes, evidence: Evidence, oldest: np.datetime64
    ) -> Edition:
        """Add a forecast unless it is there already, and forget what is from before `oldest`."""
        issued, digest, packed = _seconds(issue_time), _digest(document), gzip.compress(document, 1, mtime=0)
        make_folder(self._path.parent)
        with self._transaction(writes=True) as database:
            # First, so that the new rows take the room of the old on a disk that has no other.
            for table, time in _AGED_BY.items():
                margin = _DAY * (table in ("frames", "readings"))
                database.execute(f"DELETE FROM {table} WHERE {time} < ?", [_seconds(oldest) - margin])
            setup = _setup_id(database, evidence.setup)
            query = "SELECT digest, revision FROM forecasts WHERE issue_time = ?"
            revisions = dict(database.execute(query, [issued]))
            if digest not in revisions:
                revisions[digest] = len(revisions) + 1
                row = issued, revisions[digest], _seconds(utc_now()), setup, digest, packed
                database.execute("INSERT INTO forecasts VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
            # The last row is the one to serve after a restart, also if an edit was undone.
            database.execute(
                "UPDATE forecasts SET id = 1 + (SELECT max(id) FROM forecasts) "
                "WHERE issue_time = ? AND digest = ? AND id < (SELECT max(id) FROM forecasts)",
                [issued, digest],
            )
            _add_evidence(database, evidence, setup)
            in_use = " UNION ".join(
                f"SELECT setup FROM {table}" for table in ("forecasts", "predictions", "frames")
            )
            database.execute(f"DELETE FROM setups WHERE id NOT IN ({in_use})")
        return Edition(issue_time, revisions[digest], evidence.setup, document)

    def add_readings(self, meters: Mapping[str, Meter], oldest: np.datetime64) -> set[np.datetime64]:
        """Keep each plant's readings, so that they outlive its log. Returns the UTC dates that changed."""
        changed = set()
        with self._transaction(writes=True) as database:
            for plant, meter in meters.items():
                days = meter.timing.middles // _DAY * _DAY
                for day in np.unique(days[days >= _seconds(oldest) - _DAY]):
                    if _merge_readings(database, plant, int(day), meter[days == day]):
                        changed.add(_time(int(day)).astype("datetime64[D]"))
        return changed

    def latest(self) -> Edition | None:
        return self._edition("ORDER BY forecasts.id DESC", [])

    def edition(self, issue_time: np.datetime64, revision: int) -> Edition | None:
        return self._edition("WHERE issue_time = ? AND revision = ?", [_seconds(issue_time), revision])

    def revisions(self) -> dict[np.datetime64, int]:
        """How many each issue time has, in order of time."""
        with self._transaction() as database:
            rows = database.execute("SELECT issue_time, count(*) FROM forecasts GROUP BY 1 ORDER BY 1")
            return {_time(issued): count for issued, count in rows}

    def evidence(self, date: np.datetime64) -> list[Evidence]:
        """That of a solar date, for each setup that it had, the latest last."""
        query = "SELECT setup FROM predictions WHERE date = ? GROUP BY setup ORDER BY max(issue_time)"
        with self._transaction() as database:
            return [_evidence(database, date, setup) for (setup,) in database.execute(query, [str(date)])]

    def readings(self, date: np.datetime64) -> dict[str, Meter]:
        """By plant, those of a UTC date and of the days on either side."""
        query = "SELECT plant, length, step, kw FROM readings WHERE day BETWEEN ? AND ? ORDER BY day"
        days = defaultdict(list)
        with self._transaction() as database:
            for plant, *row in database.execute(query, [_seconds(date - DAY), _seconds(date + DAY)]):
                days[plant].append(_meter(plant, *row))
        return {plant: _merged(meters) for plant, meters in days.items()}

    def _edition(self, choice: str, values: list[int]) -> Edition | None:
        query = "SELECT issue_time, revision, json, json_gzip FROM forecasts JOIN setups ON setup = setups.id"
        with self._transaction() as database:
            row = database.execute(f"{query} {choice} LIMIT 1", values).fetchone()
            return row and Edition(_time(row[0]), row[1], _setup(row[2]), gzip.decompress(row[3]))

    @contextmanager
    def _transaction(self, *, writes: bool = False) -> Iterator[sqlite3.Connection]:
        """The journal is SQLite's default one, since a write-ahead log cannot even be read on a full disk."""
        place = self._path if writes or self._path.exists() else ":memory:"
        try:
            with closing(sqlite3.connect(place, _SECONDS_TO_WAIT, isolation_level=None)) as database:
                database.execute("PRAGMA secure_delete = OFF")  # which would need room to delete
                database.execute("PRAGMA temp_store = MEMORY")
                database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                if not self._has_tables(database):
                    _create_tables(database, "main" if writes else "temp")
                yield database
                database.execute("COMMIT")
        except InputError:
            raise
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{self._path}: cannot be {'written' if writes else 'read'} ({error}); "
                "what it holds is safe. Free some disk space, or close any program that has it open."
            ) from error
        except (sqlite3.DatabaseError, *_FAULTS_OF_A_ROW) as error:
            raise self._unusable(f"it is damaged, or no database ({error})") from error

    def _has_tables(self, database: sqlite3.Connection) -> bool:
        application, version, tables = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path}: it is in format {version}, which is newer than format {FORMAT_VERSION} "
                "that this version reads. Upgrade Sinag."
            )
        if tables and application != _APPLICATION_ID:
            raise self._unusable("it is another program's database")
        return bool(tables)

    def _unusable(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}. Move it away, and a new history will be started.")


def _create_tables(database: sqlite3.Connection, schema: str) -> None:
    """A reader that comes before the first forecast gets temporary ones, so that it writes nothing."""
    for table, columns in _TABLES.items():
        database.execute(f"CREATE TABLE {schema}.{table} ({columns})")
    for table, column in (("predictions", "date"), ("predictions", "setup"), ("frames", "setup")):
        database.execute(f"CREATE INDEX {schema}.{table}_by_{column} ON {table} ({column})")
    database.execute(f"PRAGMA {schema}.application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA {schema}.user_version = {FORMAT_VERSION}")


def _evidence(database: sqlite3.Connection, date: np.datetime64, number: int) -> Evidence:
    setup = _setup(database.execute("SELECT json FROM setups WHERE id = ?", [number]).fetchone()[0])
    # A plus sign keeps SQLite from searching by that column, which nearly all rows share.
    query = "SELECT issue_time, summary, members_kw FROM predictions WHERE date = ? AND +setup = ?"
    predictions = {
        _time(issued): Prediction(_array(summary), members and _array(members))
        for issued, summary, members in database.execute(query, [str(date), number])
    }
    first, last = min(predictions) - _SLOWEST_METER, max(predictions) + setup.steps * setup.step
    query = "SELECT time, seen FROM frames WHERE time BETWEEN ? AND ? AND +setup = ?"
    rows = database.execute(query, [_seconds(first), _seconds(last), number])
    return Evidence(setup, predictions, {_time(time): _array(seen) for time, seen in rows})


def _add_evidence(database: sqlite3.Connection, evidence: Evidence, setup: int) -> None:
    for time, prediction in evidence.predictions.items():  # a revision had hindsight, so the first one counts
        members = None if prediction.members_kw is None else _blob(prediction.members_kw)
        row = _seconds(time), str(evidence.setup.date(time)), setup, _blob(prediction.summary), members
        database.execute("INSERT OR IGNORE INTO predictions VALUES (?, ?, ?, ?, ?)", row)
    for time, seen in evidence.frames.items():
        # A scan that has since left the folder was still seen.
        verb = "REPLACE" if np.isfinite(seen[0, 0]).any() else "INSERT OR IGNORE"
        database.execute(f"{verb} INTO frames VALUES (?, ?, ?)", [_seconds(time), setup, _blob(seen)])


def _merge_readings(database: sqlite3.Connection, plant: str, day: int, meter: Meter) -> bool:
    """Whether anything is new."""
    query = "SELECT length, step, kw FROM readings WHERE day = ? AND plant = ?"
    kept = database.execute(query, [day, plant]).fetchone()
    meter = _merged([meter, _meter(plant, *kept)]) if kept else meter
    row = meter.timing.length, meter.timing.step, _blob(np.array([meter.timing.middles, meter.kw]))
    if row != kept:
        database.execute("REPLACE INTO readings VALUES (?, ?, ?, ?, ?)", [day, plant, *row])
    return row != kept


def _meter(plant: str, length: float, step: float, blob: bytes) -> Meter:
    middles, kw = _array(blob)
    return Meter(plant, Timing(middles, length, step, bridged=0), kw)


def _merged(parts: list[Meter]) -> Meter:
    """The longest part tells the interval. Of two readings at one time, the earlier part's stands."""
    middles, firsts = np.unique(np.concatenate([part.timing.middles for part in parts]), return_index=True)
    longest = max(parts, key=lambda part: part.kw.size)
    kw = np.concatenate([part.kw for part in parts])[firsts]
    return Meter(longest.name, replace(longest.timing, middles=middles), kw)


def _setup_id(database: sqlite3.Connection, setup: Setup) -> int:
    text = json.dumps(asdict(setup))
    database.execute(
        "INSERT OR IGNORE INTO setups VALUES (NULL, ?, ?)", [digest := _digest(text.encode()), text]
    )
    return database.execute("SELECT id FROM setups WHERE digest = ?", [digest]).fetchone()[0]


def _setup(text: str) -> Setup:
    fields = json.loads(text)
    return Setup(**fields | {name: tuple(value) for name, value in fields.items() if isinstance(value, list)})


def _blob(array: np.ndarray) -> bytes:
    np.save(content := io.BytesIO(), array, allow_pickle=False)
    return content.getvalue()


def _array(blob: bytes) -> np.ndarray:
    return np.load(io.BytesIO(blob), allow_pickle=False)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _seconds(time: np.datetime64) -> int:
    return int((time - EPOCH) // SECOND)


def _time(seconds: int) -> np.datetime64:
    return (EPOCH + seconds * SECOND).astype("datetime64[ns]")
