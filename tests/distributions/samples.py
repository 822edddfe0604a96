"""Tables whose true distributions are known, and models of them."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from stageboost import StageBoostDistribution

LOSSES = {"numbers": "squared_error", "amounts": "gamma", "counts": "poisson"}


def sample(kind, n_rows=2000, seed=0):
    """X, y, the offset, and the true distribution. Only "kind" moves the spread."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.integers(18, 80, n_rows), "noise": rng.normal(size=n_rows)})
    X["kind"] = rng.choice(["calm", "still", "wild"], n_rows)
    X.loc[rng.random(n_rows) < 0.05, "noise"] = np.nan
    offset, wild = rng.uniform(-1, 1, n_rows), (X["kind"] == "wild").to_numpy()
    score = offset + 2 + (X["age"] > 50).to_numpy()
    if kind == "numbers":  # skewed to the right
        spread = np.where(wild, 1.0, 0.25)
        truth = stats.gumbel_r(score - np.euler_gamma * spread, spread)
    elif kind == "amounts":
        shape = np.where(wild, 3, 30)
        truth = stats.gamma(shape, scale=np.exp(score) / shape)
    else:
        size = np.where(wild, 2, 100)
        truth = stats.nbinom(size, size / (size + np.exp(score)))
    return X, truth.rvs(random_state=rng), offset, truth


@cache
def fitted(kind):
    X, y, offset, _ = sample(kind)
    return StageBoostDistribution(loss=LOSSES[kind]).fit(X, y, offset=offset)


def coverage(model, X, y, level=0.9, offset=None):
    """Whether each row's interval holds its y."""
    low, high = model.predict_interval(X, level, offset).T
    return (low <= y) & (y <= high)
