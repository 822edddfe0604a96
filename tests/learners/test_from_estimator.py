import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

from stageboost import StageBoostRegressor
from stageboost.learners import FromEstimator, Linear, Stumps


def fit_and_test(learners, truth, seed=0):
    """The share of the importance that estimators hold, and the error against the truth."""
    random = np.random.default_rng(seed)
    X, X_test = random.random((2, 600, 3))
    y = truth(X) + 0.4 * random.normal(size=600)
    model = StageBoostRegressor(learners).fit(X[:450], y[:450], X_val=X[450:], y_val=y[450:])
    terms = model.terms_
    share = terms["importance"][terms["term"].str.contains("Regressor")].sum()
    return share / terms["importance"].sum(), np.std(model.predict(X_test) - truth(X_test))


def test_memorising_the_residual_wins_nothing():
    def additive(X):
        return (X[:, 0] > 0.5) + X[:, 1]

    plain = [Stumps(), Linear()]
    mixed = [*plain, FromEstimator(DecisionTreeRegressor())]
    shares, errors = np.transpose([fit_and_test(mixed, additive, seed) for seed in range(4)])
    assert shares.max() < 0.1
    # One fit's error moves by a third with its choice of stage, so compare the means.
    assert errors.mean() < 1.25 * np.mean([fit_and_test(plain, additive, s)[1] for s in range(4)])


def test_an_estimator_that_generalises_does_win():
    def wave(X):
        return np.sin(9 * X[:, 0] * X[:, 1] + 3 * X[:, 2])

    share, error = fit_and_test([Stumps(), FromEstimator(KNeighborsRegressor())], wave)
    assert share > 0.5
    assert error < 0.7 * fit_and_test([Stumps()], wave)[1]


def test_a_pipeline_gets_weights_levels_and_missing_values():
    random = np.random.default_rng(1)
    X = pd.DataFrame({"x": random.normal(size=200), "kind": random.choice(list("abc"), 200)})
    y, weight = np.exp(X.x) + (X.kind == "b"), random.exponential(size=200)
    X.loc[:20, "x"] = np.nan
    learner = FromEstimator(make_pipeline(StandardScaler(), Ridge(1e-8)))
    model = StageBoostRegressor([learner], alpha=0.1, relax=True).fit(X, y, weight)
    design = pd.get_dummies(X.fillna(0).assign(absent=X.x.isna()), drop_first=True)
    exact = LinearRegression().fit(design, y, weight).predict(design)
    np.testing.assert_allclose(model.predict(X), exact, atol=0.01)
    assert model.terms_["term"].str.fullmatch(r"Ridge_[0-9a-f]{8}\(x, kind\)").all()


def test_random_state_seeds_the_estimator():
    X = np.random.default_rng(2).random((150, 3))
    learner = FromEstimator(ExtraTreeRegressor(max_depth=3))
    models = [StageBoostRegressor([learner], alpha=0.1, random_state=s) for s in (0, 0, 1)]
    first, again, other = (model.fit(X, X.sum(axis=1)).predict(X) for model in models)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert learner.estimator.random_state is None


def test_refusals():
    X, y = pd.DataFrame({"x": np.arange(600.0), "id": np.arange(600) // 2}), np.arange(600.0)
    for estimator in (LogisticRegression(), Ridge, "ridge"):
        with pytest.raises(ValueError, match="must be a scikit-learn regressor"):
            StageBoostRegressor([FromEstimator(estimator)]).fit(X, y)
    with pytest.raises(ValueError, match="sample_weight.*KNeighborsRegressor"):
        StageBoostRegressor([FromEstimator(KNeighborsRegressor())]).fit(X, y, 1 + y)
    with pytest.raises(ValueError, match="monotonic_cst cannot be honoured for 'x'"):
        StageBoostRegressor([FromEstimator(Ridge(), ["x", "id"])], monotonic_cst={"x": 1}).fit(X, y)
    with pytest.raises(ValueError, match="'id' has 300"):
        StageBoostRegressor([FromEstimator(Ridge())]).fit(X.astype({"id": "category"}), y)
