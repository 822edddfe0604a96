"""Workers die, at moments that a learner picks. All are processes that these tests started."""

import os
import signal
import sys
from functools import partial

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_array_equal

from stageboost.dask import DaskStageBoostRegressor
from stageboost.learners import Learner, Products, Search
from tests.dask.clusters import assert_nothing_stays, chunked, local_cluster, table

X, Y = table()
cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import a test


class Saboteur(Learner, Search):
    """Proposes nothing, and calls ``events[k](rows)`` in the fit's k-th search."""

    def __init__(self, events):
        self.events, self.searches = events, 0

    def prepare(self, context):
        return self

    def propose(self, rows, state):
        self.searches += 1
        self.events.pop(self.searches, lambda _: None)(rows)
        return []


def fit(events, X=None, **parameters):
    model = DaskStageBoostRegressor([Products(), Saboteur(events)], alpha=0.4, **parameters)
    model.fit(chunked(table()[0]) if X is None else X, chunked(Y))
    assert not events
    return model


def die_if(shard, pids):
    if os.getpid() in pids:
        os.kill(os.getpid(), signal.SIGKILL)


def kill_between_calls(client, rows):
    os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)


@pytest.fixture
def threaded():
    """Two workers in this process, which start far sooner than a killed one is replaced."""
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        local_cluster(n_workers=2, processes=False) as cluster,
        Client(cluster) as client,
    ):
        yield client


def stop(client, *names):
    for name in names:
        client.sync(client.cluster.workers[name].close)


def test_killed_workers_change_no_bit_of_the_model(client, monkeypatch, caplog):
    """First one worker, whose rows go to the other, then that other; while two folds are open."""

    def kill_the_only_holder(rows):
        (pid,) = set(rows.sum(lambda shard: [os.getpid()]))
        monkeypatch.undo()
        rows.sum(die_if, [pid])

    expected = fit({}, cv=2)
    monkeypatch.setattr("stageboost.dask.rows.REPLACEMENT_WAIT", 0)
    model = fit({5: partial(kill_between_calls, client), 11: kill_the_only_holder}, cv=2)
    assert caplog.text.count("Lost the worker") >= 3
    assert_array_equal(model.predict(X), expected.predict(X))
    assert model.path_.equals(expected.path_)


@pytest.mark.slow
def test_rows_that_come_back_different_are_an_error(threaded):
    noisy = chunked(X).map_blocks(lambda x: x + np.random.default_rng().random() / 99, dtype=float)
    with pytest.raises(RuntimeError, match=r"Partition \d of X was computed again"):
        fit({3: lambda _: stop(threaded, 0)}, noisy)
    assert_nothing_stays(threaded)


@pytest.mark.slow
def test_scattered_rows_that_are_lost_are_an_error(threaded):
    future = threaded.scatter(X, workers=[0])

    def lose_them(rows):
        threaded.cluster.scale(3)
        threaded.wait_for_workers(3)
        stop(threaded, 0, 1)

    with pytest.raises(RuntimeError, match="rows were lost and cannot be computed again"):
        fit({3: lose_them}, da.from_delayed(future, X.shape, float))
    assert_nothing_stays(threaded)


def test_rows_that_keep_losing_workers_are_an_error(threaded):
    allowed = dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with allowed, pytest.raises(RuntimeError, match="enough memory"):
        fit({3: lambda _: stop(threaded, 0)})
    assert_nothing_stays(threaded)


@pytest.mark.parametrize("kind", [ZeroDivisionError, OSError, TimeoutError])
def test_an_error_on_a_worker_is_raised_as_it_is(client, kind):
    def fail(shard):
        raise kind("from a shard")

    with pytest.raises(kind, match="from a shard") as caught:
        fit({3: lambda rows: rows.sum(fail)})
    assert_nothing_stays(client)
    assert caught.traceback  # which is still alive, as it would be in a notebook


def test_ctrl_c_in_a_call_leaves_nothing(client):
    def interrupt(shard, worker, parent):
        if os.getpid() == worker:
            os.kill(parent, signal.SIGINT)

    worker = next(iter(client.run(os.getpid).values()))
    # A process that was started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            fit({3: lambda rows: rows.sum(interrupt, worker, os.getpid())})
    finally:
        signal.signal(signal.SIGINT, before)
    assert_nothing_stays(client)
    assert caught.traceback


@pytest.mark.slow
def test_with_no_worker_left_it_does_not_hang(threaded):
    for events in ({3: lambda _: stop(threaded, 0, 1)}, {}):  # in mid-fit, then from the start
        with pytest.raises(RuntimeError, match="No Dask worker has taken"):
            fit(events)


def test_with_no_scheduler_left_it_does_not_hang(threaded):
    with pytest.raises(RuntimeError, match="scheduler has gone"):
        fit({3: lambda _: threaded.sync(threaded.cluster.scheduler.close)})
