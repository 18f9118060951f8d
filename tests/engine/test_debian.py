"""The Debian route, with stand-ins for apt and dpkg."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sinag import EngineError
from sinag.engine import debian

APT_GET = """
for word; do
    case $word in
        --option=Dir::Cache=*) cache=${word#*=*=} ;;
        --option=Dir::Etc::SourceList=*) read -r source < "${word#*=*=}" ;;
        indextargets) echo 'file:/security/ stable-security'; echo 'file:/mirror/ stable-updates' ;;
        julia) echo "$source" >> "$SINAG_CACHE/downloads"
               : > "$cache/archives/julia_1.5.3_amd64.deb"; : > "$cache/archives/libc6_2.31_amd64.deb" ;;
    esac
done
"""

DPKG_DEB = """
mkdir -p "$3/usr/bin" "$3/usr/lib/x86_64-linux-gnu"
: > "$3/${2##*/}"
printf '#!/bin/sh\\necho julia version 1.5.3' > "$3/usr/bin/julia"
chmod +x "$3/usr/bin/julia"
"""


@pytest.fixture
def cache(bare_machine, monkeypatch):
    bare_machine("apt-get", APT_GET)
    bare_machine("dpkg-deb", DPKG_DEB)
    monkeypatch.setattr(debian, "KEYRING", bare_machine("keyring", ""))
    return Path(os.environ["SINAG_CACHE"])


def test_julia_comes_signed_from_the_machines_own_mirror_without_a_c_library(cache):
    julia = debian.install_julia()
    assert (
        cache / "downloads"
    ).read_text() == f"deb [signed-by={debian.KEYRING}] file:/mirror/ bullseye main\n"
    assert [package.name for package in cache.rglob("*.deb")] == ["julia_1.5.3_amd64.deb"]
    assert julia.environment()["LD_LIBRARY_PATH"].startswith(str(cache / "julia-bullseye" / "usr" / "lib"))
    assert str(cache) not in os.environ.get("LD_LIBRARY_PATH", "")


def test_first_runs_at_once_share_one_download(cache):
    with ThreadPoolExecutor(3) as pool:
        found = {run.result() for run in [pool.submit(debian.install_julia) for _ in range(3)]}
    assert found == {debian.installed_julia()}
    assert len((cache / "downloads").read_text().splitlines()) == 1


def test_a_failure_half_way_leaves_nothing_and_the_next_attempt_works(cache, bare_machine):
    bare_machine("dpkg-deb", DPKG_DEB + "echo 'No space left on device'; exit 2")
    with pytest.raises(EngineError, match=r"dpkg-deb .*No space left"):
        debian.install_julia()
    assert not [path for path in cache.iterdir() if path.is_dir()]
    bare_machine("dpkg-deb", DPKG_DEB)
    assert debian.install_julia().path.is_file()


def test_the_remains_of_a_killed_run_are_cleared(cache):
    (cache / "julia-bullseye.part" / "apt" / "sources").mkdir(parents=True)
    assert debian.installed_julia() is None
    assert debian.install_julia().path.is_file()


def test_a_machine_without_a_mirror_is_told_so(cache, bare_machine):
    bare_machine("apt-get", "")
    with pytest.raises(EngineError, match="no Debian mirror"):
        debian.install_julia()
