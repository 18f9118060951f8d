import runpy
from pathlib import Path

import pytest

from sinag.cli.console import run_command
from sinag.engine import get_engine

SCRIPTS = Path(__file__).resolve().parents[2] / "run"


@pytest.fixture(autouse=True)
def in_julia(monkeypatch, serial_engine):
    monkeypatch.setattr("sinag.engine.selection._engines", {None: serial_engine})


@pytest.fixture
def in_numpy(monkeypatch, in_julia):
    monkeypatch.setattr("sinag.engine.selection._engines", {None: get_engine("numpy")})


@pytest.fixture
def script(tmp_path):
    """Run a script with its results in `tmp_path / "out"`, and return its exit code."""

    def run(name, *words):
        main = runpy.run_path(str(SCRIPTS / f"{name}.py"))["main"]
        return run_command(lambda: main(["--out", str(tmp_path / "out"), *map(str, words)]))

    return run
