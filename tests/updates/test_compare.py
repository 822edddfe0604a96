"""A comparison's figures, each from the models' own predictions."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import log_loss, mean_poisson_deviance

from stageboost import (
    StageBoostClassifier,
    StageBoostRegressor,
    StageBoostSurvival,
    compare_scores,
)
from tests.report.test_sign_off import table_after
from tests.updates.portfolio import customers, old_model, outcomes, sample, segment


@pytest.fixture(scope="module")
def counts():
    """The new model has another order of columns, and knows of the segment."""
    model = StageBoostRegressor(loss="poisson", max_terms=6)
    old, (X, y) = clone(model).fit(*sample("counts")), sample("counts", 3000, 1, rise=1.0)
    new = clone(model).fit(X[X.columns[::-1]], y)
    X, score = customers(3000, 2)
    rng = np.random.default_rng(0)
    weight, offset = rng.integers(0, 4, 3000) / 2, np.log(rng.uniform(0.3, 2, 3000))
    rows = (
        X.set_axis(X.index + 7),
        outcomes("counts", score + segment(X) + offset, 2),
        weight,
        offset,
    )
    return old, new, rows, compare_scores(old, new, *rows)


def test_who_moves(counts):
    old, new, (X, _, weight, offset), found = counts
    before, after = old.predict(X, offset), new.predict(X, offset)
    changes = after / before - 1
    assert found.changes.index.equals(X.index)
    assert_allclose(found.changes, np.where(weight > 0, changes, np.nan), atol=1e-8)
    for share in 0.05, 0.1, 0.25:
        up, down = (np.average(way * changes > share, weights=weight) for way in (1, -1))
        assert_allclose(found.shares.loc[share], [up, down, up + down])
    repeated = np.repeat(changes, (2 * weight).astype(int))
    assert_allclose(
        found.quantiles,
        np.quantile(repeated, found.quantiles.index, method="inverted_cdf"),
        atol=1e-8,
    )
    totals = (
        pd.DataFrame({"old": weight * before, "new": weight * after})
        .groupby(X["region"].to_numpy())
        .sum()
    )
    assert_allclose(found.by("region")["change"], totals["new"] / totals["old"] - 1)
    assert f"changes by {weight @ after / (weight @ before) - 1:+.1%}" in str(found)


def test_the_features_that_account_for_it(counts):
    features = counts[-1].features
    assert set(features.index[:2]) == {"age", "web"} and features["share"][:2].sum() > 0.8
    assert features["share"].sum() == pytest.approx(1)
    assert features.loc["web", "highest_in"] == "True"


def test_shares_of_independent_main_effects_are_their_variances():
    X = pd.DataFrame({"a": [0, 0, 1, 1] * 50, "b": [0, 1] * 100, "c": [0] * 100 + [1] * 100})
    model = StageBoostRegressor(max_interactions=0, alpha=1e-3, relax=True)
    old = clone(model).fit(X[["a", "c"]], 10 + X["a"] + 5 * X["c"])
    new = clone(model).fit(X, 10 + 3 * X["a"] + X["b"] + 5 * X["c"])
    shares = compare_scores(old, new, X).features["share"]
    assert shares.round(4)[lambda s: s != 0].to_dict() == {"a": 0.8, "b": 0.2}


def test_which_is_right(counts):
    old, new, (X, y, weight, offset), found = counts
    lift, exposure = found.lift, weight * np.exp(offset)
    for name, amounts in (
        ("actual", y),
        ("old", old.predict(X, offset)),
        ("new", new.predict(X, offset)),
    ):
        assert lift[name] @ lift["share"] == pytest.approx(weight @ amounts / exposure.sum())
    top = lift.iloc[-1]
    assert lift["change"].is_monotonic_increasing and top["change"] > 1
    assert abs(top["new"] - top["actual"]) < abs(top["old"] - top["actual"]) / 2
    deviances = [
        mean_poisson_deviance(y, m.predict(X, offset), sample_weight=weight) for m in (old, new)
    ]
    assert_allclose(found.losses[["old", "new"]], np.divide(deviances, 2))
    assert "The new model is clearly better" in str(found)
    assert "The old model is clearly better" in str(compare_scores(new, old, X, y, weight, offset))


def test_the_interval_is_that_of_a_paired_test():
    old, (X, y) = old_model(), sample(n_rows=2000, seed=5)
    new = StageBoostRegressor(max_terms=3).fit(*sample(seed=1))
    found = compare_scores(old, new, X, y)
    losses = ((y - model.predict(X)) ** 2 / 2 for model in (new, old))
    assert_allclose(
        found.losses[["low", "high"]], stats.ttest_rel(*losses).confidence_interval(), rtol=2e-3
    )
    twice = compare_scores(old, new, pd.concat([X, X]), np.tile(y, 2), groups=np.tile(X.index, 2))
    assert_allclose(twice.losses, found.losses)
    # These predictions take either sign.
    assert_allclose(
        found.changes, (new.predict(X) - old.predict(X)) / old.predict(X).std(), atol=1e-8
    )
    assert "old standard deviation" in " ".join(str(found).split())


def test_a_model_beside_itself_or_with_another_base():
    old, (X, y) = old_model(), sample(seed=1)
    same = compare_scores(old, old, X, y)
    assert not same.shares.to_numpy().any() and same.features.empty and len(same.lift) == 1
    assert "Neither is clearly better" in str(same)
    assert compare_scores(old, old.update(X, y + 1), X).features.empty
    constant = StageBoostRegressor(max_terms=0).fit(X, y)
    assert len(compare_scores(constant, old, X).features) >= 3
    assert compare_scores(constant, constant, X).plot("features", ax=Figure().subplots()).texts


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, kind, quantity",
    [
        (StageBoostClassifier(), "two", "probability of 'yes'"),
        (StageBoostClassifier(), "three", "the class that was likeliest"),
        (StageBoostClassifier(loss="hinge"), "two", "score of 'yes'"),
        (StageBoostClassifier(loss="ordinal"), "grades", "expected class"),
        (StageBoostSurvival(), "times", "relative hazard"),
        (StageBoostRegressor(loss="quantile"), "amounts", "prediction"),
    ],
)
def test_every_kind_of_model(model, kind, quantity, tmp_path):
    old = clone(model).fit(*sample(kind, 2000))
    new, (X, y) = old.update(*sample(kind, 3000, 1, rise=1.5)), sample(kind, 3000, 2, rise=1.5)
    found = compare_scores(old, new, X, y)
    assert quantity in str(found) and found.losses["high"] < 0
    assert set(found.features.index[:2]) == {"age", "web"}
    if hasattr(new, "predict_proba"):
        assert_allclose(
            found.losses[["old", "new"]], [log_loss(y, m.predict_proba(X)) for m in (old, new)]
        )
    new.report(tmp_path / "report.html", X, y, comparison=found)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert len(table_after(page, "<h2>The last update</h2>")) == len(new.changes_)


def test_plots_and_the_report(counts, tmp_path):
    old, new, (X, y, weight, offset), found = counts
    bars = found.plot(ax=Figure().subplots()).patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(1)
    bars = found.plot("features", ax=Figure().subplots()).patches
    assert_allclose([bar.get_width() for bar in bars], found.features["share"])
    for line in found.plot("lift", ax=Figure().subplots()).lines:
        assert_allclose(line.get_ydata(), found.lift[line.get_label()])
    new.report(tmp_path / "report.html", X[:200], comparison=found)
    page = (tmp_path / "report.html").read_text("utf-8")
    shown = table_after(page, "The share of rows that move")["either"]
    assert list(shown) == [f"{share:.1%}" for share in found.shares["either"]]
    with pytest.raises(ValueError, match="its new one must be this very model"):
        old.report(tmp_path / "report.html", X, comparison=found)
    with pytest.raises(TypeError, match="must come from compare_scores"):
        new.report(tmp_path / "report.html", X, comparison=old)


def test_bad_input_is_named(counts):
    old, new, (X, *_), _ = counts
    with pytest.raises(ValueError, match="links disagree, so they cannot be compared"):
        compare_scores(old, old_model(), X)
    with pytest.raises(ValueError, match="groups .* needs y"):
        compare_scores(old, new, X, groups=X.index)
    found = compare_scores(old, new, X)
    assert found.lift is None and found.losses is None
    for call, message in [
        (lambda: found.plot("lift"), "give compare_scores a y"),
        (lambda: found.plot("pie"), "kind must be"),
        (lambda: found.by("height"), "'height', which is not a column"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
