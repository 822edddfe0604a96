"""Edited tables, put back into their model."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import mean_poisson_deviance

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap, load
from stageboost.learners import Trees
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run
from tests.rating.policies import CASES, CODES, NOISY, X, fitted, later_rows, look_up

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*training never had")


@cache
def edited(name):
    """Every cell of every table is moved."""
    model, y, arguments = fitted(name)
    tables, rng = model.tables(X, y, **arguments), np.random.default_rng(0)
    label = "effect_1" if name == "classes" else "effect"
    for frame in tables.values():
        frame[label] += rng.normal(0, 0.1, len(frame))
    return model.with_tables(tables, X, y, **arguments), tables, label


@pytest.mark.parametrize("name", CASES)
def test_the_edited_effects_are_used_exactly_and_come_back(name, tmp_path):
    (model, tables, label), rows = edited(name), later_rows()
    scores = model.raw_score(rows, 0)
    own = scores[:, 1] if name == "classes" else scores
    assert np.ptp(own - look_up(tables, rows, label)) < 1e-9
    again = model.tables(X, *fitted(name)[1:2], **fitted(name)[2])
    assert list(again) == list(tables)
    for key, frame in again.items():
        assert np.ptp(frame[label] - tables[key][label]) < 1e-9
    model.save(tmp_path / "model.json")
    for twin in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(twin.raw_score(rows, 0), scores)
        pd.testing.assert_frame_equal(twin.edits_, model.edits_)
    assert "with edits" in str(model) and fitted(name)[0].edits_.empty
    for options in {"by": "term"}, {"by": "shapley", "background": X}:
        parts = model.explain(rows, offset=0, **options)
        assert_allclose((parts[1] if name == "classes" else parts).sum(axis=1), own, atol=1e-9)


def test_a_pairs_effect_is_its_brute_force_partial_dependence():
    model, rows = edited("hinges")[0], X[:150]
    found = model.effect_table(rows, "burden")
    means = [model.predict(rows.assign(burden=value)).mean() for value in found["burden"]]
    assert_allclose(found["effect"], means - model.predict(rows).mean(), atol=1e-9)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("name", ["steps", "hinges", "lines"])
def test_sql(name, dialect):
    rows = later_rows()
    for model in fitted(name)[0], edited(name)[0]:
        found = evaluate(dialect, [model.to_sql(dialect, raw=True)], rows)[:, 0]
        assert_allclose(found, model.raw_score(rows, 0), atol=1e-9)


@pytest.mark.parametrize("name", ["steps", "hinges", "lines", "classes"])
def test_onnx(name):
    rows = later_rows()
    for model in fitted(name)[0], edited(name)[0]:
        assert_allclose(run(model.to_onnx(), rows)[-1], model.raw_score(rows, 0), atol=1e-9)


def test_totals_balance_under_each_link():
    _, y, arguments = fitted("steps")
    assert edited("steps")[0].predict(X, **arguments).sum() == pytest.approx(y.sum(), rel=1e-9)
    for name in "binary", "classes":
        counts = np.unique(fitted(name)[1], return_counts=True)[1]
        assert_allclose(edited(name)[0].predict_proba(X).sum(axis=0), counts, rtol=1e-7)
    assert np.mean(edited("lines")[0].predict(X) > NOISY) == pytest.approx(0.5, abs=0.002)
    y = fitted("survival")[1]
    expected = edited("survival")[0].tables(X, y)["age"]["expected"].sum()
    assert expected == pytest.approx(y["event"].sum())
    amounts = np.exp(NOISY)
    gamma = StageBoostRegressor([Trees(1)], loss="gamma", alpha=0.05).fit(X[["age"]], amounts)
    balanced = gamma.with_tables(gamma.tables(X), X, amounts)
    assert balanced.predict(X).sum() == pytest.approx(amounts.sum())
    assert balanced.edits_["table"].tolist() == ["(base)"]
    assert_array_equal(balanced.coef_, gamma.coef_)


def test_a_loaded_classifier_is_reported_and_edited_with_its_class_weights(tmp_path):
    rows, y = X[["age"]], NOISY > 1
    model = StageBoostClassifier([Trees(1)], alpha=0.02, class_weight="balanced").fit(rows, y)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    loaded.report(tmp_path / "report.html", rows, y)
    same = loaded.with_tables(model.tables(rows), rows, y)
    assert_allclose(same.raw_score(rows), model.raw_score(rows), atol=1e-7)


@pytest.mark.slow
def test_edits_are_listed_with_their_cost_and_reported(tmp_path):
    model, y, arguments = fitted("steps")
    tables = model.tables(X, y, **arguments)
    before = tables["age"]["effect"][0]
    tables["age"].loc[0, "ratio"] = 1.25
    assert "1.250" in str(tables) and "yet to balance" in str(tables)
    first = model.with_tables(tables, X, y, **arguments)
    tables = first.tables(X)
    tables["area"] = tables["area"].assign(effect=0.0).sort_values("weight")
    second = first.with_tables(tables, X, y, **arguments)
    edits = second.edits_.query("table != '(base)'")
    assert edits.iloc[0].tolist()[::2][:2] == ["age", before] and edits["row"][0].startswith("<= ")
    assert edits["after"][0] == pytest.approx(np.log(1.25))
    losses = [
        mean_poisson_deviance(y, m.predict(X, **arguments)) / 2 for m in (model, first, second)
    ]
    assert_allclose(edits.groupby("table")["cost"].first(), np.diff(losses), rtol=1e-6)
    second.report(tmp_path / "report.html", X, y, **arguments)
    section = (tmp_path / "report.html").read_text("utf-8").split('id="edits"')[1]
    assert "<td>1.250</td>" in section and f"from {losses[1]:.6g} to {losses[2]:.6g}" in section
    assert second.at(stage=-1).edits_.empty


def test_points_can_be_edited_and_a_feature_removed():
    model, y, _ = fitted("binary")
    card = model.tables(X, points=(600, 50, 20))
    for frame in card.values():
        frame["points"] = frame["points"].round()
    card["ends"]["points"] = 7.0
    rounded = model.with_tables(card, X, y)
    assert np.ptp(rounded.raw_score(X) * 20 / np.log(2) - look_up(card, X, "points")) < 1e-9
    again = rounded.tables(X, points=(600, 50, 20))
    assert not any((frame["points"] % 1).any() for frame in again.values())
    exact = 600 + 20 * (rounded.raw_score(X) / np.log(2) - np.log2(50))
    assert_allclose(again.score(X)["points"], exact, rtol=0, atol=0.5)
    assert "`ends`" in model.to_sql() and "`ends`" not in rounded.to_sql()


def test_an_edit_that_breaks_a_trend_draws_a_warning():
    model = clone(CASES["steps"][0]).set_params(monotonic_cst={"burden": 1}, special_values=CODES)
    _, y, arguments = CASES["steps"]
    model.fit(X, y, **arguments)
    tables = model.tables(X)
    tables["burden"].loc[tables["burden"]["burden"] == -9, "effect"] = -5.0
    tables["burden"].loc[0, "effect"] -= 1
    model.with_tables(tables, X, y, **arguments)  # neither goes against it
    for key in "burden", ("age", "burden"):
        tables = model.tables(X)
        tables[key].loc[0, "effect"] += 5
        with pytest.warns(UserWarning, match="'burden' breaks monotonic_cst: it falls from"):
            model.with_tables(tables, X, y, **arguments)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(effect=f["effect"].mask(f.index == 1)), r"age, at \(.*effect NaN"),
        (lambda f: f.assign(effect=np.inf), "effect inf: it must be a finite"),
        (lambda f: f.assign(effect="high"), "effect high"),
        (lambda f: f.assign(ratio=0.0), "ratio 0.0: it must be a number above 0"),
        (lambda f: f.assign(ratio=2.0, effect=1.5), "disagrees"),
        (lambda f: f.drop(index=1), r"age is missing its row \("),
        (lambda f: f.dropna(), "missing its row missing"),
        (lambda f: pd.concat([f, f[:1]]), "a row too many"),
        (lambda f: f.drop(columns="effect"), "lacks the column 'effect'"),
        (lambda f: fitted("binary")[0].tables(X)["age"], "age is from another model"),
    ],
)
def test_a_bad_table_is_refused_by_name(spoil, message):
    model, y, arguments = fitted("steps")
    tables = model.tables(X)
    tables["age"] = spoil(tables["age"])
    with pytest.raises(ValueError, match=message):
        model.with_tables(tables, X, y, **arguments)
    assert "without their edits" in str(tables)


def test_what_else_is_refused():
    (model, y, _), changed = fitted("binary"), edited("binary")[0]
    with pytest.raises(ValueError, match="tables is from another model"):
        changed.with_tables(model.tables(X), X, y)
    with pytest.raises(TypeError, match="tables must come from"):
        model.with_tables(dict(model.tables(X)), X, y)
    with pytest.raises(ValueError, match="y holds only one class"):
        model.with_tables(model.tables(X), X, np.full(len(X), "bad"))
    for name, refit in {
        "bootstrap": lambda: bootstrap(changed, X, y),
        "drop_terms": lambda: changed.drop_terms([0], X, y),
        "warm_start": lambda: (
            pickle.loads(pickle.dumps(changed)).set_params(warm_start=True).fit(X, y)
        ),
    }.items():
        with pytest.raises(ValueError, match=f"{name} would refit, and so undo the edits"):
            refit()
