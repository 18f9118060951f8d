import os
import shutil
import sys
from pathlib import Path
from unittest import mock

import pytest

from sinag.engine import installation, selection
from sinag.engine.installation import find_julia
from sinag.engine.settings import ENKSCORE


@pytest.fixture(scope="session")
def julia_binary():
    return find_julia()


@pytest.fixture(scope="session")
def probe_package(tmp_path_factory):
    """The real bridge with kernels that misbehave on request, at a path that needs quoting."""
    package = tmp_path_factory.mktemp("probe") / "Año's $HOME folder" / "EnKSCore"
    (package / "src").mkdir(parents=True)
    shutil.copy(ENKSCORE / "Project.toml", package)
    shutil.copy(ENKSCORE / "src" / "bridge.jl", package / "src")
    shutil.copy(Path(__file__).with_name("probe_kernels.jl"), package / "src" / "EnKSCore.jl")
    return package


@pytest.fixture
def bare_machine(monkeypatch, tmp_path):
    """No settings, no Julia, an empty cache, and downloads that fail.

    The value puts a shell script on PATH under a given name.
    """
    programs = tmp_path / "my programs"
    programs.mkdir()
    for tool in ("mkdir", "chmod", "sleep"):
        (programs / tool).symlink_to(shutil.which(tool))
    monkeypatch.setattr(selection, "_engines", {})
    monkeypatch.setattr(installation, "_juliapkgs_julia", lambda: None)
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", "raise SystemExit('no route to the server')")
    monkeypatch.setattr(installation, "CHANNEL", (tmp_path / "channel").as_uri())
    monkeypatch.setitem(sys.modules, "juliacall", None)

    def add_program(name, script):
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
        return programs / name

    with mock.patch.dict(os.environ, PATH=str(programs), SINAG_CACHE=str(tmp_path / "my cache")):
        for variable in list(os.environ):
            if variable.startswith(("SINAG_", "PYTHON_JULIA")) and variable != "SINAG_CACHE":
                del os.environ[variable]
        yield add_program
