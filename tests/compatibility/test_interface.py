"""The public names, arguments and flags. A release's lines in interface.txt are never changed or removed.

After adding to the interface, record it with `python tests/compatibility/test_interface.py`.
"""

import argparse
import inspect
import runpy
from pathlib import Path

import pytest

import sinag
from sinag.cli.main import COMMANDS, build_parser
from sinag.models.advection.posterior import Posterior
from sinag.models.barcast.posterior import BarcastPosterior
from sinag.models.forecasting import MODELS

ROOT = Path(__file__).resolve().parents[2]
RECORD = Path(__file__).with_name("interface.txt")
SCRIPTS = [f"python run/{script.name}" for script in sorted(ROOT.glob("run/*.py"))]
ALL_COMMANDS = [*(f"sinag {name}" for name in COMMANDS), *SCRIPTS]


def arguments(name, function):
    yield name
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    for position, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind >= parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        if not parameter.name.startswith("_"):
            yield f"{name}({parameter.name}{default}) {place}"


def members(owner):
    for name, member in inspect.getmembers(owner):
        if not name.startswith("_") and inspect.isfunction(member):
            yield from arguments(f"{owner.__name__}.{name}", member)
        elif not name.startswith("_") and isinstance(member, property):
            yield f"{owner.__name__}.{name}"


def parser_of(command):
    if command in SCRIPTS:
        return runpy.run_path(str(ROOT / command.removeprefix("python ")))["build_parser"]()
    name = command.removeprefix("sinag ")
    return next(action.choices[name] for action in build_parser(name)._actions if action.nargs == "A...")


def flags(command):
    for action in parser_of(command)._actions:
        default = (
            "" if any(action.default is x for x in (None, False, argparse.SUPPRESS)) else f"={action.default}"
        )
        for flag in action.option_strings or [action.dest]:
            yield f"{command} {flag}{default}"
            yield from (f"{command} {flag} {choice}" for choice in action.choices or ())


def interface():
    lines = [*members(Posterior), *members(BarcastPosterior), *(f"model={name!r}" for name in MODELS)]
    for name in sinag.__all__:
        public = getattr(sinag, name)
        if not callable(public) or (inspect.isclass(public) and issubclass(public, Exception)):
            lines.append(name)
        else:
            lines += [*arguments(name, public), *(members(public) if inspect.isclass(public) else ())]
    return {*lines, *(line for command in ALL_COMMANDS for line in flags(command))}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_all_that_was_offered_still_is():
    assert recorded() - interface() == set()


def test_nothing_is_offered_by_accident():
    assert interface() - recorded() == set()


@pytest.mark.parametrize("command", ALL_COMMANDS)
def test_every_commands_help_has_an_example(command):
    assert f"\n  {command}" in parser_of(command).description


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | interface())) + "\n", encoding="utf-8")
