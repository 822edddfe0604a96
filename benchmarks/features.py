"""Terms as the features of a linear model, beside splines and LightGBM's leaves.

python -m benchmarks.features [--seeds 0 1 2]
"""

import argparse
import warnings
from functools import partial

import lightgbm as lgb
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from stageboost import StageBoostClassifier, StageBoostRegressor

from .datasets import Split, split
from .report import THREADS, geometric_mean, print_header, print_row

TABLES = [
    "concrete",
    "ames",
    "computers",
    "college",
    "cells",
    "credit",
    "churn",
    "attrition",
    "breast_cancer",
]
#: Of the ridge penalty.
STRENGTHS = np.logspace(-2, 4, 7)
FOLDS = KFold(3, shuffle=True, random_state=0)


# Each of these gives the features of the training rows and of the test rows.
def columns(data: Split, curves=None) -> tuple:
    numbers = make_pipeline(SimpleImputer(strategy="median", add_indicator=True), StandardScaler())
    encoder = make_column_transformer(
        (make_pipeline(numbers, curves), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore"),
        sparse_threshold=0,
    )
    return encoder.fit_transform(data.X), encoder.transform(data.X_test)


def leaves(data: Split) -> tuple:
    kind = lgb.LGBMClassifier if data.classes else lgb.LGBMRegressor
    trees = kind(n_jobs=1, verbose=-1).fit(data.X, data.y)
    train, test = (trees.predict(X, pred_leaf=True) for X in (data.X, data.X_test))
    encoder = OneHotEncoder(handle_unknown="ignore")
    return encoder.fit_transform(train), encoder.transform(test)


def booster(data: Split, **parameters):
    return (StageBoostClassifier if data.classes else StageBoostRegressor)(n_jobs=1, **parameters)


def terms(data: Split, **parameters) -> tuple:
    finder = make_pipeline(booster(data, **parameters), StandardScaler())
    return finder.fit_transform(data.X, data.y), finder.transform(data.X_test)


FEATURES = {
    "columns": columns,
    "splines": lambda data: columns(data, SplineTransformer(knots="quantile")),
    "leaves": leaves,
    "20 terms": partial(terms, max_terms=20),
    "terms": terms,
}


def with_features(data: Split, make) -> Split:
    return Split(*make(data), data.y, data.y_test, data.classes)


def folds_of(data: Split) -> list[Split]:
    rows = getattr(data.X, "iloc", data.X)
    return [
        Split(rows[train], rows[test], data.y[train], data.y[test], data.classes)
        for train, test in FOLDS.split(data.y)
    ]


def linear_loss(data: Split, strength: float) -> float:
    model = LogisticRegression(C=1 / strength, max_iter=1000) if data.classes else Ridge(strength)
    return data.score(model.fit(data.X, data.y))


def tuned_loss(data: Split, folds: list[Split]) -> float:
    """The test loss, under the penalty that is best on these folds."""
    held_out = [sum(linear_loss(fold, strength) for fold in folds) for strength in STRENGTHS]
    return linear_loss(data, STRENGTHS[np.argmin(held_out)])


def measure(table: str, seed: int) -> dict[str, tuple[float, int]]:
    """Each model's test loss and number of features."""
    warnings.simplefilter("ignore")
    data, found = split(table, seed), {}
    for name, make in FEATURES.items():
        whole = with_features(data, make)
        # Each fold finds its own features, as when a search is around the whole pipeline.
        folds = [with_features(fold, make) for fold in folds_of(data)]
        found[name] = tuned_loss(whole, folds), whole.X.shape[1]
        if name == "terms":  # as in RidgeCV or LogisticRegressionCV
            found["terms, tuned afterwards"] = tuned_loss(whole, folds_of(whole)), whole.X.shape[1]
    model = booster(data).fit(data.X, data.y)
    return found | {"the booster itself": (data.score(model), model.n_terms_)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    seeds = parser.parse_args().seeds
    cases = [(table, seed) for table in TABLES for seed in seeds]
    # A few of its test rows decide the loss, so it gets five times the splits.
    cases += [("breast_cancer", seed + 100 * k) for k in range(1, 5) for seed in seeds]
    runs = Parallel(THREADS)(delayed(measure)(*case) for case in cases)
    frame = pd.DataFrame(runs, [table for table, _ in cases])
    losses, sizes = frame.map(lambda pair: pair[0]), frame.map(lambda pair: pair[1])
    ratios = losses.div(losses["columns"], axis=0).groupby(level=0, sort=False).agg(geometric_mean)
    ratios.loc["**all**"], ratios.loc["the median"] = ratios.apply(geometric_mean), ratios.median()
    print_header("table", *ratios)
    for name, row in ratios.iterrows():
        print_row(name, *(f"{ratio:.3f}" for ratio in row))
    print_row("features", *(f"{size:,.0f}" for size in sizes.apply(geometric_mean)))


if __name__ == "__main__":
    main()
