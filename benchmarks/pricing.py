"""A pricing review: a tariff from 2009's motor policies, and its update on 2010's.

    python -m benchmarks.pricing FILE [--seeds 0 1 2]

The file is ``pg15training`` of Dutang and Charpentier's CASdatasets, as Parquet. A random half of
2010 is the new rows, and the other half is the test.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import lightgbm as lgb
import numpy as np
import pandas as pd
from sklearn.metrics import mean_tweedie_deviance

from stageboost import StageBoostRegressor, combine

from .report import THREADS, print_header, print_row, timed

NOT_FACTORS = ["CalYear", "Exppdays", "Numtppd", "Numtpbi", "Indtppd", "Indtpbi"]


def factors(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=NOT_FACTORS)


def exposure(rows: pd.DataFrame) -> pd.Series:
    return rows["Exppdays"] / 365


def counts(rows: pd.DataFrame) -> tuple:
    return factors(rows), rows["Numtppd"], None, np.log(exposure(rows))


def sizes(rows: pd.DataFrame) -> tuple:
    rows = rows[rows["Indtppd"] > 0]
    return factors(rows), rows["Indtppd"] / rows["Numtppd"], rows["Numtppd"]


def costs(rows: pd.DataFrame) -> tuple:
    return factors(rows), rows["Indtppd"], None, np.log(exposure(rows))


def fit_both(rows: pd.DataFrame) -> list[StageBoostRegressor]:
    frequency = StageBoostRegressor(loss="poisson", max_interactions=3).fit(*counts(rows))
    return [frequency, StageBoostRegressor(loss="gamma", max_interactions=0).fit(*sizes(rows))]


class Trees:
    """LightGBM's frequency and severity, each stopped early on a fifth and then refitted."""

    def __init__(self, rows: pd.DataFrame) -> None:
        rates = factors(rows), rows["Numtppd"] / exposure(rows), exposure(rows)
        self.models = [self._fit("poisson", *rates), self._fit("gamma", *sizes(rows))]
        trees = (tree for model in self.models for tree in model.dump_model()["tree_info"])
        self.n_terms_ = sum(tree["num_leaves"] for tree in trees)

    @staticmethod
    def _fit(objective: str, X: pd.DataFrame, y: pd.Series, weight: pd.Series) -> lgb.Booster:
        params = {"objective": objective, "num_leaves": 8, "learning_rate": 0.05, "verbose": -1}
        params |= {"num_threads": THREADS}
        folds = [np.split(np.random.default_rng(0).permutation(len(y)), [len(y) * 4 // 5])]
        stop = lgb.early_stopping(50, verbose=False)
        curves = lgb.cv(params, lgb.Dataset(X, y, weight=weight), 3000, folds, callbacks=[stop])
        return lgb.train(params, lgb.Dataset(X, y, weight=weight), len(next(iter(curves.values()))))

    def predict(self, X: pd.DataFrame, offset: float) -> np.ndarray:
        return np.prod([model.predict(X) for model in self.models], axis=0) * np.exp(offset)


def review(policies: pd.DataFrame, seed: int) -> dict[str, list[float]]:
    first, later = (policies[policies["CalYear"] == year] for year in (2009, 2010))
    new = later.sample(frac=0.5, random_state=seed)
    test, both = later.drop(new.index), pd.concat([first, new])
    (frequency, severity), trees = fit_both(first), Trees(first)
    tariff = combine([frequency, severity])
    ways: dict[str, Callable] = {
        "the tariff of 2009": lambda: tariff,
        "frequency and severity updated": lambda: combine(
            [frequency.update(*counts(new)), severity.update(*sizes(new))]
        ),
        "the tariff updated, on costs": lambda: tariff.update(*costs(new)),
        "refitted to the new rows": lambda: combine(fit_both(new)),
        "refitted to both years": lambda: combine(fit_both(both)),
        "LightGBM, refitted to both years": lambda: Trees(both),
    }
    X, years, actual, figures = factors(test), exposure(test), test["Indtppd"], {}
    for name, make in ways.items():
        seconds, model = timed(make)
        before = (trees if isinstance(model, Trees) else tariff).predict(X, 0)
        rates = model.predict(X, 0)
        moves = rates / before * (before @ years) / (rates @ years) - 1
        deviance = mean_tweedie_deviance(actual, rates * years, power=1.5)
        total, moved = actual.sum() / (rates @ years), np.mean(np.abs(moves) > 0.1)
        figures[name] = [deviance, total, moved, model.n_terms_, seconds]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    policies = pd.read_parquet(options.file)
    policies = policies.astype(dict.fromkeys(policies.select_dtypes(exclude="number"), "category"))
    runs = [review(policies, seed) for seed in options.seeds]
    titles = "deviance", "actual over expected", "move by over 10%", "terms or leaves", "seconds"
    print_header("model", *titles)
    for name in runs[0]:
        deviance, total, moved, size, seconds = np.mean([run[name] for run in runs], axis=0)
        cells = f"{deviance:.2f}", f"{total:.3f}", f"{moved:.0%}", f"{size:,.0f}", f"{seconds:.1f}"
        print_row(name, *cells)


if __name__ == "__main__":
    main()
