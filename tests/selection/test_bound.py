"""The bound on false selections, and the equal chances that it rests on."""

import numpy as np
import pytest
from scipy.optimize import linprog

from stageboost.selection.bound import false_bound, most_taken
from stageboost.selection.chance import beats_chance


def worst_case(n_taken, n_features, threshold, n_pairs, unimodal):
    """By an LP over the distribution of the share of pairs that a feature enters both halves of."""
    shares = np.arange(n_pairs + 1) / n_pairs
    selected = shares >= 2 * threshold - 1 - 1e-9
    rises = np.diff(np.eye(n_pairs + 1), axis=0)
    chances = []
    for mode in range(n_pairs + 1) if unimodal else [0]:
        signs = np.where(np.arange(n_pairs) < mode, -1, 1) * unimodal
        rows = np.vstack([shares, signs[:, None] * rises])
        limits = np.append((n_taken / n_features) ** 2, np.zeros(n_pairs))
        result = linprog(-1.0 * selected, rows, limits, np.ones((1, n_pairs + 1)), [1])
        chances += [-result.fun] if result.success else []
    return n_features * max(chances)


@pytest.mark.parametrize("seed", range(25))
def test_no_unimodal_distribution_exceeds_the_bound(seed):
    rng = np.random.default_rng(seed)
    n_features = int(rng.choice([4, 12, 400]))
    case = rng.integers(1, n_features // 2 + 1), n_features, rng.uniform(0.501, 1)
    n_pairs = int(rng.choice([1, 2, 5, 12]))
    assert worst_case(*case, n_pairs, True) <= false_bound(*case, n_pairs) * (1 + 1e-7)


@pytest.mark.parametrize("threshold", [0.6, 0.75, 0.9])
def test_the_bound_is_nearly_reached_and_needs_its_assumption(threshold):
    case = 20, 400, threshold, 20
    assert worst_case(*case, True) == pytest.approx(false_bound(*case), rel=0.01)
    assert worst_case(*case, False) > 1.5 * false_bound(*case)


def test_a_path_takes_as_many_features_as_the_bound_allows():
    for max_false in 0.1, 1, 5:
        most = most_taken(max_false, 400, 0.75, 50)
        assert false_bound(most, 400, 0.75, 50) <= max_false < false_bound(most + 1, 400, 0.75, 50)
    assert (most_taken(1e-4, 400, 0.75, 50), most_taken(1e9, 400, 0.75, 50)) == (0, 400)


def test_only_a_column_that_enters_noise_too_often_has_a_bar_to_pass():
    rng = np.random.default_rng(0)
    usual = np.repeat([0.1, 0.9], 200)  # their chances to enter
    scores, shuffled = (rng.random((50, 400)) * (rng.random((50, 400)) < usual) for _ in range(2))
    counted = beats_chance(scores, shuffled, 0.1)
    assert counted[:, 200:].mean() == pytest.approx(0.1, abs=0.015)
    assert counted[:, :200].sum() > 0.98 * np.count_nonzero(scores[:, :200])
    assert beats_chance(scores + 1, shuffled, 0.1).all()
