import io
import sys

import pytest

from sinag.cli.console import run_command, say
from sinag.cli.main import COMMANDS, main


def redirect(monkeypatch, encoding):
    """Standard output as Python opens it for a log, in a locale with this encoding."""
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, encoding, newline="\n"))
    return written


@pytest.mark.parametrize(
    ("encoding", "text", "shown"),
    [
        ("utf-8", "β at Parañaque", "β at Parañaque"),
        ("cp1252", "β at Parañaque", r"\u03b2 at Parañaque"),
        ("cp932", "β at Parañaque", r"β at Para\xf1aque"),
        ("utf-8", "Wrote Para\udcf1aque", r"Wrote Para\udcf1aque"),  # a file's name in Latin-1
    ],
)
def test_what_a_log_cannot_encode_is_escaped(monkeypatch, encoding, text, shown):
    written = redirect(monkeypatch, encoding)
    assert run_command(lambda: say(text)) == 0
    assert written.getvalue().decode(encoding) == f"{shown}\n"


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)])
def test_help_is_shown_in_an_ascii_locale(monkeypatch, words):
    written = redirect(monkeypatch, "ascii")
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    assert written.getvalue().startswith(" ".join(["usage: sinag", *words]).encode())
