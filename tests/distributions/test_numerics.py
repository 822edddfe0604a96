"""Shapes and families, against SciPy and against one another."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import expit, logit

from stageboost import StageBoostRegressor
from stageboost.learners import Linear
from stageboost.learners.rows import BUCKET_PARTS
from stageboost.model.distributions.families import Counts
from stageboost.model.distributions.shapes import Shape

from .samples import LOSSES, fitted, sample

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([0.01, 0.05, 0.3, 0.5, 0.8, 0.95, 0.99])


def shape_of(z, weight=None):
    weight = np.ones(len(z)) if weight is None else weight
    return Shape.of(z, weight, weight.sum() ** 2 / (weight @ weight))


@pytest.mark.parametrize("truth", [stats.norm(), stats.t(2), stats.gumbel_r(), stats.lognorm(1)])
def test_a_shape_learns_skew_and_heavy_tails(truth):
    z, fresh = truth.rvs((2, 20_000), random_state=0)
    shape = shape_of(z)
    assert_allclose(truth.cdf(shape.quantiles(LEVELS)), LEVELS, atol=0.008)
    assert 0 < np.mean(truth.logpdf(fresh) - shape.log_density(fresh)) < 0.01


def test_a_shape_follows_the_weights():
    z = np.random.default_rng(0).normal(size=50_000)
    assert_allclose(stats.norm(1).cdf(shape_of(z, np.exp(z)).quantiles(LEVELS)), LEVELS, atol=0.008)


@settings(max_examples=60)
@given(st.lists(st.sampled_from([0.0, 1.0]) | st.floats(-1e9, 1e9), min_size=2, max_size=80))
def test_any_residuals_give_a_proper_distribution(z):
    shape, levels = shape_of(np.array(z)), np.linspace(0.1, 0.9, 33)
    quantiles = shape.quantiles(levels)
    assert (np.diff(quantiles) > 0).all()
    assert_allclose(expit(shape.log_odds_below(quantiles)), levels, atol=1e-6)
    assert np.isfinite(shape.log_density(np.array([*z, -1e300, 1e300]))).all()
    far = shape.log_odds_below(np.array([-np.inf, -1e300, -1e30, 1e30, 1e300, np.inf]))
    assert (np.diff(far) > 0).all()


@pytest.mark.parametrize("dispersion", [1e-6, 0.3, 50.0])
def test_counts_agree_with_scipy(dispersion):
    rng, family = np.random.default_rng(0), Counts(dispersion)
    raw, chances = rng.uniform(-6, 11, 500), rng.random(500)
    truth = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * np.exp(raw)))
    y = truth.ppf(chances)
    assert_array_equal(family.outcome(logit(chances), raw), y)
    assert_allclose(expit(family.residual(y, raw)), truth.cdf(y), rtol=1e-8)
    assert stats.kstest(family.draw_residual(y, raw, rng), "logistic").pvalue > 0.01


@pytest.mark.parametrize("kind", ["numbers", "amounts"])
def test_the_density_integrates_to_the_distribution_function(kind):
    model, (X, *_) = fitted(kind), sample(kind, 3, seed=1)
    for row, ends in enumerate(model.predict_quantiles(X, [0.001, 0.999], 0)):
        y, rows = np.linspace(*ends, 4001), X.iloc[[row] * 4001]
        mass = integrate.cumulative_simpson(np.exp(model.predict_log_density(rows, y, 0)), x=y)
        assert_allclose(0.001 + mass, model.predict_cdf(rows, y, 0)[1:], atol=1e-5)


def test_the_chances_of_counts_add_up_to_the_distribution_function():
    model, y = fitted("counts"), np.arange(-1, 2000)
    rows = sample("counts", 1, seed=1)[0].iloc[[0] * len(y)]
    cdf = model.predict_cdf(rows, y, 0)
    assert_allclose(np.exp(model.predict_log_density(rows, y, 0)).cumsum(), cdf, atol=1e-12)
    assert cdf[0] == 0 and cdf[-1] > 1 - 1e-8
    assert_array_equal(model.predict_quantiles(rows[:1], LEVELS, 0)[0], y[cdf.searchsorted(LEVELS)])
    assert_array_equal(model.predict_cdf(rows, y + 0.5, 0), cdf)
    assert (model.predict_log_density(rows, y + 0.5, 0) == -np.inf).all()


@pytest.mark.parametrize("kind", LOSSES)
def test_quantiles_never_cross_and_far_outcomes_stay_possible(kind):
    model, (X, _, offset, _) = fitted(kind), sample(kind, 50, seed=1)
    levels = np.sort([1e-12, *np.linspace(0.001, 0.999, 40), 0.5, 0.5 + 1e-15, 1 - 1e-12])
    quantiles = model.predict_quantiles(X, levels, offset)
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()
    assert kind == "numbers" or quantiles.min() >= (1e-300 if kind == "amounts" else 0)
    assert np.isfinite(model.predict_log_density(X, 10**6, offset)).all()
    if kind != "numbers":
        assert (model.predict_log_density(X, -1, offset) == -np.inf).all()
        assert (model.predict_cdf(X, -1, offset) == 0).all()


@pytest.mark.parametrize("n_rows", [60, 9000])
def test_held_out_scores_are_those_of_models_without_the_rows(n_rows):
    """Against least squares. The larger table has several shards."""
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(n_rows, 3)), rng.normal(size=n_rows)
    y = 1000 + X @ [1, 2, 3] + offset + rng.normal(size=n_rows)
    model = StageBoostRegressor([Linear(penalize=False)], alpha=1.0)
    model._rows_to_score = n_rows
    held_out = model.fit(X, y, offset=offset)._record.held_out
    design, folds = np.c_[np.ones(n_rows), X], held_out.sample.data["bucket"] // BUCKET_PARTS
    assert len(set(folds)) == 5
    for fold in range(5):
        coef = np.linalg.lstsq(design[folds != fold], (y - offset)[folds != fold])[0]
        assert_allclose(
            held_out.raw[folds == fold], (design @ coef + offset)[folds == fold], atol=1e-4
        )
