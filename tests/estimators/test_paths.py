import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes, load_iris
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from stageboost.estimators.paths import PathClassifier, PathRegressor
from stageboost.losses import QuadraticSpline
from stageboost.solvers import optimality_violation

X, y = (part[:60] for part in load_diabetes(return_X_y=True))


@parametrize_with_checks([PathRegressor(), PathClassifier(cv=2)])
@pytest.mark.slow
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_chooses_the_alpha_that_lasso_cv_does():
    model = PathRegressor(cv=KFold(4)).fit(X, y)
    peer = LassoCV(alphas=model.cv_alphas_[:80], cv=KFold(4), tol=1e-12, max_iter=10**6).fit(X, y)
    assert_allclose(2 * model.cv_losses_[:80], peer.mse_path_.mean(axis=1), rtol=1e-7)
    assert model.alpha_ == peer.alpha_
    assert_allclose(model.predict(X), peer.predict(X))


@pytest.mark.parametrize("loss", ["huber", "quantile", "max_error"])
@pytest.mark.parametrize("alpha", ["auto", 0.003])
def test_the_model_is_optimal_at_its_alpha(loss, alpha):
    weight = np.arange(60) % 3
    model = PathRegressor(loss, alpha=alpha, cv=2).fit(X, y, weight)
    solution = model.coef_, model.intercept_, model.alpha_
    assert optimality_violation(X, y, *solution, loss=loss, sample_weight=weight) < 1e-8


@pytest.mark.parametrize("method", ["lasso", "lar", "stagewise", "stepwise"])
def test_methods_end_at_least_squares_and_find_a_sparse_truth(method):
    model = PathRegressor(method=method, alpha=0).fit(X, y)
    assert_allclose(model.coef_, LinearRegression().fit(X, y).coef_)
    model = PathRegressor(method=method).fit(X, 3 * X[:, 2] + 1)
    assert_allclose(model.coef_, 3 * np.eye(10)[2], atol=1e-5)


def test_rows_of_zero_weight_do_not_move_the_folds():
    padded = np.vstack([1e9 * X[:7], X]), np.append(-y[:7], y), np.arange(67) >= 7
    assert_allclose(PathRegressor().fit(*padded).coef_, PathRegressor().fit(X, y).coef_)


def test_groups_are_held_out_together():
    groups = np.arange(60) // 7
    model = PathRegressor(cv=3).fit(X, y, groups=groups)
    splits = list(GroupKFold(3).split(X, y, groups))
    assert_allclose(model.cv_losses_, PathRegressor(cv=splits).fit(X, y).cv_losses_)


@pytest.mark.parametrize("loss", ["squared_hinge", "huberized_hinge", "hinge"])
def test_classifies_with_a_class_of_one_row(loss):
    X, number = (part[:101:2] for part in load_iris(return_X_y=True))
    labels = np.array(["é", "b", "a"])[number]
    model = PathClassifier(loss, cv=3).fit(X, labels)
    assert_array_equal(model.predict(X[:-1]), labels[:-1])
    for label, coef, intercept in zip(model.classes_, model.coef_, model.intercept_, strict=True):
        solution = coef, intercept, model.alpha_
        assert optimality_violation(X, labels == label, *solution, loss=loss) < 1e-8


def test_two_rows_and_a_constant_target():
    assert_allclose(PathRegressor().fit(X, np.full(60, 0.7)).predict(X), 0.7)
    assert np.isfinite(PathRegressor("huber").fit(X[:2], y[:2]).predict(X)).all()
    assert PathClassifier().fit(X[:2], [True, False]).predict(X).dtype == bool


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PathRegressor("hinge"), "loss must be one of"),
        (PathClassifier("max_error"), "loss must be one of"),
        (PathClassifier(QuadraticSpline([], [[1, 0, 0]])), "margin"),
        (PathRegressor("huber", method="lar"), "needs loss"),
        (PathRegressor(method="ridge"), "method"),
        (PathRegressor(alpha="best"), "alpha"),
        (PathRegressor(cv=1), "cv"),
        (PathRegressor(cv=[]), "cv"),
    ],
)
def test_bad_options(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, y > 140)
