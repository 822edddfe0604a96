"""The pool's inner products and Gram matrices, against dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from stageboost._threads import Threads
from stageboost.boosting.blasso import Run
from stageboost.boosting.pool import LIGHT, SECANT, Pool
from stageboost.boosting.recipe import Recipe
from stageboost.boosting.rows.local import LocalRows
from stageboost.boosting.rows.scores import Scores
from stageboost.boosting.steps import Stepping
from stageboost.data.bins import summarise
from stageboost.data.sample import Sample
from stageboost.data.training import read_training_table
from stageboost.learners import Products
from stageboost.learners.base import Context
from stageboost.learners.penalty import Penalty
from stageboost.losses import LogLoss, SquaredError
from stageboost.losses.likelihood import Multinomial
from stageboost.model.constraints import Constraints
from stageboost.model.terms import HingeFactor, Step, Term

OPERATIONS = ("admit", "step", "place", "dismiss", "keep", "load", "refresh_grams")


def open_rows(X, y, weight, n_outputs):
    schema, table = read_training_table(X)
    summaries = summarise(table, weight, schema)
    penalty = Penalty(True).for_rows(len(y), len(y), n_outputs)
    context = Context(schema, summaries, len(y), n_outputs, penalty, Constraints(schema), 0)
    sample = Sample(table, y, weight, None)
    return LocalRows(sample, sample.take(slice(0)), n_outputs, Threads()), context


def own_terms(pool, output):
    return pool.quadratic(output, 1.0).gram.terms


class Case:
    """A pool, random operations on it, and what NumPy makes of its coefficients alone."""

    def __init__(self, n_classes, seed, n_rows=300, n_free=0):
        self.rng = rng = np.random.default_rng(seed)
        self.X, self.n_classes = rng.normal(size=(n_rows, 4)), n_classes
        self.y = self.X[:, 0] + (self.X[:, 1] > 0) * self.X[:, 2] + rng.normal(size=n_rows)
        loss, n_outputs = SquaredError(), 1
        if n_classes:
            self.y = (self.y.argsort().argsort() * n_classes // n_rows).astype(float)
            loss, n_outputs = (LogLoss(), 1) if n_classes == 2 else (Multinomial(), n_classes)
        self.weight = rng.uniform(0.5, 1.5, n_rows)
        self.weight /= self.weight.sum()
        self.values = {Term(): np.ones(n_rows)}
        self.dictionary = [self._new_term() for _ in range(60)]
        rows, context = open_rows(self.X, self.y, self.weight, n_outputs)
        self.pool = Pool(Scores(rows, loss, n_outputs), context, self.dictionary[:n_free])
        self.pool.set_unit(0.01)

    def _new_term(self):
        factors, values = [], np.ones(len(self.X))
        for j in self.rng.choice(4, self.rng.integers(1, 3), replace=False).tolist():
            x, cut = self.X[:, j], self.rng.uniform(-1, 0.5)
            factor, column = [
                (Step(j, cut, True), x > cut),
                (Step(j, -cut, False), x <= -cut),
                (HingeFactor(j, cut, cut + 1.5), (x - cut).clip(0, 1.5)),
            ][self.rng.integers(3)]
            factors.append(factor)
            values = values * column
        self.values[Term(factors)] = values
        return Term(factors)

    def columns(self):
        """The pool's terms, each over its penalty weight."""
        values = np.array([self.values[term] for term in self.pool.terms])
        return values / self.pool.facts.raw_weight[:, None]

    def means(self):
        raw = self.pool.coef @ self.columns() + self.pool.scores.origin
        if self.n_classes > 2:
            return softmax(raw, axis=0)
        return expit(raw) if self.n_classes else raw

    def inner(self):
        target = np.arange(self.n_classes)[:, None] == self.y if self.n_classes > 2 else self.y
        return (self.weight * (target - self.means())) @ self.columns().T

    def _some_terms(self):
        return [self.dictionary[j] for j in self.rng.choice(60, 12, replace=False)]

    def _bar(self):
        return self.rng.uniform(0.3, 0.9) * max(self.pool.largest_score(), 0.02)

    def admit(self):
        self.pool.admit(self._some_terms(), self.rng.choice([0.0, self._bar()]))

    def step(self):
        target, coarseness = self._bar(), self.rng.choice([0.0, 0.45])
        damping = 2.0 if self.n_classes else 1.0  # squared error is never damped
        self.pool.step(Stepping(2 * target, target, coarseness=coarseness), damping)

    def place(self):
        steps = self.pool.steps * self.rng.choice([0, 0.5, 1], self.pool.steps.shape)
        for k in range(len(steps)):
            steps[k, self.rng.choice(own_terms(self.pool, k))] += self.rng.normal(0, 20)
        self.pool.place(steps)

    def dismiss(self):
        self.pool.dismiss(self._bar())

    def keep(self):
        wanted = self.rng.random(len(self.pool)) < 0.7
        wanted[: self.pool.n_free] = True
        self.pool.keep(wanted)

    def load(self):
        terms, shape = self._some_terms(), (len(self.pool.steps), 12)
        coef = self.rng.normal(0, 0.3, shape) * (self.rng.random(shape) < 0.5)
        intercept = self.rng.normal(0, 0.3, len(coef))
        self.pool.load(terms, coef, intercept, whole_steps=False)
        raw = self.pool.coef @ self.columns() + self.pool.scores.origin
        wanted = coef @ [self.values[term] for term in terms] + intercept[:, None]
        assert_allclose(raw, wanted, atol=1e-9)

    def refresh_grams(self):
        self.pool.refresh_grams([None, [0]][self.rng.integers(2)])


