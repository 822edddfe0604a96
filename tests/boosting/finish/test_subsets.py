"""Choosing columns from Gram matrices, against brute force."""

from itertools import combinations

import numpy as np
import pytest

from stageboost.boosting.finish.subsets import (
    LeastSquares,
    Output,
    _gains,
    eliminate,
    improve,
    shortlist,
)
from tests.boosting.test_steps import correlated


def subset_problem(seed, usable=(range(9), range(9))):
    parts = [(*correlated(seed + 100 * k, 9), np.array(own)) for k, own in enumerate(usable)]
    outputs = [Output(own, X[:, own].T @ X[:, own], X[:, own].T @ y) for X, y, own in parts]
    costs = np.random.default_rng(seed).random(9)

    def merit(chosen):
        designs = [(X[:, np.intersect1d(chosen, own)], y) for X, y, own in parts]
        fits = [X @ np.linalg.lstsq(X, y)[0] for X, y in designs]
        return np.sum(np.square(fits)) / 2 - costs[chosen].sum()

    return LeastSquares(outputs, np.zeros(9), costs), merit


def eliminate_by_refits(merit, size):
    left = list(range(9))
    while len(left) > size:
        left = max(([j for j in left if j != out] for out in left), key=merit)
    return left


@pytest.mark.parametrize("seed", range(5))
def test_outputs_with_columns_of_their_own_eliminate_as_refits_do(seed):
    problem, merit = subset_problem(seed, ([0, 1, 4, 5, 8], [1, 2, 3, 6, 7, 8], [4]))
    assert eliminate(problem, np.arange(9), 3).tolist() == eliminate_by_refits(merit, 3)


@pytest.mark.parametrize("seed", range(5))
def test_subset_updates_equal_refits(seed):
    problem, merit = subset_problem(seed)
    left = eliminate_by_refits(merit, 3)
    assert eliminate(problem, np.arange(9), 3).tolist() == left

    gains = _gains(problem, np.array(left))
    for row, out in enumerate([*left, None]):
        for new in set(range(9)) - set(left):
            after = [j for j in left if j != out] + [new]
            assert gains[row, new] == pytest.approx(merit(after) - merit(left))

    best = max(merit(list(subset)) for subset in combinations(range(9), 3))
    assert merit(improve(problem, np.array([5, 6, 7]), 3, 1e-9)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_a_shortlist_holds_the_best_swap_for_every_place(seed):
    rng = np.random.default_rng(seed)
    X, y, chosen = rng.normal(size=(60, 30)), rng.normal(size=60), np.arange(3)

    def error(columns):
        return np.linalg.lstsq(X[:, columns], y)[1].item()

    gram = X.T @ X
    gram[3:, 3:] *= np.eye(27)  # it must not need the rest
    problem = LeastSquares([Output(np.arange(30), gram, X.T @ y)], np.zeros(30), np.zeros(30))
    found = shortlist(problem, chosen, 5)
    assert len(found) == 5
    for others in ([0, 1], [0, 2], [1, 2], [0, 1, 2]):
        assert min(range(3, 30), key=lambda j: error([*others, j])) in found
