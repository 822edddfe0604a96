"""The default booster beside LightGBM on real tables: loss, size and prediction.

    python -m benchmarks.tables [--folder FOLDER] [--seeds 0 1 2] [--only main extra folder]

The folder holds Parquet files, each with a column "target". Tuning LightGBM takes half an hour
the first time, and is then cached. Times are always measured afresh.
"""

import argparse
from pathlib import Path

import lightgbm as lgb
import pandas as pd

from stageboost import StageBoostClassifier, StageBoostRegressor

from .boosted_trees import default_model, tuned
from .datasets import EXTRA, MAIN, Split, split
from .report import THREADS, geometric_mean, print_header, print_row, timed

COLUMNS = {
    "loss": ("loss over tuned LightGBM's", "{:.3f}"),
    "default": ("default LightGBM's", "{:.3f}"),
    "terms": ("terms", "{:,.0f}"),
    "leaves": ("tuned LightGBM's leaves", "{:,.0f}"),
    "predict": ("predict, times faster than tuned", "{:.0f}"),
}
SETS = "main", "extra", "folder"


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
    return {
        "loss": data.score(model) / peer["loss"],
        "default": data.score(default) / peer["loss"],
        "terms": max(model.n_terms_, 1),
        "leaves": peer["leaves"],
        "predict": peer_predict / timed(lambda: predict(data.X_test))[0],
    }


def show(name: str, figures: pd.Series) -> None:
    print_row(name, *(form.format(figures[k]) for k, (_, form) in COLUMNS.items()))


def run(tables: list, seeds: list[int], threads: int) -> pd.DataFrame:
    """Each table's geometric means over the seeds, printed as they come."""
    rows = {}
    for table in tables:
        means = pd.DataFrame([measure(table, s, threads) for s in seeds]).apply(geometric_mean)
        if not rows:
            print_header("table", *(title for title, _ in COLUMNS.values()))
        rows[table] = means
        show(getattr(table, "stem", table), means)
    frame = pd.DataFrame(rows.values(), index=list(rows))
    show("**all**", frame.apply(geometric_mean))
    return frame


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--threads", type=int, default=THREADS)
    parser.add_argument("--only", nargs="+", choices=SETS, default=SETS)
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
    everything = pd.concat(frames)
    print()
    show(f"**all {len(everything)} tables**", everything.apply(geometric_mean))


if __name__ == "__main__":
    main()
