import ssl
import traceback
from pathlib import Path

import numpy as np
import pytest

import sinag
from ptree_files import ptree_name
from ptree_server import ACCOUNT, HOST, PASSWORD, USER, make_certificate, serve
from sinag.cli.main import main
from sinag.feeds.provider import RefusedError, ServerError
from sinag.feeds.ptree.account import Account
from sinag.feeds.ptree.connection import Connection, Port

EXTENT, BOX = (124, 6, 126, 8), (124.5, 6.5, 125, 7)
TIMES = np.datetime64("2026-04-08T02:50") + np.timedelta64(10, "m") * np.arange(3)


@pytest.fixture(autouse=True)
def pauses(tmp_path, monkeypatch):
    """The made-up account in place of the user's, and a list of the waits in place of waiting."""
    for name, value in {**ACCOUNT, "HOME": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("sinag.feeds.download.sleep", (waits := []).append)
    return waits


@pytest.fixture
def download(tmp_path, capsys):
    def download(server, *flags, box=BOX, start=TIMES[0], end=TIMES[-1]):
        period = ["--start", str(start), "--end", str(end), "--out", str(tmp_path / "kept")]
        code = main(["download", "--bbox", *map(str, box), *period, *flags, *server.flags])
        text = "".join(capsys.readouterr())
        assert USER not in text
        assert PASSWORD not in text
        return code, text

    return download


def kept(tmp_path):
    return sorted(path.name for path in (tmp_path / "kept").rglob("*") if path.name != ".sinag.lock")


def test_the_box_of_either_satellite_and_grid_is_kept_and_other_products_ignored(server, download, tmp_path):
    originals = [
        server.publish(TIMES[0], extent=EXTENT, satellite="H08", grid="02401_02401"),
        server.publish(TIMES[2], extent=EXTENT),
    ]
    originals[1].with_name(ptree_name(TIMES[1]).replace("RFL", "rFL")).touch()
    code, text = download(server)
    assert (code, kept(tmp_path)) == (0, [path.name for path in originals])
    assert "2 fetched, 1 not on the server" in text
    assert sinag.open_irradiance(tmp_path / "kept").equals(sinag.open_irradiance(originals, BOX))
    stored = (tmp_path / "kept" / originals[0].name).read_bytes()
    assert USER.encode() not in stored


def test_sites_give_the_region_and_a_day_without_scans_is_named(server, tmp_path, capsys):
    server.publish(TIMES[0], extent=(122, 4, 128, 10))
    (tmp_path / "plants.csv").write_text("name,lat,lon\nDigos,7,125\n")
    words = ["--sites", tmp_path / "plants.csv", "--start", TIMES[0], "--end", "2026-04-09T03:00"]
    assert main(["download", *map(str, words), "--out", str(tmp_path / "kept"), *server.flags]) == 0
    assert "No scan could be had on 2026-04-09." in capsys.readouterr().err
    assert sinag.open_irradiance(tmp_path / "kept")["lon"][[0, -1]].to_numpy().tolist() == [123, 127]


def test_a_box_across_the_date_line_is_kept(server, download, tmp_path):
    original, box = server.publish(TIMES[0], extent=(179, 6, 182, 8)), (179.5, 6.5, -179, 7)
    assert [download(server, box=box)[0] for _ in range(2)] == [0, 0]
    assert sinag.open_irradiance(tmp_path / "kept").equals(sinag.open_irradiance(original, box))


def test_only_a_sound_file_that_covers_the_box_counts_as_already_here(server, download, tmp_path):
    names = [server.publish(time, extent=EXTENT).name for time in TIMES]
    download(server)
    (tmp_path / "kept" / names[0]).write_bytes(b"damaged")
    assert "1 fetched, 2 already here" in download(server)[1]
    code, text = download(server, box=EXTENT)
    assert (code, server.commands.count("RETR")) == (2, 4)
    assert "another box" in text


def test_night_is_skipped(server, download, tmp_path):
    day = server.publish("2026-04-08T03:00", extent=EXTENT)
    server.publish("2026-04-08T15:00", extent=EXTENT)
    assert download(server, start="2026-04-08", end="2026-04-08")[0] == 0
    assert kept(tmp_path) == [day.name]


def test_a_lost_connection_is_retried_with_growing_pauses(server, download, pauses):
    server.publish(TIMES[0], extent=EXTENT)
    server.drops["RETR"] = 4
    assert download(server)[0] == 0
    assert pauses == [5, 10, 20]


@pytest.mark.parametrize("fault", ["dropped", "truncated"])
def test_a_failed_fetch_leaves_nothing_behind(server, download, tmp_path, fault):
    path = server.publish(TIMES[0], extent=EXTENT)
    if fault == "dropped":
        server.drops["RETR"] = 99
    else:
        path.write_bytes(path.read_bytes()[:9000])
    assert (download(server, "--retries", "1")[0], kept(tmp_path)) == (1, [])


def test_a_wrong_password_is_tried_once_and_told_from_missing_scans(server, download):
    assert "has none of the 3 scans" in download(server)[1]
    server.commands.clear()
    server.replies["PASS"] = f"530 No entry for {USER} with {PASSWORD}"
    code, text = download(server)
    assert (code, server.commands.count("PASS")) == (2, 1)
    assert "refused the user or the password" in text


@pytest.mark.parametrize("limit", ["clients", "hosts"])
def test_a_full_server_is_not_taken_for_a_wrong_password(server, download, pauses, limit):
    server.replies["PASS"] = f"530 Sorry, the maximum number of {limit} (2) for {USER} are already connected"
    assert (download(server, "--retries", "2")[0], pauses) == (1, [5, 10])


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
def test_no_traceback_shows_the_account(server):
    server.replies["PASS"] = f"530 No entry for {USER}"
    account = Account(USER, PASSWORD, "a test")
    with pytest.raises(RefusedError) as refusal:
        Connection(HOST, [Port(server.port)], account).log_in()
    shown = repr(account) + "".join(traceback.format_exception(refusal.value))
    assert USER not in shown
    assert PASSWORD not in shown


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (f"machine {HOST} login {USER} password {PASSWORD}", "1 fetched"),
        (f"machine {HOST} login {USER} {PASSWORD}", "~/.netrc cannot be read"),
        (f"default login {USER} password {PASSWORD}", "There is no account"),
    ],
)
def test_the_account_may_come_from_netrc(server, download, tmp_path, monkeypatch, entry, expected):
    for name in ACCOUNT:
        monkeypatch.delenv(name)
    (tmp_path / ".netrc").touch(0o600)
    (tmp_path / ".netrc").write_text(entry + "\n")
    server.publish(TIMES[0], extent=EXTENT)
    assert expected in download(server)[1]


