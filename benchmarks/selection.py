"""Stability selection where the truth is known: real features found, false ones, and time.

    python -m benchmarks.selection [--seeds 0 1 2 3 4]

Times are CPU seconds on one thread, with two samples at work at once.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from stageboost import StabilitySelection, StageBoostClassifier, StageBoostRegressor

from .report import THREADS, cpu_timed, print_header, print_row


# Each gives X, y and the number of real features, which come first; and then any groups.
def four_effects(rng, strength=1.0, correlation=0.0):
    X = rng.normal(size=(300, 400))
    for j in range(1, 400):  # each column is correlated with its neighbours
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    X = np.column_stack([X[:, 50::100], np.delete(X, np.s_[50::100], axis=1)])
    score = X[:, 0] - 0.7 * X[:, 1] + 1.2 * np.sin(2 * X[:, 2]) + 0.6 * X[:, 3] ** 2
    return X, strength * score + rng.normal(size=300), 4


def friedman(rng):
    X = rng.random((300, 500))
    curved = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2
    return X, curved + 10 * X[:, 3] + 5 * X[:, 4] + rng.normal(size=300), 5


def classes(rng):
    X = rng.normal(size=(500, 100))
    score = X[:, 0] - 0.7 * X[:, 1] + 1.5 * np.abs(X[:, 2]) + 1.5 * (X[:, 3] > 0) - 2
    return X, score + rng.logistic(size=500) > 0, 4


def mixed(rng):
    flag, level, number = rng.random(500) < 0.3, rng.integers(30, size=500), rng.normal(size=500)
    X = pd.DataFrame(
        {"flag": flag, "level": level.astype(str), "number": number}
        | {f"flag{j}": rng.random(500) < 0.2 for j in range(40)}
        | {f"number{j}": rng.lognormal(size=500) for j in range(10)}
        | {f"level{n}": rng.integers(n, size=500).astype(str) for n in (3, 5, 10, 20, 40, 60)}
    )
    score = 0.8 * flag + 0.6 * rng.normal(size=30)[level] + 0.4 * number
    return X, score + rng.normal(size=500), 3


def grouped(rng):
    """Sixty groups have effects of their own, and six columns are constant within them."""
    groups = np.repeat(np.arange(60), rng.integers(2, 19, 60))
    of_groups, of_rows = rng.normal(size=(60, 7))[groups], rng.normal(size=(len(groups), 60))
    X = np.column_stack([of_groups[:, 1], of_rows, of_groups[:, 2:]])
    score = 1.2 * X[:, 0] + 0.5 * X[:, 1] + of_groups[:, 0]
    return X, score + rng.normal(size=len(groups)), 2, groups


CASES = {
    "four effects, two of them curved": four_effects,
    "the same, half as strong": lambda rng: four_effects(rng, strength=0.5),
    "the same, with neighbours correlated at 0.8": lambda rng: four_effects(rng, correlation=0.8),
    "Friedman's first function": friedman,
    "two classes": classes,
    "flags, numbers and categories": mixed,
    "sixty groups, passed as `groups`": grouped,
}


def measure(case: str, seed: int) -> list[float]:
    warnings.simplefilter("ignore")
    X, y, n_real, *rest = CASES[case](np.random.default_rng(seed))
    groups = rest[0] if rest else None
    model = (StageBoostClassifier if y.dtype == bool else StageBoostRegressor)(n_jobs=1)
    model.fit(X[:100], y[:100])  # to load the compiled code
    once = cpu_timed(lambda: model.fit(X, y, groups=groups))[0]
    seconds, selector = cpu_timed(lambda: StabilitySelection(model).fit(X, y, groups=groups))
    masks = selector.get_support(), model.feature_importances_ > 0
    counts = [part.sum() for mask in masks for part in np.split(mask, [n_real])]
    return [*X.shape, n_real, *counts, seconds / once]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    seeds = parser.parse_args().seeds
    found = "selected: real", "false", "in one default fit: real", "false"
    print_header("table", "rows × features", "real features", *found, "time, in fits")
    for case in CASES:
        runs = Parallel(THREADS)(delayed(measure)(case, seed) for seed in seeds)
        rows, columns, n_real, *counts, time = np.mean(runs, axis=0)
        size = f"{rows:.0f} × {columns:.0f}"
        print_row(case, size, f"{n_real:.0f}", *(f"{n:.1f}" for n in counts), f"{time:.0f}")


if __name__ == "__main__":
    main()
