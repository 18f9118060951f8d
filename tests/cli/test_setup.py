import os
import subprocess
import sys

import pytest

from sinag.cli.main import main
from sinag.engine import official, selection
from sinag.errors import EngineError


@pytest.fixture
def unreachable_julia(monkeypatch, tmp_path):
    for variable in ("SINAG_ENGINE", "SINAG_JULIA", "SINAG_JULIA_SOURCE"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SINAG_CACHE", str(tmp_path))
    monkeypatch.setattr(selection, "_engines", {})
    monkeypatch.setattr(official, "installed_julia", lambda: None)
    monkeypatch.setattr(official, "INSTALLER", "raise SystemExit('no route to the server')")


def test_setup_says_which_julia_is_in_use(julia_engine, tmp_path):
    environment = os.environ | {"SINAG_ENGINE": julia_engine.name}
    command = [sys.executable, "-m", "sinag", "setup"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output == f"Engine {julia_engine.name}: {julia_engine.description}\n"


def test_setup_tries_again_and_fails_if_only_numpy_is_left(unreachable_julia, monkeypatch, capsys):
    with pytest.raises(EngineError, match="no route"):
        official.install_julia()
    monkeypatch.setattr(official, "INSTALLER", "raise SystemExit('a second failure')")
    assert main(["setup"]) == 1
    printed = capsys.readouterr()
    assert printed.out.startswith("Engine numpy")
    assert "a second failure" in printed.err


@pytest.mark.parametrize(("engine_name", "exit_code"), [("numpy", 0), ("julia", 1), ("fortran", 2)])
def test_exit_code_with_a_forced_engine(unreachable_julia, monkeypatch, capsys, engine_name, exit_code):
    monkeypatch.setenv("SINAG_ENGINE", engine_name)
    assert main(["setup"]) == exit_code
    assert "SINAG_ENGINE" in capsys.readouterr().err
