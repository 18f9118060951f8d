import errno
import json
import shutil
import sqlite3
from contextlib import closing
from unittest import mock

import numpy as np
import pytest

import sinag
from on_duty import Duty, plants, sky
from sinag.base.storage import FORMAT_VERSION
from sinag.service import history

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

FIRST, SECOND = (np.datetime64(f"2026-04-08T03:{minute}", "ns") for minute in ("00", "10"))


@pytest.fixture
def duty(tmp_path):
    duty = Duty(tmp_path / "live", plants("a"))
    duty.issue(sky(), FIRST)
    return duty


def ask(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def test_a_restart_serves_the_last_forecast_at_once_and_does_not_record_it_twice(duty):
    again = Duty(duty.job.out, plants("a"))
    assert again.bulletin.document.edition.document == (duty.job.out / "forecast.json").read_bytes()
    assert again.bulletin.files == duty.bulletin.files != {}
    again.issue(sky(), FIRST)
    assert again.publisher.history.revisions() == {FIRST: 1}
    assert ask(duty.job.out / "history.sqlite", "PRAGMA user_version") == [(FORMAT_VERSION,)]


def test_a_restart_does_not_bring_back_an_edit_that_was_undone(duty):
    for name in ("mistake", "a"):
        Duty(duty.job.out, plants(name)).issue(sky(), FIRST)
    assert duty.publisher.history.latest() == duty.bulletin.document.edition


def test_a_replay_into_a_live_folder_is_warned_of(duty, caplog):
    duty.issue(sky(), "2026-04-08T02:20")
    assert "For a replay, choose another --out" in caplog.text


def test_a_kill_in_the_middle_of_a_write_leaves_what_was_on_record(duty, tmp_path, monkeypatch):
    """The folder is copied at the last moment before a commit, once SQLite has begun to change the file."""
    path, add_evidence = duty.job.out / "history.sqlite", history._add_evidence
    before = path.read_bytes()

    def add_and_copy(database, *rest):
        database.execute("PRAGMA cache_size = 1")
        add_evidence(database, *rest)
        shutil.copytree(duty.job.out, tmp_path / "killed")

    monkeypatch.setattr(history, "_add_evidence", add_and_copy)
    duty.issue(sky(), SECOND)
    assert (tmp_path / "killed" / path.name).read_bytes() != before
    assert Duty(tmp_path / "killed", plants("a")).publisher.history.revisions() == {FIRST: 1}
    assert (tmp_path / "killed" / path.name).read_bytes() == before


def test_on_a_full_disk_nothing_is_served_that_is_not_on_record(duty):
    connect, many = sqlite3.connect, Duty(duty.job.out, plants(*"abcdefghijklmnopqrstuvwxyz"))

    def with_no_room(*args, **options):
        database = connect(*args, **options)
        database.execute("PRAGMA max_page_count = 1")  # which holds it to its present size
        return database

    with mock.patch("sqlite3.connect", with_no_room):
        with pytest.raises(
            sinag.InputError, match=r"history.sqlite: cannot be written \(database or disk is full"
        ):
            many.issue(sky(), SECOND)
        assert many.bulletin.document.edition == many.publisher.history.latest()
        assert many.publisher.history.revisions() == {FIRST: 1}
    assert json.loads((duty.job.out / "forecast.json").read_text())["issue_time"].startswith(
        "2026-04-08T11:10"
    )

    with (
        mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space")),
        pytest.raises(sinag.InputError),
    ):
        many.issue(sky(), SECOND)
    assert (many.bulletin.document.edition.issue_time, many.bulletin.on_record) == (SECOND, 2)


def test_what_is_older_than_the_set_age_is_forgotten_in_every_table(tmp_path):
    for day in ("01", "05", "06", "07"):
        duty = Duty(tmp_path, plants(day), keep_days=1)
        duty.issue(sky(f"2026-04-{day}T02:50", f"2026-04-{day}T03:00"))
    assert [str(time)[:10] for time in duty.publisher.history.revisions()] == ["2026-04-06", "2026-04-07"]
    path = tmp_path / "history.sqlite"
    assert ask(path, "SELECT date FROM predictions") == [("2026-04-06",), ("2026-04-07",)]
    assert ask(path, "SELECT date(min(time), 'unixepoch') FROM frames") == [("2026-04-05",)]
    assert ask(path, "SELECT count(*) FROM setups") == [(3,)]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: ask(path, "PRAGMA user_version = 99"), "format 99.* Upgrade Sinag"),
        (lambda path: ask(path, "PRAGMA application_id = 1"), "another program's.* Move it away"),
        (lambda path: path.write_bytes(b"not a database" * 99), "damaged.* Move it away"),
        (lambda path: path.write_bytes(path.read_bytes()[:6000]), "damaged.* Move it away"),
        (lambda path: ask(path, "UPDATE forecasts SET json_gzip = x'1f8b'"), "damaged.* Move it away"),
    ],
)
def test_a_history_that_cannot_be_used_is_refused_and_left_as_it_is(duty, spoil, message):
    spoil(path := duty.job.out / "history.sqlite")
    before = path.read_bytes()
    with pytest.raises(sinag.InputError, match=f"history.sqlite: .*{message}"):
        Duty(duty.job.out, plants("a"))
    assert path.read_bytes() == before


def test_a_history_that_is_moved_away_is_started_anew(duty):
    (duty.job.out / "history.sqlite").unlink()
    duty.issue(sky(), SECOND)
    assert duty.publisher.history.revisions() == {SECOND: 1}
