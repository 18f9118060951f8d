import html
import json
import os
import re
import shutil
import subprocess
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import sinag
from on_duty import Duty, plants, sky
from simulated_plants import plant
from sinag.plants.site_forecasts import site_forecasts
from sinag.readers.sites.site import Site
from sinag.reports.page.document import Page
from sinag.reports.page.map_layers import MapView
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.freshness import Freshness
from sinag.sky.grid import irradiance_array
from sinag.sky.synthetic import synthetic_scene

HOSTILE = '</script><img src=x onerror="throw 1"><!-- $data'

# Sets the viewer's clock before the page starts, and reports what `probe` returns once it has drawn.
HARNESS = """<head><script>
const errors = [], text = (id) => document.getElementById(id).textContent;
const all = (selector) => [...document.querySelectorAll(selector)];
let clock = Date.parse("2026-04-08T04:25Z");
Date.now = () => clock;
onerror = (message) => errors.push(message);
onload = async () => {
  const found = await (async () => { %s })();
  if (all("svg path").some((path) => /NaN|undefined/.test(path.getAttribute("d")))) errors.push("bad path");
  document.documentElement.dataset.report = JSON.stringify({ found, errors });
};
</script>"""


def page_of(past, sites=(), zone=UTC, steps=6, **options):
    forecast = sinag.nowcast(past, steps=steps, members=2, model="persistence")
    return Page(past, forecast, site_forecasts(past, forecast, sites), zone, 0.2, **options).html()


def scene(start="03:00", end="04:00", bbox=(124, 7, 125, 8)):
    return synthetic_scene(f"2026-04-08T{start}", f"2026-04-08T{end}", bbox=bbox).drop_attrs(deep=False)


@pytest.fixture
def browse(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("no Chromium: install it to test the page")

    def browse(page, probe, width=1400, seconds=12):
        file = tmp_path / "index.html"
        file.write_text(page.replace("<head>", HARNESS % probe), encoding="utf-8")
        command = [
            *(
                browser,
                "--headless",
                "--disable-gpu",
                "--no-first-run",
                f"--user-data-dir={tmp_path / 'user'}",
            ),
            *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
            *("--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"),
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
            *(
                f"--window-size={width},900",
                f"--virtual-time-budget={seconds}000",
                "--dump-dom",
                file.as_uri(),
            ),
        ]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60, check=True).stdout
        report = json.loads(html.unescape(re.search(r'data-report="([^"]*)"', dom)[1]))
        assert report["errors"] == []
        return report["found"]

    return browse


def test_the_page_plays_keeps_names_as_text_and_turns_stale_while_open(browse):
    page = page_of(scene(), [plant(HOSTILE, 7.5, 124.5, 900), Site("mast", 7, 124)], ZoneInfo("Asia/Manila"))
    probe = """
        const wait = (time) => new Promise((done) => setTimeout(done, time));
        const first = [text("frame"), text("age"), text("alert"), text("chosen")];
        all("#cards button")[1].click();
        await wait(1000);
        const played = text("frame");
        clock += 35 * 60000;
        await wait(10000);
        return [first, played, text("chosen"), all("img").length, text("alert")];"""
    assert browse(page, probe) == [
        ["12:00 satellite", "Latest scan 12:00, 25 min ago", "", "Fleet total 900 kW installed"],
        "12:20 +20 min",
        f"{HOSTILE} 900 kW installed",
        0,
        "STALE: the latest scan is 60 min old.",
    ]


def test_the_headline_follows_the_viewers_clock_until_the_forecast_runs_out(browse):
    probe = """
        const titles = [];
        for (const minutes of [-1, 10, 200]) {
          clock += minutes * 60000;
          document.dispatchEvent(new Event("visibilitychange"));
          titles.push(all("#figures dt").map((title) => title.textContent).join("; "));
        }
        return titles;"""
    assert browse(page_of(scene(), [plant("a", 7.5, 124.5, 900)], steps=12), probe) == [
        "Now, 04:20; At 04:50; At 05:20; Drop, 04:20 to 04:50",
        "Now, 04:30; At 05:00; At 05:30; Drop, 04:30 to 05:00",
        "Now",
    ]


def at_clocks(clocks, found):
    """A probe that gives `found` at each of these UTC times of April 2026."""
    return f"""return {json.dumps(clocks)}.map((time) => {{
        clock = Date.parse(`2026-04-${{time}}Z`);
        document.dispatchEvent(new Event("visibilitychange"));
        return {found};
    }});"""


def test_a_drop_that_is_over_is_no_warning(browse):
    past, sites = scene(), [plant("a", 7.5, 124.5, 900)]
    forecast = sinag.nowcast(past := past.copy(data=clear_sky_over(past)), 6, 2, model="persistence")
    forecast.values *= 0.2  # from the first step on
    page = Page(past, forecast, site_forecasts(past, forecast, sites), UTC, 0.2).html()
    probe = at_clocks(["08T04:02", "08T04:20", "08T04:55", "08T05:30"], 'all(".at-risk").length > 0')
    assert browse(page, probe) == [True, False, False, False]


