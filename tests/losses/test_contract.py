"""What every loss must do, alone and in the booster."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import softmax
from sklearn import metrics

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import Linear, Stumps
from stageboost.losses import (
    Huber,
    HuberizedHinge,
    Loss,
    NegativeBinomial,
    QuadraticSpline,
    Quantile,
    Tweedie,
)
from stageboost.losses.likelihood import Multinomial
from stageboost.losses.names import LOSSES
from stageboost.losses.ordinal import Ordinal


class LogCosh(Loss):
    """A user's own."""

    def value(self, y, raw):
        return np.logaddexp(raw - y, y - raw) - np.log(2)

    def gradient(self, y, raw):
        return np.tanh(raw - y)


ALL = {name: kind() for name, kind in LOSSES.items()} | {
    "huber": Huber(0.7),
    "negative_binomial": NegativeBinomial(0.6),
    "quantile": Quantile(0.8),
    "ordinal": Ordinal((0.0,)),
    "expectile": QuadraticSpline([0], [[0.2, 0, 0], [0.8, 0, 0]]),
    "own": LogCosh(),
}
CORNERED = ["absolute_error", "quantile", "hinge"]
N_ROWS = 120


@pytest.fixture(params=ALL)
def loss(request):
    return ALL[request.param]


def draw(loss):
    random = np.random.default_rng(0)
    X = random.normal(size=(N_ROWS, 2))
    y = X[:, 0] + 0.5 * random.normal(size=N_ROWS)
    if loss.task == "classification":
        y = 1.0 * (y > 0.3)
    elif loss.link == "log":
        y = np.exp(y) if loss.name == "gamma" else np.floor(np.exp(y))
    return X, y, random.integers(1, 4, N_ROWS), random.normal(size=N_ROWS)


def booster(loss, learners=None, **parameters):
    kind = StageBoostClassifier if loss.task == "classification" else StageBoostRegressor
    return kind(learners or [Linear()], loss=loss, relax=False, standardize=False, **parameters)


def slope(function, y, raw, step=1e-6):
    return (function(y, raw + step) - function(y, raw - step)) / 2e-6


def test_derivatives_match_numerical_ones(loss):
    _, y, _, raw = draw(loss)
    np.testing.assert_allclose(loss.gradient(y, raw), slope(loss.value, y, raw), atol=1e-6)
    np.testing.assert_allclose(loss.curvature(y, raw), slope(loss.gradient, y, raw), atol=1e-6)
    value, gradient, curvature = loss.local_model(y, raw)
    np.testing.assert_allclose(value, loss.value(y, raw), atol=1e-12)
    np.testing.assert_allclose(gradient, loss.gradient(y, raw), atol=1e-12)
    assert curvature.min() >= 0
    assert value.min() >= 0 or not loss.nonnegative


def test_multinomial_derivatives_and_value():
    random = np.random.default_rng(0)
    loss, y, raw = Multinomial(), random.integers(4, size=50) * 1.0, random.normal(size=(50, 4))
    for k, step in enumerate(1e-6 * np.eye(4)):
        gradient, curvature = loss.gradient(y, raw)[:, k], loss.curvature(y, raw)[:, k]
        np.testing.assert_allclose(gradient, slope(loss.value, y, raw, step), atol=1e-7)
        np.testing.assert_allclose(curvature, slope(loss.gradient, y, raw, step)[:, k], atol=1e-7)
    assert loss.value(y, raw).mean() == pytest.approx(metrics.log_loss(y, softmax(raw, axis=1)))


@pytest.mark.parametrize(("name", "power"), [("poisson", 1), ("tweedie", 1.5), ("gamma", 2)])
def test_deviances_are_half_of_scikit_learns(name, power):
    _, y, _, raw = draw(ALL[name])
    deviance = metrics.mean_tweedie_deviance(y, np.exp(raw), power=power)
    assert ALL[name].value(y, raw).mean() == pytest.approx(deviance / 2)


@pytest.mark.parametrize("name", CORNERED)
def test_a_rounded_corner_lies_just_below_the_loss(name):
    loss, smooth = ALL[name], ALL[name].smoothed(0.05)
    _, y, _, raw = draw(loss)
    shortfall = loss.value(y, raw) - smooth.value(y, raw)
    assert 0 <= shortfall.min() <= shortfall.max() <= 0.05 + 1e-12
    np.testing.assert_allclose(smooth.gradient(y, raw), slope(smooth.value, y, raw), atol=1e-6)


