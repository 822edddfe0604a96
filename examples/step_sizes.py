"""Zhao and Yu (2007), Figure 5: the third diabetes coefficient against λ, at three step sizes."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from stageboost.solvers import blasso_path, lars_path

STEPS = [50, 10, 0.5, 0.05, 0.005]
PLOTTED = [50, 10, 0.05]


def main():
    X, y = load_diabetes(return_X_y=True)
    exact = lars_path(X, y)
    least, *_, most = np.linalg.eigvalsh(X.T @ X)
    to_lambda = 2 * len(y)  # the paper penalises the plain sum of squares
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    left.plot(to_lambda * exact.alphas, exact.coefs[:, 2], "0.8", linewidth=5, label="Lasso")
    distances, bounds = [], most / least * np.sqrt(X.shape[1]) * np.array(STEPS)
    print("  step   steps  third coefficient  all coefficients  Theorem 1")
    for step, bound in zip(STEPS, bounds, strict=True):
        path = blasso_path(X, y, step=step)
        settled = np.flatnonzero(np.diff(path.alphas) < 0)  # the last row at each alpha
        alphas, coefs = path.alphas[settled], path.coefs[settled]
        lasso = [np.interp(alphas, exact.alphas[::-1], coef[::-1]) for coef in exact.coefs.T]
        errors = coefs - np.transpose(lasso)
        distances.append(np.linalg.norm(errors, axis=1).max())
        third = np.abs(errors[:, 2]).max()
        print(f"{step:6} {path.n_steps:7} {third:18.3f} {distances[-1]:17.2f} {bound:10.1f}")
        if step in PLOTTED:
            left.plot(to_lambda * path.alphas, path.coefs[:, 2], linewidth=1, label=f"ε = {step}")
    left.set(xlabel="λ = 2·n·alpha", ylabel="third coefficient")
    left.legend()
    right.loglog(STEPS, bounds, "k--", label="Theorem 1's bound")
    right.loglog(STEPS, distances, "o-", label="BLasso")
    right.set(xlabel="ε", ylabel="largest distance from the Lasso")
    right.legend()
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "step_sizes.png", dpi=80)


if __name__ == "__main__":
    main()
