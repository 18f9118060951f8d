import logging

import numpy as np
import pytest

import sinag
from open_files import goes_key, write_dwd, write_goes
from ptree_server import make_certificate
from sinag.cli.main import main
from sinag.feeds import remote_file, web
from sinag.service.watcher import CACHE
from watch_replay import open_watcher
from web_server import serve_web

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

MINUTE = np.timedelta64(1, "m")


def level(watts):
    return lambda lat, lon: watts + 0 * (lat + lon)


class Goes:
    box, noon = (-104, 26, -94, 36), np.datetime64("2026-04-08T17:40", "ns")

    @staticmethod
    def publish(root, time, watts=400, made=17):
        path = write_goes(root, time, size=120, field=level(watts), made=made)
        path.with_name(path.name.replace("DSRF", "DSRC")).write_bytes(b"another product")
        return path


class Dwd:
    box, noon = (10, 48, 10.5, 48.5), np.datetime64("2026-04-08T10:40", "ns")

    @staticmethod
    def publish(root, time, watts=400, made=17):
        extent = (9, 47, 11, 49 + made // 19)  # a reissue shows in the index by its size
        path = write_dwd(root, time, field=level(watts), extent=extent)
        for ours, other in (("EAv4", "DEv4"), ("EAv4", "EAv3"), ("SISin", "SISfc")):
            path.with_name(path.name.replace(ours, other)).write_bytes(b"another product")
        return path


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """A list of the waits in place of waiting; and no proxy."""
    waits = []
    for module in ("web", "download"):
        monkeypatch.setattr(f"sinag.feeds.{module}.sleep", waits.append)
    monkeypatch.setattr(remote_file, "_BLOCK_BYTES", 2**13)
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    return waits


@pytest.fixture
def site(tmp_path):
    with serve_web(tmp_path / "server") as site:
        yield site


@pytest.fixture(params=[Goes, Dwd])
def feed(request):
    return request.param


def download(feed, url, out, minutes=0, **more):
    counts = sinag.download(out, feed.noon, feed.noon + minutes * MINUTE, bbox=feed.box, url=url, **more)
    return {outcome: count for outcome, count in counts.items() if count}


def means(folder):
    return sinag.open_irradiance(folder).mean(("lat", "lon")).round().dropna("time").values.tolist()


def test_download_loses_no_scan_to_any_fault_and_takes_a_reissue(feed, site, tmp_path, monkeypatch, pauses):
    monkeypatch.setattr(web, "_TIMEOUT_SECONDS", 0.3)
    out, times = tmp_path / "kept", feed.noon + MINUTE * np.array([0, 10, 80])  # with an empty hour between
    originals = [feed.publish(site.root, time, 400 + number) for number, time in enumerate(times)]
    site.faults = [503, None, "cut", 503, "stall", None, None, "cut", 500, 503, 503, 503]
    assert download(feed, site.url, out, 80) == {"fetched": 3, "not on the server": 6}
    assert site.faults == []
    assert max(pauses) >= 5
    assert sinag.open_irradiance(out).equals(sinag.open_irradiance(originals, feed.box))
    assert (
        sinag.open_irradiance(out).scan_delay_minutes
        == sinag.open_irradiance(originals, feed.box).scan_delay_minutes
    )

    feed.publish(site.root, times[1], 555, made=19)
    assert download(feed, site.url, out, 10) == {"fetched": 1, "already here": 1}
    assert means(out) == [400, 555, 402]
    assert len([path for path in out.rglob("*") if path.name != ".sinag.lock"]) == 3


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[: len(whole) // 2], lambda whole: b"<html>", lambda whole: b""]
)
def test_a_damaged_file_is_named_and_not_kept(feed, site, tmp_path, damage):
    path = feed.publish(site.root, feed.noon)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(sinag.SinagWarning, match=f"{path.name} on the server is half written"):
        assert download(feed, site.url, tmp_path / "kept") == {"damaged on the server": 1}
    assert [path.name for path in (tmp_path / "kept").iterdir()] in ([], [".sinag.lock"])


def test_watch_loses_no_scan_to_any_fault(feed, site, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "_TIMEOUT_SECONDS", 0.3)
    now, out = feed.noon, tmp_path / "live"
    words = [
        "watch",
        "--out",
        out,
        "--bbox",
        *feed.box,
        "--model",
        "persistence",
        "--steps",
        1,
        "--members",
        1,
    ]

    def poll():
        nonlocal now
        now += 6 * MINUTE
        forecast = watcher.poll()
        return None if forecast is None else (forecast.issue_time.values - feed.noon) // MINUTE

    with open_watcher([*map(str, words), *site.flags], lambda: now) as watcher:
        feed.publish(site.root, feed.noon)
        site.faults = [503] * 4
        assert [poll(), poll()] == [None, 0]
        feed.publish(site.root, feed.noon, 555, made=19)
        assert [poll(), poll()] == [0, None]
        feed.publish(site.root, feed.noon + 10 * MINUTE, 410)
        site.stalled = feed.publish(site.root, feed.noon + 20 * MINUTE, 420).name
        assert poll() == 10
        site.stalled = ""
        assert poll() == 20
    assert means(out / CACHE) == [555, 410, 420]


def test_only_the_boxs_rows_of_a_goes_disk_are_fetched_unless_the_server_gives_no_ranges(site, tmp_path):
    noise = np.random.default_rng(1).uniform(0, 90, (600, 600))
    path = write_goes(site.root, Goes.noon, size=600, field=lambda lat, lon: noise + 0 * lat)
    download(Goes, site.url, tmp_path / "parts")
    assert site.bytes_sent < path.stat().st_size / 3
    site.gives_ranges = False
    download(Goes, site.url, tmp_path / "whole")
    assert sinag.open_irradiance(tmp_path / "parts").equals(sinag.open_irradiance(tmp_path / "whole"))


def test_a_file_that_always_fails_bars_no_other_and_is_named(site, tmp_path):
    paths = [Dwd.publish(site.root, Dwd.noon + minutes * MINUTE, 400 + minutes) for minutes in (0, 10, 20)]
    site.faults = [None, 403, 403, 403]
    with pytest.raises(sinag.ServerError, match=f"403 Forbidden.*{paths[0].name}.*All but 2"):
        download(Dwd, site.url, tmp_path / "kept", 20, retries=1)
    assert means(tmp_path / "kept") == [420]


@pytest.mark.parametrize("faults", [["maintenance"], ["cut with no length"], [None, "cut with no length"]])
def test_an_answer_that_only_seems_whole_is_asked_for_again(feed, site, tmp_path, faults):
    site.gives_ranges, site.faults = False, list(faults)
    write = write_goes if feed is Goes else write_dwd
    write(site.root, feed.noon, **{"size": 120} if feed is Goes else {"extent": feed.box})
    assert download(feed, site.url, tmp_path / "kept") == {"fetched": 1}


def test_a_store_keeps_its_box_its_source_and_sound_values(site, tmp_path):
    class Smaller(Goes):
        box = (-100, 30, -96, 34)

    out = tmp_path / "kept"
    Goes.publish(site.root, Goes.noon)
    download(Goes, site.url, out)
    before = sinag.open_irradiance(out)
    Goes.publish(site.root, Goes.noon, made=19)
    assert download(Smaller, site.url, out) == {"fetched": 1}
    assert sinag.open_irradiance(out).equals(before)

    (path,), values = out.glob("*.nc"), before.values.tobytes()
    path.write_bytes(path.read_bytes().replace(values, bytes(len(values))))
    assert download(Goes, site.url, out) == {"fetched": 1}
    Smaller.noon = Goes.noon + 60 * MINUTE
    with pytest.raises(sinag.InputError, match="is from goes-east"):
        download(Smaller, site.url, out, source="goes-west")


def test_a_failure_between_ranges_is_the_servers_and_not_damage(site, tmp_path):
    Goes.publish(site.root, Goes.noon)
    site.faults = [None, None, None, 403]
    with pytest.raises(sinag.ServerError, match="403 Forbidden"):
        download(Goes, site.url, tmp_path, retries=0)


def test_a_damaged_reissue_leaves_the_earlier_file(site, tmp_path):
    Goes.publish(site.root, Goes.noon)
    (site.root / goes_key(Goes.noon, made=19)).write_bytes(b"damaged")
    assert [download(Goes, site.url, tmp_path / "kept") for _ in range(2)] == [
        {"fetched": 1},
        {"already here": 1},
    ]


def test_https_needs_a_trusted_certificate_and_a_proxy_is_used(site, tmp_path, monkeypatch):
    certificate, authority = make_certificate(tmp_path)
    Dwd.publish(site.root, Dwd.noon)
    with serve_web(site.root, certificate) as secure:
        with pytest.raises(sinag.InputError, match="certificate cannot be trusted"):
            download(Dwd, secure.url, tmp_path / "kept")
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
        assert download(Dwd, f"{secure.url}/weather/satellite/radiation/sis/", tmp_path / "kept") == {
            "fetched": 1
        }
    with serve_web(tmp_path / "empty") as origin:
        monkeypatch.setenv("HTTP_PROXY", site.url)
        assert download(Dwd, origin.url, tmp_path / "by proxy") == {"fetched": 1}
        assert origin.requests == []


def test_the_volume_is_said_before_a_download(site, tmp_path, capsys):
    period = ["--start", "2026-04-08T10:00", "--end", "2026-04-08T11:30", "--retries", "0"]
    assert main(["download", "--bbox", "10,48,11,49", *period, "--out", str(tmp_path), *site.flags]) == 2
    said = capsys.readouterr().err
    assert said.index("10 scans") < said.index("about 90 MB") < said.index("has none of")


def test_an_hour_of_daylight_without_a_scan_is_reported_with_the_last_answer(site, tmp_path, caplog):
    now = Dwd.noon
    Dwd.publish(site.root, now - 20 * MINUTE)
    Dwd.publish(site.root, now + 20 * MINUTE, watts=-1)  # which holds no value
    words = [
        "watch",
        "--out",
        str(tmp_path),
        "--bbox",
        *map(str, Dwd.box),
        "--model",
        "persistence",
        *site.flags,
    ]
    reports = []
    with open_watcher(words, lambda: now) as watcher:
        for minutes in (0, 50, 60, 70, 600, 900):  # the last two are at night
            now = Dwd.noon + minutes * MINUTE
            caplog.clear()
            watcher.poll()
            reports.append([record.message for record in caplog.records if record.levelno >= logging.WARNING])
    assert list(map(len, reports)) == [0, 0, 1, 0, 1, 0]
    assert "since 2026-04-08 10:40 UTC" in reports[2][0]
    assert "200 OK for /weather/satellite/radiation/sis/" in reports[2][0]
