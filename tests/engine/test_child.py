"""The child-process engine, in real Julia."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from sinag import EngineError
from sinag.engine import child
from sinag.engine.child import ChildEngine

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the julia engine needs Linux or macOS")

SPINNING_PARENT = """
import pickle, sys
import numpy as np
from sinag.engine.child import ChildEngine

engine = ChildEngine(*pickle.load(sys.stdin.buffer))
try:
    engine.run("spin", [], [], [])
except KeyboardInterrupt:
    total = np.ones(1)
    engine.run("add", [total], [np.ones(1)], [])
    print("interrupted, then", total[0])
"""


@pytest.fixture(scope="module")
def probe(julia_binary, probe_package):
    with ChildEngine(julia_binary, 1, probe_package) as engine:
        yield engine


@pytest.fixture
def spinning_parent(julia_binary, probe_package, tmp_path):
    """A Python in the middle of a kernel that never ends, and its descendants."""
    flag = tmp_path / "spinning"
    (tmp_path / "temporary").mkdir()
    environment = os.environ | {"PROBE_IS_SPINNING": str(flag), "TMPDIR": str(tmp_path / "temporary")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", SPINNING_PARENT]
    with subprocess.Popen(command, env=environment, process_group=0, **pipes) as parent:
        try:
            parent.stdin.write(pickle.dumps((julia_binary, 1, probe_package)))
            parent.stdin.close()
            assert eventually(flag.exists)
            yield parent, psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()


def eventually(condition):
    give_up = time.monotonic() + 120
    while not condition() and time.monotonic() < give_up:
        time.sleep(0.02)
    return condition()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def add(engine, first, second):
    total = np.array(first, dtype=np.float64)
    engine.run("add", [total], [np.asarray(second, dtype=np.float64)], [])
    return total


@pytest.mark.parametrize("shape", [(2, 3, 4), (5, 0, 1)])
def test_julia_sees_the_shape_reversed(probe, shape):
    dims = np.empty(3)
    probe.run("shape", [dims], [np.zeros(shape, np.float32)], [])
    assert tuple(dims) == shape[::-1]


def test_numbers_arrive_exactly(probe):
    numbers = [True, -(2**53), 0.1 + 0.2, 5e-324, -np.inf, np.nan, np.float32(0.1)]
    values = np.empty(len(numbers))
    probe.run("numbers", [values], [], numbers)
    np.testing.assert_array_equal(values, numbers)


def test_shared_memory_grows_and_shrinks_with_the_calls(probe, monkeypatch):
    monkeypatch.setattr(child, "_MOST_BYTES_KEPT", 4_000_000)
    for size in (3, 100_001, 0, 1_000_000, 3, 1_000_000):
        np.testing.assert_array_equal(add(probe, np.ones(size), np.arange(size)), np.arange(size) + 1)


def test_calls_from_several_threads_do_not_mix(probe):
    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(lambda number: add(probe, [number], [number])[0], range(100)))
    assert totals == list(range(0, 200, 2))


def test_what_a_kernel_prints_is_not_taken_for_a_reply(probe, capfd):
    done = np.zeros(1)
    probe.run("chatter", [done], [], [])
    assert done == 1
    assert capfd.readouterr() == ("", "")


def test_an_exception_is_reported_and_julia_lives_on(probe):
    pid = probe.pid
    with pytest.raises(EngineError, match="could not run throw: the matrix is singular"):
        probe.run("throw", [], [], [])
    assert add(probe, [1], [2]) == 3
    assert probe.pid == pid


def test_a_death_is_an_error_and_the_next_call_starts_a_new_julia(probe):
    with pytest.raises(EngineError, match=r"killed by signal 9.* while running die"):
        probe.run("die", [], [], [])
    assert add(probe, [1], [2]) == 3


def test_a_death_between_calls_goes_unnoticed(probe):
    julia = psutil.Process(probe.pid)
    julia.kill()
    assert eventually(lambda: os.waitid(os.P_PID, julia.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))
    assert add(probe, [1], [2]) == 3


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_starts_its_own_julia_and_leaves_ours_alone(probe):
    pid = probe.pid
    fork = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(0 if add(probe, [1], [2]) == 3 and probe.pid != pid else 1)
    )
    fork.start()
    fork.join()
    assert fork.exitcode == 0
    assert add(probe, [3], [4]) == 7
    assert probe.pid == pid


def test_a_child_has_its_own_thread_count_and_ends_with_its_block(probe, julia_binary, probe_package):
    count = np.zeros(1)
    with ChildEngine(julia_binary, 2, probe_package) as engine:
        engine.run("threads", [count], [], [])
    assert f"{count[0]:.0f} thread" in engine.description
    assert count >= min(2, os.cpu_count())
    assert "1 thread," in probe.description
    assert not psutil.pid_exists(engine.pid)


def test_nothing_is_written_beside_the_sources(probe, probe_package):
    files = {path.name for path in probe_package.parent.rglob("*") if path.is_file()}
    assert files == {"Project.toml", "EnKSCore.jl", "bridge.jl"}


def test_a_killed_parent_leaves_no_process_and_no_file(spinning_parent, tmp_path):
    parent, descendants = spinning_parent
    parent.kill()
    assert descendants
    assert eventually(lambda: all(map(has_ended, descendants)))
    assert not list((tmp_path / "temporary").iterdir())


def test_ctrl_c_stops_a_kernel_and_the_engine_works_afterwards(spinning_parent):
    parent, descendants = spinning_parent
    os.killpg(parent.pid, signal.SIGINT)
    assert parent.stdout.read() == b"interrupted, then 2.0\n"
    assert eventually(lambda: all(map(has_ended, descendants)))


def test_a_failed_start_quotes_julia(bare_machine):
    julia = bare_machine("julia", "echo 'ERROR: no system image'; echo Stacktrace; exit 1")
    with pytest.raises(EngineError, match=r"exit code 1 \(ERROR: no system image\) while loading"):
        ChildEngine(julia, 1)


def test_a_start_that_hangs_is_given_up(bare_machine, monkeypatch):
    monkeypatch.setattr(child, "START_SECONDS", 0.05)
    with pytest.raises(EngineError, match="did not load EnKSCore"):
        ChildEngine(bare_machine("julia", "sleep 600"), 1)
