"""Zhao and Yu (2007), Figure 1: the Lasso, BLasso and forward stagewise on the diabetes data.

An eleventh column, made from three others, enters early. Backward steps take it out when the
Lasso does; forward stagewise keeps it far longer.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from stageboost.solvers import blasso_path, lars_path

STEP = 0.5
DRAWS = 10


def draw(seed):
    X, y = load_diabetes(return_X_y=True)  # centred columns of unit length
    noise = np.random.default_rng(seed).normal(size=len(y)) / np.sqrt(len(y))
    added = -X[:, 6] + X[:, 7] + 5 * X[:, 8] + noise
    added -= added.mean()
    return np.column_stack([X, added / np.linalg.norm(added)]), y


def paths(X, y):
    return {
        "Lasso": lars_path(X, y),
        "BLasso": blasso_path(X, y, step=STEP),
        "Forward stagewise": blasso_path(X, y, step=STEP, method="stagewise"),
    }


def norms(path):
    return np.abs(path.coefs).sum(axis=1)


def distance(path, lasso):
    """The largest difference of a coefficient from the Lasso's at the same L1 norm."""
    exact = [np.interp(norms(path), norms(lasso), coef) for coef in lasso.coefs.T]
    return np.abs(path.coefs - np.transpose(exact)).max()


def main():
    draws = [paths(*draw(seed)) for seed in range(DRAWS)]
    print("Correlations of the added column:", np.corrcoef(draw(0)[0].T)[-1, :-1].round(2))
    print(f"Ranges over {DRAWS} draws of its noise, at step {STEP}:")
    for name in ("BLasso", "Forward stagewise"):
        rows = [(d[name].n_steps, d[name].n_backward, distance(d[name], d["Lasso"])) for d in draws]
        steps, backward, gap = (f"{min(v):.0f} to {max(v):.0f}" for v in zip(*rows, strict=True))
        print(f"{name:18} steps {steps}, backward {backward}, distance from the Lasso {gap}")

    figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
    for panel, (name, path) in zip(panels, draws[0].items(), strict=True):
        panel.plot(norms(path), path.coefs[:, :-1], linewidth=1)
        panel.plot(norms(path), path.coefs[:, -1], "k", linewidth=2.5, label="added column")
        panel.set(title=name, xlabel="L1 norm")
    panels[0].set_ylabel("coefficient")
    panels[0].legend(loc="lower left")
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "diabetes_added_column.png", dpi=80)


if __name__ == "__main__":
    main()
