"""Run `Pkg.test` for EnKSCore in the Julia that Sinag finds: offline, on two threads, leaving no files."""

import os
import subprocess
import tempfile
from pathlib import Path

from sinag.cli.console import run_command
from sinag.engine.installation import find_julia
from sinag.engine.settings import ENKSCORE

# Given no registry at all, Pkg would try to download one.
EMPTY_REGISTRY = """
name = "Empty"
uuid = "6f3c2b0e-8d51-4c7a-9b64-2e0a5d1f7c38"
repo = ""

[packages]
"""

# Most of the time goes to compiling, which -O1 halves. Python's tests run the fully optimised kernels.
PROGRAM = """
import Pkg
Pkg.develop(Pkg.PackageSpec(path = ARGS[1]))
Pkg.test("EnKSCore"; julia_args = ["-O1"])
"""


def run_pkg_tests() -> int:
    julia = find_julia()
    with tempfile.TemporaryDirectory() as scratch:
        depot, project = Path(scratch, "depot"), Path(scratch, "project")
        registry = depot / "registries" / "Empty"
        registry.mkdir(parents=True)
        (registry / "Registry.toml").write_text(EMPTY_REGISTRY)
        environment = os.environ | {
            # The empty last entry keeps the depots that hold Julia's compiled standard library.
            "JULIA_DEPOT_PATH": f"{depot}{os.pathsep}",
            "JULIA_LOAD_PATH": f"@{os.pathsep}@stdlib",
            "JULIA_NUM_THREADS": "2",
            "JULIA_PKG_OFFLINE": "true",
            "JULIA_PKG_SERVER": "",
        }
        command = [julia, "--startup-file=no", f"--project={project}", "-e", PROGRAM, ENKSCORE]
        return subprocess.call(command, env=environment)


if __name__ == "__main__":
    raise SystemExit(run_command(run_pkg_tests))
