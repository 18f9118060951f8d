import html
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client

import sinag
from sinag.base.storage import read_netcdf, write_netcdf
from sinag.cli.main import main
from sinag.models.flow.model import CloudFlow
from sinag.models.flow.weights import BUILT_IN
from skies import drifting, sky

DATES = [f"2031-04-0{day}" for day in (1, 2, 3, 4)]
STATION = "<b>roof</b> & $x$"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder, logs = tmp_path_factory.mktemp("archive"), []
    for seed, date in enumerate(DATES):
        swr = sky(drifting(16, east=1, shape=(16, 20), seed=seed), end=f"{date}T03:40").rename("ghi")
        swr.to_netcdf(folder / f"{date}.nc")
        logs.append(swr[:, 8, 10].to_dataframe().assign(station=STATION))
    pd.concat(logs).to_csv(folder / "log.csv")
    return folder


@pytest.fixture(scope="module")
def finished(archive, tmp_path_factory):
    """The results of one local worker, from the command in a process of its own."""
    out = tmp_path_factory.mktemp("finished")
    done = subprocess.run(
        [sys.executable, "-m", "sinag", *command(archive, out, "--workers", "1")],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return out


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def days_run(monkeypatch):
    """Runs the days in this process, last first, and lists them."""
    dates = []

    def as_finished(client, jobs):
        dates.extend(jobs)
        return (job() for job in reversed(jobs.values()))

    monkeypatch.setattr("sinag.verify.backtest.running.local_cluster", nullcontext)
    monkeypatch.setattr("sinag.verify.backtest.running.as_finished", as_finished)
    return dates


def command(archive, out, *more):
    words = [archive / "*.nc", "--out", out, "--stations", archive / "log.csv", "--steps", 3, "--members", 8]
    return ["backtest", *map(str, [*words, *more])]


def scores(folder):
    return [(folder / name).read_bytes() for name in ("scores.csv", "station_scores.csv")]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def test_scores_have_a_row_for_each_model_and_lead(finished):
    table = pd.read_csv(finished / "scores.csv").set_index(["model", "lead_minutes"])
    assert list(table.index) == [(model, lead) for model in ("flow", "persistence") for lead in (10, 20, 30)]
    assert (table["count"] == 4 * 2 * 16 * 20).all()
    assert (table.loc["persistence", "skill"] == 0).all()
    assert table.loc["flow"].eval("0 < skill_low < skill < skill_high < 1").all()
    assert (pd.read_csv(finished / "station_scores.csv")["count"] == 4 * 2).all()
    assert pd.read_csv(finished / "by_station.csv")["station"].tolist() == [STATION, STATION]


def test_the_page_stands_alone_and_keeps_names_as_text(finished):
    page = (finished / "index.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 5
    assert "&lt;b&gt;roof&lt;/b&gt; &amp; $x$" in page
    assert STATION not in page
    assert "SYNTHETIC" in page


@pytest.mark.usefixtures("no_pixels")
def test_the_headline_sets_like_against_like_and_four_days_have_no_interval(archive, copy, capsys):
    assert main(command(archive, copy)) == 0
    said, page = capsys.readouterr().out, html.unescape((copy / "index.html").read_text(encoding="utf-8"))
    table = pd.read_csv(copy / "scores.csv").set_index("model")
    flow, rival = table.loc["flow"], table.loc["persistence"]  # every lead has the same count
    rmse = 1 - np.linalg.norm(flow["rmse"]) / np.linalg.norm(rival["rmse"])
    crps = 1 - flow["crps"].sum() / flow["reference_crps"].sum()
    for text in (said, page):
        assert f"{rmse:.0%} below smart persistence's, and its CRPS is {crps:.0%} below the pers" in text
        assert "4 days are too few" in text
        assert "% to " not in text
    assert table.filter(regex="_skill_(low|high)").isna().all(axis=None)


@pytest.mark.usefixtures("no_pixels")
def test_the_function_returns_the_tables_that_the_command_writes(archive, finished, tmp_path, days_run):
    stations, calls = sinag.open_stations(archive / "log.csv"), []
    tables = sinag.backtest(
        archive / "*.nc",
        tmp_path,
        steps=3,
        members=8,
        stations=stations,
        progress=lambda *at: calls.append(at),
    )
    files = {"satellite": "scores.csv", "stations": "station_scores.csv", "by_station": "by_station.csv"}
    for name, file in files.items():
        pd.testing.assert_frame_equal(tables[name], pd.read_csv(finished / file), check_dtype=False)
    assert (calls[0], calls[-1]) == ((0, 4), (4, 4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"every": 0}, "every must"),
        ({"latency": "20"}, "latency must"),
        ({"steps": 0, "latency": 20}, "steps must"),
        ({"workers": 0}, "workers must"),
        ({"models": [sinag.CloudFlow()]}, "names or paths"),
        ({"stations": "log.csv"}, "open_stations"),
        ({"box": (0, 0, 1, 1)}, "no argument 'box'"),
    ],
)
def test_the_functions_bad_arguments_are_named(archive, tmp_path, arguments, message):
    with pytest.raises(sinag.InputError, match=message):
        sinag.backtest(archive / "*.nc", tmp_path, **arguments)


