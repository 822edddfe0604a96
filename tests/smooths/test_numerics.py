"""The smooths' arithmetic, against other libraries and against naive twins."""

import cvxpy
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import BSpline, make_smoothing_spline
from statsmodels.gam.api import BSplines as TheirSplines
from statsmodels.gam.api import GLMGam

from stageboost import StageBoostRegressor
from stageboost.boosting.smooths.evidence import least_distance
from stageboost.boosting.smooths.priors import Prior, best_variance
from stageboost.learners import Linear, Smooths
from stageboost.model.factors.bsplines import BSplines
from tests.smooths.samples import additive


def fix_penalty(monkeypatch, strength, n_rows):
    """The objective becomes the sum of the losses + strength / 2 × the integral of f''²."""

    def prior(block, *_):
        knots = np.array(block.splines[0].splines.knots)
        curves = BSpline(np.pad(knots, 3, "edge"), np.eye(len(knots) + 2), 3)
        nodes, weights = np.polynomial.legendre.leggauss(2)
        half = np.diff(knots)[:, None] / 2
        second = curves((knots[:-1, None] + half * (1 + nodes)).ravel(), nu=2)
        sizes, axes = np.linalg.eigh(second.T * (half * weights).ravel() @ second)
        variances = np.append([1e6, 1e6], 1 / (strength * sizes[2:]))
        root = axes * np.sqrt(variances)
        return Prior(np.pad(root - block.splines[0].means @ root, ((0, 1), (0, 0))), gain=1.0)

    monkeypatch.setattr("stageboost.boosting.smooths.evidence.best_prior", prior)
    monkeypatch.setattr(
        "stageboost.boosting.smooths.fitting.Fitting.dispersion", lambda *_: 1 / n_rows
    )
    monkeypatch.setattr(
        "stageboost.boosting.smooths.evidence.Evidence.merit", property(lambda one: len(one.blocks))
    )


def test_at_a_fixed_penalty_it_is_the_weighted_smoothing_spline(monkeypatch):
    random = np.random.default_rng(0)
    x, weight = np.linspace(0, 1, 14), random.uniform(0.5, 2, 14)
    y, weight = np.sin(6 * x) + 0.2 * random.normal(size=14), weight / weight.mean()
    fix_penalty(monkeypatch, 1e-3, 14)
    monkeypatch.setattr("stageboost.learners.smooths.blocks.GAPS_PER_ROOT", 99)
    model = StageBoostRegressor([Smooths()]).fit(x[:, None], y, weight)
    between = np.linspace(0, 1, 50)
    expected = make_smoothing_spline(x, y, weight, lam=1e-3)(between)
    assert_allclose(model.predict(between[:, None]), expected, atol=1e-3)


def test_at_a_fixed_penalty_a_poisson_curve_its_edf_and_its_band_are_statsmodels(monkeypatch):
    random = np.random.default_rng(1)
    x = random.integers(0, 21, 400) / 20
    y = random.poisson(np.exp(1 + np.sin(6 * x)))
    fix_penalty(monkeypatch, 0.02, 400)
    model = StageBoostRegressor([Smooths()], loss="poisson").fit(x[:, None], y)
    knots = [{"knots": np.arange(1, 20) / 20}]
    splines = TheirSplines(x[:, None], df=[23], degree=[3], knot_kwds=knots)
    peer = GLMGam(y, np.ones((400, 1)), splines, alpha=0.01, family=sm.families.Poisson()).fit()
    assert_allclose(model.predict(x[:, None]), peer.fittedvalues, rtol=2e-3)
    assert model.terms_["edf"][0] == pytest.approx(peer.edf.sum() - 1, abs=0.03)
    centred = peer.model.exog - peer.model.exog.mean(axis=0)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", centred, peer.cov_params(), centred))
    band = model.effect_table(x[:, None], 0, level=0.9).dropna()
    reach = np.interp(x, band["x0"], band["high"] - band["effect"])
    assert_allclose(reach, stats.norm.ppf(0.95) * errors, rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_variance_maximises_the_normal_density(seed):
    random = np.random.default_rng(seed)
    design = random.normal(size=(30, 6)) * np.geomspace(1, 0.05, 6)
    y = design @ random.normal(size=6) * 2 + random.normal(size=30)

    def gain(variance):
        covariance = np.eye(30) + variance * design @ design.T
        return stats.multivariate_normal(cov=covariance).logpdf(y) - stats.norm.logpdf(y).sum()

    found, variance = best_variance(design.T @ design, design.T @ y)
    assert found == pytest.approx(gain(variance))
    assert found > max(map(gain, np.geomspace(1e-3, 1e3, 200))) - 0.02


@pytest.mark.parametrize("seed", range(4))
def test_least_distance_solves_its_quadratic_programme(seed):
    random = np.random.default_rng(seed)
    normals, shortfalls = random.normal(size=(8, 6)), 10.0**seed * random.normal(size=6)
    v = cvxpy.Variable(8)
    cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(v)), [normals.T @ v >= shortfalls]).solve()
    assert_allclose(least_distance(normals, shortfalls), v.value, atol=1e-4 * 10.0**seed)


def test_cyclic_splines_are_scipys_periodic_ones():
    coef = np.random.default_rng(0).normal(size=7)
    ours = BSplines(tuple(np.linspace(0, 12, 7)), cyclic=True)
    theirs = BSpline(np.arange(-6, 19, 2), np.resize(coef[:6], 9), 3, extrapolate="periodic")
    x = np.linspace(-30, 30, 241)
    assert_allclose(ours.at(x, coef), theirs(x), atol=1e-12)


def test_beside_a_smooth_the_lassos_terms_meet_its_optimality_conditions():
    """The twin is so like the smooth's own feature that backfitting would crawl."""
    X, truth, noise = additive(500)
    X = X[["wave", "line"]].assign(twin=X["wave"] + 0.2 * X["idle"], idle=noise[::-1])
    y, columns = truth + 3 * X["twin"] + 0.2 * noise, ["line", "twin", "idle"]
    learners = [Smooths(["wave"]), Linear(columns)]
    model = StageBoostRegressor(learners, alpha=0.01, relax=False, standardize=False).fit(X, y)
    scores = X[columns].T @ (y - model.predict(X)) / len(y)
    coef = model.terms_.set_index("term")["coef"].reindex(columns).fillna(0)
    assert coef["line"] > 1 and (scores.abs() < 0.0103).all()
    assert_allclose(scores[coef != 0], 0.01 * np.sign(coef[coef != 0]), rtol=0.03)


def test_an_unpenalised_covariate_is_fitted_with_the_curve_and_gets_a_band():
    X, truth, noise = additive(800)
    X["twin"] = X["wave"] + 0.2 * X["idle"]
    y = np.sin(6 * X["wave"]) + 3 * X["twin"] + 0.1 * noise
    model = StageBoostRegressor([Smooths(["wave"]), Linear(["twin"], penalize=False)]).fit(X, y)
    design = np.column_stack([np.ones(800), np.vander(X["wave"] - 0.5, 8)[:, :-1], X["twin"]])
    peer = sm.OLS(y.to_numpy(), design).fit()
    assert model.terms_.set_index("term")["coef"]["twin"] == pytest.approx(
        peer.params[-1], abs=0.02
    )
    end = model.effect_table(X, "twin", level=0.9, reference=0).dropna().iloc[-1]
    error = (end["high"] - end["effect"]) / end["twin"] / stats.norm.ppf(0.95)
    assert error == pytest.approx(peer.bse[-1], rel=0.05)
