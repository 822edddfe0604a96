"""Each linear solver notices a fault that is put into it."""

from functools import partial

import numpy as np
import pytest

from stageboost.losses import Huber
from stageboost.solvers import (
    InexactWarning,
    exact_path,
    iso_lambda_path,
    iso_norm_path,
    lars_path,
    stepwise_path,
)
from stageboost.solvers.linear import iso, lars, simplex
from stageboost.solvers.linear.design import Trace

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 6))
y = X[:, 0] - X[:, 1] + rng.normal(size=120)

SOLVERS = {
    "lasso": lars_path,
    "lar": partial(lars_path, method="lar"),
    "stagewise": partial(lars_path, method="stagewise"),
    "stepwise": stepwise_path,
    "iso_lambda": iso_lambda_path,
    "iso_norm": partial(iso_norm_path, norms=[0.5, 1.0]),
    "huber": partial(exact_path, loss=Huber(0.3)),
}


def tamper(monkeypatch, change):
    """Pass each row's features, values and level through ``change`` as it is recorded."""
    record = Trace.add_sparse

    def add_sparse(rows, alpha, features, values, level=0.0):
        record(rows, alpha, *change(rows, features, values, level))

    monkeypatch.setattr(Trace, "add_sparse", add_sparse)


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_coefficients_that_are_slightly_off(monkeypatch, solve):
    solve(X, y)
    tamper(monkeypatch, lambda rows, features, values, level: (features, values * 1.000001, level))
    with pytest.warns(InexactWarning, match="misses optimality by .* Rounding misjudged") as caught:
        solve(X, y)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("name", ["lasso", "huber"])
def test_a_remnant_that_is_only_wrong_between_breakpoints(monkeypatch, name):
    def enter_early(rows, features, values, level):
        # Optimal at this row, where the column enters, but not on the piece above it.
        if len(rows.alphas) != entry:
            return features, values, level
        return np.append(features, late), np.append(values, 1e-14 * way), level

    path = SOLVERS[name](X, y)
    entries = np.argmax(path.coefs != 0, axis=0) - 1
    late = int(np.argmax(entries))
    entry, way = entries[late], np.sign(path.coefs[entries[late] + 1, late])
    tamper(monkeypatch, enter_early)
    with pytest.warns(InexactWarning):
        SOLVERS[name](X, y)


def test_an_intercept_that_is_off(monkeypatch):
    tamper(monkeypatch, lambda rows, features, values, level: (features, values, level + 1e-6))
    with pytest.warns(InexactWarning):
        # With every row in the quadratic piece, no centred column sees the shift.
        exact_path(X, y, Huber(100.0))


def test_a_column_that_never_enters(monkeypatch):
    choose = lars._next_to_enter
    monkeypatch.setattr(
        lars, "_next_to_enter", lambda *state: choose(*state[:-1], state[-1] | (np.arange(6) == 5))
    )
    with pytest.warns(InexactWarning):
        lars_path(X, y)


def test_a_solution_for_the_wrong_norm(monkeypatch):
    descend = iso.descend

    def fall_short(lasso, *state):
        return descend(lasso._replace(level=0.99 * lasso.level), *state)

    monkeypatch.setattr(iso, "descend", fall_short)
    with pytest.warns(InexactWarning):
        iso_norm_path(X, y, [0.5, 1.0])


@pytest.mark.parametrize("loss", ["quantile", "hinge", "max_error"])
def test_a_simplex_that_overlooks_events(monkeypatch, loss):
    target = y > 0 if loss == "hinge" else y
    exact_path(X, target, loss)
    monkeypatch.setattr(simplex, "_DUAL_NOISE", 0.02)
    with pytest.warns(InexactWarning):
        exact_path(X, target, loss)


def test_a_simplex_whose_vertex_is_off(monkeypatch):
    solve = simplex._Vertex.solve

    def solve_badly(vertex):
        solve(vertex)
        vertex.coef *= 1.000001

    monkeypatch.setattr(simplex._Vertex, "solve", solve_badly)
    with pytest.warns(InexactWarning):
        exact_path(X, y, "quantile")
