import io
import json
import re
import socket
from urllib.parse import quote

import httpx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from pydantic import TypeAdapter

import sinag
from on_duty import MINUTE, Duty, plants, sky
from ptree_files import write_ptree
from sinag.cli.main import main
from sinag.models.persistence import Persistence
from sinag.service.http import schema
from sinag.service.http.routes import router

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

NAMES = ["a", "Roof 1/2", "a/", "50% ?#&+", "../forecast.json", "Peñablanca", "海南", "=1+1", "<b>"]
ROUTES = [route.path.replace("{name:path}", "a") for route in router.routes]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Three forecasts, of which the second was revised."""
    sites = pd.concat([plants(*NAMES), plants("mast", capacity_kw=np.nan)])
    duty, swr = Duty(tmp_path_factory.mktemp("live"), sites, period=15, steps=6), sky(end="2026-04-08T03:20")
    duty.issued = []
    for past in (swr[:-2], 0.9 * swr[:-1], swr[:-1], swr):
        duty.issue(past)
        duty.issued.append((duty.job.out / "forecast.json").read_bytes())
    with duty.client() as client:
        yield duty, client


def test_the_latest_forecast_is_the_folders_and_is_sent_again_only_if_it_changed(served):
    duty, client = served
    reply = client.get("/v1/forecast")
    assert reply.content == duty.issued[-1]
    for known, status in (
        (reply.headers["etag"], 304),
        (f'"x", W/{reply.headers["etag"]}', 304),
        ('"x"', 200),
    ):
        assert client.get("/v1/forecast", headers={"If-None-Match": known}).status_code == status
    assert client.get(f"/v1/forecast{reply.headers['content-location']}").content == reply.content
    assert client.head("/v1/forecast").headers["content-length"] == str(len(reply.content))
    assert client.get("/v1/forecast.csv").content == (duty.job.out / "sites.csv").read_bytes()


@pytest.mark.parametrize("time", ["2026-04-08T03:10Z", "2026-04-08T11:10:00+08:00", "2026-04-08 11:10"])
def test_an_earlier_forecast_comes_back_as_it_was_first_made(served, time):
    duty, client = served
    assert client.get(f"/v1/forecast?issued={time}").content == duty.issued[1] != duty.issued[2]
    assert client.get(f"/v1/forecast?issued={time}&revision=2").content == duty.issued[2]
    assert (
        client.get(f"/v1/sites/a?issued={time}").json()["forecast"]
        == json.loads(duty.issued[1])["sites"][0]["forecast"]
    )
    assert [issue["revisions"] for issue in client.get("/v1/history").json()] == [1, 2, 1]


def test_any_name_works_in_a_route(served):
    duty, client = served
    whole = json.loads(duty.issued[-1])
    for entry in whole["sites"]:
        site = client.get(f"/v1/sites/{quote(entry['name'], safe='')}").json()
        assert site.items() >= (entry | {name: whole[name] for name in ("issue_time", "scan_time")}).items()
        assert client.get("/v1/track-record", params={"site": entry["name"]}).json()["site"] == entry["name"]
    assert client.get("/v1/sites/Pen\u0303ablanca").json()["name"] == "Peñablanca"


@pytest.mark.parametrize(
    ("route", "shape"),
    [
        ("/v1/forecast", schema.Forecast),
        ("/v1/sites/mast", schema.SiteForecast),
        ("/v1/history", list[schema.Issue]),
        ("/v1/track-record?site=a", schema.TrackRecord),
        ("/v1/evcc", list[schema.EvccRate]),
        ("/v1/emhass", schema.EmhassParameters),
    ],
)
def test_the_schema_has_every_field_of_a_reply(served, route, shape):
    reply, adapter = served[1].get(route), TypeAdapter(shape)
    assert (
        adapter.dump_python(adapter.validate_json(reply.content), mode="json", exclude_unset=True)
        == reply.json()
    )
    assert route.split("?")[0].replace("mast", "{name}") in served[1].get("/openapi.json").json()["paths"]


@pytest.mark.parametrize(
    ("route", "status", "words"),
    [
        ("/v1/forecast?issued=2026-04-08T03:05Z", 404, "/v1/history"),
        ("/v1/forecast?issued=yesterday", 422, "Write it as"),
        ("/v1/forecast?issued=0001-01-01T00:00%2B14", 422, "Check the year"),
        ("/v1/forecast?revision=2", 404, "/v1/history"),
        ("/v1/sites/nobody", 404, "'nobody'"),
        ("/v1/evcc?site=mast", 404, "no capacity"),
        ("/v1/emhass?minutes=7", 422, "15"),
    ],
)
def test_a_bad_request_is_told_the_way_out(served, route, status, words):
    reply = served[1].get(route)
    assert (reply.status_code, words in reply.text) == (status, True)


@settings(max_examples=60)
@given(
    st.sampled_from(ROUTES),
    st.dictionaries(st.sampled_from(["issued", "revision", "site", "minutes"]), st.text()),
)
def test_no_request_is_a_server_error(served, route, params):
    assert served[1].get(route, params=params).status_code < 500


def test_nothing_is_served_from_the_folder_or_can_be_changed_and_the_pages_links_work(served):
    duty, client = served
    for name in [path.name for path in duty.job.out.iterdir()] + ["docs", "redoc"]:
        for route in (f"/{name}", f"/v1/{name}", f"/v1/sites/..%2F..%2F{name}"):
            assert client.get(route).status_code == 404 or route == "/v1/energy.csv"
    assert {client.request(verb, "/v1/forecast").status_code for verb in ("POST", "PUT", "DELETE")} == {405}
    links = re.findall(r'<a href="(.*?)"', client.get("/").text)
    assert [client.get(link).status_code for link in links] == [200] * 3
    links = re.findall(r'<a href="(.*?)"', (duty.job.out / "index.html").read_text(encoding="utf-8"))
    assert [(duty.job.out / link).exists() for link in links] == [True] * 3


def test_evcc_gets_watts_by_quarter_of_an_hour_that_agree_with_the_energy_table(served):
    _, client = served
    rates = pd.DataFrame(client.get("/v1/evcc?site=a").json()).set_index(["start", "end"])["value"]
    table = pd.read_csv(
        io.StringIO(client.get("/v1/energy.csv").text), index_col=["period_start", "period_end"]
    )
    kw = table.query("name == 'a'")["power_kw_mean"]
    assert rates.index.tolist() == kw.index[1:].tolist()  # the table's first period began before the scan
    np.testing.assert_allclose(rates, 1000 * kw[1:], rtol=0.005)


def test_emhass_gets_the_present_period_first_and_no_horizon_beyond_what_is_known(tmp_path):
    duty = Duty(tmp_path, plants("a"), steps=9)
    with duty.client() as client:
        duty.issue(sky(end="2026-04-08T03:00"))
        rates, given = client.get("/v1/evcc").json(), client.get("/v1/emhass").json()
        assert rates[0]["start"] == "2026-04-08T11:15:00+08:00"  # and it is 11:20
        assert given == {
            "pv_power_forecast": [rate["value"] for rate in rates],
            "prediction_horizon": 5,
            "optimization_time_step": 15,
        }
        duty.now += 180 * MINUTE
        assert "does not cover the present" in client.get("/v1/emhass").text
        duty.now = np.datetime64("2026-04-08T19:10")  # 03:10, and the sun rises at 05:37
        assert client.get("/v1/emhass?minutes=30").json()["pv_power_forecast"] == [0] * 5


def test_the_status_and_the_metrics_follow_the_clock_and_the_night_is_no_fault(tmp_path):
    duty = Duty(tmp_path, plants("a"))

    def signs():
        families = text_string_to_metric_families(client.get("/metrics").text)
        samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
        status = client.get("/v1/status").json()
        assert [key[1] for key, value in samples.items() if key[0] == "sinag_state" and value] == [
            status["state"]
        ]
        return status, samples

    with duty.client() as client:
        assert [signs()[0][name] for name in ("state", "issue_time", "forecasts")] == ["waiting", None, 0]
        assert {route for route in ROUTES if client.get(route).status_code != 404} == {
            "/",
            "/v1/history",
            "/v1/evcc",
            "/v1/status",
            "/metrics",
        }
        duty.issue(sky("2026-04-08T09:20", "2026-04-08T09:30"))
        duty.publisher.report("fetch", "ftp://user:secret@example.invalid is away")
        status, samples = signs()
        assert [status[name] for name in ("issue_time", "scan_age_seconds", "forecasts")] == [
            "2026-04-08T17:30:00+08:00",
            1200,
            1,
        ]
        assert [samples["sinag_scan_age_seconds",], samples["sinag_failures_total", "fetch"]] == [1200, 1]
        assert samples["sinag_forecast_duration_seconds",] == status["forecast_seconds"] > 0
        assert not any("secret" in client.get(route).text for route in ROUTES)
        for hours, state in ((6, "night"), (6, "waiting"), (2, "stale")):
            duty.now += 60 * hours * MINUTE
            assert signs()[0]["state"] == state


def test_with_a_token_every_route_needs_it_and_a_browser_can_give_it(tmp_path, monkeypatch):
    monkeypatch.setenv("SINAG_TOKEN", "open:sesame")
    duty = Duty(tmp_path, plants("a"), period=15)
    duty.issue(sky())
    with duty.client() as client:
        for route in [*ROUTES, "/openapi.json"]:
            for wrong in (
                "",
                "Bearer",
                "Bearer open",
                "Basic !",
                "Basic /w==",
                "open:sesame",
                b"Bearer \xe9",
            ):
                assert client.get(route, headers={"Authorization": wrong}).status_code == 401
            assert client.get(route, headers={"Authorization": "Bearer open:sesame"}).status_code != 401
        assert "bearer" in client.get("/openapi.json", auth=("anyone", "open:sesame")).text
        assert "Basic" in client.get("/?token=wrong").headers["www-authenticate"]
        assert client.get("/v1/status?token=open:sesame").status_code == 401
        assert "sesame" not in client.get("/?token=open:sesame").headers["set-cookie"]
        assert [client.get(route).status_code for route in ("/", "/v1/forecast")] == [200, 200]


def test_a_wrong_address_or_log_stops_it_before_anything_is_written(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("SINAG_TOKEN", raising=False)
    plants("a").to_csv(sites := tmp_path / "plants.csv", index=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, words in (
            (f"--serve {taken.getsockname()[1]}", "choose another port"),
            ("--serve 0.0.0.0:0", "SINAG_TOKEN, or give --public"),
            ("--serve 70000", "is not a port"),
            ("--serve http://localhost:80", "is not a port"),
            ("--public", "Give serve (--serve) too"),
            ("--keep-days 0", "--keep-days"),
            (f"--meters {sites}", "Give sites (--sites) with a capacity"),
            (f"--meters {tmp_path}/typo.csv --sites {sites}", "typo.csv: no such file"),
            (f"--meters {sites} --sites {sites} --meter-unit horses", "--meter-unit"),
        ):
            assert main(["watch", str(tmp_path), "--out", str(tmp_path / "live"), *flags.split()]) == 2
            assert words in capsys.readouterr().err
    assert not (tmp_path / "live").exists()


def test_a_program_serves_the_last_whole_forecast_while_the_next_is_made_and_frees_its_port(tmp_path, caplog):
    caplog.set_level("INFO", "sinag")
    noon, seen = np.datetime64("2026-04-08T03:00", "ns"), []

    def ask():
        url = re.search(r"Serving (\S+)", caplog.text)[1]
        reply = httpx.get(f"{url}v1/forecast", trust_env=False, verify=False).json()
        seen.append((reply.get("issue_time", "")[11:16], reply.get("sites")))

    class Asking(Persistence):
        def _simulate(self, past, *rest):
            ask()
            write_ptree(tmp_path / "in", noon + 10 * MINUTE * len(seen), extent=(124, 6, 125, 7))
            return super()._simulate(past, *rest)

    folder = write_ptree(tmp_path / "in", noon, extent=(124, 6, 125, 7)).parent
    job = sinag.NowcastJob(tmp_path / "live", model=Asking(), steps=1)
    sinag.watch(job, folder, serve="127.0.0.1:0", interval=0.01, until=lambda: len(seen) == 2)
    assert seen == [("", None), ("03:00", [])]
    with pytest.raises(httpx.ConnectError):
        ask()
