"""The booster ends at the Lasso's optimum, as solvers that share no code with it find it."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Lasso, LogisticRegression

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import Linear, Splines, Stumps
from stageboost.losses import Huber, Quantile, Tweedie

PLAIN = {"standardize": False, "relax": False}
N_ROWS = 120

# Each row's loss, of y and the raw score f. For two classes y is -1 or 1.
REGRESSION = {
    "squared_error": lambda y, f: cp.square(y - f) / 2,
    Huber(0.5): lambda y, f: cp.huber(y - f, 0.5) / 2,
    "absolute_error": lambda y, f: cp.abs(y - f),
    Quantile(0.9): lambda y, f: cp.maximum(0.9 * (y - f), 0.1 * (f - y)),
    "poisson": lambda y, f: cp.exp(f) - y + cp.multiply(y, np.log(y) - f),
    "gamma": lambda y, f: cp.exp(np.log(y) - f) - 1 - np.log(y) + f,
    Tweedie(1.5): lambda y, f: 2 * cp.multiply(y, cp.exp(-f / 2)) + 2 * cp.exp(f / 2) - 4 * y**0.5,
}
CLASSIFICATION = {
    "log_loss": lambda y, f: cp.logistic(-cp.multiply(y, f)),
    "exponential": lambda y, f: cp.exp(-cp.multiply(y, f)),
    "hinge": lambda y, f: cp.pos(1 - cp.multiply(y, f)),
    "squared_hinge": lambda y, f: cp.square(cp.pos(1 - cp.multiply(y, f))),
    "huberized_hinge": lambda y, f: cp.huber(cp.pos(1 - cp.multiply(y, f)), 2),
}


def draw(levels=12):
    random = np.random.default_rng(0)
    X = random.integers(levels, size=(N_ROWS, 3)) * 4.0 / levels
    X[:, 2] = (X[:, 2] + X[:, 0]).round(6)
    signal = np.sin(1.5 * X[:, 0]) + 0.5 * X[:, 1] - 1
    return X, signal + 0.4 * random.normal(size=N_ROWS)


def stump_matrix(X):
    return np.column_stack([x > t for x in X.T for t in np.unique(x)[:-1]]).astype(float)


def hinge_matrix(X):
    return np.column_stack([(s * (x - t)).clip(0) for x in X.T for t in set(x) for s in (1, -1)])


DICTIONARIES = {
    "linear": (Linear(), lambda X: X),
    "stumps": (Stumps(), stump_matrix),
    "hinges": (Splines(), hinge_matrix),
}


def least_objective(mean_loss, design, alpha, n_outputs=1):
    coef, intercept = cp.Variable((design.shape[1], n_outputs)), cp.Variable((1, n_outputs))
    raw = design @ coef + np.ones((len(design), 1)) @ intercept
    objective = mean_loss(raw if n_outputs > 1 else raw[:, 0]) + alpha * cp.sum(cp.abs(coef))
    return cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)


def assert_optimal(model, reached, least):
    reached += model.alpha_ * np.abs(model.coef_).sum()
    assert least * (1 - 1e-4) <= reached <= 1.01 * least
    assert reached - model.duality_gap_ <= least * (1 + 1e-4)


@pytest.mark.parametrize("dictionary", DICTIONARIES)
@pytest.mark.parametrize("loss", REGRESSION | CLASSIFICATION, ids=str)
def test_each_loss_ends_within_a_percent_with_weights_and_offset(loss, dictionary):
    (X, y), (learner, explicit), alpha = draw(), DICTIONARIES[dictionary], 0.005
    random = np.random.default_rng(1)
    weight, offset = random.dirichlet(np.full(N_ROWS, 3)), 0.2 * random.normal(size=N_ROWS)
    kind, y = (
        (StageBoostRegressor, np.exp(y))
        if loss in REGRESSION
        else (StageBoostClassifier, np.sign(y))
    )

    def mean_loss(raw):
        return weight @ (REGRESSION | CLASSIFICATION)[loss](y, raw + offset)

    model = kind([learner], loss=loss, alpha=alpha, **PLAIN).fit(X, y, weight, offset)
    reached = mean_loss(cp.Constant(model.raw_score(X))).value
    assert_optimal(model, reached, least_objective(mean_loss, explicit(X), alpha))


@pytest.mark.parametrize("dictionary", DICTIONARIES)
@pytest.mark.slow
def test_the_multinomial_ends_within_a_percent(dictionary):
    (X, y), (learner, explicit), alpha = draw(), DICTIONARIES[dictionary], 0.005
    y = np.digitize(y, [-0.6, 0, 0.6])

    def mean_loss(raw):
        return (cp.sum(cp.log_sum_exp(raw, axis=1)) - cp.sum(cp.multiply(np.eye(4)[y], raw))) / len(
            y
        )

    model = StageBoostClassifier([learner], alpha=alpha, **PLAIN).fit(X, y)
    reached = mean_loss(cp.Constant(model.raw_score(X))).value
    assert_optimal(model, reached, least_objective(mean_loss, explicit(X), alpha, 4))


def test_monotone_stumps_reach_the_nonnegative_lasso():
    (X, y), alpha = draw(), 0.003
    design = stump_matrix(X)
    exact = Lasso(alpha, positive=True, tol=1e-10, max_iter=10**5).fit(design, y)
    least = np.mean((y - exact.predict(design)) ** 2) / 2 + alpha * exact.coef_.sum()
    model = StageBoostRegressor([Stumps()], alpha=alpha, monotonic_cst=[1, 1, 1], **PLAIN).fit(X, y)
    assert_optimal(model, np.mean((y - model.predict(X)) ** 2) / 2, least)


@pytest.mark.parametrize("classes", [False, True])
def test_stumps_are_scikit_learns_lasso_and_closer_as_the_step_shrinks(classes):
    (X, y), alpha = draw(levels=60), 0.01
    design = stump_matrix(X)
    if classes:
        y, kind, mean_loss = np.sign(y), StageBoostClassifier, CLASSIFICATION["log_loss"]
        # liblinear penalises the intercept too, but hardly if its column is large.
        exact = LogisticRegression(
            C=1 / (alpha * len(y)), solver="liblinear", intercept_scaling=300
        )
        before_1_8 = exact.get_params().get("penalty") == "l2"
        exact.set_params(**{"penalty": "l1"} if before_1_8 else {"l1_ratio": 1})
        exact.set_params(tol=1e-7, max_iter=10**4, random_state=0)
    else:
        kind, mean_loss = StageBoostRegressor, REGRESSION["squared_error"]
        exact = Lasso(alpha, tol=1e-10, max_iter=10**5)

    def objective(model, columns):
        raw = cp.Constant(columns @ model.coef_.ravel() + model.intercept_)
        return mean_loss(y, raw).value.mean() + alpha * np.abs(model.coef_).sum()

    least, excess = objective(exact.fit(design, y), design), {}
    for step in ("auto", 0.3, 0.03, 0.003):
        model = kind([Stumps()], alpha=alpha, step=step, **PLAIN).fit(X, y)
        excess[step] = objective(model, model.transform(X)) / least - 1
    assert excess[0.3] > excess[0.03] > excess[0.003] > -2e-4
    assert max(excess["auto"], excess[0.003]) < 0.005
