"""Whole distributions beside NGBoost, CatBoost and LightGBM's quantiles, and on known truths.

    python -m benchmarks.distributions [tables] [truths] [--folder FOLDER] [--seed 0]

Run ``benchmarks.distribution_peers`` first, with the same folder and seed.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from stageboost import StageBoostDistribution, StageBoostRegressor
from stageboost.estimators.distribution import spread

from .datasets import Split, split
from .distribution_peers import LEVELS, PEERS, regression_tables, result_file
from .report import THREADS, geometric_mean, print_header, print_row, timed

#: For each kind of y: the loss, and the distribution about a mean at some level of noise.
TRUTHS = {
    "normal": ("squared_error", lambda mean, noise: stats.norm(mean, noise)),
    "Student's t, 3 degrees": ("squared_error", lambda mean, noise: stats.t(3, mean, noise)),
    "exponential": ("squared_error", lambda mean, noise: stats.expon(mean - noise, noise)),
    "gamma": (
        "gamma",
        lambda mean, noise: stats.gamma(4 / noise**2, scale=np.exp(mean / 2) * noise**2 / 4),
    ),
}


def scores(quantiles: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """The CRPS over the 19 levels, and the 90% interval's score and coverage."""
    errors = y[:, None] - quantiles
    pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=0)
    covered = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
    return 2 * pinball.mean(), 20 * (pinball[0] + pinball[-1]), covered.mean()


def with_constant_scale(data: Split) -> StageBoostDistribution:
    """No parameter asks for this, so the test that a scale must pass is made to fail."""
    test, spread._beats_constant = spread._beats_constant, lambda rows: False
    try:
        return StageBoostDistribution(n_jobs=THREADS).fit(data.X, data.y)
    finally:
        spread._beats_constant = test


def measure(table: str | Path, seed: int) -> dict[str, float]:
    data = split(table, seed)
    plain = timed(lambda: StageBoostRegressor(n_jobs=THREADS).fit(data.X, data.y))[0]
    seconds, model = timed(lambda: StageBoostDistribution(n_jobs=THREADS).fit(data.X, data.y))
    ours, constant = (
        one.predict_log_density(data.X_test, data.y_test).mean()
        for one in (model, with_constant_scale(data))
    )
    crps, interval, coverage = scores(model.predict_quantiles(data.X_test, LEVELS), data.y_test)
    row = {"NLL less a constant scale's": constant - ours}
    peers = {peer: np.load(result_file(peer, table, seed)) for peer in PEERS}
    theirs = {peer: scores(found["quantiles"], data.y_test) for peer, found in peers.items()}
    for peer in "NGBoost", "CatBoost":
        row[f"NLL less {peer}'s"] = peers[peer]["log_density"].mean() - ours
    row |= {f"CRPS over {peer}'s": crps / own[0] for peer, own in theirs.items()}
    row |= {f"interval score over {peer}'s": interval / own[1] for peer, own in theirs.items()}
    row |= {"coverage": coverage} | {f"{peer}'s": own[2] for peer, own in theirs.items()}
    return row | {"time over the regressor's": seconds / plain}


def tables(folder: Path | None, seed: int) -> None:
    data = split("ames", 1)  # so that no timed fit loads a kernel
    StageBoostDistribution().fit(data.X, data.y)
    rows = []
    for table in regression_tables(folder):
        rows.append(row := measure(table, seed))
        if len(rows) == 1:
            print_header("table", *row)
        print_row(getattr(table, "stem", table), *(f"{x:.3f}" for x in row.values()))
    frame = pd.DataFrame(rows)
    means = [(geometric_mean if " over " in name else np.mean)(frame[name]) for name in frame]
    for name, values in {"mean": means, "median": frame.median(), "most": frame.max()}.items():
        print_row(f"**{name}**", *(f"{x:.3f}" for x in values))


def draw(truth: str, n_rows: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, y and the level of noise, which two of the six features move sevenfold."""
    rng = np.random.default_rng(seed)
    X = rng.random((n_rows, 6))
    mean = 2 * np.sin(5 * X[:, 0]) + 2 * X[:, 1] * (X[:, 2] > 0.5)
    noise = 0.3 * np.exp(1.4 * X[:, 0] + 0.55 * (X[:, 3] > 0.7))
    return X, TRUTHS[truth][1](mean, noise).rvs(random_state=rng), noise


def truths() -> None:
    fifths = [f"fifth {k} of the noise" for k in range(1, 6)]
    print_header("truth", "rows", "coverage", *fifths, "worst sample's worst fifth")
    for truth, (loss, _) in TRUTHS.items():
        X_test, y_test, noise = draw(truth, 50_000, 100)
        for n_rows in 1000, 5000:
            found = []
            for seed in range(5):
                model = StageBoostDistribution(loss=loss).fit(*draw(truth, n_rows, seed)[:2])
                low, high = model.predict_interval(X_test).T
                covered = (low <= y_test) & (y_test <= high)
                found.append(covered[noise.argsort()].reshape(5, -1).mean(axis=1))
            worst = np.ravel(found)[np.abs(np.ravel(found) - 0.9).argmax()]
            figures = np.mean(found), *np.mean(found, axis=0), worst
            print_row(truth, f"{n_rows:,}", *(f"{x:.3f}" for x in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["tables", "truths"])
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    runs = {"tables": lambda: tables(options.folder, options.seed), "truths": truths}
    for part in options.parts:
        runs[part]()


if __name__ == "__main__":
    main()
