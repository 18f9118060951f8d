"""The first attempt at the official Julia, with stand-ins for what would reach the network."""

import os

import pytest

from sinag import EngineError
from sinag.engine import official

REAL_INSTALLER = official.INSTALLER

JULIACALL_THAT_REPORTS = """
import socket

class Main:
    def seval(code):
        raise SystemExit(f"{code} with a time-out of {socket.getdefaulttimeout():g} s")
"""


def test_the_installer_tries_juliacall_on_our_path_with_a_time_out(bare_machine, monkeypatch, tmp_path):
    (tmp_path / "juliacall.py").write_text(JULIACALL_THAT_REPORTS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(official, "INSTALLER", REAL_INSTALLER)
    # A second guard against the network, should the real juliacall be imported after all.
    os.environ["PYTHON_JULIAPKG_OFFLINE"] = "yes"
    with pytest.raises(EngineError, match="import EnKSCore with a time-out of 20 s"):
        official.install_julia()


def test_an_installer_that_hangs_is_given_up(bare_machine, monkeypatch):
    monkeypatch.setattr(official, "INSTALLER", "import time; time.sleep(600)")
    monkeypatch.setattr(official, "INSTALL_SECONDS", 0.05)
    with pytest.raises(EngineError, match="did not finish"):
        official.install_julia()


def test_a_failure_is_remembered_until_it_is_forgotten(bare_machine, monkeypatch, tmp_path):
    with pytest.raises(EngineError, match="no route to the server"):
        official.install_julia()
    installed = tmp_path / "installed"
    monkeypatch.setattr(official, "INSTALLER", f"open({str(installed)!r}, 'w')")
    with pytest.raises(EngineError, match=r"no route to the server.*`sinag setup` tries again"):
        official.install_julia()
    assert not installed.exists()
    official.forget_failure()
    official.install_julia()
    assert installed.exists()


def test_an_installed_julia_is_tried_in_another_process_until_it_has_worked(bare_machine, monkeypatch):
    crash = "import os; os.kill(os.getpid(), 9)"
    monkeypatch.setattr(official, "installed_julia", lambda: "julia")
    monkeypatch.setattr(official, "INSTALLER", crash)
    for _ in range(2):
        with pytest.raises(EngineError, match="killed by signal 9"):
            official.install_julia()
        official.forget_failure()
    for installer in ("pass", crash):
        monkeypatch.setattr(official, "INSTALLER", installer)
        official.install_julia()


def test_the_debian_source_rules_out_the_attempt(bare_machine):
    os.environ["SINAG_JULIA_SOURCE"] = "debian"
    with pytest.raises(EngineError, match="SINAG_JULIA_SOURCE=debian"):
        official.install_julia()


def test_a_read_only_environment_moves_the_project_to_the_cache(bare_machine, monkeypatch):
    os.environ["CONDA_PREFIX"] = "anywhere"
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with official.juliapkg_configured():
        assert os.environ["PYTHON_JULIAPKG_PROJECT"].startswith(os.environ["SINAG_CACHE"])
