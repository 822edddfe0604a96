"""Seeded problems of every kind that breaks a path algorithm."""

import numpy as np
import pytest
from scipy.linalg import hadamard

KINDS = (
    "gaussian",
    "correlated",
    "duplicates",
    "low_rank",
    "stumps",
    "binary",
    "small_integers",
    "one_hot",
    "orthogonal",
    "mixed_scales",
    "near_duplicates",
    "powers",
)


def design(kind, rng, n, p):
    X = rng.normal(size=(n, p))
    if kind == "correlated":
        return 0.03 * X + rng.normal(size=(n, 1))
    if kind == "duplicates":
        copies = X[:, rng.integers(p, size=p)] * rng.choice([1, -1, 2, 0], size=p)
        means = (X + np.roll(X, 1, axis=1)) / 2
        return rng.permutation(np.hstack([X, copies, means, np.full((n, 1), 0.1)]), axis=1)
    if kind == "low_rank":
        return X[:, :3] @ rng.integers(-2, 3, size=(min(p, 3), p))
    if kind == "stumps":
        x = rng.integers(max(2, n // 2), size=(n, 3))
        steps = np.hstack([x[:, [j]] > np.unique(x[:, j]) for j in range(3)])
        return np.hstack([steps, ~steps[:, ::3]]).astype(float)
    if kind == "binary":
        return (X > 0).astype(float)
    if kind == "small_integers":
        return np.round(X)
    if kind == "one_hot":
        return np.hstack([np.eye(k)[rng.integers(k, size=n)] for k in (2, 3, p)])
    if kind == "orthogonal":
        return hadamard(16)[:, : min(p, 16)].astype(float)
    if kind == "mixed_scales":
        return X * 10.0 ** rng.integers(-8, 9, size=p)
    if kind == "near_duplicates":
        return np.hstack([X, X + rng.choice([1e-3, 1e-11, 1e-13, 1e-15], size=p) * X[::-1]])
    if kind == "powers":
        return rng.uniform(size=(n, 1)) ** np.arange(1, min(p, 5) + 1)
    return X


def make_hard_problem(kind, seed, labels=False, largest=30):
    """X, y, and the keywords ``sample_weight`` and ``fit_intercept``."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    X = design(kind, rng, *rng.integers(2, largest, size=2))
    n, p = X.shape
    signal = X / (np.abs(X).max(axis=0) + 1e-300) @ rng.integers(-1, 2, size=p)
    y = [
        signal,
        signal + rng.standard_t(2, size=n),
        np.round(signal + rng.normal(size=n)),
        rng.integers(3, size=n).astype(float),
    ][rng.integers(4)]
    weight = [None, None, rng.integers(4, size=n), rng.exponential(size=n) ** 2][rng.integers(4)]
    if weight is not None:
        weight[:2] = 1
    if labels:
        y = (y > np.median(y)).astype(float)
        y[:2] = 0, 1
    else:
        y = y * rng.choice([1, 1, 1e-8, 1e8])
    X = X * rng.choice([1, 1, 1e-8, 1e8])
    return X, y, {"sample_weight": weight, "fit_intercept": bool(rng.integers(4))}


@pytest.fixture
def hard_problem():
    """A function of (kind, seed) that makes one problem."""
    return make_hard_problem


@pytest.fixture(params=KINDS)
def hard_problems(request):
    """A function that yields ``count`` problems; a test that takes it runs once for each kind."""

    def generate(count, **options):
        return (make_hard_problem(request.param, seed, **options) for seed in range(count))

    return generate
