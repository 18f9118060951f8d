import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from sinag.base.errors import EngineError
from sinag.cli.main import main
from sinag.engine import installation, selection


@pytest.fixture
def unreachable_julia(monkeypatch, tmp_path):
    for variable in list(os.environ):
        if variable.startswith(("SINAG_", "PYTHON_JULIA")):
            monkeypatch.delenv(variable)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SINAG_CACHE", str(tmp_path))
    monkeypatch.setattr(selection, "_engines", {})
    monkeypatch.setattr(installation, "_juliapkgs_julia", lambda: None)
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", "raise SystemExit('no route to the server')")
    monkeypatch.setattr(installation, "CHANNEL", (tmp_path / "channel").as_uri())


def test_setup_says_which_julia_is_in_use(julia_engine, tmp_path):
    environment = os.environ | {"SINAG_ENGINE": julia_engine.name}
    command = [sys.executable, "-m", "sinag", "setup"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output == f"Engine {julia_engine.name}: {julia_engine.description}\n"


def test_setup_tries_again_and_fails_if_only_numpy_is_left(unreachable_julia, monkeypatch, capsys):
    with pytest.raises(EngineError, match="no route"):
        installation.prepare_juliacall()
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", "raise SystemExit('a second failure')")
    assert main(["setup"]) == 1
    printed = capsys.readouterr()
    assert printed.out.startswith("Engine numpy")
    assert "a second failure" in printed.err


def test_setup_says_calmly_why_julia_runs_as_a_child(unreachable_julia, monkeypatch, capsys):
    monkeypatch.setattr(selection, "start_child", lambda: SimpleNamespace(name="julia", description="Julia"))
    assert main(["setup"]) == 0
    notes = capsys.readouterr().err
    assert "no route to the server" in notes
    assert "warning" not in notes


@pytest.mark.parametrize(("engine_name", "exit_code"), [("numpy", 0), ("julia", 1), ("fortran", 2)])
def test_exit_code_with_a_forced_engine(unreachable_julia, monkeypatch, capsys, engine_name, exit_code):
    monkeypatch.setenv("SINAG_ENGINE", engine_name)
    assert main(["setup"]) == exit_code
    assert "SINAG_ENGINE" in capsys.readouterr().err
