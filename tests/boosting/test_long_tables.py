"""What a long table changes: samples of rows, and terms that are computed and not listed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.boosting import pool, sampling
from stageboost.boosting.rows.shard import Shard
from stageboost.data.sample import Sample
from stageboost.data.table import MatrixTable
from stageboost.learners import Linear, Products, products
from stageboost.learners.search.excerpt import excerpt
from stageboost.model.terms import Power

N_ROWS = 8000


@pytest.fixture
def act_long(monkeypatch):
    """Call it to have a few thousand rows treated as a million are."""

    def act():
        monkeypatch.setattr(sampling, "LEAST_ROWS", 500)
        monkeypatch.setattr(sampling, "ROWS_A_TERM", 10)
        monkeypatch.setattr(pool, "LEAN_ROWS", 1000)
        monkeypatch.setattr(products, "MANY_VALUES", 20_000)

    return act


def table(seed, n_rows=N_ROWS):
    """Sorted by its strongest feature, so that the first rows are no sample of it."""
    rng = np.random.default_rng(seed)
    X = rng.random((n_rows, 8))
    X[:, 0].sort()
    a, b, c, d, e = X.T[:5]
    return X, 4 * a + np.sin(6 * b) + 2 * (c > 0.6) * d + 3 * (e > 0.99) - 2.5, rng


def test_the_first_rows_of_a_shuffled_shard_stand_for_it():
    x = np.arange(20_000.0)
    rows = Sample(MatrixTable(x[:, None]), x, 1 + x % 3, x[:, None], {"bucket": x})
    shard = Shard(rows, rows.take(slice(0)), 1)
    shard.shuffle()
    for values in shard.table.column(0), shard.scores[0], shard.bucket:
        assert_allclose(values, shard.y)
    assert_allclose(shard.weight, 1 + shard.y % 3)
    assert_allclose(np.sort(shard.y), x)
    shard.residual[0] = np.sin(shard.y)
    for share in (1 / 2, 1 / 16):
        part = excerpt(shard, share)
        assert part.table.n_rows == share * len(x)
        assert_allclose(np.quantile(part.table.column(0), [0.25, 0.75]), [5000, 15000], atol=800)
        assert part.weight.sum() == pytest.approx(shard.weight.sum())
        assert part.residual.sum() == pytest.approx(shard.residual.sum())


@pytest.mark.parametrize("classes", [0, 2, 3])
@pytest.mark.slow
def test_samples_cost_no_accuracy(act_long, classes):
    (X, score, rng), (new, truth, _) = table(0), table(1)

    def error():
        if not classes:
            return np.std(StageBoostRegressor().fit(X, y, weight).predict(new) - truth)
        found = StageBoostClassifier().fit(X, y, weight).predict_proba(new)[:, 0]
        return np.std(found - expit(-truth))

    weight, noisy = rng.uniform(0.5, 2, N_ROWS), score + rng.logistic(size=N_ROWS)
    y = np.digitize(noisy, [0, 2][: classes - 1]) if classes else noisy
    whole = error()
    act_long()
    assert whole != error() < 1.2 * whole  # the seed alone moves it by a tenth


@pytest.mark.slow
def test_threads_do_not_change_the_model(act_long):
    act_long()
    X, score, rng = table(0)
    y = score + rng.normal(size=N_ROWS)
    one, two = (StageBoostRegressor(n_jobs=n).fit(X, y) for n in (1, 2))
    assert one.terms_.equals(two.terms_)


@pytest.mark.parametrize("classes", [False, True])
def test_a_numeric_alpha_still_gives_the_lassos_solution(act_long, classes):
    act_long()
    X, score, rng = table(0)
    y, alpha = score + rng.logistic(size=N_ROWS), 0.01 if classes else 0.04
    y = y > 0 if classes else y
    kind = StageBoostClassifier if classes else StageBoostRegressor
    model = kind([Linear(features=[0], penalize=False), Products(2)], alpha=alpha, relax=False)
    model.fit(X, y)
    residual = y - (model.predict_proba(X)[:, 1] if classes else model.predict(X))
    Z, terms = model.transform(X), model._model.terms
    scores = residual @ Z / N_ROWS / Z.std(axis=0)
    free = np.array([isinstance(term.factors[0], Power) for term in terms])
    assert free.sum() == 1
    assert np.abs(scores[free]) < 1e-3 * alpha
    # The penalty weights of docs/how-it-works.md.
    corners = np.array([(len(t.factors) > 1) * t.size**2 / N_ROWS for t in terms])
    weights = np.sqrt((1 + corners / Z.var(axis=0)) * (1 + 50 / (Z != 0).sum(axis=0)))
    weights *= [term.cost for term in terms]
    assert len(terms) > 5
    errors = np.abs(scores * np.sign(model.coef_.ravel()) / weights / alpha - 1)[~free]
    # The fit ends when the objective stalls, which a term on few rows hardly moves.
    assert np.median(errors) < 0.002
    assert errors.max() < 0.05


@pytest.mark.slow
def test_a_pair_that_does_nothing_alone_is_found_while_features_take_turns(act_long):
    act_long()
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, size=(N_ROWS, 20))
    y = 3 * X[:, 0] + 0.3 * np.sign(X[:, 7] * X[:, 13]) + rng.normal(size=N_ROWS)
    model = StageBoostRegressor().fit(X, y)
    assert any({7, 13} <= set(term.features) for term in model._model.terms)


@pytest.mark.parametrize(
    "parameters", [{}, {"max_terms": 8}, {"max_interactions": 1, "n_bags": 2}], ids=str
)
@pytest.mark.slow
def test_tables_of_levels_blanks_and_offsets_follow_their_rows(act_long, parameters):
    act_long()
    X, score, rng = table(0)
    shop, offset = rng.integers(80, size=N_ROWS), rng.normal(size=N_ROWS)
    score = score + rng.normal(size=80)[shop] + offset
    X[rng.random(N_ROWS) < 0.1, 6] = np.nan
    frame = pd.DataFrame(X, columns=list("abcdefgh")).assign(shop=pd.Categorical(shop))
    y = score + rng.normal(size=N_ROWS)
    model = StageBoostRegressor(**parameters).fit(frame, y, offset=offset)
    assert np.std(model.predict(frame, offset=offset) - score) < 0.3


@pytest.mark.slow
def test_coupled_rows_may_be_sampled_too(act_long):
    act_long()
    X, score, rng = table(0)
    y = pd.DataFrame({"time": rng.exponential(np.exp(-score)), "event": rng.random(N_ROWS) < 0.8})
    assert np.std(StageBoostSurvival().fit(X, y).predict(X) - score) < 0.25
