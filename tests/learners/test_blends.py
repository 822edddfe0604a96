"""Prototypes, Projections and learners="wide"."""

import numpy as np
import pandas as pd
import pytest

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import Projections, Prototypes
from stageboost.model import model as model_module
from stageboost.model.factors.blends import Blend, Projection, Prototype


def blends(model, kind=Blend):
    return [f for term in model._path.terms for f in term.factors if isinstance(f, kind)]


def oblique(seed, n_rows=1500):
    random = np.random.default_rng(seed)
    X = random.normal(size=(n_rows, 8))
    signal = np.clip(X[:, :5] @ [1, -1, 1, 0.5, -0.5], -1, 1)
    return X, signal + 0.1 * random.normal(size=n_rows), signal


def test_one_projection_finds_an_oblique_ramp():
    (X, y, _), (X_test, _, signal) = oblique(0), oblique(1)
    model = StageBoostRegressor([Projections(max_features=5)], max_terms=1).fit(X, y)
    assert model.score(X_test, signal) > 0.95
    assert model._model.terms[0].features == (0, 1, 2, 3, 4)


@pytest.mark.parametrize("most", [1, 3])
def test_max_features_bounds_every_projection(most):
    model = StageBoostRegressor([Projections(max_features=most)], alpha=0.02).fit(*oblique(0)[:2])
    assert max(len(blend.columns) for blend in blends(model, Projection)) == most


@pytest.mark.slow
def test_wide_beats_the_default_on_oblique_and_on_round_shapes():
    (X, y, _), (X_test, _, signal) = oblique(0), oblique(1)
    errors = [
        1 - StageBoostRegressor(learners).fit(X, y).score(X_test, signal)
        for learners in ("wide", "auto")
    ]
    assert errors[0] < errors[1] / 3
    inside, inside_test = ((x[:, :6] ** 2).sum(axis=1) < 5.3 for x in (X, X_test))
    errors = [
        1 - StageBoostClassifier(learners).fit(X, inside).score(X_test, inside_test)
        for learners in ("wide", "auto")
    ]
    assert errors[0] < errors[1]


def test_a_prototype_is_a_rounded_training_row_and_never_a_held_out_one():
    random = np.random.default_rng(0)
    X, X_val = random.normal(size=(2, 300, 6)) * [1, 10, 1e3, 1e-3, 1, 1]
    y, y_val = (np.cos(2 * x[:, 0]) * np.cos(x[:, 1] / 5) for x in (X, X_val))
    model = StageBoostRegressor([Prototypes()]).fit(X, y, X_val=X_val, y_val=y_val)
    assert len(found := blends(model, Prototype)) > 10
    for blend in found:
        distances = np.abs(X[:, blend.columns] - blend.centres) / blend.scales
        assert 0 < distances.max(axis=1).min() < 0.11
        assert all(float(f"{value:.4g}") == value for value in blend.centres + blend.scales)


def test_wide_leaves_out_what_it_cannot_blend():
    X, y, _ = oblique(0)  # on a few hundred rows, a blend without column 0 is not worth its price
    model = StageBoostRegressor("wide", alpha=0.02, monotonic_cst={0: 1}).fit(X, y)
    assert blends(model) and not any(0 in blend.columns for blend in blends(model))
    levels = pd.DataFrame(X > 0).astype(str)
    wide, auto = (StageBoostRegressor(name, alpha=0.05).fit(levels, y) for name in ("wide", "auto"))
    np.testing.assert_array_equal(wide.predict(levels), auto.predict(levels))
    with pytest.raises(ValueError, match="interaction_cst cannot be honoured by Prototypes"):
        StageBoostRegressor("wide", interaction_cst="pairwise").fit(X, y)


def test_threads_do_not_change_a_prediction(monkeypatch):
    (X, y, _), X_test = oblique(0, 400), oblique(1, 5000)[0]
    model = StageBoostRegressor("wide", alpha=0.02, n_jobs=2).fit(X, y)
    whole = model.predict(X_test)
    monkeypatch.setattr(model_module, "PIECE_WORK", 1000)
    np.testing.assert_array_equal(model.predict(X_test), whole)


@pytest.mark.slow
def test_wide_pays_where_it_can_and_costs_little_where_it_cannot():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 6, (1500, 5)).astype(float)
    y = (X[:, 0] % 2) * (X[:, 1] % 3) + X[:, 2] * (X[:, 3] > 2) + rng.normal(0, 0.3, 1500)
    oblique = np.tanh((X - 2.5) @ [0.4, -0.3, 0.3, 0.2, -0.4]) + rng.normal(0, 0.1, 1500)
    assert "ramp(" in StageBoostRegressor("wide").fit(X, oblique).summary()
    for target, most in (oblique, 0.9), (y, 1.05):
        wide, auto = (
            np.std(
                StageBoostRegressor(name).fit(X[:750], target[:750]).predict(X[750:]) - target[750:]
            )
            for name in ("wide", "auto")
        )
        assert wide < most * auto
