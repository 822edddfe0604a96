"""Zhao and Yu (2007), Figure 3: bridge regression on the diabetes data, by Generalized BLasso.

Each path is checked against SciPy's SLSQP, with and without joint moves.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint, minimize
from sklearn.datasets import load_diabetes

from stageboost.solvers import blasso_path

POWERS = [1, 1.1, 2, 4, np.inf]
STEP = 2.0
N_ALPHAS = 20


def objective(X, y, coef, alpha, power):
    return np.mean((y - X @ coef) ** 2) / 2 + alpha * np.linalg.norm(coef, power)


def optimum(X, y, alpha, power):
    """Minimise over the coefficients and bounds on their sizes, which takes out the corners."""
    p, unit = X.shape[1], 500
    bounds = np.ones((p, 1)) if power == np.inf else np.eye(p)

    def smooth(z):
        error = np.mean((y - unit * X @ z[:p]) ** 2) / 2
        return (error + alpha * unit * np.linalg.norm(z[p:], power)) / y.var()

    within = LinearConstraint(np.block([[np.eye(p), bounds], [-np.eye(p), bounds]]), 0)
    start = np.append(np.zeros(p), np.ones(bounds.shape[1]))
    found = minimize(smooth, start, constraints=within, method="SLSQP", tol=1e-13)
    return objective(X, y, unit * found.x[:p], alpha, power)


def main():
    X, y = load_diabetes(return_X_y=True)
    y = y - y.mean()
    figure, (panels, balls) = plt.subplots(
        2, len(POWERS), figsize=(13, 5), sharey="row", height_ratios=[2, 1], layout="constrained"
    )
    print(f"Step {STEP}. The objective's largest excess over the optimum, at {N_ALPHAS} alphas:")
    for power, panel, ball in zip(POWERS, panels, balls, strict=True):
        path = blasso_path(X, y, penalty=power, step=STEP)
        single = blasso_path(X, y, penalty=power, step=STEP, joint_moves=False)
        alphas = path.alphas[0] * np.geomspace(0.95, 1e-3, N_ALPHAS)
        best = np.array([optimum(X, y, alpha, power) for alpha in alphas])
        ours, theirs = (
            np.max([objective(X, y, run.coef_at(a), a, power) for a in alphas] / best - 1)
            for run in (path, single)
        )
        print(f"power {power:3}: {ours:.1e} in {path.n_steps} moves; single steps {theirs:.1e}")

        across = np.inf if power == np.inf else 1
        panel.plot(np.linalg.norm(path.coefs, across, axis=1), path.coefs, linewidth=1)
        panel.set(title=f"γ = {power}", xlabel="L1 norm" if across == 1 else "largest coefficient")
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 401))
        points = np.array([circle.real, circle.imag])
        ball.plot(*points / np.linalg.norm(points, power, axis=0), "k")
        ball.set_aspect("equal")
    panels[0].set_ylabel("coefficient")
    balls[0].set_ylabel("unit ball")
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "bridge_paths.png", dpi=80)


if __name__ == "__main__":
    main()
