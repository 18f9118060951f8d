"""The reason that a message gives for a failed start."""

import sys

import pytest

from sinag import EngineError
from sinag.engine.processes import run_to_end

FRAMES = "Stacktrace:\n [1] require(into::Module, mod::Symbol)\n   @ Base ./loading.jl:1803\n"
TRACEBACK = 'Traceback (most recent call last):\n  File "<string>", line 5, in <module>\n'


@pytest.mark.parametrize(
    ("before", "reason", "after"),
    [
        ("", "ERROR: LoadError: no such file", f"{FRAMES}ERROR: Failed to precompile EnKSCore\n{FRAMES}"),
        (TRACEBACK, "juliacall.JuliaError: ArgumentError: Package EnKSCore not found", FRAMES),
        (f"KeyError: 'url'\n{TRACEBACK}", "Exception: could not find Julia", "- a list\n"),
        ("ERROR: The following 1 direct dependency failed to precompile:\n", "ERROR: disk full", FRAMES),
        (
            "fatal: error thrown and no exception handler available.\n",
            'InitError(mod=:OpenSSL_jll, error=ErrorException("could not load library"))',
            "ijl_errorf at rtutils.c:77\njl_init at jlapi.c:66\n",
        ),
        ("Locating Julia\n", "no route to the server", "\n"),
    ],
)
def test_the_reason_is_the_error_and_not_a_stack_frame(before, reason, after):
    output = f"{before}{reason}\n{after}"
    with pytest.raises(EngineError) as raised:
        run_to_end("Julia", [sys.executable, "-c", f"raise SystemExit({output!r})"], 60)
    assert str(raised.value) == f"Julia ended with exit code 1 ({reason})."
