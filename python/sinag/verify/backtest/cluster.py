"""Jobs on a Dask cluster, whether on this machine or already running."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar
from uuid import uuid4

import dask
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.client import FutureCancelledError

from sinag.base.errors import InputError, warn

Result = TypeVar("Result")

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 300  # a batch queue may be starting them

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
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise InputError(
                f"--scheduler: {address} has no workers. Start some with `dask worker {address}`."
            ) from error
        yield client


def as_finished(client: Client, jobs: Mapping[str, Callable[[], Result]]) -> Iterator[Result]:
    """Each job's result as it arrives, after which the cluster forgets it. A lost job is run again."""
    run = uuid4().hex  # so that two backtests on one cluster never share a result
    futures = as_completed(
        [client.submit(_outcome, job, key=f"{name}-{run}") for name, job in jobs.items()],
        loop=client.loop,
    )
    try:
        for future in futures:
            outcome = future.result()
            future.release()
            if isinstance(outcome, InputError):
                raise outcome
            yield outcome
    except KilledWorker as error:
        name = str(error.task).removesuffix(f"-{run}")
        raise InputError(
            f"Every worker that took {name} died, most likely for want of memory. "
            "Use fewer --workers or a smaller --bbox; finished days are kept."
        ) from error
    except FutureCancelledError as error:
        raise InputError(
            "The Dask scheduler has stopped, or cancelled the work. Run the same command again; "
            "finished days are kept."
        ) from error


def _outcome(job: Callable[[], Result]) -> Result | InputError:
    """Bad input travels as a result, since a worker logs a traceback for whatever is raised."""
    try:
        return job()
    except InputError as error:
        return error
