"""The sums over rows, against dense NumPy."""

import numpy as np
import pytest

from stageboost.boosting.rows import gram_kernels
from stageboost.boosting.rows.columns import Columns
from stageboost.boosting.rows.kernels import (
    inner_products,
    moments,
    move_scores,
    some_inner_products,
)
from stageboost.boosting.rows.term_values import LeanValues, Values, list_terms
from stageboost.data.table import MatrixTable
from stageboost.model import sparse
from stageboost.model.program import Program
from stageboost.model.sparse import Evaluator
from stageboost.model.terms import HingeFactor, Levels, Missing, Step, Term


def random_terms(rng, X, count):
    """Terms and their values, each divided by its size."""
    x, level = X[:, 0], X[:, 1]
    terms, columns = [], []
    for _ in range(count):
        t, u = np.sort(rng.normal(size=2))
        choices = [
            (Step(0, t, True), x > t),
            (Step(0, u, False), x <= u),
            (HingeFactor(0, t, u), np.nan_to_num((x.clip(t, u) - t) / (u - t))),
            (HingeFactor(0, u, t), np.nan_to_num((u - x.clip(t, u)) / (u - t))),
            (Levels(1, (0, 2), 4), np.isin(level, (0, 2))),
            (Levels(1, (1, 2), 4), np.isin(level, (1, 2))),
            (Missing(0), np.isnan(x)),
            (Missing(1, False), ~np.isnan(level)),
        ]
        picked = [choices[k] for k in rng.choice(8, rng.integers(4), replace=False)]
        terms.append(Term(factor for factor, _ in picked))
        columns.append(np.prod([np.ones(len(X)), *(values for _, values in picked)], axis=0))
    return terms, np.array(columns)


@pytest.fixture(params=[(1, 0), (63, 2), (64, 64), (1025, 7), (4500, 0), (60_000, 5536)], ids=str)
def pool(request):
    """75 terms that stayed while others came and went; their values; and the training rows."""
    n_train, n_rows = request.param[0], sum(request.param)
    rng = np.random.default_rng(n_train)
    X = np.column_stack([rng.normal(size=n_rows), rng.integers(-1, 4, n_rows)])
    X[rng.random(X.shape) < 0.1] = np.nan
    evaluator = Evaluator([MatrixTable(X[:n_train]), MatrixTable(X[n_train:])])
    columns, dense = Columns(n_train, n_rows), np.empty((0, n_rows))
    for size in (25, 50, 75):
        terms, values = random_terms(rng, X, 40)
        columns.append(evaluator.bind(Program(terms, scaled=True)))
        kept = rng.permutation(len(columns))[:size]
        columns.keep(kept)
        dense = np.vstack([dense, values])[kept]
    return columns, dense, n_train


def test_products_with_vectors_equal_dense_ones(pool):
    (columns, everywhere, n_train), rng = pool, np.random.default_rng(0)
    dense, weight = everywhere[:, :n_train], rng.random(n_train)
    sums = np.zeros((4, 75))
    moments(columns.select(), weight, sums)
    expected = dense @ weight, dense**2 @ weight, (dense != 0) @ weight, (dense != 0).sum(axis=1)
    np.testing.assert_allclose(sums, expected, rtol=1e-6)

    for n_outputs in (1, 3, 8, 11):
        residual = rng.normal(size=(n_outputs, n_train))
        found = inner_products(columns.select(), residual)
        np.testing.assert_allclose(found, residual @ dense.T, atol=1e-4)
        wanted, some = rng.random(found.shape) < 0.5, np.zeros(found.shape)
        some_inner_products(columns.select(), residual, wanted, some)
        np.testing.assert_allclose(some, wanted * (residual @ dense.T), atol=1e-4)

    change = rng.normal(size=(2, 75)) * (rng.random((2, 75)) < 0.5)
    scores = np.zeros((2, everywhere.shape[1]))
    move_scores(columns.select(), change, scores)
    np.testing.assert_allclose(scores, change @ everywhere, atol=1e-5)


