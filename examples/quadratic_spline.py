"""Rosset and Zhu (2007), Figure 4: a quadratic spline with three knots, from 100 noisy points.

The paper shows its fits after 5, 15 and 50 iterations, with 3, 4 and 10 knots. Sliding knots take
no iterations, so here the fits are at half the largest alpha, at the best, and at 10 knots.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from stageboost.estimators.tv_spline import TVSplineRegressor
from stageboost.solvers import optimality_violation, tv_spline_path

KNOTS = np.array([0.25, 0.5, 0.75])
GRID = np.linspace(0, 1, 1001)
DRAWS = 20


def truth(x):
    return 0.125 + 0.125 * x - x**2 + np.maximum(x[:, None] - KNOTS, 0) ** 2 @ [2, -2, 2]


def draw(seed):
    rng = np.random.default_rng(seed)
    x = rng.random(100)
    return x, truth(x) + 0.03 * rng.normal(size=len(x))


def error(spline):
    """The reducible squared error, over all of [0, 1]."""
    return np.mean((spline(GRID) - truth(GRID)) ** 2)


def three_fits(path):
    splines = [path.spline_at(alpha) for alpha in path.alphas]
    return {
        "underfitted": path.spline_at(path.alphas[0] / 2),
        "best": min(splines, key=error),
        "overfitted": next(spline for spline in splines if len(spline.knots) >= 10),
    }


def main():
    samples = [draw(seed) for seed in range(DRAWS)]
    fits = [three_fits(tv_spline_path(x, y, 3, max_knots=20)) for x, y in samples]
    print(f"Medians of {DRAWS} draws:")
    chosen = [TVSplineRegressor(3, max_knots=20).fit(x, y).spline_ for x, y in samples]
    for name, splines in {**{k: [f[k] for f in fits] for k in fits[0]}, "by CV": chosen}.items():
        knots, errors = np.median([(len(s.knots), error(s)) for s in splines], axis=0)
        print(f"{name:12} {knots:4.1f} knots, reducible error {errors:.1e}")

    x, y = samples[0]
    path = tv_spline_path(x, y, 3, alpha_min=0)
    worst = max(optimality_violation(x, y, path.spline_at(a), alpha=a) for a in path.alphas)
    print("First draw: the best fit's knots are", fits[0]["best"].knots.round(3))
    print(
        f"Its path ends with {len(path.knots_at(path.alphas[-1]))} knots and a training error of "
        f"{np.mean((y - path.predict(x, path.alphas[-1])) ** 2):.0e}; worst violation {worst:.0e}"
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    left.plot(x, y, "o", color="0.6", fillstyle="none", markersize=4)
    left.plot(GRID, truth(GRID), "k", label="truth")
    for name, spline in fits[0].items():
        left.plot(GRID, spline(GRID), "--", label=f"{name}, knots: {len(spline.knots)}")
    left.set(xlabel="x", ylabel="y")
    left.legend()
    for alpha in path.alphas[0] * np.geomspace(1, 1e-3, 150):
        knots = path.knots_at(alpha)
        right.plot(knots, np.full(len(knots), alpha), "C0.", markersize=2)
    for knot in KNOTS:
        right.axvline(knot, color="k", linewidth=0.5)
    right.set(xlabel="knots", ylabel="alpha", yscale="log", xlim=(0, 1))
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    figure.savefig(output / "quadratic_spline.png", dpi=80)


if __name__ == "__main__":
    main()
