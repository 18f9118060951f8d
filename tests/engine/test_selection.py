"""The order of fall-back, and the settings that change it."""

import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from sinag import EngineError, InputError, SinagWarning
from sinag.engine import get_engine, installation, selection, start_child

pytestmark = pytest.mark.filterwarnings("error::sinag.SinagWarning")

RECENT = "echo julia version 1.12.0"


@pytest.fixture(autouse=True)
def children_that_only_record(bare_machine, monkeypatch):
    monkeypatch.setattr(
        selection,
        "ChildEngine",
        lambda julia, threads: SimpleNamespace(name="julia", path=julia, threads=threads),
    )


@pytest.fixture
def conda_forges_julia(bare_machine, monkeypatch):
    path = bare_machine("downloaded", RECENT)
    monkeypatch.setattr(installation, "_get_from_conda_forge", lambda: path)
    return path


def test_importing_starts_no_julia():
    program = "import sys, sinag.engine; print({'juliacall', 'juliapkg'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_child_follows_a_failed_juliacall_without_a_warning_and_is_chosen_once(conda_forges_julia):
    engine = get_engine()
    assert "no route to the server" in installation.trial_failure()
    assert engine.path == conda_forges_julia
    assert get_engine() is engine is get_engine("julia")


def test_numpy_comes_last_and_is_announced_in_a_line_with_every_reason():
    with pytest.warns(SinagWarning) as warnings:
        assert get_engine().name == "numpy"
    (line,) = (str(warning.message) for warning in warnings)
    assert re.fullmatch("Computing in NumPy.*juliacall.*no route to the server.*conda-forge.*", line)


def test_forced_numpy_is_announced_too():
    os.environ["SINAG_ENGINE"] = "numpy"
    with pytest.warns(SinagWarning, match="NumPy"):
        assert get_engine().name == "numpy"


@pytest.mark.parametrize("name", ["juliacall", "julia"])
def test_a_forced_engine_has_no_fall_back(name):
    os.environ["SINAG_ENGINE"] = name
    with pytest.raises(EngineError, match=f"SINAG_ENGINE={name} cannot start"):
        get_engine()


def test_a_named_julia_comes_before_all_others(bare_machine):
    bare_machine("julia", RECENT)
    named = bare_machine("my julia", RECENT)
    os.environ["SINAG_JULIA"] = str(named)
    assert get_engine().path == named


def test_juliapkgs_named_julia_runs_as_the_child_if_it_cannot_be_embedded(bare_machine, conda_forges_julia):
    named = bare_machine("my julia", RECENT)
    os.environ["PYTHON_JULIAPKG_EXE"] = str(named)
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
