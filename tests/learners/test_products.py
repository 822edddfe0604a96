"""What the default search must find: hidden interactions, and categories of many levels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

from stageboost import StageBoostRegressor
from stageboost.data.bins import summarise
from stageboost.data.training import read_training_table
from stageboost.learners import Products
from stageboost.learners.base import Context
from stageboost.learners.penalty import Penalty
from stageboost.learners.search.levels import PRIOR_ROWS, rank_levels
from stageboost.learners.search.splitter import Splitter
from stageboost.model.constraints import Constraints


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "n_noise"),
    [*product(["numbers", "categories"], [30, 50]), ("beside main effects", 30)],
)
@pytest.mark.slow
def test_an_xor_of_two_columns_is_found_among_noise(kind, n_noise, seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (3000, n_noise + 2))
    a, b, c, d = rng.choice(X.shape[1], 4, replace=False)
    y = xor = 1.0 * ((X[:, a] > 0) ^ (X[:, b] > 0))
    if kind == "beside main effects":
        # Few values, so that the large step falls between bins and adds no error of its own.
        X[:, d] = X[:, d].round(1)
        y = xor + 5 * X[:, c] + 4 * (X[:, d] > 0.25)
    elif kind == "categories":
        X = pd.DataFrame(np.where(X > 0, "yes", "no"))
    model = StageBoostRegressor(n_jobs=1).fit(X[:1000], y[:1000])
    # A model that misses the interaction is left with all of its variance.
    assert np.mean((model.predict(X[1000:]) - y[1000:]) ** 2) < 0.1 * xor.var()


@pytest.mark.parametrize("seed", range(3))
def test_a_category_of_a_thousand_levels_is_fitted_to_near_the_noise(seed):
    rng, n_train = np.random.default_rng(seed), 20_000
    effects, shop = rng.normal(size=1000), rng.integers(1000, size=n_train + 5000)
    X = pd.DataFrame({"shop": [f"shop {k}" for k in shop], "noise": rng.normal(size=len(shop))})
    y = effects[shop] + 0.5 * rng.normal(size=len(shop))
    model = StageBoostRegressor(n_jobs=1).fit(X[:n_train], y[:n_train])
    ceiling = r2_score(y[n_train:], effects[shop[n_train:]])
    assert model.score(X[n_train:], y[n_train:]) > ceiling - 0.03

    for unseen in "a new shop", None:
        predicted = model.predict(X[:100].assign(shop=pd.Series([unseen] * 100, dtype="string")))
        assert np.all((effects.min() < predicted) & (predicted < effects.max()))


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("positions", [[0, 1, 2, 3], [1, 3], [2]], ids=str)
def test_levels_are_ranked_as_numpy_sorts_their_shrunk_means(positions, standardize):
    rng, n_rows, n_levels = np.random.default_rng(0), 2000, {0: 7, 2: 400, 3: 2}
    X = pd.DataFrame({j: pd.Categorical(np.arange(n_rows) % n) for j, n in n_levels.items()})
    X.insert(1, 1, rng.normal(size=n_rows))
    schema, table = read_training_table(X)
    summaries = summarise(table, np.ones(n_rows), schema)
    penalty = Penalty(standardize).for_rows(n_rows, n_rows, 1)
    context = Context(schema, summaries, n_rows, 1, penalty, Constraints(schema), 0)
    layout = Splitter(context, [0, 1, 2, 3], 64, hinges=True).layout

    histograms, expected = [], []
    for position in positions:
        rows = rng.integers(0, 6, (3, np.diff(layout.starts)[position])).astype(float)
        total, weight = rows * rng.normal(size=rows.shape) / n_rows, rows / n_rows
        histograms.append(np.stack([total, weight, weight, rows], axis=-1))
        if position in n_levels:
            means = np.full(rows.shape, np.inf)
            np.divide(total, rows + PRIOR_ROWS * standardize, out=means, where=rows > 0)
            expected.append(np.argsort(means[:, : n_levels[position]], kind="stable"))
    found = rank_levels(layout, np.hstack(histograms), np.array(positions), context)
    np.testing.assert_array_equal(found, np.hstack(expected))


@pytest.mark.parametrize(("learners", "most"), [("auto", 4), ([Products()], 3)], ids=str)
def test_terms_grow_to_their_limit_of_factors_and_no_further(learners, most):
    rng = np.random.default_rng(0)
    X = rng.random((1500, 6))
    y = (X > 0.2).all(axis=1) + 0.1 * rng.normal(size=len(X))  # it would take six
    terms = StageBoostRegressor(learners, n_jobs=1).fit(X, y)._path.terms
    assert max(len(term.factors) for term in terms) == most
    # The default has ratios too, but only in terms of one or two factors.
    assert {len(f.features) for term in terms for f in term.factors if len(term.factors) > 2} == {1}
