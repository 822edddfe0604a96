"""Models of max_terms: how near the best they are, and how plain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.linear_model import LinearRegression

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost._threads import Threads
from stageboost.boosting.finish.pruning import Pruning
from stageboost.boosting.rows.local import LocalRows
from stageboost.boosting.rows.scores import Scores
from stageboost.data.sample import Sample
from stageboost.data.training import read_training_table
from stageboost.learners import Products
from stageboost.losses import LogLoss


def ramp(x, knot, limit):
    return np.clip((x - knot) / (limit - knot), 0, 1)


def planted(X):
    """Two rules, whose ramps have widths that no scan tries."""
    a, b, c, d = X.T[:4]
    return 3 * ramp(a, 0.2, 0.75) * ramp(b, 0.85, 0.3) + 2 * ramp(c, 0.1, 0.6) * ramp(d, 0.35, 0.9)


def sample(seed, n_rows, noise):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n_rows, 5))
    return X, planted(X) + noise * rng.normal(size=n_rows)


@pytest.mark.parametrize("seed", range(3))
def test_two_terms_find_the_planted_rules_and_their_knots(seed):
    X, y = sample(seed, 3000, 0.05)
    model = StageBoostRegressor([Products(4)], max_terms=2).fit(X, y)
    assert sorted(term.features for term in model._model.terms) == [(0, 1), (2, 3)]
    assert [len(term.factors) for term in model._model.terms] == [2, 2]
    # A knot can be half a bin, 1/128, from the true one.
    assert np.std(model.predict(X) - planted(X)) < 0.025


@pytest.mark.parametrize("seed", range(3))
def test_every_part_of_a_rule_earns_its_place(seed):
    X, y = sample(seed, 1500, 0.5)
    terms = StageBoostRegressor([Products(4)], max_terms=4).fit(X, y)._model.terms
    parts = [[f.evaluate(X[:, f.feature]) for f in term.factors] for term in terms]

    def error(parts):
        Z = np.transpose([np.prod(own, axis=0) for own in parts])
        return ((y - LinearRegression().fit(Z, y).predict(Z)) ** 2).sum() / 0.5**2

    rises = [
        error([*parts[:j], own[:at] + own[at + 1 :], *parts[j + 1 :]]) - error(parts)
        for j, own in enumerate(parts)
        for at in range(len(own) if len(own) > 1 else 0)
    ]
    assert len(rises) >= 4
    assert min(rises) > 2  # a column of noise would gain 1


def test_near_twins_do_not_get_large_effects_that_cancel():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=2000)
    twin = x + 0.002 * rng.normal(size=2000)
    y = np.sin(4 * x) + 8 * (twin - x) + 0.05 * rng.normal(size=2000)
    X = np.column_stack([x, twin])
    model = StageBoostRegressor([Products(1)], max_terms=6).fit(X, y)
    assert (model.transform(X) * model.coef_).std(axis=0).max() < 2 * y.std()
    assert model.score(X, y) > 0.97


def test_a_teacher_stands_in_for_the_labels_until_it_is_dismissed():
    rng = np.random.default_rng(0)
    y, offset = rng.integers(0, 2, 50).astype(float), rng.normal(size=(50, 1))
    rows = Sample(read_training_table(offset)[1], y, np.ones(50), offset)
    scores = Scores(LocalRows(rows, rows.take(slice(0)), 1, Threads()), LogLoss(), 1)
    (shard,), start, teacher = scores.rows.shards, scores.totals.smooth_loss, expit(offset[:, 0])

    def log_loss(labels, raw):
        return np.mean(np.logaddexp(0, raw) - labels * raw)

    scores.teach(True)
    scores.move(np.array([0.7]))
    raw = offset[:, 0] + 0.7
    assert_allclose(50 * shard.residual[0], teacher - expit(raw), atol=1e-12)
    rise = log_loss(teacher, raw) - log_loss(teacher, offset[:, 0])
    assert scores.totals.smooth_loss - start == pytest.approx(rise)
    scores.teach(False)
    assert_allclose(50 * shard.residual[0], y - expit(raw), atol=1e-12)
    assert scores.totals.smooth_loss == pytest.approx(log_loss(y, raw))


@pytest.mark.parametrize(
    ("noise", "alpha", "taught"),
    [(1, "auto", True), (0, "auto", False), (1, 0.02, True), (0.3, 0.15, False)],
)
def test_a_stage_teaches_unless_the_path_was_cut_short(monkeypatch, noise, alpha, taught):
    seen, prune = [], Pruning.prune

    def spy(self, taught, rough):
        seen.append(taught)
        prune(self, taught, rough)

    monkeypatch.setattr(Pruning, "prune", spy)
    X, y = sample(0, 3000, noise)
    StageBoostRegressor([Products()], alpha=alpha, max_terms=2).fit(X, y + np.sin(9 * X[:, 4]))
    assert set(seen) == {taught}


def test_a_taught_model_has_its_coefficients_from_the_real_labels():
    X, score = sample(0, 1500, 0)
    y = np.random.default_rng(1).random(1500) < expit(score - 1.5)
    model = StageBoostClassifier([Products()], max_terms=2, relax=True).fit(X, y)
    Z = model.transform(X)
    pull = (y - model.predict_proba(X)[:, 1]) @ (Z / Z.std(axis=0)) / len(y)
    assert np.abs(pull).max() < 0.05 * model.alpha_
