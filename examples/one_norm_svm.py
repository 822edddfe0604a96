"""Zhao and Yu (2007), Figure 4: the 1-norm support vector machine by BLasso.

One class is a standard Gaussian in the plane; the other is the same, kept to a ring. The exact
path, from linear programs, is the yardstick. The paper gives no step: here it is 0.002.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from stageboost.solvers import blasso_path, exact_path

NAMES = np.array(["√2·x1", "√2·x2", "√2·x1·x2", "x1²", "x2²"])
STEP = 0.002
DRAWS = 5


def draw(seed):
    points = np.random.default_rng(seed).normal(size=(5000, 2))
    inner, rest = points[:50], points[50:]
    radii = np.sum(rest**2, axis=1)
    points = np.vstack([inner, rest[(radii >= 4.5) & (radii <= 8)][:50]])
    X = np.column_stack([np.sqrt(2) * points, np.sqrt(2) * points.prod(axis=1), points**2])
    return points, X, np.repeat([-1.0, 1.0], 50)


def excess(path, exact, X, y):
    """The objective's largest relative excess over the optimum, at 40 alphas."""

    def objective(run, alpha):
        hinge = np.maximum(1 - y * run.predict(X, alpha), 0).mean()
        return hinge + alpha * np.abs(run.coef_at(alpha)).sum()

    alphas = exact.alphas[0] * np.geomspace(0.95, 1e-3, 40)
    return max(objective(path, alpha) / objective(exact, alpha) - 1 for alpha in alphas)


def main():
    runs = []
    for seed in range(DRAWS):
        points, X, y = draw(seed)
        path, exact = blasso_path(X, y, loss="hinge", step=STEP), exact_path(X, y, "hinge")
        single = blasso_path(X, y, loss="hinge", step=STEP, joint_moves=False)
        runs.append((points, y, path, exact))
        entries = np.argmax(np.vstack([path.coefs != 0, np.ones(5)]), axis=0)
        print(
            f"draw {seed}: excess {excess(path, exact, X, y):.1e} in {path.n_steps} moves; single "
            f"steps {excess(single, exact, X, y):.1e}; order of entry",
            *NAMES[np.argsort(entries, kind="stable")],
        )

    points, y, path, exact = runs[0]
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    left.plot(np.abs(path.coefs).sum(axis=1), path.coefs, label=NAMES)
    dots = left.plot(np.abs(exact.coefs).sum(axis=1), exact.coefs, "k.", markersize=3)
    dots[0].set_label("exact")
    left.set(xlabel="L1 norm", ylabel="coefficient")
    left.legend()
    right.plot(*points[y < 0].T, "+", label="y = −1")
    right.plot(*points[y > 0].T, "o", fillstyle="none", label="y = 1")
    right.set(xlabel="x1", ylabel="x2", aspect="equal")
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "one_norm_svm.png", dpi=80)


if __name__ == "__main__":
    main()