def test_the_best_constant_with_weights_and_offset(loss):
    X, y, weight, offset = draw(loss)

    def mean_loss(constant):
        return np.average(loss.value(y, constant + offset), weights=weight)

    least = minimize_scalar(mean_loss, bounds=(-9, 9), options={"xatol": 1e-10}).fun
    assert mean_loss(loss.best_constant(y, weight, offset)) == pytest.approx(least, rel=1e-7)
    empty = booster(loss, alpha=1e3).fit(X, y, weight, offset)
    assert empty.n_terms_ == 0
    assert mean_loss(empty.intercept_) == pytest.approx(least, rel=1e-4)


def test_integer_weights_are_repeated_rows(loss):
    X, y, weight, _ = draw(loss)
    weighted = booster(loss, alpha=0.02).fit(X, y, weight)
    repeated = booster(loss, alpha=0.02).fit(X.repeat(weight, axis=0), y.repeat(weight))
    assert weighted.n_terms_ > 0
    np.testing.assert_allclose(weighted.raw_score(X), repeated.raw_score(X), atol=1e-3)


def test_an_offset_takes_the_place_of_a_free_term(loss):
    X, y, _, _ = draw(loss)
    model, offset = booster(loss, [Linear(penalize=False)], alpha=0.1), 2 * X[:, 0] - 1
    plain = loss.value(y, model.fit(X, y).raw_score(X)).mean()
    shifted = loss.value(y, model.fit(X, y, offset=offset).raw_score(X, offset)).mean()
    assert shifted == pytest.approx(plain, rel=1e-3)


def test_monotonic_cst_survives_relaxing_and_pruning(loss):
    X, y, _, _ = draw(loss)
    model = booster(loss, [Stumps()], alpha=0.004, monotonic_cst=[1, -1], max_terms=5)
    model.set_params(relax=True).fit(X, y)
    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 60)] * 2, indexing="ij"), axis=-1)
    scores = model.raw_score(grid.reshape(-1, 2)).reshape(60, 60)
    assert np.diff(scores, axis=0).min() >= 0 >= np.diff(scores, axis=1).max()
    assert np.ptp(scores) > 0.5


@pytest.mark.parametrize("name", [n for n, loss in ALL.items() if loss.task == "classification"])
def test_probabilities_exist_only_where_the_loss_gives_them(name):
    model = StageBoostClassifier([Stumps()], loss=name, alpha=1e-4, standardize=False)
    X, y = np.repeat([[0.0], [1]], 10, axis=0), np.repeat([1, 0, 1, 0], [2, 8, 7, 3])
    expected = name in ("log_loss", "exponential", "ordinal")
    assert hasattr(model, "predict_proba") == hasattr(model.fit(X, y), "predict_proba") == expected
    if expected:
        np.testing.assert_allclose(model.predict_proba([[0], [1]])[:, 1], [0.2, 0.7], atol=2e-3)


def test_hubers_knot_follows_the_scale_of_y():
    X, y, _, _ = draw(Huber())
    small, large = (StageBoostRegressor([Linear()], loss="huber").fit(X, k * y) for k in (1, 1e6))
    assert large.loss_.delta == pytest.approx(1e6 * small.loss_.delta)
    np.testing.assert_allclose(large.predict(X) / 1e6, small.predict(X), atol=1e-6)


def test_a_quantile_covers_its_share():
    random = np.random.default_rng(0)
    X = random.normal(size=(6000, 2))
    y = X[:, 0] + 0.5 * random.normal(size=len(X))
    model = StageBoostRegressor([Linear()], loss=Quantile(0.9)).fit(X[:1000], y[:1000])
    assert np.mean(y[1000:] <= model.predict(X[1000:])) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda X: StageBoostRegressor(loss="poisson").fit(X, [1, -1, 2]), "needs y >= 0"),
        (lambda X: StageBoostRegressor(loss="gamma").fit(X, [1, 0, 2]), "needs positive y"),
        (lambda X: StageBoostRegressor(loss="tweedie").fit(X, [0, 0, 0]), "all zero"),
        (lambda X: StageBoostRegressor(loss="hinge").fit(X, [0, 1, 1]), "for classification"),
        (lambda X: StageBoostRegressor(loss="l2").fit(X, [0, 1, 1]), "one of"),
        (lambda X: StageBoostClassifier(loss="hinge").fit(X, [0, 1, 2]), "3 classes"),
        (lambda _: Quantile(1), "quantile"),
        (lambda _: Tweedie(2), "power"),
        (lambda _: Huber(0), "delta"),
        (lambda _: HuberizedHinge(1), "knot"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt(np.eye(3))
