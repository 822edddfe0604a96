"""A fit on two Dask worker processes against the same fit on two threads.

    python -m benchmarks.dask_cluster [--rows 5000000]

The cluster first fits a twentieth of the rows, to show what does and does not grow with them. One
column is a category of many levels, so each run first makes its tables.
"""

import argparse
import logging
import threading
import time
from contextlib import contextmanager

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster, wait

from stageboost import StageBoostRegressor
from stageboost.dask import DaskStageBoostRegressor

from .report import show_ratio

N_SHOPS = 1000
PARTITION_ROWS = 125_000
ALPHA = 0.3


def friedman(seed, n_rows=PARTITION_ROWS):
    """Friedman's first function, a feature of noise and a shop's effect, with y as a column."""
    rng, effects = np.random.default_rng([1, seed]), np.random.default_rng(0).normal(size=N_SHOPS)
    X, shops = rng.random((n_rows, 6)), rng.integers(N_SHOPS, size=n_rows)
    a, b, c, d, e = X.T[:5]
    y = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + effects[shops]
    shop = pd.Categorical(shops, range(N_SHOPS))
    return pd.DataFrame(X, columns=list("abcdef")).assign(shop=shop, y=y + rng.normal(size=n_rows))


def X_and_y(table):
    return table.drop(columns="y"), table["y"]


class Trips(logging.Handler):
    def __init__(self):
        super().__init__()
        self.records = []

    def emit(self, record):
        self.records.append(record.args)


@contextmanager
def watch_memory():
    """Yields a list that ends up holding this process's peak resident megabytes."""
    process, peak, done = psutil.Process(), [0.0], threading.Event()

    def watch():
        while not done.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()


def fit_on_cluster(client, n_partitions, trips):
    table = client.persist(dd.from_map(friedman, range(n_partitions)))
    wait(table)
    trips.records.clear()
    with watch_memory() as peak:
        start = time.perf_counter()
        model = DaskStageBoostRegressor(alpha=ALPHA).fit(*X_and_y(table))
        seconds = time.perf_counter() - start
    calls = pd.DataFrame(trips.records, columns=["call", "sent", "received", "seconds"])
    rounds = len(model.path_)
    return model, {
        "rows": len(table),
        "seconds": seconds,
        "seconds in round trips": calls["seconds"].sum(),
        "terms": model.n_terms_,
        "tables of levels": int(model.terms_["term"].str.contains("lookup").sum()),
        "rounds": rounds,
        "round trips": len(calls),
        "quickest trip, ms": 1e3 * calls["seconds"].min(),
        "kB sent a trip": calls["sent"].mean() / 1e3,
        "kB received a trip": calls["received"].mean() / 1e3,
        "client's peak MB": peak[0],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    options = parser.parse_args()
    n_partitions = max(1, options.rows // PARTITION_ROWS)
    trips, logger = Trips(), logging.getLogger("stageboost.dask")
    logger.addHandler(trips)
    logger.setLevel(logging.DEBUG)
    test = friedman(10**6, 20_000)
    StageBoostRegressor(alpha=ALPHA).fit(*X_and_y(test))  # compiles the kernels
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        fit_on_cluster(client, 2, trips)  # the workers load them
        _, small = fit_on_cluster(client, max(1, n_partitions // 20), trips)
        model, large = fit_on_cluster(client, n_partitions, trips)
    figures = pd.DataFrame({"small": small, "large": large})
    print(figures.to_string(header=False, float_format="{:,.1f}".format))

    table = pd.concat([friedman(k) for k in range(n_partitions)])
    start = time.perf_counter()
    local = StageBoostRegressor(alpha=ALPHA, n_jobs=2).fit(*X_and_y(table))
    seconds = time.perf_counter() - start
    print(f"\nTwo threads: {seconds:.1f} s, {local.n_terms_} terms\n")
    ours, theirs = (1 - one.score(*X_and_y(test)) for one in (model, local))
    show_ratio("seconds over two threads'", large["seconds"], seconds)
    show_ratio("test loss over two threads'", ours, theirs)
    for name in ("kB sent a trip", "kB received a trip", "client's peak MB"):
        show_ratio(f"{name}, large over small", large[name], small[name])


if __name__ == "__main__":
    main()
