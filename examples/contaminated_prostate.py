"""Rosset and Zhu (2007), Figures 1 and 2: the Lasso and the Huberized Lasso under contamination.

    python examples/contaminated_prostate.py [prostate.csv]

The file is the prostate data of Stamey et al. (1989) as *The Elements of Statistical Learning*
gives it, with its ``train`` column. Without it the patients come from the ``faraway`` package and
the split is drawn at random.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from stageboost.losses import Huber
from stageboost.solvers import exact_path

FEATURES = ["lcavol", "lweight", "age", "lbph", "svi", "lcp", "gleason", "pgg45"]
LOSSES = {"Lasso": "squared_error", "Huberized Lasso": Huber(delta=1.0)}
DRAWS = 50


def load(file):
    """Standardised X, y, and the mask of the 67 training rows."""
    if file:
        table = pd.read_csv(file, sep=None, engine="python")
        train = table["train"].astype(str).str.upper().isin(["T", "TRUE", "1"]).to_numpy()
    else:
        from faraway.datasets import prostate

        table = prostate.load()
        train = np.random.default_rng(0).permutation(len(table)) < 67
    X = table[FEATURES].to_numpy(float)
    return (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), table["lpsa"].to_numpy(), train


def contaminate(y, seed):
    """Add 5 to six responses and take 5 from six others."""
    y = y.copy()
    y[np.random.default_rng(seed).choice(len(y), 12, replace=False)] += [5, -5] * 6
    return y


def error_curve(path, X, y):
    """The L1 norm and the mean squared error at ten points on each piece."""
    alphas = np.interp(np.arange(0, len(path) - 0.95, 0.1), np.arange(len(path)), path.alphas)
    coefs = np.array([path.coef_at(alpha) for alpha in alphas])
    scores = coefs @ X.T + [[path.intercept_at(alpha)] for alpha in alphas]
    return np.abs(coefs).sum(axis=1), np.mean((scores - y) ** 2, axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    X, y, train = load(parser.parse_args().file)
    figure, (errors, *panels) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    print("Pieces count the empty model's. Contaminated: the median (range) over", DRAWS, "draws.")
    for (name, loss), panel, colour in zip(LOSSES.items(), panels, ["C0", "C1"], strict=True):
        clean = exact_path(X[train], y[train], loss)
        norms, error = error_curve(clean, X[~train], y[~train])
        errors.plot(norms, error, colour, label=name)
        print(f"{name}, clean: {len(clean)} pieces, best test MSE {error.min():.3f}")

        paths = [exact_path(X[train], contaminate(y[train], seed), loss) for seed in range(DRAWS)]
        curves = [error_curve(path, X[~train], y[~train]) for path in paths]
        pieces = np.quantile([len(path) for path in paths], [0.5, 0, 1])
        best = np.quantile([error.min() for _, error in curves], [0.5, 0, 1])
        print(
            f"{name}, contaminated: {pieces[0]:.0f} ({pieces[1]:.0f}–{pieces[2]:.0f}) pieces, "
            f"best test MSE {best[0]:.3f} ({best[1]:.3f}–{best[2]:.3f})"
        )

        norms, error = curves[0]
        errors.plot(norms, error, colour, linestyle="--", label=f"{name}, contaminated")
        breakpoints = np.abs(paths[0].coefs).sum(axis=1)
        for norm in breakpoints:
            panel.axvline(norm, color="0.9", linewidth=0.6)
        panel.axvline(norms[error.argmin()], color="black", linewidth=1)
        panel.plot(breakpoints, paths[0].coefs, label=FEATURES)
        panel.set(title=f"{name}, contaminated", xlabel="L1 norm", ylabel="coefficient")
    errors.set(title="Test error (first draw)", xlabel="L1 norm", ylabel="mean squared error")
    errors.legend(fontsize=8, loc="upper left")
    panels[-1].legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "contaminated_prostate.png", dpi=80)


if __name__ == "__main__":
    main()
