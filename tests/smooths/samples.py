"""Tables with a known truth. Their random streams differ from those that tests draw y from."""

import numpy as np
import pandas as pd


def additive(n_rows=600, seed=0):
    """A wave, a line, a useless column and a category; the true score; and standard noise."""
    random = np.random.default_rng([seed, 1])
    X = pd.DataFrame({name: random.uniform(size=n_rows) for name in ("wave", "line", "idle")})
    X["kind"] = random.choice(["p", "q", "r"], n_rows)
    truth = np.sin(6 * X["wave"]) + 1.5 * X["line"] + 0.8 * (X["kind"] == "q") - 1
    return X, truth.to_numpy(), random.normal(size=n_rows)


def messy(n_rows=900, seed=0):
    """With a surface, a cycle, curves by level, a jump, blanks and a code."""
    random = np.random.default_rng([seed, 1])
    X = pd.DataFrame({name: random.uniform(size=n_rows) for name in ("east", "north", "age")})
    X["hour"], X["kind"] = random.uniform(0, 24, n_rows), random.choice(["p", "q", "r"], n_rows)
    y = 2 * np.sin(4 * X["east"] + 3 * X["north"]) + np.cos(X["hour"] * np.pi / 12)
    y += (X["kind"] == "q") * 2 * np.sin(5 * X["age"]) + 0.3 * random.normal(size=n_rows)
    X.loc[random.random(n_rows) < 0.05, "east"] = np.nan
    coded = random.random(n_rows) < 0.05
    X.loc[coded, "age"] = -9
    return X, (y + 3 * coded).to_numpy()


def error(scores, truth):
    return np.sqrt(np.mean((scores - truth) ** 2))
