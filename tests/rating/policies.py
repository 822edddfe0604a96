"""A messy table of policies, models of it, and a reader of tables that knows only the manual."""

import re
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Linear, Lookups, Products, Splines, Trees

CODES = {"burden": [-9, -8, -7], "ends": ["9999-12-31"]}
GRADES = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
AREAS = ["=1+1", "007", "A*", "a", "A"]


def policies(n_rows=1200, seed=0):
    """The code -7 never occurs, and only "burden" has blanks."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 80, n_rows),
            "burden": rng.uniform(0, 100, n_rows).round(1),
            "area": rng.choice(AREAS, n_rows),
            "grade": pd.Series(rng.choice(GRADES.categories, n_rows), dtype=GRADES),
            "ends": np.datetime64("2020-01-01", "s") + rng.integers(0, 900, n_rows).astype("m8[D]"),
            "weight": rng.random(n_rows) < 0.4,
        }
    )
    kind, young = rng.random(n_rows), X["age"] <= 30
    score = 0.8 * young + X["burden"] / 100 + 0.5 * (X["area"] == "a") + 0.4 * X["weight"]
    score += 0.3 * X["grade"].cat.codes + 0.5 * (X["ends"] > "2021-06-01")
    score += 1.2 * young * (X["burden"] > 50) + 0.9 * (X["area"] == "007") * (X["age"] > 55)
    for low, code, effect in (0, -9, 1.5), (0.1, -8, -1), (0.2, np.nan, 0.7):
        rows = (low <= kind) & (kind < low + 0.1)
        X.loc[rows, "burden"], score[rows] = code, score[rows] + effect
    X.loc[rng.random(n_rows) < 0.1, "ends"] = np.datetime64("9999-12-31", "s")
    return X, score.to_numpy() - 1.5


def later_rows():
    """With all that training never had, and with values on every whole threshold."""
    X = policies(90, seed=1)[0].astype({"age": float, "weight": "boolean"})
    X["age"] = np.append(np.arange(10.0, 90), np.arange(25.5, 35))
    X.loc[0:2, "area"], X.loc[2:4, "burden"], X.loc[5, "burden"] = "new", -7, 250
    for row, name in enumerate(X, 6):
        X.loc[row, name] = None
    return X


X, SCORE = policies()
RNG = np.random.default_rng(0)
EXPOSURE, WEIGHT = RNG.uniform(0.2, 2, (2, len(X)))
NOISY = SCORE + RNG.normal(0, 0.3, len(X))
TIMES = RNG.exponential(np.exp(-SCORE))
#: By name: the estimator, its y and the other arguments of ``fit``.
CASES = {
    "steps": (
        StageBoostRegressor([Trees(2)], loss="poisson", alpha=0.03, max_interactions=3),
        RNG.poisson(2 * np.exp(SCORE) * EXPOSURE),
        {"offset": np.log(EXPOSURE)},
    ),
    "hinges": (
        StageBoostRegressor([Products(2), Lookups()], alpha=0.01, max_interactions=4),
        NOISY,
        {"sample_weight": WEIGHT},
    ),
    "lines": (
        StageBoostRegressor([Linear(), Splines(2)], loss="absolute_error", alpha=0.03),
        NOISY,
        {},
    ),
    "binary": (
        StageBoostClassifier([Trees(2)], alpha=0.008, max_interactions=2),
        np.where(RNG.logistic(size=len(X)) < 2 * SCORE, "good", "bad"),
        {},
    ),
    "classes": (
        StageBoostClassifier(alpha=0.015, max_interactions=2),
        np.digitize(NOISY, [0, 1]),
        {},
    ),
    "survival": (
        StageBoostSurvival(alpha=0.03, max_interactions=1),
        pd.DataFrame({"event": TIMES < 2, "time": TIMES.clip(max=2)}),
        {},
    ),
}


@cache
def fitted(name):
    model, y, arguments = CASES[name]
    return model.set_params(special_values=CODES, n_jobs=1).fit(X, y, **arguments), y, arguments


def shares(cells, value, codes, extends):
    """The rows that a value reads, by position among a feature's distinct rows, with weights."""
    if pd.isna(value):
        return {len(cells) - 1: 1}
    ordinary = cells[: len(cells) - 1 - len(codes)]
    if value in codes:
        return {len(ordinary) + codes.index(value): 1}
    if isinstance(cells[0], pd.Interval):
        (row,) = (at for at, band in enumerate(ordinary) if value in band)
        return {row: 1}
    if isinstance(cells[0], str | bool):
        return {cells.index(value if value in cells else "(other)"): 1}
    at = min(max(sum(knot < value for knot in ordinary) - 1, 0), len(ordinary) - 2)
    low, high = ordinary[at : at + 2]
    share = (value - low) / (high - low) if high > low else float(value > low)
    share = share if extends else min(max(share, 0), 1)
    return {at: 1 - share, at + 1: share}


def look_up(tables, rows, column="effect"):
    """The sum of one column over the tables, for each row."""
    total, ends = np.zeros(len(rows)), rows["ends"].mask(rows["ends"].isin(codes_of("ends"))).dt
    parts = {"weekday": ends.day_name().str[:3], "day_of_month": ends.day}
    # As in a leap year.
    parts["day_of_year"] = ends.day_of_year + ((ends.month > 2) & ~ends.is_leap_year)
    rows = rows.assign(**{f"ends.{name}": values for name, values in parts.items()})
    note = re.search(r"^(.*): past the first and the last row", str(tables), re.MULTILINE)
    lines = note[1].split(", ") if note else []
    for key, frame in tables.items():
        names = [key] if isinstance(key, str) else list(key)
        width = frame.iloc[:, 1].isna().argmax() + 1 if len(names) > 1 else 1
        axes = [frame.iloc[::width, 0].tolist(), frame.iloc[:width, 1].tolist()]
        values = frame[column].to_numpy().reshape(-1, width)
        for at, row in enumerate(rows.to_dict("records")):
            found = [
                shares(cells, row[name], codes_of(name), name in lines).items()
                for name, cells in zip(names, axes, strict=False)
            ]
            for (i, a), (j, b) in product(*[*found, [(0, 1)]][:2]):
                total[at] += a * b * values[i, j]
    return total


def codes_of(name):
    return sorted(pd.Timestamp(c) if name == "ends" else c for c in CODES.get(name, []))
