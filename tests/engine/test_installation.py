"""Finding and getting Julia: the real rattler on a channel in a folder, and stand-ins for juliacall."""

import hashlib
import io
import json
import os
import subprocess
import tarfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pytest

from sinag import EngineError, SinagWarning
from sinag.engine import installation
from sinag.engine.installation import find_julia, forget_trial, prepare_juliacall

pytestmark = pytest.mark.filterwarnings("error::sinag.SinagWarning")
needs_rattler = pytest.mark.skipif(
    not find_spec("rattler"), reason="conda-forge has no Julia for this platform"
)

REAL_TRIAL = installation.JULIACALL_TRIAL
RECENT = "echo julia version 1.12.0"
CRASH = "import os; os.kill(os.getpid(), 9)"
NAMING_VARIABLES = ["SINAG_JULIA", "PYTHON_JULIACALL_EXE", "PYTHON_JULIAPKG_EXE"]

JULIACALL_THAT_REPORTS = """
import socket

class Main:
    def seval(code):
        raise SystemExit(f"{code} with a time-out of {socket.getdefaulttimeout():g} s")
"""


def publish_julia(folder, version):
    """Write a conda package whose Julia, like the real one, has its own place written into it."""
    placeholder = "/opt/placeholder"
    record = {"name": "julia", "version": version, "build": "0", "build_number": 0, "subdir": "noarch"}
    files = {
        "bin/julia": f'#!/bin/sh\necho "julia version {version} in {placeholder}"\n',
        "info/index.json": json.dumps(record),
        "info/files": "bin/julia\n",
        "info/has_prefix": f"{placeholder} text bin/julia\n",
    }
    path = folder / f"julia-{version}-0.tar.bz2"
    with tarfile.open(path, "w:bz2") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(text), 0o755
            archive.addfile(member, io.BytesIO(text.encode()))
    return path.name, record | {"sha256": hashlib.sha256(path.read_bytes()).hexdigest()}


@pytest.fixture
def channel(bare_machine, tmp_path):
    folder = tmp_path / "channel" / "noarch"
    folder.mkdir(parents=True)
    packages = dict(publish_julia(folder, version) for version in ("1.9.4", "1.10.4", "1.12.5", "1.13.0"))
    (folder / "repodata.json").write_text(json.dumps({"info": {"subdir": "noarch"}, "packages": packages}))
    return folder


@pytest.fixture
def cache(bare_machine):
    return Path(os.environ["SINAG_CACHE"])


@pytest.fixture
def count_runs(monkeypatch, tmp_path):
    """Has a program of `installation` keep a tally, and returns the function that reads it."""
    tally = tmp_path / "tally"
    tally.touch()

    def count_runs(name, program=""):
        monkeypatch.setattr(installation, name, f"open({str(tally)!r}, 'a').write('x')\n{program}")
        return lambda: len(tally.read_text())

    return count_runs


def folders_in(cache):
    return [path.name for path in cache.iterdir() if path.is_dir()]


@needs_rattler
def test_conda_forge_gives_the_newest_tested_julia_when_the_official_download_fails(channel, cache):
    banner = subprocess.check_output([find_julia()], text=True)
    assert banner == f"julia version 1.12.5 in {cache / 'julia-conda-forge'}\n"
    assert folders_in(cache) == ["julia-conda-forge"]


@needs_rattler
@pytest.mark.parametrize("source", ["conda-forge", "debian"])
def test_a_source_can_skip_the_official_download(channel, cache, count_runs, source):
    os.environ["SINAG_JULIA_SOURCE"] = source
    trials = count_runs("JULIACALL_TRIAL")
    with pytest.raises(EngineError, match="SINAG_JULIA_SOURCE"):
        prepare_juliacall()
    assert find_julia().is_relative_to(cache)
    assert trials() == 0


def test_the_official_source_rules_out_conda_forge(channel):
    os.environ["SINAG_JULIA_SOURCE"] = "official"
    with pytest.raises(EngineError, match="no route to the server"):
        find_julia()


@needs_rattler
def test_first_runs_at_once_share_one_download(channel, count_runs):
    downloads = count_runs("CONDA_INSTALLER", installation.CONDA_INSTALLER)
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(installation._get_from_conda_forge) for _ in range(3)]
    assert {run.result() for run in runs} == {find_julia()}
    assert downloads() == 1


@needs_rattler
def test_a_failed_download_leaves_nothing_and_the_next_attempt_works(channel, cache):
    (channel / "julia-1.12.5-0.tar.bz2").write_bytes(b"cut short")
    with pytest.raises(EngineError, match=r"conda-forge ended .*julia-1\.12\.5.* Install Julia 1\.10"):
        find_julia()
    assert folders_in(cache) == []
    publish_julia(channel, "1.12.5")
    assert find_julia().is_file()


@needs_rattler
def test_the_remains_of_a_killed_installation_are_not_used(channel, cache):
    remains = cache / "julia-conda-forge.part" / "tree" / "bin"
    remains.mkdir(parents=True)
    (remains / "half a library").touch()
    assert [path.name for path in find_julia().parent.iterdir()] == ["julia"]


