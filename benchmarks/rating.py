"""The time of tables, of signing them and of a validator's figures, beside that of the fit.

python -m benchmarks.rating [--folder FOLDER]

With the folder of the 28 tables, it also measures what min_share costs in loss.
"""

import argparse
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Stumps

from .datasets import split
from .report import THREADS, geometric_mean, print_header, print_row, timed

SHARES = 0.01, 0.02, 0.05
#: Tables of the kind that people make scorecards and tariffs of.
BANDED = ["adult", "bank_churn", "compas", "give_me_some_credit", "heloc", "pima_diabetes"]
BANDED += ["california_housing", "fiat_500", "kc_house", "medical_insurance"]


def portfolio(n_rows: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Claim counts on 18 numbers, and on categories of 20 and 500 levels."""
    rng = np.random.default_rng(0)
    x, region, model = rng.normal(size=(18, n_rows)), *rng.integers(0, [[20], [500]], (2, n_rows))
    score = np.sin(x[:12]).sum(axis=0) / 6 + ((x[:4] > 0) * (x[4:8] > 0)).sum(axis=0) / 3
    score += rng.normal(0, 0.2, 20)[region] + rng.normal(0, 0.2, 500)[model] - 2
    X = pd.DataFrame(x.T).add_prefix("x")
    offset = np.log(rng.uniform(0.1, 1, n_rows))
    X = X.assign(region=pd.Categorical(region), model=pd.Categorical(model))
    return X, rng.poisson(np.exp(score + offset)), offset


def cases(n_rows: int) -> dict[str, tuple]:
    """By name: an estimator, X, y and any offset."""
    X, claims, offset = portfolio(n_rows)
    exact = np.random.default_rng(1).exponential(60 / (0.3 + claims))
    times = pd.DataFrame({"event": exact <= 60, "time": exact.clip(max=60)})
    months, few = times.assign(time=np.ceil(times["time"])), X.drop(columns="model")
    bands = {"learners": [Stumps(min_share=0.05)], "max_interactions": 0}
    return {
        "tariff": (StageBoostRegressor(loss="poisson", max_interactions=10), X, claims, offset),
        "scorecard": (StageBoostClassifier(**bands), few, claims > 0, None),
        "survival, in whole months": (StageBoostSurvival(**bands), few, months, None),
        "survival, with no ties": (StageBoostSurvival(**bands), few, times, None),
    }


def measure(model: Any, X: pd.DataFrame, y: Any, offset: np.ndarray | None) -> list[str]:
    fit_seconds = timed(partial(model.set_params(n_jobs=THREADS).fit, X, y, offset=offset))[0]
    tabulate = partial(model.tables, X, y, offset=offset)
    for frame in (tables := tabulate()).values():
        frame["effect"] *= 0.9
    checks = partial(model.assess, X, y, offset=offset), partial(model.drift, X)
    calls = [tabulate, *checks, partial(tabulate, level=0.95)]
    calls.append(partial(model.with_tables, tables, X, y, offset=offset))
    shares = [timed(call, 2)[0] / fit_seconds for call in calls]
    tracemalloc.start()
    calls[-1]()
    peak = tracemalloc.get_traced_memory()[1] / len(X)
    tracemalloc.stop()
    shares.insert(4, sum(shares[1:4]))
    return [
        str(len(tables)),
        f"{fit_seconds:.1f}",
        *(f"{one:.2f}" for one in shares),
        f"{peak:,.0f}",
    ]


def cost_of_shares(folder: Path) -> None:
    """Each share's test loss over that of bands of any size."""
    ratios = []
    for name in BANDED:
        rows, losses = split(folder / f"{name}.parquet", 0), []
        for min_share in None, *SHARES:
            kind = StageBoostClassifier if rows.classes else StageBoostRegressor
            model = kind([Stumps(min_share=min_share)], max_interactions=0, n_jobs=THREADS)
            model.fit(rows.X, rows.y)
            losses.append(
                rows.loss((model.predict_proba if rows.classes else model.predict)(rows.X_test))
            )
        ratios.append(np.divide(losses[1:], losses[0]))
    print_header("`min_share`", "loss over that without", "the median", "the worst", "on")
    for min_share, own in zip(SHARES, np.transpose(ratios), strict=True):
        figures = geometric_mean(own), np.median(own), own.max()
        print_row(min_share, *(f"{one:.3f}" for one in figures), BANDED[own.argmax()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    folder = parser.parse_args().folder
    for case in cases(20_000).values():  # compile first
        measure(*case)
    over_fit = "`tables`", "`assess`", "`drift`", "standard errors", "those three", "`with_tables`"
    print_header("model", "tables", "fit, s", *over_fit, "its bytes a row")
    for name, case in cases(200_000).items():
        print_row(name, *measure(*case))
    if folder:
        cost_of_shares(folder)


if __name__ == "__main__":
    main()
