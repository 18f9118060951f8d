"""What goes wrong with a cluster, on a scheduler in this process that listens on loopback."""

import os
import socket
import threading

import pytest
from distributed import Client, LocalCluster

from sinag.base.errors import InputError, SinagWarning
from sinag.verify.backtest.cluster import as_finished, existing_cluster, local_cluster


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("sinag.verify.backtest.cluster._SECONDS_FOR_A_WORKER", 0.2)


@pytest.fixture
def cluster():
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "scheduler_kwargs": private}
    with LocalCluster(n_workers=0, processes=False, **options) as cluster:
        yield cluster


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("sinag.verify.backtest.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as held:  # bound and not listening, so that the port is nobody else's
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot connect to {address}"), existing_cluster(address):
            pass


def test_a_scheduler_without_workers_is_waited_for_and_then_refused(cluster):
    with (
        pytest.warns(SinagWarning, match="no workers yet"),
        pytest.raises(InputError, match="dask worker"),
        existing_cluster(cluster.scheduler_address),
    ):
        pass


def test_jobs_do_not_wait_for_ever_once_every_worker_is_gone(cluster):
    with (
        Client(cluster.scheduler_address, set_as_default=False) as client,
        pytest.raises(InputError, match="has no workers"),
    ):
        list(as_finished(client, {"never run": int}))


@pytest.mark.parametrize(
    ("name", "cause"), [("not_installed:__version__", "No module named"), ("os:name", "it has posix")]
)
def test_a_worker_without_this_sinag_is_named(cluster, monkeypatch, name, cause):
    monkeypatch.setattr("sinag.verify.backtest.cluster._VERSION", name)
    cluster.scale(1)
    cluster.wait_for_workers(1)
    with (
        pytest.raises(InputError, match=rf"the worker tcp.* lacks Sinag .* \({cause}"),
        existing_cluster(cluster.scheduler_address),
    ):
        pass


def test_a_scheduler_that_stops_in_the_middle_is_reported(cluster, monkeypatch):
    monkeypatch.setattr("sinag.verify.backtest.cluster._SECONDS_FOR_A_WORKER", 60)
    with Client(cluster.scheduler_address, set_as_default=False, timeout=1) as client:
        threading.Timer(0.3, cluster.close).start()
        with pytest.raises(InputError, match="scheduler has stopped"):
            list(as_finished(client, {"never run": int}))


def test_a_local_cluster_leaves_its_callers_environment_as_it_was(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("SINAG_THREADS", "3")
    before = dict(os.environ)
    with local_cluster(1) as client:
        assert client.submit(os.getenv, "SINAG_THREADS").result() == "1"
    assert dict(os.environ) == before
