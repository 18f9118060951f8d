"""Our side of the calls into juliacall, against a stand-in module."""

import ctypes
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sinag import EngineError
from sinag.engine import get_engine, official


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
    monkeypatch.setattr(official, "installed_julia", lambda: Path("julia"))
    monkeypatch.setattr(official, "INSTALLER", "pass")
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


def test_a_failed_import_is_an_engine_error(juliacall, monkeypatch):
    monkeypatch.setitem(sys.modules, "juliacall", None)
    with pytest.raises(EngineError, match="juliacall could not load EnKSCore"):
        get_engine("juliacall")
