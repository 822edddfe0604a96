"""``update`` beside a refit: where the change is known, and month by month on real tables.

    python -m benchmarks.updates known [--seeds 0 1 2]
    python -m benchmarks.updates monthly FOLDER

The folder is that of ``benchmarks.dates``.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import lightgbm as lgb
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import clone

from stageboost import StageBoostClassifier, StageBoostRegressor

from . import dated_tables
from .datasets import Split
from .report import THREADS, geometric_mean, print_header, print_row, timed

MODELS = {
    "amounts": StageBoostRegressor(),
    "counts": StageBoostRegressor(loss="poisson"),
    "classes": StageBoostClassifier(),
}
#: The rows of the first fit, and the new rows.
SIZES = (5000, 5000), (20_000, 2000), (20_000, 20_000)
N_UPDATES = 12


def customers(n_rows: int, rng: np.random.Generator, changed: bool) -> tuple:
    """X and the true score. The change is to one segment, and brings a new region."""
    regions = {"north": 0.3, "south": -0.2, "east": 0.0, "west": 0.5, "centre": -0.4}
    regions |= {"islands": 0.9} if changed else {}
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 85, n_rows),
            "income": rng.lognormal(3.4, 0.5, n_rows).round(1),
            "tenure": rng.exponential(5, n_rows).round(1),
            "region": rng.choice(list(regions), n_rows),
            "channel": rng.choice(["web", "phone", "broker"], n_rows, p=[0.5, 0.3, 0.2]),
        }
        | {f"noise{k}": rng.normal(size=n_rows) for k in range(5)}
    )
    score = X["region"].map(regions) + np.exp((18 - X["age"]) / 10) + 0.5 * np.sin(X["tenure"] / 3)
    score += 0.5 * np.log(X["income"] / 30) * (1 + (X["channel"] == "broker")) - 0.8
    score += 0.6 * changed * ((X["age"] > 60) & (X["channel"] == "web"))
    return X, score.to_numpy(float)


def draw(kind: str, n_rows: int, rng: np.random.Generator, changed: bool = False) -> tuple:
    X, score = customers(n_rows, rng, changed)
    if kind == "counts":
        return X, rng.poisson(np.exp(score))
    noise = rng.normal(size=n_rows)
    return X, rng.random(n_rows) < expit(score) if kind == "classes" else score + noise


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def known_change(kind: str, sizes: tuple[int, int], seed: int) -> list[float]:
    """Movement, error and the two times, over a refit's; and the terms after twelve updates."""
    rng, model = np.random.default_rng(seed), MODELS[kind]
    old, figures, times = clone(model).fit(*draw(kind, sizes[0], rng)), [], []
    for changed in False, True:
        rows, (X, truth) = draw(kind, sizes[1], rng, changed), customers(20_000, rng, changed)
        ours, new = timed(lambda rows=rows: old.update(*rows))
        theirs, refit = timed(lambda rows=rows: clone(model).fit(*rows))
        goal = truth if changed else old.raw_score(X)
        figures.append(rms(new.raw_score(X) - goal) / rms(refit.raw_score(X) - goal))
        times.append(ours / theirs)
    new = old
    for month in range(N_UPDATES):
        new = new.update(*draw(kind, sizes[1], rng, changed=month % 4 > 1))
    return [*figures, *times, new.n_terms_ / old.n_terms_]


def print_known(seeds: list[int]) -> None:
    titles = "movement, no change", "error, with the change", "time, no change", "time, with it"
    print_header("y", "old rows", "new rows", *titles, "terms after twelve updates")
    known_change("amounts", (500, 500), 0)  # loads the kernels
    runs = []
    for kind in MODELS:
        for sizes in SIZES:
            runs += (own := [known_change(kind, sizes, seed) for seed in seeds])
            print_row(kind, *(f"{n:,}" for n in sizes), *(f"{z:.2f}" for z in np.mean(own, axis=0)))
    for name, summary in ("mean", np.mean), ("median", np.median), ("worst", np.max):
        print_row(name, "", "", *(f"{z:.2f}" for z in summary(runs, axis=0)))


