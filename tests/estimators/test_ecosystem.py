"""What users of scikit-learn and shap expect."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.class_weight import compute_sample_weight

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.losses import Huber

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(500, 5)), columns=list("abcde"))
Y = np.array(np.abs(X["b"]) + (X["e"] > 0) + RNG.normal(0, 0.3, len(X)))
LABELS = np.array(["low", "mid", "top"])[np.digitize(Y, [1.8, 2.6])]


@pytest.mark.parametrize("class_weight", ["balanced", {"top": 5, "mid": 0.5}])
def test_class_weight_is_a_weight_for_each_row(class_weight, tmp_path):
    weight = compute_sample_weight(class_weight if class_weight == "balanced" else None, LABELS)
    if class_weight != "balanced":
        weight = np.array([class_weight.get(label, 1.0) for label in LABELS])
    model = StageBoostClassifier(alpha=0.02, class_weight=class_weight).fit(X, LABELS)
    expected = StageBoostClassifier(alpha=0.02).fit(X, LABELS, weight)
    assert_allclose(model.predict_proba(X), expected.predict_proba(X), atol=1e-6)
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").class_weight == class_weight


def test_balanced_classes_count_sample_weight():
    y, weight = LABELS == "low", np.where(LABELS == "low", 7.0, 1.0)
    model = StageBoostClassifier(alpha=9.0, class_weight="balanced").fit(X, y, weight)
    assert_allclose(model.predict_proba(X), 0.5)


@pytest.mark.parametrize("given", ["even", {"none": 1}, {"low": 0}, {"low": np.nan}, [1, 2, 3]])
def test_a_bad_class_weight_is_named(given):
    with pytest.raises(ValueError, match="class_weight"):
        StageBoostClassifier(class_weight=given).fit(X, LABELS)


def test_score_takes_the_offset_and_searches_route_it():
    offset = RNG.normal(1, 1, len(X))
    counts = RNG.poisson(np.exp(offset + (X["e"] > 0)))
    model = StageBoostRegressor(loss="poisson", alpha=0.1).fit(X, counts, offset=offset)
    assert model.score(X, counts, offset=offset) == r2_score(counts, model.predict(X, offset))
    with pytest.warns(UserWarning, match="fitted with an offset.*enable_metadata_routing"):
        assert model.score(X, counts) < 0.1
    with config_context(enable_metadata_routing=True):
        assert cross_val_score(model, X, counts, cv=3, params={"offset": offset}).min() > 0.8


@pytest.mark.parametrize("loss", ["huber", Huber(1.0)])
def test_a_grid_search_sets_the_losss_parameters(loss):
    model = StageBoostRegressor(loss=loss, alpha=0.02)
    search = GridSearchCV(model, {"loss__delta": [0.001, 2.0]}, cv=2).fit(X, Y)
    assert search.best_estimator_.loss_ == Huber(2.0)
    assert model.loss == loss
    with pytest.raises(ValueError, match="no parameter 'power'"):
        model.set_params(loss__power=1.2)


def test_selectors_find_the_features_by_their_importances():
    model, getter = StageBoostRegressor(alpha=0.03), {"importance_getter": "feature_importances_"}
    for selector in SelectFromModel(model, **getter), RFE(model, n_features_to_select=2, **getter):
        assert_array_equal(selector.fit(X, Y).get_feature_names_out(), ["b", "e"])


@pytest.mark.filterwarnings("ignore:.*feature names")
@pytest.mark.slow
def test_shap_explains_predict():
    shap = pytest.importorskip("shap")
    model = StageBoostRegressor(alpha=0.03).fit(X, Y)
    explainer = shap.KernelExplainer(model.predict, X[:20])
    values = explainer.shap_values(X[:3], silent=True)
    assert_allclose(values.sum(axis=1) + explainer.expected_value, model.predict(X[:3]))
    assert_array_equal(model.feature_names_in_, X.columns)
    assert_allclose(shap.Explainer(model.predict, X[:20])(X[:3]).values, values, atol=1e-8)