@pytest.mark.parametrize("light", [0, 0.6])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("listing_cost", [1e6, -1e6], ids=["panels", "products"])
def test_gram_rows_equal_dense_ones(pool, listing_cost, turned, light, monkeypatch):
    monkeypatch.setattr(gram_kernels, "_LISTING_COST", listing_cost)
    monkeypatch.setattr(gram_kernels, "_WRITING_COST", -1e9 if turned else 1e9)
    (columns, everywhere, n_train), rng = pool, np.random.default_rng(0)
    chosen, weight = rng.permutation(75)[:70], rng.random(n_train)
    dense, heavy = everywhere[chosen, :n_train], weight >= light
    gram = (dense * weight * heavy) @ dense.T
    np.fill_diagonal(gram, dense**2 @ weight)
    for first in (0, 35, 69):
        weights = gram_kernels.RowWeights(weight, heavy)
        found = gram_kernels.gram_rows(columns.select(chosen), first, weights)
        np.testing.assert_allclose(np.tril(found, first), np.tril(gram[first:], first), rtol=1e-6)


@pytest.mark.parametrize("light", [0, 0.6])
def test_a_border_has_the_old_terms_and_the_diagonal(pool, light):
    (columns, everywhere, n_train), rng = pool, np.random.default_rng(0)
    dense, weight = everywhere[:, :n_train], rng.random(n_train)
    gram = (dense * weight * (weight >= light)) @ dense.T
    gram[20:, 20:] = np.diag(dense[20:] ** 2 @ weight)
    weights = gram_kernels.RowWeights(weight, weight >= light)
    found = gram_kernels.gram_rows(columns.select(), 20, weights, border=True)
    np.testing.assert_allclose(found, gram[20:], rtol=1e-6)


@pytest.mark.parametrize("kind", [Values, LeanValues])
@pytest.mark.parametrize(("n_train", "n_rows"), [(1, 1), (700, 700), (2500, 3100)])
def test_listed_and_computed_terms_give_the_dense_sums(kind, n_train, n_rows):
    rng = np.random.default_rng(n_train)
    X = np.column_stack([rng.normal(size=n_rows), rng.integers(-1, 4, n_rows)])
    X[rng.random(X.shape) < 0.1] = np.nan
    held = kind(Evaluator([MatrixTable(X[:n_train]), MatrixTable(X[n_train:])]))
    dense = np.empty((0, n_rows))
    for size in (25, 50, 30):
        terms, values = random_terms(rng, X, 40)
        held.append(Program(terms, scaled=True), terms)
        held.keep(kept := rng.permutation(len(dense) + 40)[:size])
        dense = np.vstack([dense, values])[kept]

        residual, wanted = rng.normal(size=(3, n_train)), rng.random((3, size)) < 0.5
        expected = wanted * (residual @ dense[:, :n_train].T)
        np.testing.assert_allclose(held.inner(residual, wanted), expected, atol=1e-4)
        change, scores = rng.normal(size=(3, size)) * wanted, np.zeros((3, n_rows))
        held.move(change, scores)
        np.testing.assert_allclose(scores, change @ dense, atol=1e-5)
        for length in (n_train, n_train // 3 + 1):
            chosen, weight = rng.permutation(size)[:20], rng.random(length)
            weights, part = gram_kernels.RowWeights(weight, weight >= 0), dense[chosen, :length]
            found = gram_kernels.gram_rows(held.lists(chosen, length), 0, weights)
            np.testing.assert_allclose(np.tril(found), np.tril(part * weight @ part.T), rtol=1e-6)


def test_an_evaluator_reads_again_what_it_has_let_go(monkeypatch):
    monkeypatch.setattr(sparse, "KEPT_BYTES", 0)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 90))
    evaluator, ones = Evaluator([MatrixTable(X)]), np.ones((1, 200))
    for _ in range(200):
        features = rng.choice(90, 3).tolist()
        lists = list_terms(evaluator, Program([Term([Step(j, 0.0, True)]) for j in features]))
        assert inner_products(lists, ones)[0].tolist() == (X[:, features] > 0).sum(axis=0).tolist()
    assert evaluator._n_places <= 3 * sparse.IDLE
