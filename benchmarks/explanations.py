"""Shapley values beside LightGBM's, the error of sampled ones, and what a report costs.

python -m benchmarks.explanations
"""

import tempfile
from pathlib import Path
from unittest.mock import patch

import lightgbm as lgb
import numpy as np
import pandas as pd

from stageboost import StageBoostRegressor
from stageboost.explain.effects import attribution

from .boosted_trees import tuned
from .datasets import MAIN, split
from .report import THREADS, geometric_mean, print_header, print_row, timed
from .tables import booster

#: Rows that are explained, and rows of the background.
ROWS, BACKGROUND = 2000, 1000


def speed_up(table: str) -> float:
    data = split(table, 0)
    model, trees = booster(data).fit(data.X, data.y), lgb.Booster(model_str=tuned(data)["model"])
    rows, background = pd.concat([data.X_test, data.X])[:ROWS], data.X[:BACKGROUND]
    ours = timed(lambda: model.explain(rows, "shapley", background=background), 3)[0]
    theirs = timed(lambda: trees.predict(rows, pred_contrib=True, num_threads=THREADS))[0]
    times = f"{1000 * ours:.0f}", f"{1000 * theirs:,.0f}", f"{theirs / ours:.0f}"
    print_row(table, f"{len(rows):,}", f"{model.n_terms_:,}", *times)
    return theirs / ours


def sampling_error() -> None:
    """Blends of all eight of concrete's columns can still be taken apart exactly."""
    data = split("concrete", 0)
    model = booster(data, learners="wide").fit(data.X, data.y)
    seconds, sampled = timed(lambda: model.explain(data.X_test, "shapley", background=data.X))
    with patch.object(attribution, "MOST_EXACT", 8):
        exact = model.explain(data.X_test, "shapley", background=data.X)
    errors, spread = (sampled - exact).to_numpy()[:, 1:], exact.to_numpy()[:, 1:].std()
    count = sum(len(term.features) > attribution.MOST_EXACT for term in model._model.terms)
    print(
        f"wide, concrete: {count} of {model.n_terms_} terms sampled, {len(errors)} rows in "
        f"{seconds:.1f} s; error {errors.std() / spread:.2%} of the values' standard deviation, "
        f"at most {np.abs(errors).max() / spread:.1%}"
    )


def large_report() -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 50))
    y = np.sin(X[:, :25] * X[:, 25:]).sum(axis=1) + X[:, 0] + rng.normal(size=len(X))
    model = StageBoostRegressor(max_terms=1000).fit(X, y)
    with tempfile.TemporaryDirectory() as folder:
        seconds = timed(lambda: model.report(Path(folder, "model.html"), X, y))[0]
        size = Path(folder, "model.html").stat().st_size / 1e6
    print(f"report of {model.n_terms_} terms: {seconds:.1f} s, {size:.2f} MB")


def main() -> None:
    print_header("table", "rows", "terms", "ours, ms", "`pred_contrib`, ms", "times faster")
    ratio = geometric_mean(list(map(speed_up, MAIN)))
    print(f"\nShapley values are {ratio:.0f} times faster")
    sampling_error()
    large_report()


if __name__ == "__main__":
    main()
