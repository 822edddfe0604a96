"""learners="wide" beside the default, tuned LightGBM and default CatBoost, on a folder of tables.

python -m benchmarks.wide FOLDER [--seeds 0 1 2]
"""

import argparse
from pathlib import Path

import lightgbm as lgb
import pandas as pd

from .boosted_trees import fit_catboost, tuned
from .datasets import split
from .report import THREADS, geometric_mean, print_header, print_row, timed, verdict
from .tables import booster

COLUMNS = {
    "loss": ("loss over tuned LightGBM's", "{:.3f}"),
    "default": ("over the default's", "{:.3f}"),
    "terms": ("terms", "{:,.0f}"),
    "seconds": ("fit, s", "{:.1f}"),
    "fit": ("over default CatBoost's", "{:.2f}"),
    "predict": ("predict, over tuned LightGBM's", "{:.2f}"),
}
TARGETS = [
    ("loss", geometric_mean, 0.98),
    ("loss", max, 1.06),
    ("default", max, 1.03),
    ("fit", geometric_mean, 1),
    ("predict", geometric_mean, 1),
]


def measure(table: Path, seed: int) -> dict[str, float]:
    data = split(table, seed)
    peer = tuned(data)
    trees = lgb.Booster(model_str=peer["model"])
    seconds, model = timed(lambda: booster(data, learners="wide").fit(data.X, data.y))
    predict = model.predict_proba if data.classes else model.predict
    return {
        "loss": data.score(model) / peer["loss"],
        "default": data.score(model) / data.score(booster(data).fit(data.X, data.y)),
        "terms": max(model.n_terms_, 1),
        "seconds": seconds,
        "fit": seconds / timed(lambda: fit_catboost(data, THREADS))[0],
        "predict": timed(lambda: predict(data.X_test))[0]
        / timed(lambda: trees.predict(data.X_test, num_threads=THREADS))[0],
    }


def show(name: str, figures: pd.Series) -> None:
    print_row(name, *(form.format(figures[key]) for key, (_, form) in COLUMNS.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    if not (tables := sorted(options.folder.glob("*.parquet"))):
        parser.error(f"{options.folder} holds no Parquet file.")
    for data in split("credit", 0), split("hpc_data", 0):  # compile first
        data.score(booster(data, learners="wide").fit(data.X, data.y))
    print_header("table", *(title for title, _ in COLUMNS.values()))
    rows = []
    for table in tables:
        rows.append(pd.DataFrame([measure(table, s) for s in options.seeds]).apply(geometric_mean))
        show(table.stem, rows[-1])
    frame = pd.DataFrame(rows)
    show("**all**", frame.apply(geometric_mean))
    print()
    for column, summary, most in TARGETS:
        value = summary(frame[column])
        print(f"{summary.__name__} of {column}: {value:.3f} ({verdict(value, most)})")


if __name__ == "__main__":
    main()
