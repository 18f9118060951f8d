"""Our side of the calls into juliacall, against a stand-in module."""

import ctypes
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sinag import EngineError
from sinag.engine import get_engine, installation, selection

# Like Julia, it takes the signals over as it is imported.
JULIACALL_THAT_TAKES_SIGNALS = """
import ctypes, signal, types

signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT])
for number in (signal.SIGINT, signal.SIGTERM):
    ctypes.CDLL(None).signal(number, ctypes.c_void_p(int(signal.SIG_IGN)))

def execute(request, base_address):
    signal.raise_signal(getattr(signal, request))

JuliaError = RuntimeError
Main = types.SimpleNamespace(seval={"EnKSCore.execute": execute}.get)
"""


class JuliaError(Exception):
    pass


@pytest.fixture
def juliacall(bare_machine, monkeypatch):
    """A juliacall whose kernel writes 7 at the first address that it is given."""
    module = SimpleNamespace(JuliaError=JuliaError, requests=[], evaluated=[])

    def execute(request, base_address):
        module.requests.append((request, base_address))
        if request == "throw":
            raise JuliaError("the matrix is singular\nStacktrace:")
        offset = int(request.split()[1].partition("@")[2])
        ctypes.c_double.from_address(base_address + offset).value = 7

    def seval(code):
        module.evaluated.append(code)
        return {
            "import EnKSCore": None,
            "EnKSCore.execute": execute,
            "string(VERSION)": "1.11.0",
            "Threads.nthreads()": int(os.environ["PYTHON_JULIACALL_THREADS"]),
        }[code]

    module.Main = SimpleNamespace(seval=seval)
    monkeypatch.setitem(sys.modules, "juliacall", module)
    monkeypatch.setattr(installation, "_juliapkgs_julia", lambda: Path("julia"))
    monkeypatch.setattr(installation, "JULIACALL_TRIAL", "pass")
    return module


def test_juliacall_is_the_default_with_threads_and_signals_set(juliacall):
    os.environ["SINAG_THREADS"] = "3"
    engine = get_engine()
    assert engine.name == "juliacall"
    assert engine.description == "Julia 1.11.0, 3 threads, inside Python (juliacall)"
    assert os.environ["PYTHON_JULIACALL_HANDLE_SIGNALS"] == "yes"
    assert juliacall.evaluated[0] == "import EnKSCore"


def test_julia_is_handed_numpys_own_memory(juliacall):
    output, values = np.zeros(1), np.zeros((2, 3), np.float32)
    get_engine().run("fill", [output], [values], [False, 4, 0.5])
    request = f"fill f8:1@{output.ctypes.data} f4:2x3@{values.ctypes.data} bool:false int:4 float:0.5"
    assert juliacall.requests == [(request, 0)]
    assert output == 7


def test_a_julia_exception_is_one_line(juliacall):
    with pytest.raises(EngineError, match=r"could not run throw: the matrix is singular$"):
        get_engine().run("throw", [], [], [])


def test_a_call_from_another_thread_is_refused(juliacall):
    engine = get_engine()
    with ThreadPoolExecutor(1) as pool, pytest.raises(EngineError, match="SINAG_ENGINE=julia"):
        pool.submit(engine.run, "fill", [np.zeros(1)], [], []).result()
    assert not juliacall.requests


@pytest.mark.parametrize("forced", ["", "juliacall"])
@pytest.mark.parametrize("main_thread_is_first", [True, False])
def test_a_worker_thread_gets_the_child(juliacall, monkeypatch, forced, main_thread_is_first):
    os.environ["SINAG_ENGINE"] = forced
    monkeypatch.setattr(selection, "start_child", lambda: SimpleNamespace(name="julia"))
    if main_thread_is_first:
        assert get_engine().name == "juliacall"
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(get_engine).result().name == "julia"
    assert bool(juliacall.evaluated) == main_thread_is_first
    if main_thread_is_first:
        assert get_engine().name == "juliacall"


def test_a_worker_thread_cannot_start_juliacall(juliacall):
    with ThreadPoolExecutor(1) as pool, pytest.raises(EngineError, match="only in the main thread"):
        pool.submit(get_engine, "juliacall").result()
    assert not juliacall.evaluated


@pytest.fixture
def run_after_start(bare_machine, tmp_path):
    """Runs a statement as a command would, in a new Python whose juliacall takes the signals."""
    (tmp_path / "juliacall.py").write_text(JULIACALL_THAT_TAKES_SIGNALS)
    os.environ.update(PYTHON_JULIACALL_PROJECT=str(tmp_path), SINAG_ENGINE="juliacall")

    def run(statement):
        program = (
            "import subprocess, sys; from sinag.cli.console import run_command; "
            f"from sinag.engine import get_engine; engine = get_engine(); {statement}"
        )
        return subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)

    return run


def test_ctrl_c_in_a_kernel_exits_with_130_and_one_line(run_after_start):
    ended = run_after_start("sys.exit(run_command(lambda: engine.run('SIGINT', [], [], [])))")
    assert (ended.returncode, ended.stderr) == (130, "Stopped.\n")


def test_sigterm_still_ends_python(run_after_start):
    assert run_after_start("engine.run('SIGTERM', [], [], [])").returncode == -signal.SIGTERM


def test_later_subprocesses_inherit_no_blocked_signals(run_after_start):
    report = "import signal; print(signal.pthread_sigmask(signal.SIG_BLOCK, []))"
    assert run_after_start(f"subprocess.run([sys.executable, '-c', {report!r}])").stdout == "set()\n"


def test_a_failed_import_is_an_engine_error(juliacall, monkeypatch):
    monkeypatch.setitem(sys.modules, "juliacall", None)
    with pytest.raises(EngineError, match="juliacall could not load EnKSCore"):
        get_engine("juliacall")
