"""What backward steps, the size of a step and relaxing each give, beside ε-boosting.

    python -m benchmarks.epsilon_boosting [--folder FOLDER] [--seed 0]

Times are CPU seconds on one thread, with two tables at work at once.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.comparison import suitable_steps

from .datasets import EXTRA, MAIN, split
from .report import THREADS, cpu_timed, geometric_mean, print_header, print_row

#: A table gets nine fits, and those with a fixed step take none of a long table's short cuts.
MOST_ROWS = 5000
METHODS = {"ε-boosting": "stagewise", "BLasso": "blasso"}
#: As ``suitable_steps`` lists them.
STEPS = "automatic", "large", "medium", "small"
BEST, RELAXED = "its best", "automatic, relaxed"


def measure(table: str | Path, seed: int) -> pd.DataFrame:
    """One row for each method and step. All have the same folds, and each chooses its own alpha."""
    warnings.simplefilter("ignore")
    data = split(table, seed)
    data = replace(data, X=data.X[:MOST_ROWS], y=data.y[:MOST_ROWS])
    kind = StageBoostClassifier if data.classes else StageBoostRegressor
    kind(n_jobs=1).fit(data.X[:200], data.y[:200])  # to load the compiled code

    def run(**parameters) -> tuple[dict, pd.DataFrame]:
        seconds, model = cpu_timed(lambda: kind(cv=3, n_jobs=1, **parameters).fit(data.X, data.y))
        path = model.path_
        return {
            "held out": path["validation_loss"].min(),
            "loss": data.score(model),
            "terms": model.n_terms_,
            "steps": path["forward_steps"].sum() + path["backward_steps"].sum(),
            "seconds": seconds,
        }, path

    relaxed, path = run()
    rows, steps = {}, dict(zip(STEPS, suitable_steps(path), strict=True))
    for name, method in METHODS.items():
        own = {size: run(method=method, step=step, relax=False)[0] for size, step in steps.items()}
        own[BEST] = min(own.values(), key=lambda figures: figures["held out"])
        rows |= {(name, size): figures for size, figures in own.items()}
    return pd.DataFrame(rows | {("BLasso", RELAXED): relaxed}).T


def show_methods(runs: pd.DataFrame) -> None:
    print_header("method", "step", "test loss", "the median", "terms", "steps", "CPU s")
    reference = runs.loc[("ε-boosting", BEST), "loss"]
    for names, own in runs.groupby(["method", "step"], sort=False):
        ratios = runs.loc[names, "loss"] / reference
        terms, steps, seconds = own[["terms", "steps", "seconds"]].apply(geometric_mean)
        losses = f"{geometric_mean(ratios):.3f}", f"{ratios.median():.3f}"
        print_row(*names, *losses, f"{terms:,.0f}", f"{steps:,.0f}", f"{seconds:.1f}")


def show_changes(runs: pd.DataFrame) -> None:
    """Each change is the mean, over some pairs of fits to a table, of the second over the first."""
    changes = {
        "backward steps, at the same step": [(("ε-boosting", s), ("BLasso", s)) for s in STEPS],
        "backward steps, each at its best step": [(("ε-boosting", BEST), ("BLasso", BEST))],
        **{f"the best step for {m}": [((m, "automatic"), (m, BEST))] for m in METHODS},
        "relaxing": [(("BLasso", "automatic"), ("BLasso", RELAXED))],
    }
    logs = np.log(runs)
    print_header("change", "test loss", "the median", "better on", "worse on", "terms", "time")
    for name, pairs in changes.items():
        change = sum(logs.loc[after] - logs.loc[before] for before, after in pairs) / len(pairs)
        loss, means = change["loss"], np.exp(change.mean())
        losses = f"{means['loss']:.3f} ± {loss.sem():.3f}", f"{np.exp(loss.median()):.3f}"
        counts = (loss < -1e-6).sum(), (loss > 1e-6).sum()
        print_row(name, *losses, *counts, f"{means['terms']:.2f}", f"{means['seconds']:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    tables = [*(sorted(options.folder.glob("*.parquet")) if options.folder else ()), *MAIN, *EXTRA]
    jobs = (delayed(measure)(table, options.seed) for table in tables)
    frames = tqdm(Parallel(THREADS, return_as="generator")(jobs), total=len(tables))
    names = [getattr(table, "stem", table) for table in tables]
    runs = pd.concat(frames, keys=names, names=["table", "method", "step"])
    runs = runs.reorder_levels(["method", "step", "table"])
    with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
        show_methods(runs)
        show_changes(runs)


if __name__ == "__main__":
    main()
