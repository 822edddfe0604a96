"""Time the Lasso solvers against scikit-learn and celer: ``python -m benchmarks.solvers``.

The cells are the speed trials of Friedman et al. (2007). Every solver gets the same centred data
and one thread. A solver that passes the time limit is stopped and counted at the limit, so the
speed-ups are lower bounds.
"""

import argparse
import signal
import time
import warnings
from contextlib import contextmanager
from itertools import product

import numpy as np
from scipy.stats import gmean
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from stageboost.solvers import iso_lambda_path, lars_path, optimality_violation

SHAPES = [(100, 1000), (100, 5000), (100, 20000), (1000, 100), (5000, 100)]
CORRELATIONS = [0, 0.5, 0.95]
OURS = ["iso_lambda_path", "lars_path"]
PEERS = ["sklearn lars_path", "sklearn lasso_path", "celer"]


def speed_trial(n, p, correlation, seed=0):
    """Centred X and y, and 100 falling alphas."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - correlation) * rng.normal(size=(n, p))
    X += np.sqrt(correlation) * rng.normal(size=(n, 1))
    j = np.arange(1, p + 1)
    truth = X @ ((-1.0) ** j * np.exp(-(j - 1) / 10))
    y = truth + truth.std() / 3 * rng.normal(size=n)
    # Column order is what the peers want, so none of them pays for a copy.
    X, y = np.asfortranarray(X - X.mean(axis=0)), y - y.mean()
    alphas = np.abs(X.T @ y).max() / n * np.geomspace(1, 1e-3 if n > p else 1e-2, 100)
    return X, y, alphas


def contenders(X, y, alphas):
    """For each solver, a call that returns its alphas and one row of coefficients for each."""
    from celer import celer_path

    def ours(path):
        return path.alphas, path.coefs

    def peer(found_alphas, coefs):
        return found_alphas, coefs.T

    def sklearn_lars():
        gram = "auto" if len(X) > X.shape[1] else None  # its quicker setting on each shape
        return linear_model.lars_path(
            X, y, Gram=gram, method="lasso", alpha_min=alphas[-1], max_iter=10_000
        )[::2]

    return {
        "iso_lambda_path": lambda: ours(iso_lambda_path(X, y, alphas, fit_intercept=False)),
        "lars_path": lambda: ours(lars_path(X, y, alpha_min=alphas[-1], fit_intercept=False)),
        "sklearn lars_path": lambda: peer(*sklearn_lars()),
        "sklearn lasso_path": lambda: peer(*linear_model.lasso_path(X, y, alphas=alphas)[:2]),
        "celer": lambda: peer(*celer_path(X, y, "lasso", alphas=alphas)[:2]),
    }


def best_time(call, budget=0.3, most=20):
    """The least seconds over as many runs as fit in ``budget``, and the last result."""
    times = []
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


@contextmanager
def time_limit(seconds):
    """Raise TimeoutError after ``seconds``, on systems with interval timers."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def measure(n, p, correlation, limit):
    """Each solver's seconds and worst optimality violation, which is NaN if it was stopped."""
    X, y, alphas = speed_trial(n, p, correlation)
    cell = {}
    for name, call in contenders(X, y, alphas).items():
        try:
            with time_limit(limit):
                seconds, (found, coefs) = best_time(call)
        except TimeoutError:
            cell[name] = limit, np.nan
        else:
            cell[name] = seconds, optimality_violation(X, y, coefs, 0, found, fit_intercept=False)
    return cell


def describe(seconds, worst):
    return f"> {1000 * seconds:.0f}" if np.isnan(worst) else f"{1000 * seconds:.1f} ({worst:.0e})"


def report(cells):
    for peer in PEERS:
        ratios = [cell[peer][0] / min(cell[name][0] for name in OURS) for cell in cells]
        print(
            f"best of ours against {peer}: {gmean(ratios):.1f} times as fast in geometric mean, "
            f"from {min(ratios):.1f} to {max(ratios):.1f}"
        )
    worst = np.max([cell[name][1] for cell in cells for name in OURS])
    print(f"our worst violation: {worst:.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the two smallest shapes")
    parser.add_argument("--limit", type=float, default=5, help="seconds a solver gets in a cell")
    options = parser.parse_args()
    shapes = [(100, 1000), (1000, 100)] if options.quick else SHAPES
    # A peer that stops short shows it in its violation.
    warnings.simplefilter("ignore", ConvergenceWarning)
    warm_up = contenders(*speed_trial(20, 400, 0))
    for call in warm_up.values():
        call()
    print("Milliseconds (worst violation)\n")
    print("| n | p | ρ | " + " | ".join(warm_up) + " |\n" + "|---" * (3 + len(warm_up)) + "|")
    cells = []
    with threadpool_limits(1):
        for (n, p), correlation in product(shapes, CORRELATIONS):
            cells.append(measure(n, p, correlation, options.limit))
            figures = [describe(*result) for result in cells[-1].values()]
            print(f"| {n} | {p} | {correlation} | " + " | ".join(figures) + " |", flush=True)
    print()
    report(cells)


if __name__ == "__main__":
    main()
