"""The small, default and wide models beside LightGBM and CatBoost, over all tables.

    python -m benchmarks.headline FOLDER [--seeds 0 1 2] [--plot]

Losses and sizes are over all the seeds, and times are of the first. ``--plot`` redraws
docs/images/headline.png.
"""

import argparse
import time
from pathlib import Path

import lightgbm as lgb
import matplotlib.pyplot as plt
import pandas as pd

from .boosted_trees import catboost, count_leaves, default_model, fit_catboost, tuned
from .datasets import EXTRA, MAIN, Split, split
from .report import THREADS, geometric_mean, print_header, print_row, timed, verdict
from .tables import booster

OURS = {
    "10 terms": {"max_terms": 10},
    "30 terms": {"max_terms": 30},
    "default": {},
    "wide": {"learners": "wide"},
}
TUNED, UNTUNED, CATBOOST = "LightGBM, tuned", "LightGBM, default", "CatBoost, default"
#: What the wide dictionary should reach on the folder's tables.
WIDE_TARGETS = [
    ("loss over tuned LightGBM's", geometric_mean, 0.98),
    ("loss over tuned LightGBM's", max, 1.06),
    ("over the default's", max, 1.03),
    ("fit, over default CatBoost's", geometric_mean, 1),
    ("predict, over tuned LightGBM's", geometric_mean, 1),
]
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "headline.png"


def measure_ours(data: Split, parameters: dict) -> dict:
    seconds, model = timed(lambda: booster(data, **parameters).fit(data.X, data.y))
    predict = model.predict_proba if data.classes else model.predict
    return {
        "loss": data.score(model),
        "size": max(model.n_terms_, 1),
        "fit": seconds,
        "predict": timed(lambda: predict(data.X_test), 2)[0],
    }


def measure_peers(data: Split, with_times: bool) -> dict[str, dict]:
    best, cat = tuned(data), catboost(data)
    seconds, untuned = timed(lambda: default_model(data).fit(data.X, data.y))
    size = count_leaves(untuned.booster_)
    results = {
        TUNED: {"loss": best["loss"], "size": best["leaves"]},
        CATBOOST: {"loss": cat["loss"], "size": cat["leaves"]},
        UNTUNED: {"loss": data.score(untuned), "size": size, "fit": seconds},
    }
    if with_times:
        params, rows = best["params"] | {"num_threads": THREADS}, lgb.Dataset(data.X, data.y)
        results[TUNED]["fit"], trees = timed(lambda: lgb.train(params, rows, best["rounds"]))
        results[TUNED]["predict"] = timed(lambda: trees.predict(data.X_test))[0]
        results[CATBOOST]["fit"] = timed(lambda: fit_catboost(data))[0]
    time.sleep(0.05)  # their threads spin for a while
    return results


def measure(table: str | Path, seeds: list[int]) -> pd.DataFrame:
    """One row a model, with its loss as a ratio to tuned LightGBM's."""
    frames = []
    for seed in seeds:
        data = split(table, seed)
        ours = {name: measure_ours(data, parameters) for name, parameters in OURS.items()}
        frame = pd.DataFrame(ours | measure_peers(data, seed == seeds[0])).T
        frames.append(frame.assign(loss=frame["loss"] / frame["loss"][TUNED]))
    means = pd.concat(frames).groupby(level=0, sort=False)[["loss", "size"]].agg(geometric_mean)
    return means.join(frames[0][["fit", "predict"]])


def by_model(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.groupby("model", sort=False).agg(geometric_mean)


def show_headline(runs: pd.DataFrame, field: list[str]) -> None:
    worst, on_field = runs.groupby("model")["loss"].max(), by_model(runs.loc[field])["loss"]
    print_header("model", "all tables", "the folder's", "worst table", "terms or leaves", "fit, s")
    for name, (loss, size, seconds, _) in by_model(runs).iterrows():
        losses = f"{loss:.3f}", f"{on_field[name]:.3f}", f"{worst[name]:.2f}"
        print_row(name, *losses, f"{size:,.0f}", f"{seconds:.2f}")


def show_wide(runs: pd.DataFrame, field: list[str]) -> None:
    wide, default, best, cat = (
        runs.xs(name, level="model") for name in ("wide", "default", TUNED, CATBOOST)
    )
    frame = pd.DataFrame(
        {
            "loss over tuned LightGBM's": wide["loss"],
            "over the default's": wide["loss"] / default["loss"],
            "terms": wide["size"],
            "fit, over default CatBoost's": wide["fit"] / cat["fit"],
            "predict, over tuned LightGBM's": wide["predict"] / best["predict"],
        }
    )
    others, frame = frame.drop(field), frame.loc[field]
    print_header("table", *frame)
    for name, row in [*frame.iterrows(), ("**all**", frame.apply(geometric_mean))]:
        print_row(name, *map(format, row, [".3f", ".3f", ",.0f", ".2f", ".2f"]))
    print()
    for column, summary, most in WIDE_TARGETS:
        value = summary(frame[column])
        print(f"{summary.__name__} of {column}: {value:.3f} ({verdict(value, most)})")
    print("elsewhere, over the default's:", others["over the default's"].round(3).to_dict())


def draw(means: pd.DataFrame) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    labels = {"size": "terms or leaves", "fit": "seconds to fit (for LightGBM, without its tuning)"}
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for name, row in means.iterrows():
            point, colour = (row[column], row["loss"]), "#1f6fb2" if name in OURS else "#555555"
            ax.plot(*point, "o" if name in OURS else "s", color=colour)
            below = name in ("wide", TUNED)  # to keep clear of their neighbours
            shift = {"xytext": (0, -14 if below else 7), "textcoords": "offset points"}
            ax.annotate(name, point, ha="center", fontsize=9, color=colour, **shift)
        ax.axhline(1, color="grey", linewidth=0.6, zorder=0)
        ax.set(xscale="log", xlabel=label)
        ax.margins(0.2, 0.12)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("test loss over tuned LightGBM's")
    figure.savefig(PICTURE, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--plot", action="store_true")
    options = parser.parse_args()
    if not (files := {path.stem: path for path in sorted(options.folder.glob("*.parquet"))}):
        parser.error(f"{options.folder} holds no Parquet file.")
    for table in ("concrete", "credit", "hpc_data"):  # compile first
        measure_ours(split(table, 0), {"learners": "wide", "max_terms": 10})
    tables = files | {name: name for name in MAIN | EXTRA}
    frames = {name: measure(table, options.seeds) for name, table in tables.items()}
    runs = pd.concat(frames, names=["table", "model"])
    show_headline(runs, list(files))
    show_wide(runs, list(files))
    if options.plot:
        draw(by_model(runs))


if __name__ == "__main__":
    main()
