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
    model = DaskStageBoostRegressor([Products(), Saboteur(events)], alpha=0.2, **parameters)
    model.fit(chunked(table()[0]) if X is None else X, chunked(Y))
    assert not events
    return model


def die_if(shard, pids):
    if os.getpid() in pids:
        os.kill(os.getpid(), signal.SIGKILL)


def kill_in_a_call(client, rows, count=1):
    rows.sum(die_if, list(client.run(os.getpid).values())[:count])


def kill_between_calls(client, rows):
    os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)


@pytest.fixture
def no_waiting(monkeypatch):
    """The survivor takes over before the nanny has a new worker ready."""
    monkeypatch.setattr("stageboost.dask.rows.REPLACEMENT_WAIT", 0)


def test_killed_workers_change_no_bit_of_the_model(client, monkeypatch, caplog):
    """First one worker, whose rows go to the other, then that other; while two folds are open."""

    def kill_the_only_holder(rows):
        (pid,) = set(rows.sum(lambda shard: [os.getpid()]))
        monkeypatch.undo()
        rows.sum(die_if, [pid])

    expected = fit({}, cv=2)
    monkeypatch.setattr("stageboost.dask.rows.REPLACEMENT_WAIT", 0)
    model = fit({9: partial(kill_between_calls, client), 20: kill_the_only_holder}, cv=2)
    assert caplog.text.count("Lost the worker") >= 3
    assert_array_equal(model.predict(X), expected.predict(X))
    assert model.path_.equals(expected.path_)


def test_rows_that_come_back_different_are_an_error(client, no_waiting):
    noisy = chunked(X).map_blocks(lambda x: x + np.random.default_rng().random() / 100, dtype=float)
    with pytest.raises(RuntimeError, match=r"Partition \d of X was computed again"):
        fit({3: partial(kill_in_a_call, client)}, noisy)


def test_scattered_rows_that_are_lost_are_an_error(client, no_waiting):
    future = client.scatter(X, hash=False)
    scattered = da.from_delayed(future, X.shape, float).rechunk((1500, 4))
    with pytest.raises(RuntimeError, match="rows were lost and cannot be computed again"):
        fit({3: lambda rows: kill_holders_of(client, future, rows)}, scattered)
    future.release()


def kill_holders_of(client, future, rows):
    holders = client.who_has([future])[future.key]
    rows.sum(die_if, list(client.run(os.getpid, workers=list(holders)).values()))


def test_rows_that_keep_killing_workers_are_an_error(client):
    allowed = dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with allowed, pytest.raises(RuntimeError, match="enough memory"):
        fit({3: partial(kill_in_a_call, client)})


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


def test_with_no_worker_left_it_does_not_hang():
    with (
        local_cluster(n_workers=1, processes=False) as cluster,
        Client(cluster),
        dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),
    ):

        def stop_the_worker(rows):
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

        for events in ({3: stop_the_worker}, {}):  # in the middle of a fit, then from its start
            with pytest.raises(RuntimeError, match="No Dask worker has taken"):
                fit(events)


def test_with_no_scheduler_left_it_does_not_hang():
    with (
        local_cluster(n_workers=1, processes=False) as cluster,
        Client(cluster),
        pytest.raises(RuntimeError, match="scheduler has gone"),
    ):
        fit({3: lambda _: cluster.sync(cluster.scheduler.close)})
