import runpy
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from sinag.cli.console import run_command
from sinag.engine import get_engine

SCRIPTS = Path(__file__).resolve().parents[2] / "run"


@pytest.fixture(autouse=True)
def numpy_engine(monkeypatch):
    """The scripts' own logic needs no Julia, whose compilation would take most of the time."""
    engine = get_engine("numpy")
    monkeypatch.setattr("sinag.engine.selection._engines", {None: engine})


@pytest.fixture
def no_pixels(monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())


@pytest.fixture
def script(tmp_path):
    """Run a script with its results in `tmp_path / "out"`, and return its exit code."""

    def run(name, *words):
        main = runpy.run_path(str(SCRIPTS / f"{name}.py"))["main"]
        return run_command(lambda: main(["--out", str(tmp_path / "out"), *map(str, words)]))

    return run