@pytest.mark.parametrize(("seed", "n_rows", "n_free"), [(0, 300, 0), (1, 300, 2), (2, 6000, 0)])
@pytest.mark.parametrize("n_classes", [0, 2, 5], ids=["squares", "two classes", "five classes"])
def test_no_sequence_of_operations_leaves_an_inner_product_stale(n_classes, seed, n_rows, n_free):
    case = Case(n_classes, seed, n_rows, n_free)
    pool, largest = case.pool, 0
    for operation in case.rng.permutation(np.repeat(OPERATIONS, 15)):
        getattr(case, operation)()
        # Reading may refresh them, so some operations must follow each other unobserved.
        if case.rng.random() < 0.3:
            continue
        expected, largest = case.inner(), max(largest, len(pool.entered))
        for k in range(len(expected)):
            own = own_terms(pool, k)
            assert_allclose(pool.inner[k, own], expected[k, own], atol=1e-6, err_msg=operation)
            assert set(np.flatnonzero(pool.steps[k])) <= set(own)
    assert largest >= 5


@pytest.mark.parametrize("n_classes", [0, 5])
def test_what_the_pool_hands_out_cannot_change_it(n_classes):
    case = Case(n_classes, seed=0)
    pool = case.pool
    case.load()
    for values in pool.inner, pool.steps, *pool.facts:
        with pytest.raises(ValueError, match="read-only"):
            values[...] = 0

    coef, inner = pool.coef.copy(), pool.inner.copy()
    given, model = pool.steps.copy(), pool.quadratic(0, 1.0)
    pool.place(given)
    for values in given, pool.coef, model.inner, model.steps:
        values[...] = 0
    assert_allclose(pool.coef, coef)
    assert_allclose(pool.inner, inner, atol=1e-12)


def test_rows_of_little_curvature_count_only_on_the_diagonal():
    case = Case(5, seed=0, n_rows=900)
    pool = case.pool
    case.load()
    pool.place(2.5 * pool.steps)  # some rows become sure, but none meets the curvature's floor
    pool.refresh_grams()
    pool.admit(case.dictionary, 0.02)
    pool.dismiss(0.04)
    n_light = 0
    for k, p in enumerate(case.means()):
        gram, curvature = pool.quadratic(k, 1.0).gram, p * (1 - p)
        bar = LIGHT * (case.weight @ curvature)
        curvature = np.maximum(curvature, SECANT * np.abs(p - (case.y == k)))
        heavy = curvature >= bar
        n_light += np.count_nonzero(~heavy)
        columns, weight = case.columns()[gram.terms], case.weight * curvature
        sums = (columns * weight * heavy) @ columns.T
        np.fill_diagonal(sums, columns**2 @ weight)
        centred, size = sums - np.outer(sums[0], sums[0]) / sums[0, 0], len(sums)
        assert_allclose(gram.matrix[:size, :size] / gram.total, centred / sums[0, 0], atol=1e-5)
    assert n_light > 10


def test_among_many_classes_each_gram_matrix_holds_a_small_part_of_the_pool():
    rng, n_classes = np.random.default_rng(0), 16
    y = rng.integers(n_classes, size=2000)
    X = 1.5 * rng.normal(size=(n_classes, 8))[y] + rng.normal(size=(len(y), 8))
    rows, context = open_rows(X, y.astype(float), np.ones(len(y)), n_classes)
    run = Run(rows, Recipe(context, Multinomial()).having(learners=[Products()]))
    for alpha in run.first_alpha * 0.85 ** np.arange(1, 15):
        run.advance(alpha)
    sizes = [len(own_terms(run.pool, k)) for k in range(n_classes)]
    assert min(sizes) > 1  # more than the constant
    assert max(sizes) < len(run.pool) / 4
