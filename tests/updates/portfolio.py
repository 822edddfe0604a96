"""Customers whose true score is known, before and after a change."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.special import expit

from stageboost import StageBoostRegressor, load
from tests.export.databases import evaluate
from tests.export.onnx_runs import run_feed

REGIONS = {"north": 0.4, "south": -0.3, "west": 0.0, "centre": 0.7}
#: It sorts before the others, so all their numbers move.
NEW_REGION, ITS_EFFECT = "bay", 1.5


def customers(n_rows=1500, seed=0, new_region=False):
    """X and the true score."""
    rng = np.random.default_rng(seed)
    regions = REGIONS | ({NEW_REGION: ITS_EFFECT} if new_region else {})
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 80, n_rows).astype(float),
            "income": rng.lognormal(3, 0.5, n_rows).round(1),
            "region": rng.choice(list(regions), n_rows),
            "web": rng.random(n_rows) < 0.5,
        }
    )
    score = X["region"].map(regions) + 0.8 * (X["age"] <= 30) + 0.02 * X["income"].clip(0, 50)
    return X, score.to_numpy(float) - 0.8


def segment(X):
    return ((X["age"] > 55) & X["web"]).to_numpy()


def outcomes(kind, score, seed=0):
    rng, n_rows = np.random.default_rng(seed + 1000), len(score)
    time = rng.exponential(np.exp(-score))
    return {
        "amounts": score + 0.5 * rng.normal(size=n_rows),
        "counts": rng.poisson(np.exp(score)),
        "costs": rng.gamma(3, np.exp(score) / 3),
        "two": np.where(rng.random(n_rows) < expit(2 * score), "yes", "no"),
        "three": (np.outer(score, [-2, 0, 2]) + rng.gumbel(size=(n_rows, 3))).argmax(axis=1),
        "grades": np.digitize(2 * score + rng.logistic(size=n_rows), [-1, 0.5, 2]),
        "times": pd.DataFrame({"event": time < 2, "time": time.clip(max=2).round(3) + 0.001}),
    }[kind]


def sample(kind="amounts", n_rows=1500, seed=0, new_region=False, rise=0.0):
    """X and y, with this ``rise`` in the segment."""
    X, score = customers(n_rows, seed, new_region)
    return X, outcomes(kind, score + rise * segment(X), seed)


@cache
def old_model():
    return StageBoostRegressor().fit(*sample())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_is_ordinary(model, X, folder):
    """It prints, explains, saves and exports, and all of those give its own scores."""
    raw = model.raw_score(X, 0)
    assert str(model) and model.terms_["term"].is_unique
    if raw.ndim == 1:
        for by, background in ("term", None), ("shapley", X):
            parts = model.explain(X, by, 0, background=background)
            assert_allclose(parts.sum(axis=1), raw, atol=1e-9)
    model.save(folder / "model.json")
    loaded = load(folder / "model.json")
    assert (loaded.raw_score(X, 0) == raw).all() and str(loaded) == str(model)
    if isinstance(model, StageBoostRegressor):
        expected = model.predict(X, 0)
        assert_allclose(evaluate("duckdb", [model.to_sql("duckdb")], X)[:, 0], expected, atol=1e-8)
        assert_allclose(
            run_feed(model.to_onnx(), model.onnx_feed(X))[0].ravel(), expected, atol=1e-8
        )
