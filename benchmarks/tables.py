"""The default booster beside LightGBM and CatBoost on real tables: loss, size and prediction.

    python -m benchmarks.tables [--folder FOLDER] [--seeds 0 1 2] [--only main extra folder]

The folder holds Parquet files, each with a column "target". The peers' losses take about an hour
the first time, and are then cached. Times are always measured afresh.
"""

import argparse
from pathlib import Path

import lightgbm as lgb
import pandas as pd

from stageboost import StageBoostClassifier, StageBoostRegressor

from .boosted_trees import catboost, default_model, tuned
from .datasets import EXTRA, MAIN, Split, split
from .report import THREADS, geometric_mean, print_header, print_row, timed, verdict

COLUMNS = {
    "loss": ("loss over tuned LightGBM's", "{:.3f}"),
    "default": ("default LightGBM's", "{:.3f}"),
    "catboost": ("default CatBoost's", "{:.3f}"),
    "terms": ("terms", "{:,.0f}"),
    "leaves": ("tuned LightGBM's leaves", "{:,.0f}"),
    "predict": ("predict, times faster than tuned", "{:.0f}"),
}
#: For each set of tables, the most that a column's geometric mean or its worst table should be.
TARGETS = {
    "main": [("loss", "mean", 0.99), ("loss", "worst", 1.05)],
    "extra": [],
    "folder": [("loss", "mean", 0.99), ("loss", "worst", 1.10), ("size", "mean", 1 / 40)],
}


def booster(data: Split, **parameters):
    kind = StageBoostClassifier if data.classes else StageBoostRegressor
    return kind(**{"n_jobs": THREADS} | parameters)


def measure(table: str | Path, seed: int, threads: int) -> dict[str, float]:
    data = split(table, seed)
    peer = tuned(data)
    trees = lgb.Booster(model_str=peer["model"])
    peer_predict = timed(lambda: trees.predict(data.X_test, num_threads=threads))[0]
    default = default_model(data, threads).fit(data.X, data.y)
    model = booster(data, n_jobs=threads).fit(data.X, data.y)
    predict = model.predict_proba if data.classes else model.predict
    figures = {
        "loss": data.score(model) / peer["loss"],
        "default": data.score(default) / peer["loss"],
        "terms": max(model.n_terms_, 1),
        "leaves": peer["leaves"],
        "size": max(model.n_terms_, 1) / peer["leaves"],
        "predict": peer_predict / timed(lambda: predict(data.X_test))[0],
    }
    if isinstance(table, Path):
        figures["catboost"] = catboost(data)["loss"] / peer["loss"]
    return figures


def show(name: str, figures: pd.Series) -> None:
    print_row(name, *(form.format(figures[k]) for k, (_, form) in COLUMNS.items() if k in figures))


def run(tables: list, seeds: list[int], threads: int) -> pd.DataFrame:
    """Each table's geometric means over the seeds, printed as they come."""
    rows = {}
    for table in tables:
        means = pd.DataFrame([measure(table, s, threads) for s in seeds]).apply(geometric_mean)
        if not rows:
            print_header("table", *(title for k, (title, _) in COLUMNS.items() if k in means))
        rows[table] = means
        show(getattr(table, "stem", table), means)
    frame = pd.DataFrame(rows.values(), index=list(rows))
    show("**all**", frame.apply(geometric_mean))
    return frame


def check(name: str, frame: pd.DataFrame) -> None:
    print()
    for column, summary, most in TARGETS[name]:
        value = geometric_mean(frame[column]) if summary == "mean" else frame[column].max()
        print(f"{summary} {column}: {value:.3f} ({verdict(value, most)})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--threads", type=int, default=THREADS)
    parser.add_argument("--only", nargs="+", choices=list(TARGETS), default=list(TARGETS))
    options = parser.parse_args()
    sets = {"main": list(MAIN), "extra": list(EXTRA)}
    if options.folder is not None:
        sets["folder"] = sorted(options.folder.glob("*.parquet"))
        if not sets["folder"]:
            parser.error(f"{options.folder} holds no Parquet file.")
    for table in ("concrete", "credit", "hpc_data"):  # compile and warm up first
        data = split(table, 0)
        for model in booster(data), default_model(data, THREADS):
            data.score(model.fit(data.X, data.y))
    frames = []
    for name in filter(sets.__contains__, options.only):
        frames.append(run(sets[name], options.seeds, options.threads))
        check(name, frames[-1])
    everything = pd.concat(frames).dropna(axis=1)
    print()
    show(f"**all {len(everything)} tables**", everything.apply(geometric_mean))


if __name__ == "__main__":
    main()
