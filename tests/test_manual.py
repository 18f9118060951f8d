"""The manual's examples, and those of every --help, run as they are written, on small synthetic files."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sinag
from oracles import labelled
from sinag.cli.console import run_command
from sinag.cli.main import COMMANDS, build_parser, main
from sinag.models.flow.weights import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
TUTORIALS = runpy.run_path(str(ROOT / "docs/tools/tutorials.py"))
REFERENCE_PAGES = [page for page in PAGES if page not in TUTORIALS["TUTORIALS"]]
BOX = (125.2, 6.7, 125.7, 7.2)
DAYS = [f"2026-04-{day:02}" for day in (8, 9, 10, 11)]

SHORT_CHAIN = ["--iterations", "8"]
SMALL_BOX = ["--bbox", ",".join(map(str, BOX))]
# Added to each example so that it is quick. A later flag overrules an earlier one.
QUICK = {
    "fit": SHORT_CHAIN,
    "fuse": SHORT_CHAIN,
    "reconstruct": SHORT_CHAIN,
    "backtest": ["--every", "240", "--steps", "2"],
    "run/mindanao.py": [*SHORT_CHAIN, *SMALL_BOX, "--train", "12:30", "13:50"],
    "run/compare_smoothers.py": [*SHORT_CHAIN, *SMALL_BOX, "--members", "8"],
    "run/recursive_gp.py": ["--components", "2", "--hours", "1", "--bbox", "125.2,6.7,125.25,6.75"],
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def command_lines(text):
    lines = re.findall(r"(?m)^(?:\$ |  )?((?:sinag|python run/\S+)(?: .*)?)$", text.replace("\\\n", ""))
    return [shlex.split(line, comments=True) for line in lines]


def shell_examples():
    texts = {page.name: "".join(blocks(page, "(?:sh|console)")) for page in REFERENCE_PAGES}
    texts |= {f"{name} --help": import_module(f"sinag.cli.commands.{name}").__doc__ for name in COMMANDS}
    texts |= {path.name: path.read_text(encoding="utf-8").split('"""')[1] for path in ROOT.glob("run/*.py")}
    return {name: lines for name, text in sorted(texts.items()) if (lines := command_lines(text))}


EXAMPLES = shell_examples()


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """Every file that an example names and does not make."""
    folder = tmp_path_factory.mktemp("manual")
    (folder / "archive").mkdir()
    for seed, day in enumerate(DAYS):
        scene = sinag.synthetic_scene(f"{day}T00:00", f"{day}T07:00", bbox=BOX, seed=seed)
        scene.to_netcdf(folder / "archive" / f"{day}.nc")
    for name in ("hainan", "incoming"):
        shutil.copytree(folder / "archive", folder / name)
    shutil.copy(BUILT_IN, folder / "mine.nc")
    (folder / "plants.csv").write_text(blocks(ROOT / "README.md", "csv")[0])

    cell = sinag.open_irradiance(folder / "archive")[:, 5, 5].to_dataframe("ghi").dropna().tz_localize("UTC")
    for name, gain in (("log", 0.9), ("roof", 0.9), ("plant", 1.0)):
        cell.assign(station="synthetic", ghi=gain * cell["ghi"]).to_csv(folder / f"{name}.csv")
    meter = sinag.power(sinag.open_irradiance(folder / "archive"), folder / "plants.csv").to_pandas()
    meter.add_suffix(" (kW)").tz_localize("UTC").to_csv(folder / "meters.csv")

    series = np.sin(np.arange(40) / 3)[:, None] + np.random.default_rng(0).normal(0, 0.2, (40, 3))
    years = pd.Index(range(1950, 1990), name="year")
    pd.DataFrame(series, years, ["pdsi", "oak", "pine"]).to_csv(folder / "rings.csv")
    pd.DataFrame(series, years, ["oslo", "bergen", "core"]).to_csv(folder / "cores.csv")
    (folder / "places.csv").write_text("name,lat,lon\noslo,59.9,10.8\nbergen,60.4,5.3\ncore,61,8\n")
    return folder


@pytest.fixture
def at_home(users_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "home"))


@pytest.fixture
def no_waiting(monkeypatch, serial_engine, no_pixels):
    """No cluster, pixels or long training, and one round of a watcher. Each has its own tests."""
    for name, value in {
        "sinag.engine.selection._engines": {None: serial_engine},
        "sinag.verify.backtest.running.local_cluster": nullcontext,
        "sinag.verify.backtest.running.existing_cluster": nullcontext,
        "sinag.verify.backtest.running.as_finished": lambda _, jobs: (job() for job in jobs.values()),
        "sinag.service.watcher._keep_polling": lambda watcher, *_: watcher.poll(),
        "sinag.models.flow.training._CASES_A_DAY": 4,
        "sinag.models.flow.training._MOST_TRIALS": 1,
        "sinag.models.recursive_gp.process._MOST_EVALUATIONS": 3,
    }.items():
        monkeypatch.setattr(name, value)


def exit_code(words, server):
    program, command, *flags = words
    flags += QUICK.get(command, [])
    if command == "nowcast" and flags[0].startswith("--"):
        flags += SMALL_BOX  # of the synthetic scene
    if program == "python":
        return run_command(lambda: runpy.run_path(str(ROOT / command))["main"]([*flags, "--overwrite"]))
    if (
        command == "setup" or "steps" in flags
    ):  # the first downloads; the second needs an extra and a wide map
        return 0 if build_parser(command).parse_args([command, *flags]) else 2
    if command == "download":
        server.publish("2026-04-08T03:00", extent=(123, 4, 128, 10))
    return main([command, *flags, *(server.flags if command in ("download", "watch") else ())])


