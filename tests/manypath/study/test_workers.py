import multiprocessing
import os
import signal
import sys
import threading

import pytest
from distributed import LocalCluster

from manypath.errors import UserError
from manypath.study.workers import Workers
from tests.commands import manypath
from tests.manypath.study.internet.messages import as_text, random_links


def where(shared, part):
    return shared + part, os.getpid()


def die(_shared, _part):
    os._exit(1)


def test_results_come_in_order_from_other_processes_with_progress():
    told = []
    results = list(Workers(2, progress=lambda *x: told.append(x)).map(where, 10, range(4)))
    assert [value for value, _ in results] == [10, 11, 12, 13]
    assert os.getpid() not in {pid for _, pid in results}
    assert told == [(done, 4) for done in range(5)]


def test_a_worker_that_dies_is_reported():
    with pytest.raises(UserError, match="a worker died"):
        list(Workers(2).map(die, None, range(2)))


def test_a_dask_cluster_gives_what_one_core_and_two_give(tmp_path):
    (tmp_path / "rel").write_text(as_text(random_links(3)))
    command = "study", "bgp-xm", tmp_path / "rel", "--destinations", 6, "--json"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **settings) as cluster:
        printed = manypath(*command, "--scheduler", cluster.scheduler_address).stdout
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 6
    assert printed == manypath(*command).stdout == manypath(*command, "--jobs", 2).stdout


def test_a_bad_address_or_a_missing_extra_says_so(monkeypatch):
    with pytest.raises(UserError, match="no Dask scheduler answers at nonsense://"):
        list(Workers(scheduler="nonsense://").map(where, 0, [1]))
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UserError, match="`cluster` extra"):
        list(Workers(scheduler="nonsense://").map(where, 0, [1]))


def interrupt_and_hang(parent, part):
    if part == 0:
        os.kill(parent, signal.SIGUSR1)
    threading.Event().wait()


def test_ctrl_c_ends_the_workers_without_waiting_for_their_parts():
    former = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(Workers(2).map(interrupt_and_hang, os.getpid(), range(2)))
    finally:
        signal.signal(signal.SIGUSR1, former)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("127.0.0.1", "missing port"),
        ("127.0.0.1:87860", "port is above 65535"),
        ("tls://127.0.0.1:8786", "no TLS certificate"),
    ],
)
def test_a_malformed_address_is_refused_before_a_client_starts(monkeypatch, address, words):
    """A client that failed to start holds up the exit for 30 seconds, and prints a traceback."""
    monkeypatch.delattr("distributed.Client")
    with pytest.raises(UserError, match=words):
        list(Workers(scheduler=address).map(where, 0, [1]))


def fail(_shared, _part):
    raise TypeError("another version")


def test_a_failure_on_the_cluster_is_reported():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster,
        pytest.raises(UserError, match=r"TypeError: another version.*same manypath"),
    ):
        list(Workers(scheduler=cluster.scheduler_address).map(fail, 0, [1]))
