"""The public names, arguments and flags. A release's lines in interface.txt are never changed or removed.

After adding to the interface, record it with `python tests/compatibility/test_interface.py`.
"""

import argparse
import inspect
from pathlib import Path

import pytest

import sinag
from sinag.cli.main import COMMANDS, build_parser
from sinag.data.synthetic import synthetic_scene
from sinag.models.advection.posterior import Posterior
from sinag.models.barcast.posterior import BarcastPosterior

RECORD = Path(__file__).with_name("interface.txt")


def arguments(name, function):
    yield name
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    for position, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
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
    commands = next(
        action for action in build_parser(command)._actions if isinstance(action, argparse._SubParsersAction)
    )
    return commands.choices[command]


def interface():
    lines = [*members(Posterior), *members(BarcastPosterior), *arguments("synthetic_scene", synthetic_scene)]
    for name in sinag.__all__:
        public = getattr(sinag, name)
        if not callable(public) or (inspect.isclass(public) and issubclass(public, Exception)):
            lines.append(name)
        else:
            lines += [*arguments(name, public), *(members(public) if inspect.isclass(public) else ())]
    for command in COMMANDS:
        for action in parser_of(command)._actions:
            for flag in action.option_strings or [action.dest]:
                lines += [
                    f"sinag {command} {flag} {choice}".strip() for choice in ("", *(action.choices or ()))
                ]
    return set(lines)


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_all_that_was_offered_still_is():
    assert recorded() - interface() == set()


def test_nothing_is_offered_by_accident():
    assert interface() - recorded() == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_commands_help_has_an_example(command):
    assert f"\n  sinag {command}" in parser_of(command).description


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | interface())) + "\n", encoding="utf-8")
