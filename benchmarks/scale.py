"""Large, long and wide tables, one-row prediction, and start-up time."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import lightgbm as lgb
import numpy as np
import polars as pl
from sklearn.model_selection import train_test_split

from stageboost import StageBoostRegressor

from .boosted_trees import tuned
from .datasets import split
from .report import THREADS, in_new_process, peak_megabytes, show_ratio, timed
from .tables import booster


def synthetic(
    n_rows: int, n_features: int, seed: int = 0, dtype: type = np.float64
) -> tuple[np.ndarray, np.ndarray]:
    """Friedman's first function of five uniform features, with unit noise."""
    rng = np.random.default_rng(seed)
    X = rng.random((n_rows, n_features), dtype=dtype)
    a, b, c, d, e = X[:, :5].T
    y = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
    return X, y + rng.normal(size=n_rows)


def compile_kernels() -> None:
    StageBoostRegressor().fit(*synthetic(200, 5)).predict(np.zeros((1, 5)))


def flights() -> None:
    data = split("flights", 0)

    def fit_peer() -> lgb.LGBMRegressor:
        X, X_val, y, y_val = train_test_split(data.X, data.y, test_size=0.2, random_state=0)
        model = lgb.LGBMRegressor(
            num_leaves=64, learning_rate=0.05, n_estimators=20000, n_jobs=THREADS, verbose=-1
        )
        stop = [lgb.early_stopping(50, verbose=False)]
        return model.fit(X, y, eval_X=X_val, eval_y=y_val, callbacks=stop)

    seconds, model = timed(lambda: booster(data).fit(data.X, data.y))
    print(
        f"flights: {model.n_terms_} terms in {seconds:.1f} s, RMSE {data.score(model):.3f}",
        flush=True,
    )
    peer_seconds, peer = timed(fit_peer)
    print(f"LightGBM: {peer.best_iteration_} trees")
    show_ratio("seconds", seconds, peer_seconds)
    show_ratio("RMSE", data.score(model), data.score(peer))


def threads() -> None:
    data = split("flights", 0)
    fits = [timed(lambda n=n: booster(data, n_jobs=n).fit(data.X, data.y)) for n in (2, 1)]
    show_ratio("flights, seconds on two threads over one", fits[0][0], fits[1][0])
    print("identical models:", fits[0][1].terms_.equals(fits[1][1].terms_))


def _fit_long(peer: bool, n_rows: int, n_features: int, form: str) -> dict[str, float]:
    """A default fit. Its memory is the process's peak, less what the imports hold."""
    compile_kernels()
    before = peak_megabytes()
    X, y = synthetic(n_rows, n_features, dtype=np.float64 if form == "float64" else np.float32)
    size, as_given = X.nbytes / 1e6, _through_parquet if form == "polars" else np.asarray
    X = as_given(X)
    model = lgb.LGBMRegressor(verbose=-1) if peer else StageBoostRegressor()
    seconds = timed(lambda: model.set_params(n_jobs=THREADS).fit(X, y))[0]
    memory, (X_test, y_test) = peak_megabytes() - before, synthetic(200_000, n_features, seed=1)
    error = np.sqrt(np.mean((model.predict(as_given(X_test)) - y_test) ** 2))
    terms = f", {model.n_terms_} terms" if not peer else ""
    print(
        f"{type(model).__name__}, {n_rows:,} × {n_features} {form}{terms}: {seconds:.1f} s, "
        f"{memory:,.0f} MB with the input's {size:,.0f}, RMSE {error:.4f}",
        flush=True,
    )
    return {"seconds": seconds, "memory": memory, "input": size, "error": error}


def _through_parquet(X: np.ndarray) -> pl.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        pl.DataFrame(X).write_parquet(path := Path(folder) / "X.parquet")
        return pl.read_parquet(path)


def long() -> None:
    ours, peer = (in_new_process(_fit_long, one, 10**6, 50, "float64") for one in (False, True))
    show_ratio("seconds over default LightGBM's", ours["seconds"], peer["seconds"])
    show_ratio("peak MB over the input's", ours["memory"], ours["input"])
    show_ratio("RMSE over default LightGBM's", ours["error"], peer["error"])


def longer() -> None:
    short = in_new_process(_fit_long, False, 10**6, 20, "float32")["seconds"]
    for form in ("float32", "polars"):
        seconds = in_new_process(_fit_long, False, 10**7, 20, form)["seconds"]
        show_ratio("seconds over a million rows'", seconds, short)


def wide() -> None:
    (X, y), (X_test, y_test) = synthetic(200, 20000), synthetic(1000, 20000, seed=1)
    ours, peer = StageBoostRegressor(n_jobs=THREADS), lgb.LGBMRegressor(n_jobs=THREADS, verbose=-1)
    show_ratio("200 × 20,000, seconds", *(timed(lambda m=m: m.fit(X, y))[0] for m in (ours, peer)))
    errors = (np.sqrt(np.mean((m.predict(X_test) - y_test) ** 2)) for m in (ours, peer))
    print("RMSE: {:.3f}, and LightGBM's {:.3f}".format(*errors))


def one_row() -> None:
    for table in ("concrete", "cells"):  # the two with no category
        data = split(table, 0)
        X = data.X.to_numpy(dtype=float)
        model, trees = booster(data).fit(X, data.y), lgb.Booster(model_str=tuned(data)["model"])
        row, predict = X[:1], model.predict_proba if data.classes else model.predict
        ours = timed(partial(predict, row), 2000)[0]
        theirs = timed(partial(trees.predict, row, num_threads=1), 2000)[0]
        show_ratio(f"one row of {table}, µs", ours * 1e6, theirs * 1e6)


SMALL_FIT = """
import numpy as np
from stageboost import StageBoostRegressor
rng = np.random.default_rng(0)
X = rng.random((500, 10))
y = np.sin(6 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.3 * rng.normal(size=500)
StageBoostRegressor().fit(X, y).predict(X)
"""


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def run(code: str) -> float:
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)
            return time.perf_counter() - start

        first = run(SMALL_FIT)
        later, imports = (
            min(map(run, [c] * 5)) for c in (SMALL_FIT, "import numba, pandas, sklearn")
        )
    show_ratio("seconds for the first ever import and fit, over the imports'", first, imports)
    print(f"later: {later:.2f} s, the imports alone {imports:.2f} s")


PARTS = {part.__name__: part for part in (flights, threads, long, longer, wide, one_row, start_up)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    chosen = parser.parse_args().parts
    compile_kernels()
    for name in chosen:
        PARTS[name]()
