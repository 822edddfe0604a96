"""n_bags: the mean of several fits, as one ordinary model."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Lasso
from sklearn.model_selection import TimeSeriesSplit

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.boosting.resampling.buckets import bag_split
from stageboost.learners import Linear, Stumps
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run


@pytest.fixture(scope="module")
def people(make_people):
    X, y = make_people(900)
    shop = np.random.default_rng(1).integers(60, size=len(y))
    return X.assign(shop=[f"s{k}" for k in shop]), y + np.sin(shop)


@pytest.fixture(scope="module")
def model(people):
    return StageBoostRegressor(n_bags=4, n_jobs=1).fit(*people)


@pytest.fixture
def bags(monkeypatch):
    """The rows of each bag that is opened, as their y."""
    seen = []

    def spy(sample, parts, classes):
        split = bag_split(sample, parts, classes)
        seen.append(sample.y[split[0]])
        return split

    monkeypatch.setattr("stageboost.boosting.resampling.local.bag_split", spy)
    return seen


def test_it_is_the_mean_of_each_bags_own_lasso(bags):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6))
    y = X[:, 0] - 0.3 * X[:, 1] + rng.normal(size=200)
    model = StageBoostRegressor([Linear()], alpha=0.08, standardize=False, n_bags=8).fit(X, y)
    masks = [np.isin(y, bag) for bag in bags]
    mean = np.mean([Lasso(0.08, tol=1e-10).fit(X[m], y[m]).predict(X) for m in masks], axis=0)
    assert_allclose(model.predict(X), mean - mean.mean() + y.mean(), atol=1e-3)
    assert set(np.sum(masks, axis=0)) == {7}  # all rows count alike
    assert model.duality_gap_ is None


def test_a_group_is_in_a_bag_whole_or_not_at_all(make_people, bags):
    X, y = make_people(400)
    groups = np.arange(400) % 40
    StageBoostRegressor(n_bags=8, alpha=0.1).fit(X, y, groups=groups)
    counts = np.array([np.bincount(groups, np.isin(y, bag)) for bag in bags])
    assert set(counts.ravel()) == {0, 10}


def test_a_time_ordered_split_still_chooses_alpha():
    """The level wanders, which random folds can interpolate and later rows cannot."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"day": np.arange(600), "x": rng.normal(size=600)})
    y = X["x"] + np.repeat(rng.normal(size=30), 20) + 0.2 * rng.normal(size=600)
    forward = StageBoostRegressor(n_bags=2, cv=TimeSeriesSplit(3)).fit(X, y)
    assert forward.alpha_ > 3 * StageBoostRegressor(n_bags=2, cv=3).fit(X, y).alpha_


@pytest.mark.slow
def test_bags_are_steadier_and_more_accurate(make_people):
    (X, y), (later, later_y) = make_people(400), make_people(3000, seed=1)

    def scores(n_bags):
        models = (StageBoostRegressor(alpha=0.02, n_bags=n_bags, random_state=k) for k in (0, 1))
        return np.array([one.fit(X, y).predict(later) for one in models])

    one, eight = scores(1), scores(8)
    assert np.diff(eight, axis=0).std() < 0.75 * np.diff(one, axis=0).std()
    assert (eight - later_y).std() < (one - later_y).std()


@pytest.mark.slow
def test_neither_threads_nor_processes_change_it(model, people):
    expected, other = model.predict(people[0]), StageBoostRegressor(n_bags=4, n_jobs=2)
    assert_array_equal(other.fit(*people).predict(people[0]), expected)
    with joblib.parallel_config(backend="loky"):
        assert_allclose(other.fit(*people).predict(people[0]), expected, rtol=1e-12)


def test_it_is_one_model_with_equal_terms_merged(model, people):
    X, y = people
    assert not model.terms_["term"].str.contains("#").any()
    assert model.terms_["term"].str.contains("lookup").any()
    values = model.transform(X)
    assert_allclose(values @ model.coef_ + model.intercept_, model.predict(X))
    assert_allclose(model.explain(X, by="shapley", background=X).sum(axis=1), model.predict(X))
    assert model.predict(X).mean() == pytest.approx(y.mean())
    plain = ~model.terms_["term"].str.contains("shop").to_numpy()
    # Rounding a knot may move it past a few tied rows.
    assert_allclose(model.terms_["support"][plain], (values != 0).mean(axis=0)[plain], atol=0.01)