@pytest.mark.usefixtures("no_pixels")
def test_a_day_of_the_first_release_is_scored_again_with_a_note(archive, finished, copy, days_run, capsys):
    path = copy / "days" / f"{DATES[1]}.nc"
    kind, groups = read_netcdf(path)
    root = groups.pop("/")
    root.attrs["settings"] = json.dumps(
        json.loads(root.attrs["settings"]) | {"the version of Sinag": "0.0.1"}
    )
    write_netcdf(path, kind, {"/": root} | {name: sums.isel(model=[0, 1]) for name, sums in groups.items()})
    assert main(command(archive, copy)) == 0
    said = capsys.readouterr().err
    assert "1 day(s) were scored by an earlier Sinag" in said
    assert "Resuming: 3 of 4" in said
    assert days_run == [DATES[1]]
    assert scores(copy) == scores(finished)


@pytest.mark.usefixtures("no_pixels")
def test_a_real_cluster_gives_the_same_scores_though_a_worker_is_killed(archive, finished, tmp_path):
    contact = tmp_path / "scheduler.json"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ThreadPoolExecutor(1) as background, ExitStack() as running:

        def start(*words):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *private], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            running.callback(process.wait)
            running.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        victim, _ = (
            start("worker", address, "--no-nanny", "--nthreads", "1", "--name", name) for name in "ab"
        )
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            psutil.Process(victim.pid).suspend()  # so that it is sure to die holding a day
            backtest = background.submit(main, command(archive, tmp_path / "out", "--scheduler", address))
            wait_for(lambda: backtest.done() or sum(map(bool, client.processing().values())) == 2)
        assert not backtest.done()
        victim.kill()
        assert backtest.result(timeout=120) == 0
    assert scores(tmp_path / "out") == scores(finished)


def test_ctrl_c_in_a_terminal_stops_the_workers_quietly_and_keeps_the_finished_days(archive, tmp_path):
    words = [
        sys.executable,
        "-m",
        "sinag",
        *command(archive, tmp_path, "--workers=1", "--every=10", "--members=500"),
    ]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as child:
        wait_for(lambda: child.poll() is not None or any(tmp_path.glob("days/*.nc")))
        workers = psutil.Process(child.pid).children(recursive=True)
        os.killpg(child.pid, signal.SIGINT)
        said = child.communicate(timeout=120)[1]
    assert (child.returncode, said.splitlines()[-1]) == (130, "Stopped.")
    assert "Traceback" not in said
    assert any(tmp_path.glob("days/*.nc"))
    wait_for(lambda: not any(map(is_alive, workers)))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.usefixtures("no_pixels")
