"""The fitted model is an ordinary one, with lazy predictions."""

import copy
import inspect
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from dask import delayed
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.dask import DaskStageBoostClassifier, DaskStageBoostRegressor
from stageboost.learners import Stumps
from tests.dask.clusters import chunked, table

X, Y = table(500)


@pytest.fixture(scope="module", params=["regressor", "classifier"])
def model(request, shared_client):
    with shared_client.as_current():
        if request.param == "regressor":
            return DaskStageBoostRegressor(alpha=0.3).fit(chunked(X, 200), chunked(Y, 200))
        return DaskStageBoostClassifier(alpha=0.1).fit(chunked(X, 200), chunked(Y > 1, 200))


def test_it_saves_and_pickles_as_the_ordinary_estimator(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert b"dask" not in pickle.dumps(model).lower()
    for other in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert type(other) in (StageBoostRegressor, StageBoostClassifier)
        assert other.get_params() == model.get_params()
        assert other.to_sql() == model.to_sql()
        assert_array_equal(other.raw_score(X), model.raw_score(X))


def test_copies_stay_on_dask(model):
    unfitted = pickle.loads(pickle.dumps(clone(model)))
    for other in (copy.copy(model), copy.deepcopy(model), model.at(stage=1), unfitted):
        assert type(other) is type(model)
    assert type(model)().get_params() == model._ordinary().get_params()
    assert inspect.signature(model.fit) == inspect.signature(model._ordinary().fit)


def test_predictions_are_lazy(model):
    never = da.from_delayed(delayed(divmod)(1, 0), X.shape, float)
    for name in ("predict", "raw_score", "predict_proba", "decision_function"):
        if method := getattr(model, name, None):
            expected, lazy = method(X, offset=Y), method(chunked(X, 200), offset=chunked(Y, 70))
            assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
            assert_array_equal(lazy.compute(scheduler="sync"), expected)
            assert method(never).shape == expected.shape


def test_a_lazy_prediction_is_of_the_model_as_it_was(model):
    other = copy.copy(model)
    lazy = other.raw_score(chunked(X))
    vars(other).update(vars(model.at(stage=0)))
    assert_array_equal(lazy.compute(scheduler="sync"), model.raw_score(X))
    assert not np.array_equal(other.raw_score(X), model.raw_score(X))


def test_other_methods_do_not_gather_a_collection(model):
    for method in (model.transform, model.explain):
        with pytest.raises(TypeError, match="map_partitions"):
            method(chunked(X))
    with pytest.raises(TypeError, match="map_partitions"):
        model.drop_terms(0, chunked(X), chunked(Y))
    with pytest.raises(NotFittedError):
        clone(model).predict(chunked(X))


def test_it_knows_its_training_rows_without_their_class_weights(client):
    model = DaskStageBoostClassifier(alpha=0.03, class_weight={True: 9, False: 1})
    model.fit(chunked(X, 200), chunked(Y > 1, 200))
    drift = model.drift(X)["psi"]
    assert len(drift) > 1 and drift.max() < 1e-12
    assert model.drift(X[Y > 1])["psi"]["score"] > 0.25
    assert model.assess(X, Y > 1).loc["auc", "low"] > 0.7
    with pytest.raises(TypeError, match="would gather all of the Dask collection"):
        model.drift(chunked(X, 200))


def test_bands_keep_their_least_share(client):
    model = DaskStageBoostRegressor([Stumps(min_share=0.15)], alpha=0.01)
    tables = model.fit(chunked(X, 200), chunked(Y, 200)).tables(X)
    sizes = [f["weight"][f.iloc[:, 0].map(type) == pd.Interval] for f in tables.values()]
    assert max(map(len, sizes)) > 2 and min(np.concatenate(sizes)) >= 0.15 * len(Y)
