import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stageboost import StageBoostRegressor
from stageboost._threads import Threads
from stageboost.boosting.rows.local import LocalRows
from stageboost.data.bins import summarise
from stageboost.data.sample import Sample
from stageboost.data.training import read_training_table
from stageboost.learners import Splines, Term
from stageboost.learners.base import Context, Round
from stageboost.learners.penalty import Penalty
from stageboost.model.constraints import Constraints
from stageboost.model.program import Program


def wiggle(n_rows=150):
    random = np.random.default_rng(0)
    x = random.uniform(0, 10, n_rows).round(2)
    return x[:, None], np.sin(x) + 0.3 * x + 0.1 * random.normal(size=n_rows)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    order=st.integers(1, 4),
    standardize=st.booleans(),
    direction=st.sampled_from([0, 1, -1]),
    max_bins=st.sampled_from([5, 64]),
)
def test_the_first_proposal_is_the_best_of_the_dictionary_by_brute_force(
    seed, order, standardize, direction, max_bins
):
    random = np.random.default_rng(seed)
    X = random.lognormal(size=(50, 2)).round(1) * [1, 1e-3] + [1e6, 0]
    X[random.random(X.shape) < 0.15] = np.nan
    X[:2] = [[np.inf, -np.inf], [np.nan, np.nan]]
    weight = random.dirichlet(np.ones(50))
    schema, table = read_training_table(X)
    constraints = Constraints(schema, [direction, 0])
    penalty = Penalty(standardize).for_rows(50, 50, 1)
    context = Context(schema, summarise(table, weight, schema), 50, 1, penalty, constraints, 0)
    sample = Sample(table, np.zeros(50), weight, None)
    rows = LocalRows(sample, sample.take(slice(0)), 1, Threads())
    residual = weight * random.normal(size=50)
    residual -= weight * residual.sum()
    rows.shards[0].residual = residual[None]
    search = Splines(order=order, max_bins=max_bins).prepare(context)
    first = search.propose(rows, Round(0.0, 5, [], np.empty((1, 0))))[0]

    basis = search.basis
    numbers = [
        n
        for n in range(2 * basis.n_places)
        if order > 1 or n % basis.n_places not in basis.knots.starts
    ]
    terms = [first] + [Term([basis.factor(number)]) for number in numbers]
    values = Program(terms).values(table)
    spread = np.sqrt((values - (values @ weight)[:, None]) ** 2 @ weight)
    costs, signs = np.array([(t.cost, constraints.sign(t)) for t in terms]).T
    inner = np.where(signs, signs * (values @ residual), np.abs(values @ residual))
    scores = inner / context.penalty_weight(spread, (values != 0).sum(axis=1), costs)
    assert scores[0] == pytest.approx(scores.max(), rel=1e-5)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_polynomial_part_is_free(order):
    X, y = wiggle()
    model = StageBoostRegressor([Splines(order, polynomial=True)], alpha=100.0).fit(X, y)
    exact = np.polynomial.Polynomial.fit(X[:, 0], y, order - 1)
    np.testing.assert_allclose(model.predict(X), exact(X[:, 0]), atol=1e-5)
    assert model.n_terms_ == order - 1


@pytest.mark.parametrize("extrapolation", ["flat", "linear"])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_extrapolation(order, extrapolation):
    X, y = wiggle()
    learner = Splines(order, polynomial=True, extrapolation=extrapolation)
    model = StageBoostRegressor([learner], alpha=1e-3, relax=False).fit(X, y)
    for end, way in ((X.min(), -1), (X.max(), 1)):
        inside, edge, near, far = model.predict(end + way * np.array([[-1e-4], [0], [5], [10]]))
        slope = (edge - inside) / 1e-4 if extrapolation == "linear" else 0
        np.testing.assert_allclose([near - edge, far - edge], [5 * slope, 10 * slope], atol=0.01)


def test_a_quadratic_knot_lies_between_the_data():
    x = np.repeat([0.0, 1, 2, 3, 4, 7, 8, 9, 10], 6)
    y = np.maximum(x - 5.5, 0) ** 2
    model = StageBoostRegressor([Splines(3)], alpha=1e-2, max_terms=1, relax=True)
    knot = re.fullmatch(r"clip\(x0 - ([\d.]+), .*\)\^2", model.fit(x[:, None], y).terms_["term"][0])
    assert float(knot[1]) == pytest.approx(5.5, abs=0.1)


def test_missing_rows_get_a_level_of_their_own():
    X, y = wiggle()
    X[:20], y[:20] = np.nan, 50
    for polynomial in (False, True):
        model = StageBoostRegressor([Splines(polynomial=polynomial)], alpha=1e-3).fit(X, y)
        assert "x0 is missing" in model.terms_["term"].tolist()
        assert model.score(X[20:], y[20:]) > 0.95


def test_knots_of_unrounded_data_print_short():
    X, y = wiggle()
    model = StageBoostRegressor([Splines()], alpha=1e-2).fit(X * np.pi, y)
    numbers = re.findall(r"\d+\.\d+", " ".join(model.terms_["term"]))
    assert 0 < max(map(len, numbers)) <= 8


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (Splines(order=5), "order of Splines"),
        (Splines(order=2.0), "order of Splines"),
        (Splines(extrapolation="cubic"), "extrapolation of Splines"),
        (Splines(polynomial=1), "polynomial of Splines"),
        (Splines(max_bins=1), "max_bins of Splines"),
        (Splines(features=["kind"]), "'kind' is a category"),
        (Splines(order=4), "'x' of X.*rescale"),
    ],
)
def test_refusals(learner, message):
    X = pd.DataFrame({"x": np.arange(10) * 1e200, "kind": list("ab") * 5})
    with pytest.raises(ValueError, match=message):
        StageBoostRegressor([learner]).fit(X, np.arange(10.0))
