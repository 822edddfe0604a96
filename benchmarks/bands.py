"""How often the bootstrap's 90% bands hold a known curve, and how wide they are.

python -m benchmarks.bands [--repeats 10]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap

from .report import print_header, print_row, timed

CURVES = {
    "sine": lambda x: np.sin(2 * np.pi * x),
    "line": lambda x: 1.5 * x,
    "step": lambda x: 1.0 * (x > 0.6),
    "peak": lambda x: np.exp(-(((x - 0.4) / 0.1) ** 2)),
    "none": lambda x: 0 * x,
}
#: The task, the number of rows, and max_terms.
CASES = [
    ("regression", 600, None),
    ("regression", 5000, None),
    ("classes", 600, None),
    ("classes", 5000, None),
    ("counts", 600, None),
    ("regression", 600, 5),
]
POINTS = np.linspace(0.01, 0.99, 99)


def measure(task: str, n_rows: int, max_terms: int | None, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((n_rows, len(CURVES))), columns=list(CURVES))
    score = sum(curve(X[name]) for name, curve in CURVES.items()).to_numpy() - 1.3
    if task == "classes":
        model, y = StageBoostClassifier(), rng.random(n_rows) < expit(score)
    elif task == "counts":
        model, y = StageBoostRegressor(loss="poisson"), rng.poisson(np.exp(score))
    else:
        model, y = StageBoostRegressor(), score + rng.normal(size=n_rows)
    once = timed(lambda: model.set_params(max_terms=max_terms).fit(X, y))[0]
    seconds, fits = timed(lambda: bootstrap(model, X, y))
    figures, widths, errors = {}, [], []
    for name, curve in CURVES.items():
        table, truth = fits.effect_table(X, [name]).dropna(), curve(POINTS) - curve(X[name]).mean()
        fitted, low, high = (np.interp(POINTS, table[name], table[c]) for c in table.columns[1:])
        figures[name] = np.mean((low <= truth) & (truth <= high))
        widths.append(high - low)
        errors.append(np.abs(fitted - truth))
    figures["all"] = np.mean(list(figures.values()))
    return figures | {"width": np.mean(widths), "error": np.mean(errors), "time": seconds / once}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.repeats)
    print_header("case", *CURVES, "all", "mean width", "the fit's mean error", "time, in fits")
    for task, n_rows, max_terms in CASES:
        means = pd.DataFrame([measure(task, n_rows, max_terms, seed) for seed in seeds]).mean()
        shares = [f"{means[name]:.0%}" for name in (*CURVES, "all")]
        name = f"{task}, {n_rows:,} rows" + (f", `max_terms={max_terms}`" if max_terms else "")
        print_row(name, *shares, *map(format, means.iloc[-3:], [".2f", ".2f", ".0f"]))


if __name__ == "__main__":
    main()