def test_a_platform_without_a_conda_forge_build_is_told_so(bare_machine, monkeypatch):
    monkeypatch.setattr(installation, "find_spec", lambda name: None)
    with pytest.raises(EngineError, match=r"x86-64\. Install Julia 1\.10 or later"):
        find_julia()


@needs_rattler
def test_release_1s_julia_is_passed_over_and_mentioned_once(channel, cache):
    (cache / "julia-bullseye").mkdir(parents=True)
    with pytest.warns(SinagWarning, match=r"julia-bullseye: it is Julia 1\.5, .* 1\.10 or later") as lines:
        assert find_julia() == find_julia() == cache / "julia-conda-forge" / "bin" / "julia"
    assert len(lines) == 1


@pytest.mark.parametrize("variable", NAMING_VARIABLES)
def test_a_named_julia_comes_before_all_others(bare_machine, variable):
    bare_machine("julia", RECENT)
    named = bare_machine("my julia", RECENT)
    os.environ[variable] = str(named)
    assert find_julia() == named


@pytest.mark.parametrize("variable", NAMING_VARIABLES)
def test_a_named_julia_that_is_too_old_is_passed_over_in_one_line(bare_machine, variable):
    on_path, old = bare_machine("julia", RECENT), bare_machine("old", "echo julia version 1.9.4")
    os.environ[variable] = str(old)
    with pytest.warns(SinagWarning) as lines:
        assert find_julia() == on_path
    assert [str(line.message) for line in lines] == [
        f"Passing over {old}: it is Julia 1.9, and Sinag needs 1.10 or later."
    ]


@pytest.mark.parametrize(("version", "is_used"), [("1.10.0", True), ("1.13.0-rc1", True), ("1.5.3", False)])
def test_a_julia_on_path_saves_a_download_if_new_enough(bare_machine, monkeypatch, version, is_used):
    on_path, download = bare_machine("julia", f"echo julia version {version}"), bare_machine("new", RECENT)
    monkeypatch.setattr(installation, "_get_from_conda_forge", lambda: download)
    with warnings.catch_warnings(record=True, action="always") as lines:
        assert find_julia() == (on_path if is_used else download)
    assert len(lines) == (not is_used)


def test_the_trial_starts_juliacall_on_our_path_with_a_time_out(bare_machine, monkeypatch, tmp_path):
    (tmp_path / "juliacall.py").write_text(JULIACALL_THAT_REPORTS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", REAL_TRIAL)
    # A second guard against the network, should the real juliacall be imported after all.
    os.environ["PYTHON_JULIAPKG_OFFLINE"] = "yes"
    with pytest.raises(EngineError, match="import EnKSCore with a time-out of 20 s"):
        prepare_juliacall()


def test_a_trial_that_hangs_is_given_up(bare_machine, monkeypatch):
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", "import time; time.sleep(600)")
    monkeypatch.setattr(installation, "INSTALL_SECONDS", 0.05)
    with pytest.raises(EngineError, match="did not finish"):
        prepare_juliacall()


def test_a_failure_is_remembered_until_it_is_forgotten(bare_machine, count_runs):
    with pytest.raises(EngineError, match="no route to the server"):
        prepare_juliacall()
    trials = count_runs("JULIACALL_TRIAL")
    with pytest.raises(EngineError, match=r"no route to the server.*`sinag setup` tries again"):
        prepare_juliacall()
    assert trials() == 0
    forget_trial()
    prepare_juliacall()
    assert trials() == 1


def test_a_failure_is_not_held_against_another_julia(bare_machine, count_runs):
    with pytest.raises(EngineError, match="no route to the server"):
        prepare_juliacall()
    trials = count_runs("JULIACALL_TRIAL")
    os.environ["PYTHON_JULIAPKG_EXE"] = str(bare_machine("my julia", RECENT))
    prepare_juliacall()
    assert trials() == 1


def test_an_installed_julia_is_tried_in_another_process_until_it_has_worked(bare_machine, monkeypatch):
    monkeypatch.setattr(installation, "_juliapkgs_julia", lambda: Path("julia"))
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", CRASH)
    for _ in range(2):
        with pytest.raises(EngineError, match="killed by signal 9"):
            prepare_juliacall()
        forget_trial()
    for trial in ("pass", CRASH):
        monkeypatch.setattr(installation, "JULIACALL_TRIAL", trial)
        prepare_juliacall()


@pytest.mark.parametrize("source", ["", "conda-forge", "debian"])
def test_a_ready_set_up_is_tried_once_whatever_the_source(bare_machine, count_runs, tmp_path, source):
    os.environ["PYTHON_JULIACALL_EXE"] = str(bare_machine("my julia", RECENT))
    os.environ.update(PYTHON_JULIACALL_PROJECT=str(tmp_path), SINAG_JULIA_SOURCE=source)
    trials = count_runs("JULIACALL_TRIAL")
    with ThreadPoolExecutor(2) as pool:
        for run in [pool.submit(prepare_juliacall) for _ in range(3)]:
            run.result()
    assert trials() == 1


def test_a_read_only_environment_moves_the_project_to_the_cache(bare_machine, monkeypatch):
    os.environ["CONDA_PREFIX"] = "anywhere"
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with installation.juliapkg_configured():
        assert os.environ["PYTHON_JULIAPKG_PROJECT"].startswith(os.environ["SINAG_CACHE"])
