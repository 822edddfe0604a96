"""Reason codes: against brute force, and in SQL."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostClassifier
from stageboost.learners import Products, Trees
from tests.export.databases import DIALECTS, evaluate
from tests.rating.policies import CODES, NOISY, X, fitted, later_rows
from tests.text.listings import TEXTS, awkward_rows, listings

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:.*training never had", "ignore:.*far more new levels"
)
SCALE = (600, 50, 20)


@cache
def signed(name):
    """A card, and some later rows."""
    if name == "text":
        (rows, y, _), later = listings(), awkward_rows()
        model = StageBoostClassifier(text_features=TEXTS, max_interactions=0, alpha=0.01)
        model.fit(rows, y := y > np.median(y))
    elif name == "hinges":
        rows, y, later = X, NOISY > 0.3, later_rows()
        model = StageBoostClassifier([Products(2)], alpha=0.01, max_interactions=3)
        model.set_params(special_values=CODES, calendar=False).fit(X, y)
    else:
        (model, y, _), rows, later = fitted(name), X, later_rows()
    return model.with_tables(model.tables(rows, y, points=SCALE), rows, y), later


def best_gains(model, rows, sign):
    """For each row and column: the most that any training value of it would add."""
    gains, now = {}, model.raw_score(rows)
    for name in X.columns.drop("ends"):
        values = X[name].drop_duplicates()
        tried = rows.loc[rows.index.repeat(len(values))]
        tried[name] = pd.concat([values] * len(rows)).array
        changes = model.raw_score(tried).reshape(len(rows), -1) - now[:, None]
        gains[name] = (sign * changes).max(axis=1)
    return pd.DataFrame(gains)


@pytest.mark.parametrize("name", ["binary", "hinges", "survival"])
def test_the_reasons_are_the_features_whose_change_would_help_most(name):
    model, rows = signed(name)
    card, gains = model.tables(), best_gains(model, rows, -1 if name == "survival" else 1)
    assert any(isinstance(key, tuple) for key in card)
    reasons = card.score(rows, len(card)).drop(columns="points")
    for (_, own), texts in zip(gains.iterrows(), reasons.to_numpy(), strict=True):
        singles = [t for t in texts if isinstance(t, str) and " and " not in t]
        named = [name for text in singles if (name := text.split()[0]) in own]
        # A knot need not be a value that any row holds, so it may do a little better.
        slack = 1e-7 if name == "binary" else 0.02
        assert set(own.index[own > 1e-7]) <= set(named) and (own[named] > -slack).all()
        assert (np.diff(own[named]) < slack).all()
        assert name != "binary" or (own[named] > 0).all()


@pytest.mark.parametrize("name", ["binary", "hinges", "lines"])
def test_a_case_scored_alone_by_an_unsigned_model_gets_the_same_reasons(name):
    model = fitted("binary")[0] if name == "binary" else signed("hinges")[0].at(stage=-1)
    if name == "lines":
        model = StageBoostClassifier(fitted(name)[0].learners, alpha=0.01, special_values=CODES)
        model.fit(X, NOISY > 0.3)
    rows = later_rows()[::11]
    alone = [model.tables(rows[k : k + 1], points=SCALE).score(rows[k : k + 1]) for k in range(9)]
    together = model.tables(X, points=SCALE).score(rows)
    assert_allclose(pd.concat(alone)["points"], together["points"])
    assert_array_equal(pd.concat(alone).iloc[:, 1:].fillna(""), together.iloc[:, 1:].fillna(""))


@cache
def two_conditions(bonus):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"income": rng.integers(10, 100, 600), "home": ["own", "rent"] * 300})
    good = rng.logistic(size=600) < 2 * ((rows["income"] > 40) & (rows["home"] == "own"))
    model = StageBoostClassifier([Trees(2)], alpha=1e-3, max_interactions=1, cuts={"income": [40]})
    card = model.fit(rows, good).tables(rows, points=SCALE)
    card["income"]["effect"] = card["home"]["effect"] = 0.0
    pair = card["income", "home"]
    pair["effect"] = bonus * (pair["income"] == pair["income"].iloc[4]) * (pair["home"] == "own")
    cases = pd.DataFrame({"income": [90, 90, 20, 20], "home": ["own", "rent"] * 2})
    return model.with_tables(card, rows, good), cases


def test_a_pair_is_a_reason_only_where_neither_feature_would_help_alone():
    model, cases = two_conditions(3.0)
    assert model.tables().score(cases, 2).fillna("").iloc[:, 1:].to_numpy().tolist() == [
        ["", ""],
        ["home = rent", ""],
        ["income <= 40", ""],
        ["income <= 40 and home = rent", ""],
    ]
    model, cases = two_conditions(-3.0)
    assert model.tables().score(cases, 3).fillna("").iloc[:, 1:].to_numpy().tolist() == [
        ["income > 40", "home = own", ""],
        *[["", "", ""]] * 3,
    ]


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    "name",
    [
        "binary",
        "pair",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("hinges", "survival", "text")),
    ],
)
@pytest.mark.slow
def test_sql_gives_the_points_and_the_reasons(name, dialect):
    model, rows = two_conditions(3.0) if name == "pair" else signed(name)
    scored, ranks = model.tables().score(rows, 30), (1, 3, 30)
    expressions = [model.to_sql(dialect, points=True)]
    expressions += [model.to_sql(dialect, reason=rank) for rank in ranks]
    points, *reasons = evaluate(dialect, expressions, rows, dtype=object).T
    assert_allclose(points.astype(float), scored["points"])
    for rank, found in zip(ranks, reasons, strict=True):
        assert [text or "" for text in found] == scored[f"reason_{rank}"].fillna("").tolist()
    assert name != "text" or scored["reason_1"].str.contains("title contains").any()


def test_what_sql_refuses():
    model = signed("binary")[0]
    for options in {"raw": True}, {"offset": "z"}, {"reason": 1}, {"label": "good"}:
        with pytest.raises(ValueError, match="points and reason each go alone"):
            model.to_sql(points=True, **options)
    for reason in 0, True, 1.0:
        with pytest.raises(ValueError, match="reason must be an integer of at least 1"):
            model.to_sql(reason=reason)
    with pytest.raises(ValueError, match="points must be True or False"):
        model.to_sql(points=SCALE)
    with pytest.raises(ValueError, match="signed with tables that have points"):
        fitted("binary")[0].to_sql(reason=1)
