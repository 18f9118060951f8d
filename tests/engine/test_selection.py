"""The order of fall-back, and the settings that change it."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from sinag import EngineError, InputError, SinagWarning
from sinag.engine import debian, get_engine, selection, start_child
from sinag.engine.binary import JuliaBinary

pytestmark = pytest.mark.filterwarnings("error::sinag.SinagWarning")

RECENT = "echo julia version 1.12.0"


@pytest.fixture(autouse=True)
def children_that_only_record(bare_machine, monkeypatch):
    monkeypatch.setattr(
        selection,
        "ChildEngine",
        lambda julia, threads: SimpleNamespace(name="julia", path=julia.path, threads=threads),
    )


@pytest.fixture
def debians_julia(bare_machine, monkeypatch):
    path = bare_machine("debian-julia", RECENT)
    monkeypatch.setattr(debian, "install_julia", lambda: JuliaBinary(path))
    return path


def test_importing_starts_no_julia():
    program = "import sys, sinag.engine; print({'juliacall', 'juliapkg'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_debian_follows_a_failed_official_attempt_and_is_chosen_once(debians_julia):
    with pytest.warns(SinagWarning, match=r"child process.*no route to the server") as warnings:
        engine = get_engine()
    assert engine.path == debians_julia
    assert len(warnings) == 1
    assert get_engine() is engine is get_engine("julia")


def test_numpy_comes_last_and_every_step_is_announced_in_a_line():
    with pytest.warns(SinagWarning) as warnings:
        assert get_engine().name == "numpy"
    to_child, to_numpy = (str(warning.message) for warning in warnings)
    assert "juliacall cannot start" in to_child
    assert "NumPy" in to_numpy
    assert "needs a Debian system" in to_numpy
    assert "\n" not in to_child + to_numpy


def test_forced_numpy_is_announced_too():
    os.environ["SINAG_ENGINE"] = "numpy"
    with pytest.warns(SinagWarning, match="NumPy"):
        assert get_engine().name == "numpy"


@pytest.mark.parametrize("name", ["juliacall", "julia"])
def test_a_forced_engine_has_no_fall_back(name):
    os.environ["SINAG_ENGINE"] = name
    with pytest.raises(EngineError, match=f"SINAG_ENGINE={name} cannot start"):
        get_engine()


@pytest.mark.parametrize(("version", "is_used"), [("1.5.0", True), ("1.12.0-rc1", True), ("1.4.2", False)])
def test_a_julia_on_path_saves_a_download_if_new_enough(bare_machine, debians_julia, version, is_used):
    os.environ["SINAG_JULIA_SOURCE"] = "debian"
    on_path = bare_machine("julia", f"echo julia version {version}")
    assert get_engine().path == (on_path if is_used else debians_julia)


def test_the_official_source_rules_out_debian(debians_julia):
    os.environ["SINAG_JULIA_SOURCE"] = "official"
    with pytest.raises(EngineError, match="no route to the server"):
        get_engine("julia")


def test_a_named_julia_comes_before_all_others(bare_machine):
    bare_machine("julia", RECENT)
    named = bare_machine("my julia", RECENT)
    os.environ["SINAG_JULIA"] = str(named)
    assert get_engine().path == named


def test_a_named_program_that_is_not_julia_has_no_fall_back(bare_machine):
    os.environ["SINAG_JULIA"] = str(bare_machine("other", "echo Python 3.11"))
    with pytest.raises(EngineError, match=r"SINAG_JULIA: .* is not Julia"):
        get_engine()


def test_threads_come_from_the_caller_or_else_the_environment(bare_machine):
    bare_machine("julia", RECENT)
    assert 1 <= start_child().threads <= os.cpu_count()
    os.environ["SINAG_THREADS"] = "5"
    assert (start_child().threads, start_child(threads=2).threads) == (5, 2)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("SINAG_ENGINE", "fortran"),
        ("SINAG_JULIA_SOURCE", "ubuntu"),
        ("SINAG_JULIA", "no/such/julia"),
        ("SINAG_THREADS", "0"),
        ("SINAG_THREADS", "many"),
    ],
)
def test_a_bad_setting_is_named_with_its_value(variable, value):
    os.environ[variable] = value
    with pytest.raises(InputError, match=f"{variable}.*{value}"):
        get_engine()


def test_an_unusable_cache_names_the_way_out(bare_machine):
    os.environ["SINAG_CACHE"] = str(bare_machine("a file", "") / "cache")
    with pytest.raises(EngineError, match="Set SINAG_CACHE"):
        get_engine("julia")