def test_its_path_is_the_mean_of_the_bags_paths(model, people):
    X, y = people
    path, errors = model.path_, [np.mean((p - y) ** 2) for p in model.staged_predict(X)]
    assert path["n_terms"][0] == 0
    assert path["alpha"].iloc[-1] == model.alpha_
    assert path["validation_loss"].notna().iloc[-1]
    assert errors[0] > errors[len(errors) // 2] > errors[-1]
    assert 0 < model.at(n_terms=10).n_terms_ <= 10


@pytest.mark.filterwarnings("ignore:.*averaged out")
def test_it_saves_and_exports(model, people, tmp_path):
    rows = people[0][:40].astype({"age": float})
    rows.loc[:3, "shop"], rows.loc[3:6, "age"] = "new", np.nan
    expected = model.predict(rows)
    model.save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert other.n_bags == 4
        assert_array_equal(other.predict(rows), expected)
    assert_allclose(run(model.to_onnx(), rows)[0].ravel(), expected)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_it_runs_as_sql(model, people, dialect):
    rows = people[0][:40]
    assert_allclose(np.ravel(evaluate(dialect, [model.to_sql(dialect)], rows)), model.predict(rows))


@pytest.mark.slow
def test_max_terms_holds_for_the_merged_model(people):
    one, many = (StageBoostRegressor(max_terms=5, n_bags=n, cv=2).fit(*people) for n in (1, 4))
    assert many.n_terms_ == 5
    assert many.score(*people) > one.score(*people) - 0.01


def test_weights_and_an_offset_reach_every_bag(make_people):
    X, y = make_people(800)
    rng = np.random.default_rng(0)
    exposure, weight = rng.uniform(0.2, 5, 800), np.arange(800) % 2
    counts = np.where(weight, rng.poisson(exposure * np.exp(y / 3)), 1000)
    model = StageBoostRegressor(loss="poisson", n_bags=3, cv=2)
    model.fit(X, counts, sample_weight=weight, offset=np.log(exposure))
    assert weight @ model.predict(X, np.log(exposure)) == pytest.approx(weight @ counts)
    assert np.std(model.raw_score(X, offset=0) - y / 3) < 0.25


@pytest.mark.slow
def test_a_class_of_one_row_is_in_every_bag(make_people):
    X, y = make_people(300)
    labels = np.where(np.arange(300) == 7, "rare", np.where(y > 3, "high", "low"))
    chances = StageBoostClassifier(n_bags=8, alpha=0.02).fit(X, labels).predict_proba(X)
    assert_allclose(chances.sum(axis=0), np.unique(labels, return_counts=True)[1], rtol=1e-6)


def test_a_model_of_tables_drops_the_effects_that_chance_gave_a_few_bags(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 25))
    y = X[:, 0] + 0.3 * X[:, 1] + rng.normal(size=1000)
    model = StageBoostRegressor(alpha=0.07, max_interactions=0, n_bags=8)
    kept = clone(model).fit(X, y)
    monkeypatch.setattr("stageboost.boosting.runs.bags.FAINT", 0.0)
    parts = model.fit(X, y).explain(X, by="feature").drop(columns="intercept")
    sizes, error = parts.std(), np.std(y - model.predict(X)) / np.sqrt(1000)
    left = kept.explain(X, by="feature").drop(columns="intercept")
    assert 2 <= left.shape[1] < parts.shape[1]
    assert_allclose(left, parts[left.columns], atol=1e-12)
    assert sizes.drop(left.columns).max() < 0.6 * error < 1.5 * sizes[left.columns].min()
    assert kept.predict(X).mean() == pytest.approx(y.mean())


@pytest.mark.parametrize(("options", "stages"), [({}, 2), ({"max_interactions": 0}, 0)])
def test_bags_shrink_less_than_one_run_unless_they_are_to_be_read(make_people, options, stages):
    one, two = (
        StageBoostRegressor([Stumps()], cv=3, n_bags=n, **options).fit(*make_people(400))
        for n in (1, 2)
    )
    assert two.alpha_ == pytest.approx(one.alpha_ * 0.85**stages)
