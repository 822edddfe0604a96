"""Zhao and Yu (2007), Tables 1 and 2 and Figure 2: 50 rows, 500 correlated columns, 7 that matter.

Each path is judged at its best point, the one with the least ‖Xβ − Xβ̂‖². Every run draws a new
X, β and noise from its design's covariance.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from stageboost.solvers import blasso_path, lars_path

ROWS, COLUMNS, RELEVANT, DESIGNS = 50, 500, 7, 5
RUNS = 50
DIVISORS = [5, 10, 20, 40, 80]  # the steps are their reciprocals
METHODS = {"BLasso": "blasso", "FSF": "stagewise"}


def draw(design, run):
    """Rows of covariance 0.95·D + 0.05·I, with D a Wishart matrix of rank 20 and unit diagonal."""
    factors = np.random.default_rng(design).normal(size=(20, COLUMNS))
    factors /= np.linalg.norm(factors, axis=0)
    rng = np.random.default_rng([design, run + 1])
    X = np.sqrt(0.95) * rng.normal(size=(ROWS, 20)) @ factors
    X += np.sqrt(0.05) * rng.normal(size=X.shape)
    signal = X[:, :RELEVANT] @ rng.normal(size=RELEVANT)
    return X, signal + rng.normal(size=ROWS), signal


def stepped(X, y, method, divisor):
    """A path, and its fitted values at every step."""
    path = blasso_path(X, y, method=method, step=1 / divisor, fit_intercept=False)
    return path, path.step * np.cumsum(path.moves @ X.T, axis=0)


def best_step(X, y, signal, method, divisor):
    path, fits = stepped(X, y, method, divisor)
    errors = np.sum((fits - signal) ** 2, axis=1)
    return errors.min(), np.count_nonzero(path.row(errors.argmin()))


def best_lasso(X, y, signal):
    """The best point may lie within a piece."""
    coefs = lars_path(X, y, fit_intercept=False).coefs
    misses = coefs @ X.T - signal
    starts, moves = misses[:-1], np.diff(misses, axis=0)
    shares = np.clip(-np.sum(starts * moves, axis=1) / np.sum(moves**2, axis=1), 0, 1)
    errors = np.sum((starts + shares[:, None] * moves) ** 2, axis=1)
    best = errors.argmin()
    coef = (1 - shares[best]) * coefs[best] + shares[best] * coefs[best + 1]
    return errors[best], np.count_nonzero(coef)


def simulate(runs):
    """For each method, an array by design, run, step and (error, nonzeros)."""
    results = {name: np.empty((DESIGNS, runs, len(DIVISORS), 2)) for name in [*METHODS, "Lasso"]}
    for design, run in np.ndindex(DESIGNS, runs):
        data = draw(design, run)
        results["Lasso"][design, run] = best_lasso(*data)
        for name, method in METHODS.items():
            results[name][design, run] = [best_step(*data, method, d) for d in DIVISORS]
    return results


def print_tables(results):
    groups = {f"C{design + 1}": [design] for design in range(DESIGNS)} | {"all": slice(None)}
    cells = [
        (
            f"{group:4}{measure:9}",
            {k: v[rows][..., index].reshape(-1, 5) for k, v in results.items()},
        )
        for group, rows in groups.items()
        for index, measure in enumerate(["error", "nonzeros"])
    ]
    print(f"{'Table 1':20}" + "".join(f"{f'1/{d}':>8}" for d in DIVISORS) + "   Lasso")
    for label, values in cells:
        for name in METHODS:
            means = [*values[name].mean(axis=0), values["Lasso"].mean()]
            print(f"{label}{name:7}" + "".join(f"{mean:8.2f}" for mean in means))
    print(f"\n{'Table 2':27}" + "".join(f"{f'1/{d}':>15}" for d in DIVISORS))
    for label, values in cells:
        for other in ("Lasso", "FSF"):
            gaps = values["BLasso"] - values[other]
            pairs = np.c_[gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))]
            print(f"{label}BLasso - {other:5}" + "".join(f"{m:8.2f} ({e:.2f})" for m, e in pairs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    print_tables(simulate(parser.parse_args().runs))

    X, y, _ = draw(1, 0)
    lasso = lars_path(X, y, fit_intercept=False).coefs
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for panel, divisor in zip(panels, [80, 5], strict=True):
        errors = np.mean((lasso @ X.T - y) ** 2, axis=1)
        panel.semilogy(np.abs(lasso).sum(axis=1), errors, "k", linewidth=1, label="Lasso")
        for name, method in METHODS.items():
            path, fits = stepped(X, y, method, divisor)
            errors = np.mean((fits - y) ** 2, axis=1)
            panel.plot(np.abs(path.coefs).sum(axis=1), errors, "--", label=name)
        panel.set(title=f"step 1/{divisor}", xlabel="L1 norm", ylim=(0.01, 2 * np.mean(y**2)))
    panels[0].set_ylabel("training mean squared error")
    panels[0].legend()
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "sparse_simulation.png", dpi=80)


if __name__ == "__main__":
    main()
