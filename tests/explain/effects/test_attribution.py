"""Shapley values and effects, against their definitions by brute force."""

from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.tree import DecisionTreeRegressor

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.data.table import table_of
from stageboost.explain.effects import attribution, products
from stageboost.learners import FromEstimator, Splines
from stageboost.losses.names import LOSSES
from tests.model.random_models import awkward_frame, random_model, surprising_rows

FRAME = awkward_frame()


def subsets(features):
    return [s for size in range(len(features) + 1) for s in combinations(features, size)]


def mean_scores(model, table, background):
    """By subset, of shape (outputs, rows): the mean score with those features as in each row."""

    def mean(subset):
        columns = {
            j: table.column(j).repeat(background.n_rows)
            if j in subset
            else np.tile(background.column(j), table.n_rows)
            for j in range(table.n_features)
        }
        scores = model.raw_scores(table_of(columns, table.n_features))
        return scores.reshape(table.n_rows, background.n_rows, -1).mean(axis=1).T

    return {subset: mean(subset) for subset in subsets(model.features)}


def brute_force(model, table, background):
    means, count = mean_scores(model, table, background), len(model.features)
    values = [
        sum(
            (means[tuple(sorted((*s, j)))] - means[s]) / (count * comb(count - 1, len(s)))
            for s in means
            if j not in s
        )
        for j in model.features
    ]
    return np.stack([means[()], *values], axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_shapley_values_of_random_models(seed, monkeypatch):
    monkeypatch.setattr(products, "BLOCK_VALUES", 1)
    model = random_model(FRAME, 30, "softmax", 3, seed, features=[0, 2, 4, 5, 8])
    model.coef[seed % 3, ::2] = 0
    rows = model.schema.encode(surprising_rows(FRAME))
    table, background = rows.take(np.arange(300) % 224), rows.take(slice(170, None))
    found = attribution.shapley_values(model, table, background)
    assert_allclose(found, brute_force(model, table, background), atol=1e-9)


def test_sampled_values_add_up_and_are_near(monkeypatch):
    monkeypatch.setattr(attribution, "MOST_EXACT", 2)
    model = random_model(FRAME, 40, features=[0, 1, 2, 3, 8])
    table = model.schema.encode(FRAME[:40])
    found, exact = attribution.shapley_values(model, table, table), brute_force(model, table, table)
    assert_allclose(found.sum(axis=1), model.raw_scores(table).T, atol=1e-12)
    assert 0 < (found - exact).std() < 0.05 * exact[:, 1:].std()


@pytest.mark.parametrize(
    "options",
    [{"loss": name} for name in LOSSES]
    + [{"learners": "wide"}, {"learners": [FromEstimator(DecisionTreeRegressor(max_depth=3))]}],
    ids=str,
)
@pytest.mark.slow
def test_explain_gives_them_for_every_loss_and_learner(make_people, options):
    X, y = make_people(150)
    classes = LOSSES[options.get("loss", "huber")].task == "classification"
    model = (StageBoostClassifier if classes else StageBoostRegressor)(alpha=0.03, **options)
    model.fit(X, y > 3 if classes else np.exp(y / 2))
    rows, background, offset = X[140:], X[:30], np.arange(10.0)
    frame = model.explain(rows, "shapley", offset, background=background)
    assert model.n_terms_ > 1 and frame.index.equals(rows.index)
    assert list(frame) == list(model.explain(rows, "feature", offset))
    assert_array_equal(frame.pop("offset"), offset)
    expected = brute_force(model._model, model._read(rows)[0], model._read(background)[0])
    assert_allclose(frame.T, expected[0], atol=1e-9)


def test_strengths_are_the_spreads_of_the_effects():
    model = random_model(FRAME, 25, "softmax", 3, features=[0, 2, 4, 8])
    table = model.schema.encode(FRAME[:60])
    means, found = mean_scores(model, table, table), attribution.effect_strengths(model, table)
    assert list(found.values()) == sorted(found.values(), reverse=True)
    for subset in subsets(model.features)[1:]:
        effect = sum((-1) ** (len(subset) - len(s)) * means[s] for s in subsets(subset))
        assert found.get(subset, 0.0) == pytest.approx(effect.std(axis=1).sum(), abs=1e-9)


@pytest.fixture(scope="module")
def fitted(make_people):
    X, y = make_people(600)
    return X, StageBoostRegressor().fit(X, y)


def dependence(model, X, **values):
    return model.raw_score(X.assign(**values)).mean(axis=0)


def test_strengths_name_what_matters(fitted):
    X, model = fitted
    ranked = list(model.effect_strengths(X)["features"])
    assert set(ranked[:3]) == {("age",), ("job",), ("income",)}
    assert next(features for features in ranked if len(features) > 1) == ("age", "job")


@pytest.mark.parametrize("name", ["age", "income", "job", "noise"])
def test_a_main_effects_table(fitted, name):
    X, model = fitted
    table = model.effect_table(X, [name])
    assert list(table) == [name, "effect"] and table[name].isna().tolist()[-2:] == [False, True]
    expected = [dependence(model, X, **{name: value}) for value in table[name]]
    assert_allclose(table["effect"], expected - dependence(model, X), atol=1e-9)


def test_an_interactions_table_is_what_its_parts_leave(fitted):
    X, model = fitted
    table = model.effect_table(X, ["job", "age"])
    assert list(table) == ["job", "age", "effect"] and table["effect"].std() > 0.01
    for job, age, effect in table[::3].itertuples(index=False):
        parts = dependence(model, X, job=job) + dependence(model, X, age=age) - dependence(model, X)
        assert effect == pytest.approx(dependence(model, X, job=job, age=age) - parts, abs=1e-9)


@pytest.mark.parametrize(("options", "error"), [({}, 1e-8), ({"learners": [Splines(3)]}, 0.1)])
def test_straight_lines_through_a_table_give_the_effect(make_people, options, error):
    X, y = make_people(600)
    model = StageBoostRegressor(interaction_cst="no_interactions", **options).fit(X, y)
    if not options:  # a product of two hinges on one feature is curved
        curved = [j for j, term in enumerate(model.terms_["term"]) if " * " in term]
        model = model.drop_terms(curved, X, y)
    # A column of whole numbers has no row between two of them, so it is read only at those.
    for name, values in ("age", np.arange(18, 79)), ("income", np.arange(10, 40, 0.37)):
        table = model.effect_table(X, name).dropna()
        expected = [dependence(model, X, **{name: x}) for x in values] - dependence(model, X)
        assert_allclose(np.interp(values, table[name], table["effect"]), expected, atol=error)


def test_tables_of_dates_durations_and_classes():
    days = np.arange(200)
    X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=200, tz="Asia/Tokyo")})
    X["wait"] = pd.to_timedelta(days * 7 % 24, "h")
    # A date's table leaves out its parts, which have tables of their own: see tests/dates.
    y = 1 * (days > 90) + (days * 7 % 24 > 11)
    model = StageBoostClassifier(alpha=0.05, calendar=False).fit(X, y)
    for name in X:
        table = model.effect_table(X, [name]).dropna()
        assert list(table) == [name, "effect_0", "effect_1", "effect_2"]
        expected = [dependence(model, X, **{name: value}) for value in table[name]]
        assert_allclose(table.iloc[:, 1:], expected - dependence(model, X), atol=1e-9)


def test_a_model_with_no_terms(fitted):
    X, model = fitted[0], fitted[1].at(stage=0)
    assert model.effect_strengths(X).shape == (0, 2)
    assert not model.effect_table(X, ["age", "job"])["effect"].any()
    assert_allclose(model.explain(X, "shapley", background=X), model.intercept_)


def test_bad_arguments_are_named(fitted):
    X, model = fitted
    for call, message in [
        (lambda: model.explain(X, "shapley"), "background"),
        (lambda: model.explain(X, background=X), "by='shapley'"),
        (lambda: model.explain(X, "shapley", background=X[:0]), "background"),
        (lambda: model.explain(X, "shapley", background=X[["age"]]), "background.*job"),
        (lambda: model.effect_table(X, []), "features"),
        (lambda: model.effect_table(X, ["age", 0]), "different"),
        (lambda: model.effect_table(X, ["height"]), "height"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
