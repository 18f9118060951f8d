"""Jobs on a Dask cluster, whether on this machine or already running."""

import logging
import os
import pkgutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar
from uuid import uuid4

import dask
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.client import FutureCancelledError

from sinag.base.errors import InputError, warn
from sinag.base.version import __version__

Result = TypeVar("Result")

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 40  # one may be starting, or restarting
_SECONDS_TO_ANSWER = 3
_SECONDS_BETWEEN_LOOKS = 0.1
_VERSION = "sinag.base.version:__version__"
_STOPPED = (
    "The Dask scheduler has stopped, or cancelled the work. Run the same command again; "
    "finished days are kept."
)

# A terminal sends Ctrl-C to the workers too. It is the client that must stop them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": "spawn",  # neither Julia nor HDF5 survives a fork
    # Dask's default hands every freed array back to the system, which slows NumPy.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    """Processes of one thread each, which only this machine can reach."""
    with (
        _environment_restored(),
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,  # Sinag refuses work that will not fit, with a better message than a kill
            silence_logs=logging.CRITICAL,
            env={"SINAG_THREADS": "1"},
            preload=[_IGNORE_CTRL_C],
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets its workers' variables in this process too, which would leave a notebook on one thread."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def existing_cluster(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot connect to {address} ({error}). Give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        if not client.nthreads():
            warn(
                f"--scheduler: {address} has no workers yet. Waiting up to {_SECONDS_FOR_A_WORKER} s for one."
            )
        _wait_for_a_worker(client)
        _require_sinag(client)
        yield client


def _wait_for_a_worker(client: Client) -> None:
    deadline = time.monotonic() + _SECONDS_FOR_A_WORKER
    while not _has_workers(client):
        if time.monotonic() > deadline:
            address = client.scheduler.address
            raise InputError(
                f"--scheduler: {address} has no workers. Start some with `dask worker {address}`, and run "
                "the same command again; finished days are kept."
            )
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def _has_workers(client: Client) -> bool:
    try:
        return bool(client.nthreads())
    except (OSError, RuntimeError, AttributeError) as error:  # by how far the client has got in closing
        raise InputError(_STOPPED) from error


def _require_sinag(client: Client) -> None:
    """The scheduler unpickles each job too. It is asked through a function that every Python has."""
    try:
        versions = client.run(
            pkgutil.resolve_name, _VERSION, on_error="return", callback_timeout=_SECONDS_TO_ANSWER
        )
    except TimeoutError:  # one frozen worker must not hold up the others, and a job would show the lack too
        versions = {}
    found = {f"the worker {address}": version for address, version in versions.items()}
    try:
        found["the scheduler"] = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except ImportError as error:
        found["the scheduler"] = error
    for part, version in found.items():
        if version != __version__:
            raise _lacks_sinag(part, f"it has {version}" if isinstance(version, str) else version)


def _lacks_sinag(part: str, cause: object) -> InputError:
    return InputError(
        f"--scheduler: {part} lacks Sinag {__version__} ({cause}). "
        "Install that version for the scheduler and every worker, and start them again."
    )


def as_finished(client: Client, jobs: Mapping[str, Callable[[], Result]]) -> Iterator[Result]:
    """Each job's result as it arrives, after which the cluster forgets it. A lost job is run again."""
    run = uuid4().hex  # so that two backtests on one cluster never share a result
    futures = as_completed(
        [client.submit(_outcome, job, key=f"{name}-{run}") for name, job in jobs.items()],
        loop=client.loop,
    )
    try:
        for _ in jobs:
            while not futures.has_ready():
                _wait_for_a_worker(client)  # without which Dask would hold the jobs for ever
                time.sleep(_SECONDS_BETWEEN_LOOKS)
            future = next(futures)
            outcome = future.result()
            future.release()
            if isinstance(outcome, InputError):
                raise outcome
            yield outcome
    except ImportError as error:
        raise _lacks_sinag("a worker", error) from error
    except KilledWorker as error:
        name = str(error.task).removesuffix(f"-{run}")
        raise InputError(
            f"Every worker that took {name} died, most likely for want of memory. "
            "Use fewer --workers or a smaller --bbox; finished days are kept."
        ) from error
    except FutureCancelledError as error:
        raise InputError(_STOPPED) from error


def _outcome(job: Callable[[], Result]) -> Result | InputError:
    """Bad input travels as a result, since a worker logs a traceback for whatever is raised."""
    try:
        return job()
    except InputError as error:
        return error
