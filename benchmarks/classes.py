"""Many classes, separable classes and noiseless targets: the fits that could run for minutes.

python -m benchmarks.classes [--letter FILE.parquet]
"""

import argparse
from pathlib import Path

import lightgbm as lgb
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from stageboost import StageBoostClassifier, StageBoostRegressor

from .datasets import split
from .report import THREADS, in_new_process, peak_megabytes, show_ratio, timed


def fit(X, y, kind=StageBoostClassifier, **parameters):
    """Seconds, and the model."""
    return timed(lambda: kind(n_jobs=THREADS, **parameters).fit(X, y))


def blobs(n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    centres, y = 2 * rng.normal(size=(n_classes, 6)), rng.integers(0, n_classes, 2000)
    return centres[y] + rng.normal(size=(2000, 6)), y


def more_classes() -> None:
    few, many, most = (fit(*blobs(count))[0] for count in (3, 30, 100))
    show_ratio("2,000 × 6 blobs, seconds for 30 classes over 3", many, few)
    print(f"100 classes: {most:.1f} s")


def digits() -> None:
    X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
    peer = timed(lambda: lgb.LGBMClassifier(n_jobs=THREADS, verbose=-1).fit(X, y), 3)
    ours, order = fit(X, y), np.argsort(y, kind="stable")
    show_ratio("digits, seconds over default LightGBM's", ours[0], peer[0])
    losses = (log_loss(y_test, model.predict_proba(X_test)) for _, model in (ours, peer))
    print("log loss {:.3f}, and LightGBM's {:.3f}".format(*losses))
    show_ratio("seconds sorted by class over shuffled", fit(X[order], y[order])[0], ours[0])


def separable() -> None:
    rng = np.random.default_rng(0)
    X = rng.random((25_000, 2))
    for name, x in ("one feature", X[:, 0]), ("a diagonal", X.mean(axis=1)):
        cuts = np.quantile(x, [0.2, 0.4, 0.6, 0.8])
        noisy = fit(X, np.digitize(x + 0.1 * rng.normal(size=len(x)), cuts))[0]
        capped, default = (fit(X, np.digitize(x, cuts), max_terms=k)[0] for k in (5, None))
        label = (
            f"five classes split along {name}, seconds with max_terms=5 over a noisy default fit"
        )
        show_ratio(label, capped, noisy)
        print(f"without max_terms: {default:.1f} s")


def noiseless() -> None:
    for n_rows in (2000, 25_000):
        X = np.random.default_rng(0).random((n_rows, 5))
        y = np.sin(np.pi * X[:, 0] * X[:, 1]) + (X[:, 2] - 0.5) ** 2 + X[:, 3] * X[:, 4]
        seconds, model = fit(X, y, StageBoostRegressor)
        print(f"no noise, {n_rows:,} rows: {model.n_terms_} terms in {seconds:.1f} s")


def _peak_of_fit(table: Path) -> float:
    data = split(table, 0)
    fit(data.X, data.y)
    return peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--letter", type=Path, help="UCI's letter table, to measure its memory")
    options = parser.parse_args()
    X, y = blobs(4)  # compile first
    fit(X, y, max_terms=5), fit(X, X.prod(axis=1), StageBoostRegressor)
    for part in more_classes, digits, separable, noiseless:
        part()
    if options.letter:
        peak = in_new_process(_peak_of_fit, options.letter)
        print(f"letter, the whole process's peak MB: {peak:.0f}")


if __name__ == "__main__":
    main()
