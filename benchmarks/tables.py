"""The default booster beside LightGBM on real tables: loss, size, and time to fit and predict.

Tuned LightGBM takes about ten minutes the first time, and is then cached.
"""

import argparse
import time

import lightgbm as lgb
import pandas as pd

from stageboost import StageBoostClassifier, StageBoostRegressor

from .boosted_trees import default_model, tuned
from .datasets import EXTRA, MAIN, Split, split
from .report import THREADS, geometric_mean, print_header, print_row, timed, verdict


def booster(data: Split, **parameters):
    kind = StageBoostClassifier if data.classes else StageBoostRegressor
    return kind(**{"n_jobs": THREADS} | parameters)


def measure(name: str, seed: int) -> dict[str, float]:
    data, peer = split(name, seed), tuned(name, seed)
    trees = lgb.Booster(model_str=peer["model"])
    peer_time, default = timed(lambda: default_model(data, THREADS).fit(data.X, data.y), 2)
    peer_predict = timed(lambda: trees.predict(data.X_test, num_threads=THREADS), 3)[0]
    time.sleep(0.05)  # LightGBM's threads spin for a while
    fit_time, model = timed(lambda: booster(data).fit(data.X, data.y))
    predict = model.predict_proba if data.classes else model.predict
    return {
        "loss": data.score(model) / peer["loss"],
        "default": data.score(default) / peer["loss"],
        "terms": max(model.n_terms_, 1),
        "leaves": peer["leaves"],
        "seconds": fit_time,
        "fit": fit_time / peer_time,
        "predict": peer_predict / timed(lambda: predict(data.X_test), 3)[0],
    }


def show(name: str, figures: pd.Series) -> None:
    formats = ["{:.3f}", "{:.3f}", "{:,.0f}", "{:,.0f}", "{:.2f}", "{:.1f}", "{:.1f}"]
    print_row(name, *(form.format(value) for form, value in zip(formats, figures, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--extra", action="store_true", help="run the second set of tables")
    options = parser.parse_args()
    for name in ("concrete", "credit"):  # compile first
        measure(name, options.seeds[0])
    print_header(
        "table",
        "loss over tuned LightGBM's",
        "default LightGBM's",
        "terms",
        "its leaves",
        "fit, s",
        "over default LightGBM's",
        "predict, times faster",
    )
    rows, slowest = [], 0.0
    for name in EXTRA if options.extra else MAIN:
        runs = pd.DataFrame([measure(name, seed) for seed in options.seeds])
        slowest = max(slowest, runs["seconds"].max())
        rows.append(runs.apply(geometric_mean))
        show(name, rows[-1])
    table = pd.DataFrame(rows)
    means = table.apply(geometric_mean)
    show("geometric mean", means)
    print()
    for label, value, most in [
        ("loss", means["loss"], 0.99),
        ("worst table's loss", table["loss"].max(), 1.05),
        ("terms over leaves", means["terms"] / means["leaves"], 1 / 30),
        ("fit time", means["fit"], 4),
        ("slowest fit, s", slowest, 30),
        ("predict time", 1 / means["predict"], 1 / 5),
    ]:
        print(f"{label}: {value:.3f} ({verdict(value, most)})")


if __name__ == "__main__":
    main()
