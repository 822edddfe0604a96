"""A fit states one Lasso problem, solves it in few runs, and every refit solves it again."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import make_friedman1

from stageboost import StageBoostRegressor, bootstrap, load
from stageboost.boosting.blasso import Run

X, Y = make_friedman1(500, noise=3, random_state=1)


@pytest.fixture(scope="module")
def model():
    return StageBoostRegressor().fit(X, Y)


@pytest.fixture
def penalties(monkeypatch):
    """Of each run that starts."""
    seen, start = [], Run.__init__

    def record(run, rows, recipe, *progress):
        seen.append(recipe.context.penalty)
        start(run, rows, recipe, *progress)

    monkeypatch.setattr(Run, "__init__", record)
    return seen


@pytest.mark.parametrize(("n_bags", "most_runs"), [(1, 6), (3, 9)])
def test_all_runs_of_a_fit_share_the_penalty_that_it_keeps(penalties, n_bags, most_runs):
    model = StageBoostRegressor(n_bags=n_bags).fit(X, Y)
    assert 1 < len(penalties) <= most_runs and set(penalties) == {model._record.penalty}


@pytest.mark.parametrize("way", ["as it is", "saved", "pickled"])
def test_every_refit_uses_that_penalty_whatever_its_own_rows(model, penalties, way, tmp_path):
    model.save(tmp_path / "model.json")
    copies = {"saved": load(tmp_path / "model.json"), "pickled": pickle.loads(pickle.dumps(model))}
    copy = copies.get(way, model)
    copy.drop_terms(0, X[:300], Y[:300])
    bootstrap(copy, X, Y, n_fits=2)
    copy.at(stage=-1).set_params(warm_start=True, alpha=model.alpha_).fit(X[:300], Y[:300])
    assert len(penalties) == 4 and set(penalties) == {model._record.penalty}
    assert copy.rescale_ == model.rescale_


def test_the_path_ends_at_a_lasso_under_the_weights_that_the_manual_states():
    model = StageBoostRegressor(alpha=0.2).fit(X, Y)
    values, residual, n_rows = model.transform(X), Y - model.predict(X), len(X)
    checked = 0
    for term, column, coef in zip(model._model.terms, values.T, model.coef_, strict=True):
        if len(term.features) == (k := len(term.factors)):  # no ratio, whose price is its own
            steps = sum(factor.indicator for factor in term.factors)
            spread = np.sqrt(column.var() + (k > 1) * term.size**2 / n_rows)
            rarity = np.sqrt(1 + 50 / np.count_nonzero(column))
            weight = spread * rarity * 1.1**steps * 1.15 ** (k - 1) * 1.4 ** (k > 1)
            assert column @ residual / n_rows == pytest.approx(0.2 * weight * np.sign(coef), 0.02)
            checked += k > 1
    assert checked > 2


def test_a_warm_start_at_its_own_alpha_stays_near_the_model(model):
    lasso = model.at(stage=-1)
    again = model.at(stage=-1).set_params(warm_start=True, alpha=model.alpha_).fit(X, Y)
    assert again.n_terms_ < 2 * lasso.n_terms_
    # At a given alpha the search goes on until it converges, which a validated path does not.
    assert np.std(again.predict(X) - lasso.predict(X)) < 0.25 * lasso.predict(X).std()


def test_dropping_no_term_gives_the_model_back(model):
    before, after = model.predict(X), model.drop_terms([], X, Y).predict(X)
    assert model.rescale_ > 1.01 and after.std() == pytest.approx(before.std(), rel=0.008)
    assert np.std(after - before) < 0.06 * before.std()  # the refit converges, with finer steps
