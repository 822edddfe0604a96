"""How far a test row's score moves between two fits, on noisy tables, beside LightGBM.

    python -m benchmarks.churn FOLDER [--seeds 0 1 2]

Churn is the RMS change of the raw scores over their standard deviation. The second fit has another
``random_state``; and in the second column, each of the two also lacks another tenth of the rows.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import lightgbm as lgb
import numpy as np
from sklearn.model_selection import train_test_split

from .boosted_trees import tuned
from .datasets import Split, split
from .report import geometric_mean, print_header, print_row
from .tables import booster

NOISY = "heloc", "compas", "give_me_some_credit", "bank_churn", "support2", "fiat_500"
#: A fit gives the test rows' raw scores, the test loss, and its distinct sets of features.
Fit = Callable[[Split, int], tuple[np.ndarray, float, float]]


def ours(data: Split, seed: int, **parameters) -> tuple[np.ndarray, float, float]:
    model = booster(data, random_state=seed, **parameters).fit(data.X, data.y)
    sets = {term.features for term in model._model.terms}
    return model.raw_score(data.X_test), data.score(model), len(sets)


def small_trees(data: Split, seed: int) -> tuple[np.ndarray, float, float]:
    """A holdout chooses the rounds, and then it is refitted on all rows, as ours is."""
    params = {"objective": "binary" if data.classes else "regression", "verbose": -1}
    params |= {"num_leaves": 8, "learning_rate": 0.05, "feature_fraction": 0.7, "seed": seed}
    folds = [train_test_split(np.arange(len(data.y)), test_size=0.2, random_state=seed)]
    rows, stop = lgb.Dataset(data.X, data.y), lgb.early_stopping(50, verbose=False)
    curve = next(iter(lgb.cv(params, rows, 3000, folds, callbacks=[stop]).values()))
    trees = lgb.train(params, lgb.Dataset(data.X, data.y), len(curve))
    return trees.predict(data.X_test, raw_score=True), data.loss(trees.predict(data.X_test)), np.nan


MODELS: dict[str, Fit] = {
    "default": ours,
    "`n_bags=8`": partial(ours, n_bags=8),
    "`max_interactions=10`": partial(ours, max_interactions=10),
    "`max_interactions=10, n_bags=8`": partial(ours, max_interactions=10, n_bags=8),
    "LightGBM, eight leaves, stopped early": small_trees,
}


def churn(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.sqrt(np.mean((first - second) ** 2)) / first.std())


def measure(fit: Fit, data: Split, seed: int) -> tuple[float, ...]:
    scores, loss, sets = fit(data, 0)
    tenth = np.random.default_rng(seed).permutation(len(data.y)) % 10
    parts = (replace(data, X=data.X[tenth != k], y=data.y[tenth != k]) for k in (0, 1))
    by_rows = churn(*(fit(part, k)[0] for k, part in enumerate(parts)))
    return churn(scores, fit(data, seed + 1)[0]), by_rows, sets, loss / tuned(data)["loss"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    splits = [(split(options.folder / f"{t}.parquet", s), s) for t in NOISY for s in options.seeds]
    titles = "another seed", "another nine tenths of the rows", "sets of features"
    print_header("model", *titles, "loss over tuned LightGBM's")
    for name, fit in MODELS.items():
        by_seed, by_rows, sets, losses = np.transpose([measure(fit, *one) for one in splits])
        count = f"{sets.mean():.0f}" if sets.mean() >= 0 else ""
        cells = f"{by_seed.mean():.3f}", f"{by_rows.mean():.3f}", count
        print_row(name, *cells, f"{geometric_mean(losses):.3f}")


if __name__ == "__main__":
    main()
