"""Loth and Preux (2010), Table 1: homotopy, iso-regularization descent and coordinate descent.

Coordinate descent is scikit-learn's ``lasso_path``, at its default tolerance. Each time is the
best of up to five runs on one draw, on one thread. ``--full`` adds the three large shapes.
"""

import argparse
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path
from threadpoolctl import threadpool_limits

from stageboost.solvers import iso_lambda_path, lars_path

SHAPES = [(100, 1000), (100, 5000), (100, 20000), (1000, 100), (5000, 100)]
QUICK_SHAPES = [(100, 1000), (1000, 100)]
CORRELATIONS = [0, 0.1, 0.2, 0.5, 0.9, 0.95]
METHODS = {
    "homotopy": lambda X, y, alphas: lars_path(X, y, alpha_min=alphas[-1]),
    "iso-λ descent": iso_lambda_path,
    "coordinate descent": lambda X, y, alphas: lasso_path(X, y, alphas=alphas),
}


def draw(n, p, correlation):
    """The trials of Friedman et al. (2007): centred X and y, and 100 alphas."""
    rng = np.random.default_rng(0)
    X = np.sqrt(1 - correlation) * rng.normal(size=(n, p))
    X += np.sqrt(correlation) * rng.normal(size=(n, 1))
    signal = X @ -((-np.exp(-0.1)) ** np.arange(p))
    y = signal + signal.std() / 3 * rng.normal(size=n)
    X, y = np.asfortranarray(X - X.mean(axis=0)), y - y.mean()
    return X, y, np.abs(X.T @ y).max() / n * np.geomspace(1, 1e-3 if n > p else 1e-2, 100)


def milliseconds(method, data):
    times = []
    while len(times) < 5 and sum(times) < 0.3:
        start = time.perf_counter()
        method(*data)
        times.append(time.perf_counter() - start)
    return 1000 * min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    shapes = SHAPES if parser.parse_args().full else QUICK_SHAPES
    warnings.simplefilter("ignore", ConvergenceWarning)  # coordinate descent, at high correlation
    for method in METHODS.values():
        method(*draw(20, 400, 0))  # compile before timing
    figure, axes = plt.subplots(
        1, len(shapes), figsize=(12, 3.2), sharey=True, layout="constrained"
    )
    print(f"{'milliseconds at correlation':32}" + "".join(f"{c:8}" for c in CORRELATIONS))
    for (n, p), panel in zip(shapes, axes, strict=True):
        trials = [draw(n, p, correlation) for correlation in CORRELATIONS]
        times = {
            name: [milliseconds(run, data) for data in trials] for name, run in METHODS.items()
        }
        for name, row in times.items():
            print(f"{n:5}{p:7}  {name:18}" + "".join(f"{value:8.1f}" for value in row))
            panel.semilogy(CORRELATIONS, row, "o-", markersize=3, label=name)
        for name in ["homotopy", "coordinate descent"]:
            ratios = np.divide(times[name], times["iso-λ descent"])
            print(f"{'':14}{name} over iso-λ: {ratios.min():.1f} to {ratios.max():.1f}")
        panel.set(title=f"n = {n}, p = {p}", xlabel="correlation")
    axes[0].set(ylabel="milliseconds")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "speed_trials.png", dpi=80)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