def test_the_night_is_not_stale_and_the_page_agrees_with_the_status(browse):
    past, clocks = (
        scene("09:00", "09:30"),
        ["08T09:40", "08T10:10", "08T16:00", "08T22:00", "08T23:30", "09T16:00"],
    )
    found = browse(
        page_of(past, [Site("a", 7, 124)]), at_clocks(clocks, '[document.body.className, text("alert")]')
    )
    states = [Freshness.of_scans(past).state(np.datetime64(f"2026-04-{clock}")) for clock in clocks]
    assert [state for state, _ in found] == states == ["ok", "night", "night", "waiting", "stale", "stale"]
    assert [alert.startswith("STALE") for _, alert in found] == [False] * 4 + [True] * 2


@pytest.mark.filterwarnings("ignore:No scan of the last 3 hours")
def test_a_replay_from_before_sunrise_says_both_and_is_never_stale(browse):
    page = page_of(scene("20:30", "21:00"), is_replay=True)
    probe = at_clocks(
        ["20T04:00"], '[document.title, text("alert").slice(0, 6), all("#basis[hidden]").length]'
    )
    assert browse(page, probe) == [["Sinag nowcast", "REPLAY", 0]]


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
def test_the_track_record_follows_the_chosen_site(browse, tmp_path):
    duty, swr = Duty(tmp_path / "live", plants(HOSTILE, "b")), sky()
    for time in swr["time"].to_numpy()[-5:]:
        duty.issue(swr, time)
    probe = """
        all("#cards button")[1].click();
        const cells = all("#scores tr:last-child td").map((cell) => cell.textContent);
        return [text("record-title"), text("day"), cells];"""
    title, day, cells = browse((tmp_path / "live/index.html").read_text(encoding="utf-8"), probe)
    mae = duty.bulletin.record.scores(0, 1, HOSTILE)["mae"][-1]
    assert (title, day, cells[0]) == (f"Track record {HOSTILE}", "2026-04-08", f"{100 * mae:.1f}")


@pytest.mark.filterwarnings("ignore:The sun is down")
def test_hundreds_of_sites_at_night_fit_a_narrow_screen_and_can_be_searched(browse):
    sites = [plant(f"Plant {n} {'x' * 60}", 7 + n / 300, 124.5, 50) for n in range(300)]
    probe = """
        const shown = all("#cards button").length, search = document.getElementById("search");
        search.value = "plant 299";
        search.oninput();
        return [shown, all("#cards button").length, document.documentElement.scrollWidth <= innerWidth];"""
    assert browse(page_of(scene("15:00", "16:00"), sites), probe, width=390) == [49, 2, True]


def test_a_single_cell_with_no_sites_is_a_map_that_says_it_is_synthetic(browse):
    page = page_of(scene(bbox=(124, 7, 124, 7)).assign_attrs(synthetic="true"), steps=1)
    probe = (
        'return [text("alert").slice(0, 9), all("#detail[hidden]").length, all("#map image[href]").length];'
    )
    assert browse(page, probe) == ["SYNTHETIC", 1, 1]


def test_the_page_reloads_itself_and_keeps_the_viewers_choice(browse, tmp_path):
    page = page_of(scene(), [Site("a", 7, 124), Site("b", 8, 125)])
    (tmp_path / "inner.html").write_text(page, encoding="utf-8")
    # In a frame, because Chromium never dumps a top page that has reloaded.
    probe = """
        frames[0].document.querySelectorAll("#cards button")[1].click();
        await new Promise((done) => (all("iframe")[0].onload = done));
        return frames[0].document.getElementById("chosen").textContent;"""
    assert browse('<head></head><iframe src="inner.html"></iframe>', probe, seconds=65) == "b"


def test_the_page_of_a_big_noisy_grid_is_small_and_names_no_other_file():
    times = np.datetime64("2026-04-08T03:00") + np.timedelta64(10, "m") * np.arange(2)
    noise = np.random.default_rng(0).uniform(0, 900, (2, 700, 700)).astype(np.float32)
    page = page_of(irradiance_array(noise, times, np.arange(700) / 20, 100 + np.arange(700) / 20, {}))
    assert len(page) < 2_000_000
    assert not re.search(r'https?://|(src|href)="(?!data:)', page)


def test_north_is_up_and_east_is_right_across_180_degrees():
    view = MapView.of(scene(bbox=(179, -1, -179, 1)))
    np.testing.assert_allclose(view.project(-178.975, 1.025), [1000, 0], atol=1e-6)
