"""What the real juliapkg and the child engine find, from a checkout and from a wheel."""

import json
import os
import shlex
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import sinag
from sinag.sky.synthetic import synthetic_scene

ROOT = Path(__file__).resolve().parents[2]

ASK_JULIAPKG = """
import json
from sinag.engine import installation, settings

with installation.juliapkg_configured():
    from juliapkg.compat import Version
    from juliapkg.deps import find_requirements
    julia, packages = find_requirements()
print(json.dumps({
    "versions": [version for version in ("1.9.4", "1.10.10", "1.11.7") if Version.parse(version) in julia],
    "package": next(package.dict() for package in packages if package.name == "EnKSCore"),
    "child's sources": str(settings.ENKSCORE),
}))
"""


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site packages")
    return (folder / "site packages").resolve()


def expected(sources):
    uuid = tomllib.loads((sources / "Project.toml").read_text())["uuid"]
    return {
        "versions": ["1.10.10", "1.11.7"],
        "package": {"name": "EnKSCore", "uuid": uuid, "dev": True, "path": str(sources)},
        "child's sources": str(sources),
    }


def found(python_path, working_folder):
    environment = os.environ | {"PYTHONPATH": str(python_path)}
    command = [sys.executable, "-c", ASK_JULIAPKG]
    return json.loads(subprocess.check_output(command, cwd=working_folder, env=environment))


@pytest.mark.parametrize("from_the_root", [True, False])
def test_a_checkout_runs_its_own_sources_from_any_folder(tmp_path, from_the_root):
    assert found(ROOT / "python", ROOT if from_the_root else tmp_path) == expected(
        ROOT / "julia" / "EnKSCore"
    )


@pytest.mark.parametrize("from_the_root", [True, False])
def test_a_wheel_runs_its_own_sources_even_beside_a_checkout(unpacked_wheel, tmp_path, from_the_root):
    sources = unpacked_wheel / "sinag" / "julia" / "EnKSCore"
    assert found(unpacked_wheel, ROOT if from_the_root else tmp_path) == expected(sources)


def test_the_wheel_holds_every_julia_source_and_no_manifest(unpacked_wheel):
    bundled = unpacked_wheel / "sinag" / "julia" / "EnKSCore"
    sources = ROOT / "julia" / "EnKSCore" / "src"
    assert {path.name for path in (bundled / "src").iterdir()} == {path.name for path in sources.iterdir()}
    assert not (bundled / "Manifest.toml").exists()


def test_the_wheel_alone_fits_in_julia_and_forecasts(unpacked_wheel, julia_engine, julia_binary, tmp_path):
    synthetic_scene("2025-04-04T03:00", "2025-04-04T03:40", bbox=(125, 7, 125.3, 7.3)).to_netcdf(
        tmp_path / "in.nc"
    )
    program = f"""
import sys
sys.path[:] = [{str(unpacked_wheel)!r}, *(path for path in sys.path if path != {str(ROOT / "python")!r})]
from sinag.cli.main import main
assert main(["fit", "in.nc", "--iterations=4", "--out=fit"]) == main(["nowcast", "in.nc", "--out=now"]) == 0
"""
    if julia_engine.name == "julia" and os.name == "posix":
        # Building the whole of a second copy takes half a minute, so compile only what the fit calls.
        (tmp_path / "julia").write_text(
            f'#!/bin/sh\nexec {shlex.quote(str(julia_binary))} --compiled-modules=no -O0 "$@"\n'
        )
        (julia_binary := tmp_path / "julia").chmod(0o700)
    environment = os.environ | {
        "SINAG_ENGINE": julia_engine.name,
        "SINAG_JULIA": str(julia_binary),
        "SINAG_JULIA_SOURCE": "",
        # Or juliapkg would point the project that the other tests are using at the wheel's sources.
        "PYTHON_JULIAPKG_PROJECT": str(tmp_path / "project"),
    }
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert sinag.load(tmp_path / "fit" / "posterior.nc").draws.attrs["engine"] == julia_engine.name
    assert (tmp_path / "now" / "index.html").stat().st_size > 10_000
    assert (unpacked_wheel / "sinag" / "py.typed").exists()
