"""Time and memory of ``tv_spline_path`` to 100 knots: ``python -m benchmarks.tv_spline``.

The peer is scikit-learn's ``lars_path`` on the n × n matrix of truncated powers, at a size where
that fits, run to the same alpha.
"""

import time
import tracemalloc
import warnings

import numpy as np
from sklearn.linear_model import lars_path
from threadpoolctl import threadpool_limits

from stageboost.solvers import optimality_violation, tv_spline_path

KNOTS = 100
SIZES = (10_000, 100_000)
PEER_SIZE = 2_000


def draw(n, noise):
    rng = np.random.default_rng(0)
    x = rng.random(n)
    return x, np.sin(4 / (x + 0.2)) + noise * rng.normal(size=n)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def peak_bytes(x, y, order):
    tracemalloc.start()
    tv_spline_path(x, y, order, max_knots=KNOTS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peer_seconds(x, y, order, alpha):
    distance = x[:, None] - np.sort(x)[order - 1 : -1]
    columns = np.where(distance > 0, distance ** (order - 1), 0.0)
    basis = np.linalg.qr(np.vander(x, order))[0]
    columns, y = (values - basis @ (basis.T @ values) for values in (columns, y))
    # Rescaled, because scikit-learn's tolerances on alpha are absolute.
    with warnings.catch_warnings(action="ignore"):
        (alphas, _, _), seconds = timed(
            lars_path, columns, y / alpha, method="lasso", alpha_min=1.0, max_iter=10**5
        )
    return seconds, alphas[-1] <= 1.001


def main():
    print("order  noise     rows  points  seconds  bytes/row  violation")
    for order, noise in [(1, 0.3), (1, 0.01), (2, 0.3), (2, 0.01), (3, 0.3), (5, 0.3)]:
        tv_spline_path(*draw(50, noise), order)  # compile
        for n in SIZES:
            x, y = draw(n, noise)
            path, seconds = timed(tv_spline_path, x, y, order, max_knots=KNOTS)
            alphas = path.alphas[np.linspace(0, len(path) - 1, 12).astype(int)]
            worst = max(optimality_violation(x, y, path.spline_at(a), alpha=a) for a in alphas)
            memory = peak_bytes(x, y, order) / n if order <= 2 else np.nan
            print(
                f"{order:5} {noise:6} {n:8} {len(path):7} {seconds:8.2f} {memory:10.0f} "
                f"{worst:10.0e}"
            )
    for order in (1, 2):
        x, y = draw(PEER_SIZE, 0.3)
        path, seconds = timed(tv_spline_path, x, y, order, max_knots=KNOTS)
        theirs, arrived = peer_seconds(x, y, order, path.alphas[-1])
        print(
            f"order {order}, {PEER_SIZE} rows: {seconds:.3f} s; lars_path {theirs:.2f} s, "
            f"{theirs / seconds:.0f} times as long{'' if arrived else ', and it stopped early'}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
