"""Get Julia, and say which one is in use.

Any command gets Julia when it first needs it. This one does so ahead of time, and tries the
official download again if it failed before. The exit code is 1 if no Julia can start.

example:
  sinag setup

environment:
  SINAG_ENGINE        juliacall, julia or numpy: use this engine and no other
  SINAG_JULIA         a Julia binary (1.10 or later) to run as a child process
  SINAG_JULIA_SOURCE  official or conda-forge: download Julia from there alone
                      (debian also means conda-forge)
  SINAG_THREADS       the number of threads (default: every usable core)
  SINAG_CACHE         the folder for Sinag's downloads (default: ~/.cache/sinag)
"""

import argparse

from sinag.cli.console import note, say
from sinag.engine import get_engine, installation, settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no flags: the variables that steer it must steer every later run too."""


def run(args: argparse.Namespace) -> int:
    wants_julia = settings.forced_engine() != "numpy"
    if wants_julia:
        note("Looking for Julia. A first download can take a few minutes.")
        installation.forget_trial()
    engine = get_engine()
    if engine.name == "julia" and (failure := installation.trial_failure()):
        note(f"Julia runs as a child process, with the same results, since juliacall cannot start. {failure}")
    say(f"Engine {engine.name}: {engine.description}")
    return 1 if wants_julia and engine.name == "numpy" else 0
