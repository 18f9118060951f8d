import errno
import os
import re
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import sinag
from ptree_files import write_ptree
from sinag.cli.main import main
from sinag.readers.images.reading import read_piece
from sinag.service.watcher import CACHE
from watch_replay import FAULTS, open_watcher, replay

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

EXTENT = (124, 6, 125, 7)
BOX = ["--bbox", *map(str, EXTENT)]
QUICK = ["--model", "persistence", "--steps", "2", "--members", "2"]
NOON, STEP = np.datetime64("2026-04-08T03:00", "ns"), np.timedelta64(10, "m")


@pytest.fixture
def command(server, tmp_path):
    return ["watch", "--out", str(tmp_path / "live"), *QUICK, *server.flags]


def watching(words, clock=lambda: NOON + 2 * STEP):
    return open_watcher(words, clock)


def poll(watcher):
    """The issue time of this round's forecast, if it makes one."""
    forecast = watcher.poll()
    return None if forecast is None else forecast["issue_time"].to_numpy()[()]


def plants(tmp_path, lat=6.5):
    (tmp_path / "plants.csv").write_text(f"name,lat,lon,capacity_kw\nDigos,{lat},124.5,1000\n")
    return ["--sites", str(tmp_path / "plants.csv")]


def test_no_fault_and_no_night_costs_a_forecast_and_only_its_own_files_are_pruned(server, tmp_path):
    morning = np.datetime64("2026-04-08T23:30", "ns")
    faults = dict(zip(NOON + STEP * np.arange(len(FAULTS)), FAULTS, strict=True))
    faults |= {morning: None, morning + STEP: "missing", morning + 2 * STEP: None}
    cache = tmp_path / "live" / CACHE
    foreign = write_ptree(cache, NOON - 144 * STEP, extent=EXTENT)
    result = replay(server, tmp_path / "live", [*BOX, *QUICK], faults, extent=EXTENT)
    assert len(result.allowed) == 7
    assert result.issued - {NOON - 144 * STEP} == result.allowed
    assert len(list(cache.glob("*.nc"))) == 3
    assert foreign.exists()
    assert sinag.load(tmp_path / "live" / "forecast.nc")["time"][0] == morning + 3 * STEP


def test_a_list_of_plants_is_enough_and_a_new_box_is_fetched_anew(server, command, tmp_path):
    server.publish(NOON, extent=(122, 4, 127, 9))
    for flags, rows in ((BOX, 21), (plants(tmp_path), 81)):
        with watching([*command, *flags]) as watcher:
            assert [poll(watcher), poll(watcher)] == [NOON, None]
        assert sinag.load(tmp_path / "live" / "forecast.nc").sizes["lat"] == rows
    assert "Digos" in (tmp_path / "live" / "sites.csv").read_text()


def test_neither_a_failing_server_nor_a_damaged_file_is_hammered(server, command):
    server.publish(NOON, extent=EXTENT).write_bytes(b"damaged")
    with watching([*command, *BOX]) as watcher:
        assert [poll(watcher), poll(watcher), server.commands.count("RETR")] == [None, None, 1]
        server.drops["NLST"] = 99
        poll(watcher)
        server.commands.clear()
        poll(watcher)
    assert server.commands == []


def test_a_folder_is_followed_through_damage_lateness_and_a_full_disk(command, tmp_path):
    folder = tmp_path  # which holds the output too
    with watching([*command, str(folder)]) as watcher:
        assert poll(watcher) is None
        path = write_ptree(folder, NOON, extent=EXTENT)
        whole = path.read_bytes()
        path.write_bytes(whole[:9000])
        write_ptree(folder, NOON + 999 * STEP, extent=EXTENT).write_bytes(b"damaged")
        assert poll(watcher) is None
        path.write_bytes(whole)
        with mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device")):
            assert poll(watcher) is None
        assert [poll(watcher), poll(watcher)] == [NOON, None]
        write_ptree(folder, NOON - STEP, extent=EXTENT)
        assert poll(watcher) == NOON
        path.unlink()
        write_ptree(folder, NOON - 2 * STEP, extent=EXTENT)
        assert poll(watcher) is None
        assert {task: count for task, count in watcher.publisher.board.failures.items() if count} == {
            "scan": 2,
            "forecast": 1,
        }
    assert len(list(folder.glob("*.nc"))) == 3


def test_each_scan_is_read_once_and_again_when_it_is_reissued(command, tmp_path):
    folder = write_ptree(tmp_path / "in", NOON - STEP, extent=EXTENT).parent
    with (
        watching([*command, str(folder)]) as watcher,
        mock.patch("sinag.readers.images.scan_memory.read_piece", wraps=read_piece) as reads,
    ):
        watcher.poll()
        for level in (300, 600):
            write_ptree(folder, NOON, extent=EXTENT, field=lambda *_, level=level: np.full((21, 21), level))
            assert float(watcher.poll()[0, 0].mean()) == pytest.approx(level, rel=0.02)
    assert reads.call_count == 3


