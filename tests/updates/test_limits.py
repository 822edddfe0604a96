"""The whole model keeps its budgets, cuts and constraints, signed or not."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.learners import Smooths, Stumps
from tests.updates.portfolio import (
    NEW_REGION,
    assert_is_ordinary,
    customers,
    old_model,
    outcomes,
    rms,
    sample,
    segment,
)

FRESH = customers(3000, 99)[0]


def tangled(seed):
    """Rows that call for many more terms, pairs and columns."""
    X, score = customers(2500, seed, new_region=True)
    score += segment(X) + np.sin(X["income"] / 4) * (X["region"] == "north") + 1.5 * X["web"]
    return X, outcomes("amounts", score.to_numpy(), seed)


@pytest.mark.parametrize(
    "name, most",
    [("max_terms", 5), ("max_interactions", 0), ("max_interactions", 1), ("max_features_used", 2)],
)
@pytest.mark.slow
def test_budgets(name, most):
    old, (X, y) = StageBoostRegressor(**{name: most}).fit(*sample(n_rows=800)), tangled(1)
    new = old.update(X, y)
    sets = {term.features for term in new._model.terms}
    used = {"max_terms": new.n_terms_, "max_features_used": len(set().union(*sets))}
    assert used.get(name, sum(len(one) > 1 for one in sets)) == most
    with pytest.warns(UserWarning, match="far more new levels"):
        assert (y - new.predict(X)).std() < 0.95 * (y - old.predict(X)).std()


def test_interaction_cst():
    old = StageBoostRegressor(interaction_cst=[["age", "web"], ["income"], ["region"]])
    terms = old.fit(*sample(n_rows=800)).update(*tangled(1))._model.terms
    assert {term.features for term in terms if len(term.features) > 1} == {(0, 3)}


def slopes_in_income(model):
    grid = np.linspace(3, 90, 60)
    rows = FRESH[:40].loc[np.repeat(range(40), len(grid))].assign(income=np.tile(grid, 40))
    return np.diff(model.raw_score(rows).reshape(40, -1))


@pytest.mark.parametrize(
    "kind", ["rules", "edited", pytest.param("smooth", marks=pytest.mark.slow)]
)
def test_a_monotone_effect_may_flatten_but_not_turn(kind):
    X, y = sample()
    learners = [Smooths(["income"]), Stumps(["age", "region"])] if kind == "smooth" else "auto"
    old = StageBoostRegressor(learners, monotonic_cst={"income": 1})
    old.set_params(max_interactions=0 if kind == "edited" else None).fit(X, y)
    if kind == "edited":
        tables = old.tables(X)
        tables["income"]["effect"] *= 1.1
        old = old.with_tables(tables, X, y)
    X, score = customers(3000, 1)
    new = old.update(X, outcomes("amounts", score - 0.04 * X["income"].clip(0, 50).to_numpy(), 1))
    assert slopes_in_income(new).sum() < 0.2 * slopes_in_income(old).sum()
    for model in new, *(new.at(stage=k) for k in range(len(new.path_))):
        assert slopes_in_income(model).min() >= -1e-9


def test_cuts():
    old = StageBoostRegressor([Stumps()], cuts={"age": [30, 45, 60]}).fit(*sample(n_rows=800))
    X, score = customers(seed=1)
    new = old.update(X, outcomes("amounts", score + X["age"].to_numpy() / 20, 1))
    assert [band.right for band in new.tables(X)["age"]["age"][:-2]] == [30, 45, 60]


def test_bands_keep_their_least_share():
    old = StageBoostRegressor([Stumps(min_share=0.1)], max_interactions=0).fit(*sample())
    X, score = customers(seed=1)
    new = old.update(X, outcomes("amounts", score + np.sin(X["income"] / 5).to_numpy(), 1))
    assert set(new.tables(X)["income"]["income"][:-1].map(lambda band: band.right)) <= set(
        old.tables(X)["income"]["income"][:-1].map(lambda band: band.right)
    )
    assert "income" in list(new.changes_["table"])


@pytest.mark.slow
def test_it_cannot_impose_what_the_old_model_broke():
    X, y = sample(n_rows=200, seed=1)
    old = StageBoostRegressor().fit(*tangled(0))
    for name, value in [
        ("monotonic_cst", {"age": 1}),
        ("interaction_cst", "no_interactions"),
        ("max_interactions", 0),
        ("max_features_used", 1),
    ]:
        with pytest.raises(ValueError, match=f"{name}.* Fit again"):
            copy.copy(old).set_params(**{name: value}).update(X, y)
    assert copy.copy(old).set_params(max_terms=4).update(X, y).n_terms_ == 4


@pytest.mark.parametrize("edited", [False, True])
def test_a_signed_card_lists_the_rows_of_its_tables(edited, tmp_path):
    X, y = sample("two", 3000)
    card = StageBoostClassifier([Stumps()]).fit(X, y)
    tables = card.tables(X, y, points=(600, 50, 20), reference={"region": "west"})
    if edited:
        tables["age"]["points"] = tables["age"]["points"].round()
    card.with_tables(tables, X, y).save(tmp_path / "card.json")
    old, (X, score) = load(tmp_path / "card.json"), customers(4000, 1, new_region=True)
    y = outcomes("two", score + (X["region"] == "south").to_numpy(), 1)
    new = old.update(X, y)
    assert new.max_interactions == 0 and new.edits_.equals(old.edits_)
    with pytest.raises(ValueError, match="unless the model is signed"):
        new.tables()

    listed = new.changes_.query("table == 'region'").set_index("row")
    after = new.tables(X, reference={"region": "west"})["region"].set_index("region")["effect"]
    before = old.tables()["region"].set_index("region")["effect"]
    assert_allclose(listed.loc[["south", NEW_REGION], "after"], after[["south", NEW_REGION]])
    assert_allclose(listed.loc[["south", NEW_REGION], "before"], before[["south", "(other)"]])
    assert np.log(listed.loc["south", "ratio"]) == pytest.approx(2, abs=0.4)
    assert_is_ordinary(new, X[:100], tmp_path)
    signed = new.with_tables(new.tables(X, y, points=(600, 50, 20)), X, y)
    assert_allclose(signed.raw_score(X), new.raw_score(X), atol=1e-6)
    assert isinstance(signed.changes_, pd.DataFrame)


def test_a_given_alpha_bounds_the_scores_of_the_old_terms():
    """The Lasso's optimality conditions, with the slack that trimming may take."""
    old, (X, score), alpha = old_model(), customers(3000, 1), 0.05
    y = outcomes("amounts", 1.6 * score + segment(X), 1)
    new = copy.copy(old).set_params(relax=False).update(X, y, alpha=alpha)
    terms = old.transform(X)
    terms = (terms - terms.mean(axis=0)) / terms.std(axis=0)
    before, after = (np.abs((y - model.predict(X)) @ terms / len(y)) for model in (old, new))
    assert new.alpha_ == alpha and before.max() > 3 * alpha
    assert 0.5 * alpha < after.max() < 0.7 * alpha + 2 * rms(y - new.predict(X)) / np.sqrt(len(y))
