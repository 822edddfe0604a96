"""Rosset and Zhu (2007), Figure 3: three classification losses and one wild outlier.

The classes are unit Gaussians at (-1, -1) and (1, 1), and one row of the first is at (30, 100).
The paper gives no sample size and no knot: here the knot is -1, and three sizes are tried.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import norm

from stageboost.losses import HuberizedHinge
from stageboost.solvers import exact_path

ROWS_PER_CLASS = [100, 400, 1600]
PLOTTED = 400
DRAWS = 5


def draw(rows_per_class, seed):
    y = np.repeat([-1.0, 1.0], rows_per_class)
    X = np.random.default_rng(seed).normal(size=(len(y), 2)) + y[:, None]
    return np.vstack([X, [30, 100]]), np.append(y, -1)


def logistic_path(X, y):
    """This path is curved, so it is solved on a grid, with coef = positive − negative parts."""
    margins = np.hstack([X, -X]) * y[:, None]

    def objective(parts, alpha):
        margin = margins @ parts
        value = np.logaddexp(0, -margin).mean() + alpha * parts.sum()
        return value, alpha - expit(-margin) @ margins / len(y)

    coefs, parts = [], np.zeros(4)
    for alpha in margins.mean(axis=0).max() / 2 * np.linspace(1, 0, 40) ** 2:
        parts = minimize(objective, parts, alpha, jac=True, bounds=[(0, None)] * 4, tol=1e-12).x
        coefs.append(parts[:2] - parts[2:])
    return np.array(coefs)


def hinge_path(X, y, loss):
    path = exact_path(X, y, loss, fit_intercept=False)
    alphas = np.union1d(path.alphas, np.linspace(0, path.alphas[0], 100))[::-1]
    return np.array([path.coef_at(alpha) for alpha in alphas])


def paths(X, y):
    return {
        "Logistic": logistic_path(X, y),
        "Huberized squared hinge": hinge_path(X, y, HuberizedHinge(knot=-1)),
        "Squared hinge": hinge_path(X, y, "squared_hinge"),
    }


def error_rates(coefs):
    """The exact misclassification rates on the two Gaussians."""
    return norm.cdf(-coefs.sum(axis=1) / np.maximum(np.linalg.norm(coefs, axis=1), 1e-300))


def main():
    bayes = norm.cdf(-np.sqrt(2))
    print(f"Error rates, as medians of {DRAWS} draws. The Bayes rate is {bayes:.3f}.")
    for size in ROWS_PER_CLASS:
        draws = [paths(*draw(size, seed)) for seed in range(DRAWS)]
        for name in draws[0]:
            rates = [error_rates(found[name]) for found in draws]
            best, last = np.median([(rate.min(), rate[-1]) for rate in rates], axis=0)
            print(f"{size} rows a class, {name}: {best:.3f} at best, {last:.3f} at alpha 0")

    figure, axes = plt.subplots(2, 3, figsize=(11, 5), sharex="col", layout="constrained")
    for (name, coefs), (top, bottom) in zip(paths(*draw(PLOTTED, 0)).items(), axes.T, strict=True):
        norms = np.abs(coefs).sum(axis=1)
        top.plot(norms, coefs, label=["β₁", "β₂"])
        top.set(title=name)
        bottom.plot(norms[norms > 0], error_rates(coefs)[norms > 0], color="black")
        bottom.axhline(bayes, color="0.6", linestyle=":", label="Bayes rate")
        bottom.set(xlabel="L1 norm", ylim=(0.05, 0.35))
    for panel, label in zip(axes[:, 0], ["coefficient", "error rate"], strict=True):
        panel.set(ylabel=label)
        panel.legend()
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "outlier_classifier.png", dpi=80)


if __name__ == "__main__":
    main()