def test_an_edited_table_of_sites_renews_the_forecast_unless_it_is_wrong(command, tmp_path, caplog):
    folder = write_ptree(tmp_path / "in", NOON, extent=EXTENT).parent
    with watching([*command, str(folder), *plants(tmp_path)]) as watcher:
        assert poll(watcher) == NOON
        for row, issued in (("Added,6.2,124.2,40\n", [NOON, None]), ("Far,16,124,1\n", [None, None])):
            with (tmp_path / "plants.csv").open("a") as table:
                table.write(row)
            assert poll(watcher) is None  # it may be half written
            os.utime(tmp_path / "plants.csv", (0, 0))
            assert [poll(watcher), poll(watcher)] == issued
        write_ptree(folder, NOON + STEP, extent=EXTENT)
        assert poll(watcher) == NOON + STEP
    assert set(pd.read_csv(tmp_path / "live" / "sites.csv")["name"]) == {"Digos", "Added", "Fleet total"}
    assert caplog.text.count("'Far'") == 1


def test_a_table_that_is_corrected_before_the_first_scan_is_the_one_used(command, tmp_path):
    with watching([*command, str(tmp_path), *plants(tmp_path, lat=9)]) as watcher:
        assert poll(watcher) is None
        os.utime(plants(tmp_path)[1], (0, 0))
        write_ptree(tmp_path, NOON, extent=EXTENT)
        assert poll(watcher) == NOON


def test_a_scan_dated_in_the_future_does_not_hold_back_the_real_ones(command, tmp_path):
    write_ptree(tmp_path / "in", np.datetime64("2126-04-08T03:00"), extent=EXTENT)
    write_ptree(tmp_path / "in", NOON, extent=EXTENT)
    with watching([*command, str(tmp_path / "in")]) as watcher:
        assert poll(watcher) == NOON


def test_nor_does_one_within_a_file_of_many(command, tmp_path):
    scans = sinag.synthetic_scene(NOON - 2 * STEP, NOON + STEP, bbox=EXTENT)
    times = scans["time"].to_numpy() + np.array([0, 0, 0, 36_500], "timedelta64[D]")
    scans.assign_coords(time=times).to_netcdf(tmp_path / "day.nc")
    with watching([*command, str(tmp_path)]) as watcher:
        assert poll(watcher) == NOON


def test_a_wrong_password_stops_it_even_at_night(server, command, monkeypatch):
    monkeypatch.setenv("SINAG_PTREE_PASSWORD", "wrong")
    with (
        watching([*command, *BOX], lambda: NOON + 90 * STEP) as watcher,
        pytest.raises(sinag.InputError, match="password"),
    ):
        poll(watcher)
    assert server.commands.count("PASS") == 1


def test_a_server_with_nothing_is_reported_at_once_with_its_answer(command, caplog):
    with watching([*command, *BOX]) as watcher:
        assert [poll(watcher), poll(watcher)] == [None, None]
    assert caplog.text.count("the server answered 550 for /pub/himawari/L2/PAR/021/202604/08/") == 1


def test_a_setting_that_can_never_work_exits_with_2(server, command, tmp_path, capsys):
    folder = str(write_ptree(tmp_path / "in", NOON, extent=EXTENT).parent)
    for flags, expected in (
        ([*BOX, *plants(tmp_path, lat=9)], "Digos"),
        ([folder, *plants(tmp_path, lat=9)], "Digos"),
        ([folder, "--bbox", "100,0,101,1"], "--bbox"),
        ([folder, "--variable", "sunshine"], "sunshine"),
        ([f"{folder}/typo"], "not a folder"),
        ([], "--sites or --bbox"),
        ([folder, "--interval", "0"], "--interval"),
    ):
        assert main([*command, *flags]) == 2
        assert expected in capsys.readouterr().err
    assert server.commands == []


def test_one_watcher_holds_the_folder_until_sigterm(command, tmp_path, capsys):
    words = [*command, str(write_ptree(tmp_path / "in", NOON, extent=EXTENT).parent)]
    with subprocess.Popen([sys.executable, "-m", "sinag", *words], stdout=subprocess.PIPE) as child:
        try:
            assert re.match(
                rb"[-\d]+T[:\d]+\+00:00 Forecast issued at 2026-04-08 03:00", child.stdout.readline()
            )
            assert main(words) == 2
        finally:
            child.terminate()
    assert child.returncode == 0
    assert "another run" in capsys.readouterr().err
    assert sorted(path.name for path in (tmp_path / "live").glob("[!.]*")) == [
        "forecast.nc",
        "history.sqlite",
        "index.html",
    ]


def test_a_program_gets_each_forecast_after_its_files_and_stops_when_it_likes(tmp_path, capsys):
    folder, issued = write_ptree(tmp_path / "in", NOON, extent=EXTENT).parent, []
    job = sinag.NowcastJob(tmp_path / "live", plants(tmp_path)[1], model="persistence", steps=2)

    def on_forecast(forecast):
        assert sinag.load(tmp_path / "live" / "forecast.nc").equals(forecast)
        with pytest.raises(sinag.InputError, match="another run"):
            job.run(sinag.open_irradiance(folder))
        issued.append(forecast["issue_time"].to_numpy()[()])
        write_ptree(folder, issued[-1] + STEP, extent=EXTENT)

    sinag.watch(job, str(folder), interval=0.01, on_forecast=on_forecast, until=lambda: len(issued) == 2)
    assert issued == [NOON, NOON + STEP]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"job": "live"}, "must be a sinag.NowcastJob"),
        ({"source": sinag.PTree(host="127.0.0.1")}, "not from both"),
        ({"until": "17:00"}, "until must be a function"),
        ({"interval": 0}, "interval"),
    ],
)
def test_a_wrong_argument_is_refused_at_once(tmp_path, settings, message):
    with pytest.raises(sinag.InputError, match=message):
        sinag.watch(**{"job": sinag.NowcastJob(tmp_path), "folder": tmp_path} | settings)
