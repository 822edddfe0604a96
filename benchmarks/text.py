"""Tables with text, as they load, beside LightGBM with a bag of words, CatBoost and skrub.

    python -m benchmarks.text [tables] [scale] [--folder FOLDER]

The folder holds further tables, as ``text_tables.in_folder`` reads them. The peers take half an
hour the first time, and are then cached.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from catboost import CatBoostClassifier, CatBoostRegressor
from skrub import tabular_pipeline

from stageboost import StageBoostRegressor

from .boosted_trees import cached, tuned
from .datasets import Split
from .report import (
    THREADS,
    geometric_mean,
    in_new_process,
    peak_megabytes,
    print_header,
    print_row,
    timed,
)
from .tables import booster
from .text_tables import PUBLIC, by_hand, in_folder, split

TITLES = (
    "`text_features`",
    "without it",
    "with `max_terms=10`",
    "CatBoost",
    "skrub",
    "fit, s",
    "over the fit without it",
    "CatBoost's, s",
    "skrub's, s",
)
#: Rows, words in a text, and different words.
SHAPES = (
    (250_000, 12, 200_000),
    (1_000_000, 12, 200_000),
    (1_000_000, 12, 2000),
    (250_000, 48, 200_000),
)


@cached
def catboost(data: Split, texts: list[str]) -> tuple[float, float]:
    """Its default's test loss and seconds. Each text is a category too, as it is for us."""
    strings = list(data.X.select_dtypes(exclude=["number", "bool"]))
    words = [f"{name} as text" for name in texts]

    def spelt(X: pd.DataFrame) -> pd.DataFrame:
        X = X.assign(**{name: X[name].fillna("") for name in strings})
        return X.assign(
            **{new: X[name].str.lower() for new, name in zip(words, texts, strict=True)}
        )

    kind = CatBoostClassifier if data.classes else CatBoostRegressor
    model = kind(thread_count=THREADS, verbose=False, allow_writing_files=False)
    seconds = timed(
        lambda: model.fit(spelt(data.X), data.y, cat_features=strings, text_features=words)
    )[0]
    predict = model.predict_proba if data.classes else model.predict
    return data.loss(predict(spelt(data.X_test))), seconds


@cached
def skrub(data: Split) -> tuple[float, float]:
    pipeline = tabular_pipeline("classifier" if data.classes else "regressor")
    seconds = timed(lambda: pipeline.fit(data.X, data.y))[0]
    return data.score(pipeline), seconds


def measure(table: str | Path) -> list[float]:
    data, texts = split(table, 0)
    seconds, model = timed(lambda: booster(data, text_features=texts).fit(data.X, data.y))
    with warnings.catch_warnings(action="ignore"):  # of the very columns that it leaves unread
        plain_seconds, plain = timed(lambda: booster(data).fit(data.X, data.y))
    short = booster(data, text_features=texts, max_terms=10).fit(data.X, data.y)
    peer_losses, peer_seconds = zip(catboost(data, texts), skrub(data), strict=True)
    losses = np.array([*map(data.score, (model, plain, short)), *peer_losses])
    figures = [*losses / tuned(by_hand(data, texts))["loss"], seconds, seconds / plain_seconds]
    show(getattr(table, "stem", table), f"{len(data.y):,}", [*figures, *peer_seconds])
    return [*figures, *peer_seconds]


def show(name: str, rows: str, figures: list[float]) -> None:
    print_row(name, rows, *(f"{x:.3f}" for x in figures[:5]), *(f"{x:.1f}" for x in figures[5:]))


def tables(folder: Path | None) -> None:
    for table in "passengers", "colleges", "inspections":  # so that no timed fit loads a kernel
        data, texts = split(table, 1)
        booster(data, text_features=texts).fit(data.X, data.y)
    print_header("table", "rows", *TITLES)
    for group in [in_folder(folder), list(PUBLIC)] if folder else [list(PUBLIC)]:
        columns = np.transpose(list(map(measure, group)))
        for name, summary in ("all", geometric_mean), ("median", np.median):
            show(f"**{name}**", "", list(map(summary, columns)))


def zipf_texts(n_rows: int, length: int, n_words: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A word is about as rare as its rank is high, and one word in five has an effect."""
    rng = np.random.default_rng(0)
    words = np.array([f"w{rank}" for rank in range(n_words)], dtype=object)
    effects = rng.normal(0, 0.5, n_words) * (rng.random(n_words) < 0.2)
    texts, y = [], rng.normal(size=n_rows)
    for rows in np.array_split(np.arange(n_rows), 100):
        ranks = (n_words ** rng.random((len(rows), length))).astype(int)
        texts += map(" ".join, words[ranks])
        y[rows] += effects[ranks].sum(axis=1)
    x = rng.normal(size=n_rows)
    return pd.DataFrame({"text": texts, "x": x}), y + np.sin(x)


def fit_long(shape: tuple[int, int, int]) -> tuple[float, float, float]:
    """Seconds to fit, the megabytes that adds, and seconds to predict."""
    X, y = zipf_texts(*shape)
    model = StageBoostRegressor(text_features=["text"], n_jobs=THREADS).fit(X[:7000], y[:7000])
    before = peak_megabytes()
    seconds = timed(lambda: model.fit(X, y))[0]
    return seconds, peak_megabytes() - before, timed(lambda: model.predict(X))[0]


def scale() -> None:
    print_header("rows", "words in a text", "different words", "fit, s", "MB", "predict, s")
    for shape in SHAPES:
        fit, megabytes, predict = in_new_process(fit_long, shape)
        print_row(*(f"{n:,}" for n in shape), f"{fit:.1f}", f"{megabytes:,.0f}", f"{predict:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["tables", "scale"])
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    runs = {"tables": lambda: tables(arguments.folder), "scale": scale}
    for part in arguments.parts:
        runs[part]()


if __name__ == "__main__":
    main()