@pytest.mark.parametrize("source", EXAMPLES)
@pytest.mark.usefixtures("at_home", "no_waiting")
def test_the_commands_run(source, server):
    for words in EXAMPLES[source]:
        assert exit_code(words, server) == 0, shlex.join(words)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd")
def test_the_systemd_unit_is_valid_and_so_is_its_command(tmp_path):
    (unit,) = blocks(ROOT / "docs/operating.md", "ini")
    program, *words = shlex.split(re.search(r"ExecStart=(.*)", unit)[1])
    assert build_parser("watch").parse_args(words).serve == "8080"
    (path := tmp_path / "sinag.service").write_text(unit.replace(program, sys.executable))
    verdict = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True, check=False)
    assert (verdict.returncode, path.name in verdict.stderr) == (0, False)


def test_every_command_is_shown_in_the_manual():
    shown = {words[1] for page in PAGES for words in EXAMPLES.get(page.name, [])}
    assert shown >= {*COMMANDS, *(f"run/{script.name}" for script in ROOT.glob("run/*.py"))}


@pytest.mark.parametrize(
    "page",
    [page for page in REFERENCE_PAGES if blocks(page, "python") and page.name != "CONTRIBUTING.md"],
    ids=lambda page: page.name,
)
@pytest.mark.usefixtures("at_home")
def test_the_python_examples_run(page):
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)


def test_the_contributors_example_is_short_and_recovers_a_known_damping(tmp_path):
    (program,), names = blocks(ROOT / "CONTRIBUTING.md", "python"), {}
    assert len(program.splitlines()) < 30
    exec(program, names)

    rng, frames = np.random.default_rng(0), [np.full((16, 18), 500.0)]
    for _ in range(12):
        level = frames[-1].mean()
        frames.append(level + np.exp(-0.3) * (frames[-1] - level) + rng.normal(0, 60, (16, 18)))
    model = names["Damped"](3600, 100, 1e-6, transport="spectral", beta_range=(0, 1e-4))
    posterior = model.fit(labelled(rng.normal(frames[1:], 10)), initial_mean=frames[0], iterations=30)
    assert float(posterior.draws["damping"].mean()) == pytest.approx(0.3, rel=0.15)
    contrast = posterior.forecast(steps=3).mean("member").std(("lat", "lon"))
    assert float(contrast[2] / contrast[0]) == pytest.approx(np.exp(-0.6), rel=0.15)

    posterior.save(tmp_path / "damped.nc")
    with pytest.raises(sinag.InputError, match="is of Damped"):
        sinag.load(tmp_path / "damped.nc").forecast()


def follow(name):
    """The names that a tutorial defines, once it has drawn its figures. A screenshot needs a browser."""
    tutorial = ROOT / "docs" / name
    names = TUTORIALS["follow"](tutorial)
    shown = {picture.name for picture in TUTORIALS["pictures"](tutorial)} - {"page.png"}
    assert {drawn.name for drawn in Path().glob("*.png")} == shown
    return SimpleNamespace(**names)


def test_the_researchers_tutorial_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    got = follow("tutorial-researcher.md")

    paper, vague = got.exact.summary(), got.refit.summary()
    assert paper.loc["nu[5, east]", "mean"] == pytest.approx(-0.14, abs=0.02)
    assert got.enks.compare(got.exact)["agrees"].all()
    too_few = got.model.fit(got.train, sinag.EnKS(size=4), initial_mean=got.before, iterations=40)
    assert not too_few.compare(got.exact)["agrees"].all()

    assert (vague.loc["alpha", ["mean", "sd"]] > 1.2 * paper.loc["alpha", ["mean", "sd"]]).all()
    assert vague.loc["beta", "mean"] == pytest.approx(paper.loc["beta", "mean"], rel=0.02)

    crps = {label: score["crps"].mean() for label, score in got.scores.items()}
    assert crps["with clear_sky=True"] < crps["smart persistence"] < crps["the paper's model"] / 2


def test_the_operators_tutorial_gives_the_commands_power_in_under_ten_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    got = follow("tutorial-operator.md")

    program = blocks(ROOT / "docs/tutorial-operator.md", "python")[1]
    assert len(program.splitlines()) < 10
    alone = {}
    exec(program, alone)

    table = pd.read_csv("now/sites.csv", index_col="name")[["power_kw_p10", "power_kw_p90"]]
    np.testing.assert_allclose(alone["plant"].sel(quantile=[0.1, 0.9]).T, table.loc["Kibawe"], rtol=1e-4)
    np.testing.assert_allclose(got.fleet.T, table.loc["Fleet total"], rtol=1e-4)
    assert Path("now/index.html").exists()


def test_the_python_page_says_what_every_public_name_is_for():
    named = re.findall(r"`(\w+)`", (ROOT / "docs/python.md").read_text(encoding="utf-8"))
    assert set(sinag.__all__) - set(named) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", without_code(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def without_code(page):
    return re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def test_the_contributors_guide_names_files_that_exist():
    named = re.findall(r"`([\w./]+(?:\.py|\.jl|/))`", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"))
    roots = [ROOT, ROOT / "python/sinag", ROOT / "python/sinag/models/advection", ROOT / "julia/EnKSCore/src"]
    assert [name for name in named if not any((root / name).exists() for root in roots)] == []
