"""The table of words and the search for words, against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import Stumps
from stageboost.learners.lookups import backfitting, words
from stageboost.learners.lookups.cross_fits import N_PARTS, WordSums, word_sums
from stageboost.learners.search import words as search
from stageboost.model.factors import Contains
from stageboost.model.program import Program
from stageboost.model.terms import Term
from tests.text.listings import listings

X, Y, _ = listings(300)


@pytest.mark.parametrize("classes", [False, True])
def test_each_cross_fit_is_the_ridge_of_its_own_rows(monkeypatch, classes):
    """At one penalty, with Newton's steps and the conjugate gradients taken to the end."""
    seen, descend, fit_words = {}, words._descend, words.fit_words

    def spy(rows, grouping, sums, values, penalty):
        step, shard = np.zeros(values.shape), rows.shards[0]
        for _ in range(8):
            if found := descend(rows, grouping, sums, values + step, penalty):
                step, sums = step + found[0], found[1]
        design = grouping.members(shard.table).toarray()[grouping.places(shard.table)]
        seen.update(values=step[0], penalty=penalty[0], design=design, shard=shard)
        seen["start"] = shard.scores[0].copy()
        return step, WordSums(*rows.sum(word_sums, grouping, step))

    monkeypatch.setattr(words, "ITERATIONS", 60)
    monkeypatch.setattr(words, "_descend", spy)
    monkeypatch.setattr(backfitting.Backfit, "together", lambda *_: None)
    monkeypatch.setattr(backfitting, "fit_words", lambda *a: fit_words(*a[:3], a[3][3:4], a[4]))
    kind, y = (StageBoostClassifier, np.median(Y) < Y) if classes else (StageBoostRegressor, Y)
    weight = np.random.default_rng(0).exponential(size=len(Y))
    kind(text_features=["title"], alpha=0.01).fit(X[["title"]], y, weight)

    shard, design = seen["shard"], seen["design"]
    for fit in 0, N_PARTS:
        own, penalty = shard.weight * (shard.bucket % N_PARTS != fit), seen["penalty"][fit]

        def objective(values, own=own, penalty=penalty):
            raw = seen["start"] + design @ values
            loss = np.logaddexp(0, raw) - shard.y * raw if classes else (raw - shard.y) ** 2 / 2
            slope = (1 / (1 + np.exp(-raw)) if classes else raw) - shard.y
            return own @ loss + penalty @ values**2 / 2, (own * slope) @ design + penalty * values

        best = minimize(objective, np.zeros(design.shape[1]), jac=True, tol=1e-10).x
        assert np.abs(best[:-1]).max() > 0.5
        assert_allclose(seen["values"][fit], best, atol=1e-4)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.slow
def test_a_words_score_is_that_of_its_term(monkeypatch, standardize):
    checked, scores, children = [], search._scores, search.word_children

    def spy(rows, context, text, parents, state, each):
        (parent, _), shard = parents[-1], rows.shards[0]
        program = Program([parent], scaled=True)
        sums = rows.sum(search._word_histograms, text, 20, program, np.array([0]), 1.0)
        terms = [Term([*parent.factors, Contains(text, word)]) for word in range(20)]
        if all(f.saved_kind for f in parent.factors) and text not in parent.features:
            values = Program(terms, scaled=True).values(shard.table)
            variance = values**2 @ shard.weight - (values @ shard.weight) ** 2
            spread = np.sqrt(variance.clip(0))
            weights = context.penalty.weigh(terms, spread, (values != 0).sum(axis=1))
            wanted = np.abs(values @ shard.residual[0]) * parent.size / weights
            assert_allclose(scores(context, [parent], sums)[0], wanted, atol=1e-4 * wanted.max())
            checked.append(len(parent.factors))
        return children(rows, context, text, parents, state, each)

    monkeypatch.setattr("stageboost.learners.products.word_children", spy)
    model = StageBoostRegressor(text_features=["title", "area"], standardize=standardize)
    model.set_params(alpha=0.03, max_terms=20).fit(X.drop(columns="agent"), Y)
    assert {0, 1, 2} <= set(checked)


def test_rules_on_words_meet_the_lassos_optimality_conditions():
    model = StageBoostRegressor([Stumps()], text_features=["title"], standardize=False)
    model.set_params(alpha=0.02, max_terms=100, relax=False).fit(X[["title"]], Y)
    fitted = model._model
    texts = fitted.schema.encode(X[["title"]]).texts(0)
    holds = texts.by_row(range(len(fitted.schema.features[0].words)))
    pulls = (Y - model.predict(X[["title"]])) @ holds / len(Y)
    entered = [term.factors[0].word for term in fitted.terms]
    assert len(entered) > 5 and np.abs(pulls).max() < 0.02 * 1.001
    assert_allclose(pulls[entered], 0.02 * np.sign(model.coef_), rtol=1e-3)