def months(table: str | Path) -> Iterator[tuple[slice, slice]]:
    """For each of twelve updates: its rows, and the next ones, on which it is tested.

    They are the last thirteen calendar months, unless those would leave under a year before them.
    Then the last half of the rows is cut into thirteen.
    """
    dates = dated_tables.load(table)[0][dated_tables.time_column(table)]
    starts = np.flatnonzero(np.diff(dates.dt.year * 12 + dates.dt.month, prepend=0))
    ends = np.append(starts, len(dates))
    if len(starts) < 2 * N_UPDATES + 1:
        ends = np.linspace(len(dates) / 2, len(dates), N_UPDATES + 2).astype(int)
    ends = ends[-N_UPDATES - 2 :]
    for start, middle, stop in zip(ends, ends[1:], ends[2:], strict=False):
        yield slice(start, middle), slice(middle, stop)


class Trees:
    """LightGBM with calendar columns, stopped early on a random fifth and then refitted."""

    def __init__(self, X: pd.DataFrame, y: np.ndarray, classes: bool) -> None:
        params = {"objective": "binary" if classes else "regression", "verbose": -1}
        params |= {"learning_rate": 0.05, "num_threads": THREADS}
        order, stop = (
            np.random.default_rng(0).permutation(len(y)),
            lgb.early_stopping(30, verbose=False),
        )
        folds = [np.split(order, [len(y) * 4 // 5])]
        curve = next(
            iter(lgb.cv(params, lgb.Dataset(X, y), 2000, folds, callbacks=[stop]).values())
        )
        self.trees = lgb.train(params, lgb.Dataset(X, y), len(curve))
        self.n_terms_ = sum(tree["num_leaves"] for tree in self.trees.dump_model()["tree_info"])

    def raw_score(self, X: pd.DataFrame) -> np.ndarray:
        return self.trees.predict(X, raw_score=True)


def monthly(table: str | Path, names: list[str]) -> dict[str, np.ndarray]:
    """By method: next month's loss, the movement, the last model's size, and the seconds."""
    X, y = dated_tables.load(table)
    classes, steps = y.dtype.kind != "f", list(months(table))
    coded = dated_tables.by_hand(Split(X, X[:0], y, y[:0], classes)).X
    model = (StageBoostClassifier if classes else StageBoostRegressor)()
    first = slice(steps[0][0].start)
    ours = clone(model).fit(X[first], y[first])
    methods = {
        "never changed": lambda old, new: old,
        "update": lambda old, new: old.update(X[new], y[new]),
        "update by half": lambda old, new: old.update(X[new], y[new], credibility=0.5),
        "refit": lambda old, new: clone(model).fit(X[: new.stop], y[: new.stop]),
        "LightGBM": lambda old, new: Trees(coded[: new.stop], y[: new.stop], classes),
    }
    results = {}
    for name in names:
        rows = coded if name == "LightGBM" else X
        old, scores, moves, seconds = ours, [], [], 0.0
        old = methods[name](old, first) if name == "LightGBM" else old
        for new, test in steps:
            took, latest = timed(lambda old=old, new=new, name=name: methods[name](old, new))
            scores.append(latest.raw_score(rows[test]))
            moves.append(scores[-1] - old.raw_score(rows[test]))
            old, seconds = latest, seconds + took
        tested, raw = slice(steps[0][1].start, None), np.concatenate(scores)
        loss = Split(X, X, y, y[tested], classes).loss(expit(raw) if classes else raw)
        results[name] = np.array([loss, rms(np.concatenate(moves)), old.n_terms_, seconds])
    return results


def print_monthly(tables: list) -> None:
    names = ["never changed", "update", "update by half", "refit", "LightGBM"]
    print_header("table", "method", "loss", "movement", "terms or leaves", "seconds")
    ratios = []
    for table in tables:
        results = monthly(table, names)
        for name, (loss, moved, size, seconds) in results.items():
            cells = f"{loss:.4g}", f"{moved:.3g}", f"{size:,.0f}", f"{seconds:.1f}"
            print_row(Path(table).stem, name, *cells)
        ratios.append([results[name] / results["refit"] for name in names])
    print_header("over a refit's", "loss", "movement", "size", "time")
    with np.errstate(divide="ignore"):  # a model that is never changed does not move
        for name, own in zip(names, np.moveaxis(ratios, 0, 2), strict=True):
            print_row(name, *(f"{geometric_mean(z):.2f} ({np.median(z):.2f})" for z in own))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["known", "monthly"])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of new levels, which come every month
    if options.part == "known":
        print_known(options.seeds)
    elif options.folder:
        print_monthly(dated_tables.in_folder(options.folder))
    else:
        parser.error("monthly needs a folder")


if __name__ == "__main__":
    main()
