"""A Julia binary, and the environment in which Sinag runs it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sinag.engine.processes import run_to_end
from sinag.errors import EngineError

OLDEST_VERSION = (1, 5)


@dataclass(frozen=True)
class JuliaBinary:
    path: Path
    library_folders: tuple[Path, ...] = ()

    def environment(self) -> dict[str, str]:
        """Ours, with the binary's own libraries, and without the user's Julia projects."""
        environment = dict(os.environ)
        for variable in ("JULIA_PROJECT", "JULIA_LOAD_PATH"):
            environment.pop(variable, None)
        if self.library_folders:
            folders = [*map(str, self.library_folders), environment.get("LD_LIBRARY_PATH")]
            environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, folders))
        return environment

    def check(self) -> None:
        """Raise an EngineError unless this is a Julia that runs here and is new enough."""
        banner = run_to_end(str(self.path), [self.path, "--version"], 120, self.environment())
        if not (version := re.search(r"julia version (\d+)\.(\d+)", banner)):
            raise EngineError(f"{self.path} is not Julia.")
        if (int(version[1]), int(version[2])) < OLDEST_VERSION:
            oldest = ".".join(map(str, OLDEST_VERSION))
            raise EngineError(f"{self.path} is Julia {version[1]}.{version[2]}, older than {oldest}.")
