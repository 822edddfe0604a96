"""The Gauss-Newton move of the knots, against a Jacobian of finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stageboost.boosting.finish.sliding import DAMPINGS, find_ends, slide
from stageboost.boosting.finish.subsets import Output
from stageboost.model.factors import HingeFactor, Ratio, Step
from stageboost.model.factors.ratios import Quantity
from stageboost.model.terms import Term

TERMS = [
    Term([HingeFactor(0, 1.3, 1.7)]),
    Term([HingeFactor(1, 1.8, 1.2), Step(2, 1.4, True), HingeFactor(0, 1.1, 1.9)]),
    Term([Ratio.on(Quantity(2, 1, True), 1.3, 0.8, False, 1.0)]),
]


class Grid:
    """A search that lets every hinge bend at these places."""

    def __init__(self, places):
        self.places = places

    def hinge_knots(self, term, factor):
        return self.places


def centred(terms, X):
    values = [np.prod([f.evaluate(*X.T[list(f.features)]) for f in t.factors], 0) for t in terms]
    return np.transpose(values) - np.mean(values, axis=1)


def position(terms, end):
    return getattr(terms[end.term].factors[end.factor], end.name)


def nudged(end, amount):
    factors = list(TERMS[end.term].factors)
    factors[end.factor] = replace(factors[end.factor], **{end.name: position(TERMS, end) + amount})
    return Term(factors)


def slid(X, Y, ends, rng):
    columns = list(dict.fromkeys(TERMS + [end.slope for end in ends]))
    weights = rng.uniform(0.5, 2, len(columns))
    Z = centred(columns, X) / weights
    outputs = [Output(np.arange(len(columns)), Z.T @ Z, Z.T @ y) for y in Y.T]
    return slide(TERMS, ends, {term: j for j, term in enumerate(columns)}, outputs, weights)


@pytest.mark.parametrize("n_outputs", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_each_move_is_a_damped_least_squares_step(seed, n_outputs):
    rng = np.random.default_rng(seed)
    X = rng.uniform(1, 2, (500, 3))
    Z = centred(TERMS, X)
    Y = Z @ rng.uniform(2, 4, (3, n_outputs)) + 0.05 * rng.normal(size=(500, n_outputs))
    ends = find_ends(TERMS, [Grid(np.linspace(0, 3, 300_001))])
    assert len(ends) == 8
    coef = np.linalg.lstsq(Z, Y, rcond=None)[0]
    slopes = (centred([nudged(end, 1e-7) for end in ends], X) - Z[:, [e.term for e in ends]]) / 1e-7
    slopes -= Z @ np.linalg.lstsq(Z, slopes, rcond=None)[0]
    jacobian = np.vstack([slopes * own[[end.term for end in ends]] for own in coef.T])
    hessian, pull = jacobian.T @ jacobian, jacobian.T @ (Y - Z @ coef).T.ravel()
    for damping, terms in zip(DAMPINGS, slid(X, Y, ends, rng), strict=True):
        step = np.linalg.solve(hessian + damping * np.diag(hessian.diagonal()), pull)
        assert np.abs(step).max() > 1e-3
        assert_allclose([position(terms, e) - position(TERMS, e) for e in ends], step, atol=2e-5)


def test_a_hinge_that_would_close_stays_as_it_is():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (200, 3))
    ends = find_ends(TERMS, [Grid(np.array([1.5]))])
    assert slid(X, centred(TERMS, X) @ np.ones((3, 1)), ends, rng) == [TERMS] * len(DAMPINGS)


def test_only_what_a_search_allows_is_moved():
    assert find_ends(TERMS, [Grid(None)]) == []
