"""Clusters and tables for these tests."""

import time

import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask import delayed
from distributed import LocalCluster

from stageboost.boosting.rows.local import SPLIT_ROWS

#: Enough for both workers to hold some.
N_ROWS = SPLIT_ROWS + 2000


def local_cluster(**options):
    # With no address at all, the scheduler would serve its health pages on every interface.
    return LocalCluster(
        threads_per_worker=1,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        **options,
    )


def assert_nothing_stays(client):
    def count(dask_worker):
        return len(dask_worker.data) + len(dask_worker.state.actors)

    deadline = time.monotonic() + 20
    while True:
        held = client.run(count, on_error="ignore")
        if not (any(held.values()) or client.cluster.scheduler.tasks):
            return
        assert time.monotonic() < deadline, (held, list(client.cluster.scheduler.tasks))
        time.sleep(0.02)


def table(n_rows=N_ROWS, seed=0):
    """Few enough distinct values that merged summaries give exactly the local bins."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 1000, (n_rows, 4)) / 1000
    return X, 4 * (X[:, 0] > 0.5) * X[:, 1] + np.sin(4 * X[:, 2]) + rng.normal(0, 0.5, n_rows)


def chunked(values, chunks=1500):
    return da.from_array(values, chunks=(chunks, *values.shape[1:]))


def partitioned(frame, bounds):
    """A Dask DataFrame cut at exactly these rows."""
    pieces = [frame.iloc[a:b] for a, b in zip([0, *bounds], [*bounds, len(frame)], strict=True)]
    return dd.from_delayed([delayed(piece) for piece in pieces], meta=frame.iloc[:0])
