"""Boosters in searches, and as a step before another."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from stageboost import (
    StabilitySelection,
    StageBoostClassifier,
    StageBoostDistribution,
    StageBoostRegressor,
    StageBoostSurvival,
    load,
)
from stageboost.dask import DaskStageBoostRegressor
from stageboost.learners import FromEstimator, Linear, Products, Stumps

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(200, 3)), columns=list("abc"))
NOISE = RNG.normal(size=200)


def test_a_search_tunes_a_learner_in_a_list():
    y = 4 * (X["a"] > 0) * (X["b"] > 0) + 0.3 * NOISE
    learners = [Linear(), Products(1)]
    grid = {"learners__1__max_factors": [1, 2]}
    search = GridSearchCV(StageBoostRegressor(learners, alpha=0.03), grid, cv=2).fit(X, y)
    assert search.best_estimator_.learners[1].max_factors == 2
    assert learners[1].max_factors == 1


@pytest.mark.parametrize("container", [list, tuple])
@pytest.mark.parametrize(
    "kind",
    [StageBoostClassifier, StageBoostSurvival, StageBoostDistribution, DaskStageBoostRegressor],
)
def test_every_parameter_that_is_listed_can_be_set(kind, container):
    learners = container([Products(), FromEstimator(DecisionTreeRegressor())])
    model = kind(learners)
    before = repr(model.set_params(**model.get_params()))
    assert before == repr(kind(learners)) and isinstance(model.learners, container)
    model.set_params(learners__1__estimator__max_depth=2, learners__0__features=["a"])
    assert model.get_params()["learners__1__estimator__max_depth"] == 2
    assert model.learners[0].features == ["a"]
    assert repr(kind(learners)) == before  # another model may share the list


def test_a_learner_that_hides_its_arguments_does_not_block_other_parameters():
    class Hiding(Linear):
        def __init__(self, columns):
            super().__init__(columns)

    model = StageBoostRegressor([Hiding(["a"])]).set_params(alpha=0.01)
    assert model.fit(X, X["a"]).n_terms_ == 1


def test_a_new_learner_is_put_in_before_its_parameters_are_set():
    selector = StabilitySelection(StageBoostRegressor())
    changes = {"learners__0__max_factors": 3, "learners__0": Products(), "learners": [Stumps()]}
    selector.set_params(**{f"estimator__{key}": value for key, value in changes.items()})
    assert repr(selector.estimator.learners) == repr([Products(3)])


@pytest.mark.parametrize(
    ("learners", "key", "message"),
    [
        ("auto", "learners__0__max_factors", "learners is 'auto'. List the learners"),
        ([Products()], "learners__max_factors", "by its position"),
        ([Products()], "learners__1__max_factors", "a list of 1"),
        ([Linear()], "learners__0__max_factors", "Invalid parameter 'max_factors'"),
    ],
)
def test_a_wrong_name_is_explained(learners, key, message):
    with pytest.raises(ValueError, match=message):
        StageBoostRegressor(learners).set_params(**{key: 2})


@pytest.mark.filterwarnings("ignore:No term did better than noise")
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_a_pipeline_on_noise_scores_as_a_constant(output):
    pipeline = make_pipeline(StageBoostRegressor(), StandardScaler(), RidgeCV())
    scores = cross_val_score(pipeline.set_output(transform=output), X, NOISE, cv=2)
    assert_allclose(scores, cross_val_score(DummyRegressor(), X, NOISE, cv=2))


@pytest.mark.parametrize("sparse_output", [False, True])
def test_the_column_of_zeros_has_a_name_and_a_coefficient_and_is_saved(sparse_output, tmp_path):
    model = StageBoostClassifier(max_terms=0, sparse_output=sparse_output)
    assert model.fit_transform(X, np.digitize(NOISE, [-1, 1])).shape == (200, 1)
    model.save(tmp_path / "model.json")
    for one in model, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert one.n_terms_ == len(one.terms_) == 0
        assert one.get_feature_names_out().tolist() == ["(no term)"]
        assert_array_equal(one.intercept_ + one.transform(X) @ one.coef_, one.raw_score(X))


def test_a_model_from_fit_has_a_column_for_each_term_as_released_programs_expect():
    model = StageBoostRegressor(max_terms=0)
    model.fit_transform(X, NOISE)
    assert model.fit(X, NOISE).transform(X).shape == (200, 0) and model.coef_.shape == (0,)