def test_tls_is_used_only_with_a_trusted_certificate(download, tmp_path, monkeypatch):
    certificate, authority = make_certificate(tmp_path)
    with serve(tmp_path / "server", certificate) as server:
        server.publish(TIMES[0], extent=EXTENT)
        code, text = download(server)
        assert (code, server.commands) == (2, ["AUTH"])
        assert "certificate cannot be trusted" in text
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
        assert download(server, "--require-tls")[0] == 0


def test_ptrees_own_host_is_tried_with_implicit_tls_first_and_certifis_roots(server, tmp_path, monkeypatch):
    certificate, authority = make_certificate(tmp_path)
    monkeypatch.setattr("certifi.where", lambda: str(authority))
    server.publish(TIMES[0], extent=EXTENT)

    def fetched(folder, **source):
        return sinag.download(tmp_path / folder, TIMES[0], TIMES[0], bbox=BOX, retries=0, **source)["fetched"]

    own = sinag.PTree(host=HOST, port=server.port)
    with serve(server.root, certificate, implicit=True) as secure:
        for name, value in {
            "OWN_HOST": HOST,
            "PLAIN_PORT": server.port,
            "IMPLICIT_PORT": secure.port,
        }.items():
            monkeypatch.setattr(f"sinag.feeds.ptree.source.{name}", value)
        assert fetched("a", source=own) == fetched("b", url=f"ftps://{HOST}:{secure.port}") == 1
        assert (server.commands, "AUTH" in secure.commands) == ([], False)
        monkeypatch.setattr("certifi.where", lambda: str(make_certificate(server.root)[1]))
        with pytest.raises(RefusedError, match="certificate cannot be trusted"):
            fetched("c", source=own)
        assert server.commands == []
    with pytest.warns(sinag.SinagWarning, match="unencrypted"):
        assert fetched("d", source=own) == 1


def test_the_newest_version_is_found_and_the_old_one_fills_its_gaps(server, download, tmp_path):
    old = [server.publish(time, extent=EXTENT) for time in TIMES]
    new = [Path(str(path).replace("PAR/021", "PAR/030").replace("RFL021", "RFL030")) for path in old[1:]]
    new[0].parent.mkdir(parents=True)
    new[0].write_bytes(old[1].read_bytes())
    old[2].rename(new[1])
    assert download(server)[0] == 0
    assert kept(tmp_path) == [path.name for path in (old[0], *new)]


def test_the_tls_session_is_read_once_for_all_transfers(download, tmp_path, monkeypatch):
    certificate, authority = make_certificate(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    readings, session = [], ssl.SSLSocket.session
    counted = property(lambda socket: readings.append(1) or session.fget(socket), session.fset)
    monkeypatch.setattr(ssl.SSLSocket, "session", counted)
    with serve(tmp_path / "server", certificate) as server:
        for time in TIMES:
            server.publish(time, extent=EXTENT)
        assert (download(server)[0], server.commands.count("RETR"), len(readings)) == (0, 3, 1)


def test_a_server_that_stops_offering_tls_does_not_get_the_account(tmp_path, monkeypatch):
    certificate, authority = make_certificate(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    with serve(tmp_path / "server", certificate) as server:
        client = Connection(HOST, [Port(server.port)], Account(USER, PASSWORD, "a test"))
        client.log_in()
        client.close()
        server.replies["AUTH"] = "502 Not here"
        with pytest.raises(ServerError, match="no longer offers TLS"):
            client.log_in()
        assert server.commands.count("USER") == 1


def test_a_failed_handshake_is_not_followed_by_a_plain_login(server, download):
    server.replies["AUTH"] = "234 Go on\r\n" + "not TLS " * 2000
    assert download(server, "--retries", "1")[0] == 1
    assert "USER" not in server.commands


def test_a_server_without_tls_gets_a_warning_or_on_request_no_account(server, download):
    assert (download(server, "--require-tls")[0], server.commands) == (2, ["AUTH"])
    assert "unencrypted" in download(server)[1]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"box": (0, 40, 10, 50)}, "--bbox"),
        ({"start": "2026-04-08T15:00", "end": "2026-04-08T16:00"}, "night"),
        ({"start": "2226-04-08", "end": "2226-04-09"}, "future"),
    ],
)
def test_a_hopeless_request_is_refused_before_connecting(server, download, settings, expected):
    code, text = download(server, **settings)
    assert (code, server.commands) == (2, [])
    assert expected in text