def test_a_backtest_resumes_with_the_days_that_are_absent_or_changed(
    archive, finished, copy, days_run, capsys
):
    changed = shutil.copytree(archive, copy.parent / "moved")
    os.utime(changed / f"{DATES[2]}.nc", (0, 0))
    (copy / "days" / f"{DATES[0]}.nc").unlink()
    assert main(command(changed, copy)) == 0
    assert days_run == [DATES[0], DATES[2]]
    assert f"have changed, from {DATES[2]}" in capsys.readouterr().err
    assert scores(copy) == scores(finished)


@pytest.mark.parametrize(
    ("change", "named"),
    [("--seed 2", "--seed"), ("--latency 10", "--latency"), ("--bbox 130 12 130.5 12.5", "region")],
)
def test_other_settings_are_not_mixed_in(archive, finished, copy, capsys, change, named):
    assert main(command(archive, copy, *change.split())) == 2
    assert named in capsys.readouterr().err
    assert scores(copy) == scores(finished)


def test_overwrite_starts_again_and_a_model_that_knows_the_days_is_warned_of(
    archive, copy, days_run, monkeypatch, capsys
):
    monkeypatch.setattr(CloudFlow, "_training_days", lambda self, swr: {DATES[0], DATES[3]})
    saved = shutil.copy(BUILT_IN, copy.parent / "$^$.nc")
    words = ["backtest", archive / f"{DATES[0]}.nc", "--out", copy, "--steps", 1, "--models", saved]
    assert main([*map(str, words), "--overwrite"]) == 0
    assert "trained on 1 of the 1 days" in capsys.readouterr().err
    assert "trained on 1 of the 1 days" in (copy / "index.html").read_text(encoding="utf-8")
    assert pd.read_csv(copy / "scores.csv")["model"].tolist() == [str(saved), "persistence"]
    assert not (copy / "station_scores.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--workers 0", "--workers"),
        ("--latency -5", "--latency"),
        ("--every nan", "--every"),
        ("--models flow,fog", "'fog'"),
        ("--latency 600", "No forecast could be scored"),
        ("--bbox 130 12 130.1 12.1", "--stations"),
        ("--scheduler nonsense://127.0.0.1", "--scheduler"),
    ],
)
def test_bad_input_is_named(archive, tmp_path, days_run, capsys, flags, message):
    assert main(command(archive, tmp_path, *flags.split())) == 2
    assert message in capsys.readouterr().err


def test_an_empty_day_stops_the_backtest_unless_bad_files_are_skipped(archive, tmp_path, days_run, capsys):
    (sky(drifting(16, shape=(16, 20)), end=f"{DATES[1]}T03:40") * float("nan")).to_netcdf(
        tmp_path / "empty.nc"
    )
    paths = [archive / f"{DATES[0]}.nc", tmp_path / "empty.nc"]
    words = ["backtest", *map(str, paths), "--models", "persistence", "--out", str(tmp_path / "out")]
    assert main(words) == 2
    assert "empty.nc" in capsys.readouterr().err
    assert main([*words, "--skip-bad"]) == 0
    assert f"left out: {DATES[1]}" in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_another_commands_page_is_not_replaced(archive, tmp_path, capsys):
    (tmp_path / "index.html").write_text("mine")
    assert main(command(archive, tmp_path)) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "index.html").read_text() == "mine"


@pytest.mark.usefixtures("no_pixels")
def test_a_dead_sensor_is_named_once_and_not_scored(archive, finished, days_run, tmp_path, capsys):
    sound = pd.read_csv(archive / "log.csv")
    pd.concat([sound, sound.assign(station="dead", ghi=0.0)]).to_csv(tmp_path / "log.csv", index=False)
    out = tmp_path / "out"
    for _ in ("the first run", "the resumed one"):
        assert main(command(archive, out, "--stations", tmp_path / "log.csv")) == 0
        said = capsys.readouterr().err
        assert said.count("Station ") == said.count("'dead' has readings left out on 4 of 4 day(s)") == 1
    assert days_run == DATES
    assert "its sensor is stuck" in (out / "index.html").read_text(encoding="utf-8")
    assert scores(out) == scores(finished)
