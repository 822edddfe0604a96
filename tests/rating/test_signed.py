"""A signed model stays as it was signed."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.metrics import log_loss

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap, load, plot
from stageboost.export.json.file import write_document
from stageboost.learners import Stumps
from stageboost.rating.book import Sheet
from tests.rating.policies import CASES, NOISY, WEIGHT, X, fitted, later_rows, look_up
from tests.text.listings import listings

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*training never had")
FIXTURES = Path(__file__).parents[1] / "estimators" / "fixtures"
SCALE = (600, 50, 20)
TOTALS = ("weight", "exposure", "actual", "expected")
#: Rows whose mix gives every table another heaviest row, and each pair another split.
OTHER = X[(X["age"] < 30) & (X["area"] != "007") & (X["burden"] > 60)]


def without_totals(tables):
    def own(frame):
        return [c for c in frame if not c.startswith(TOTALS)]

    return {key: frame[own(frame)] for key, frame in tables.items()}


def assert_same(first, second):
    assert list(first) == list(second)
    assert_allclose(first.base, second.base, rtol=1e-14)
    for a, b in zip(without_totals(first).values(), without_totals(second).values(), strict=True):
        assert_frame_equal(a, b, rtol=1e-12)


@cache
def whole_card():
    model, y, _ = fitted("binary")
    card = model.tables(X, y, points=SCALE)
    for frame in card.values():
        frame["points"] = frame["points"].round()
    return model.with_tables(card, X, y), card


@pytest.mark.parametrize("edit", [False, True], ids=["as fitted", "edited"])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_tables_are_the_same_on_any_rows_and_on_none(name, edit, tmp_path):
    model, y, arguments = fitted(name)
    tables = model.tables(
        X, y, points=SCALE if name in ("binary", "survival") else None, **arguments
    )
    label = "effect_1" if name == "classes" else "effect"
    for frame in tables.values() if edit else ():
        frame[label] += np.linspace(0.1, 0.2, len(frame))
    signed = model.with_tables(tables, X, y, **arguments)
    own = signed.tables()
    for key, frame in own.items():
        assert_allclose(frame[label], tables[key][label], atol=1e-14)
        assert "weight" not in frame and "(weight)" in own["weight"]
    signed.save(tmp_path / "model.json")
    for twin in signed, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(signed)):
        assert_same(twin.tables(), own)
        assert_same(twin.tables(OTHER), own)
        assert str(twin.tables()) == str(own) and "(reference)" in str(own)
    assert signed.tables(OTHER)["age"]["weight"].sum() == len(OTHER)
    scores = signed.raw_score(later_rows(), 0).reshape(90, -1)[:, int(name == "classes")]
    base = np.atleast_1d(own.base)[int(name == "classes")]
    assert_allclose(base + look_up(own, later_rows(), label), scores, atol=1e-9)


def test_whole_points_are_kept_and_the_references_stay_at_one():
    (signed, card), rows = whole_card(), later_rows()
    own = signed.tables()
    moves = [own[key]["points"] - frame["points"] for key, frame in card.items()]
    assert all(np.ptp(move) == 0 for move in moves) and sum(abs(move[0]) for move in moves) <= 1
    assert all((frame["ratio"] == 1).any() for frame in own.values())
    assert_array_equal(own.score(rows)["points"], look_up(own, rows, "points"))
    after = signed.edits_.query("table == 'area'")["after"]
    assert len(after) and np.isin(after, own["area"]["effect"]).all()
    assert "every total has been moved by" in " ".join(str(own).split())
    other = signed.tables(points=(300, 50, 40)).score(rows)["points"]
    assert_allclose(other - 300, 2 * (own.score(rows)["points"] - 600), atol=1.5)


@pytest.mark.parametrize("name", ["steps", "hinges", "binary"])
def test_mean_sets_the_base_and_is_on_record(name):
    model, y, arguments = fitted(name)
    arguments = arguments | {"sample_weight": WEIGHT}
    tables = model.tables(X, y, **arguments)
    signed = model.with_tables(tables, X, y, **arguments, mean=0.03)
    predict = signed.predict if name != "binary" else lambda *a: signed.predict_proba(*a)[:, 1]
    assert np.average(predict(X, arguments.get("offset")), weights=WEIGHT) == pytest.approx(0.03)
    (edit,) = signed.edits_.to_dict("records")
    assert edit["table"] == "(base)" and edit["row"] == "to a mean of 0.03"
    assert (edit["before"], edit["after"]) == (tables.base, signed.tables().base)
    moves = signed.raw_score(X, 0) - model.raw_score(X, 0)
    assert_allclose(moves, edit["after"] - edit["before"])


def test_the_costs_add_up_to_the_change_in_loss():
    (model, y, _), signed = fitted("binary"), whole_card()[0]
    card = signed.tables()
    card["age"].loc[0, "points"] += 5
    again = signed.with_tables(card, X, y, mean=0.3)
    assert not any((frame["points"] % 1).any() for frame in again.tables().values())
    costs = again.edits_.drop_duplicates(["table", "cost"])["cost"]
    before, after = (log_loss(y, one.predict_proba(X)) for one in (model, again))
    assert costs.sum() == pytest.approx(after - before) and costs.iloc[-1] > 0.05
    assert model.with_tables(model.tables(X), X, y).edits_.empty


def test_mean_ignores_class_weights_and_cut_points_are_on_record():
    rows, y = X[["age"]], NOISY > 1
    model = StageBoostClassifier([Stumps()], alpha=0.02, class_weight="balanced").fit(rows, y)
    signed = model.with_tables(model.tables(rows), rows, y, mean=y.mean())
    assert signed.predict_proba(rows)[:, 1].mean() == pytest.approx(y.mean())
    grades = np.digitize(NOISY, [0, 0.5, 1])
    model = StageBoostClassifier([Stumps()], loss="ordinal", alpha=0.02).fit(rows, grades)
    signed = model.with_tables(model.tables(rows), rows[:300], grades[:300])
    assert_array_equal(signed.edits_["after"][1:], signed.cut_points_[1:])
    with pytest.raises(ValueError, match="mean cannot be set under the loss 'ordinal'"):
        model.with_tables(model.tables(rows), rows, grades, mean=0.5)


@pytest.mark.parametrize(
    ("name", "mean", "message"),
    [
        ("binary", 3, "mean must be a number between 0 and 1"),
        ("steps", 0, "mean must be a number above 0"),
        ("hinges", np.nan, "mean must be a number"),
        ("classes", 0.3, "mean cannot be set under the loss 'multinomial'"),
        ("survival", 0.3, "mean cannot be set under the loss 'cox'"),
    ],
)
def test_a_bad_mean_is_refused(name, mean, message):
    model, y, arguments = fitted(name)
    with pytest.raises(ValueError, match=message):
        model.with_tables(model.tables(X), X, y, **arguments, mean=mean)


@pytest.mark.parametrize("name", ["steps", "hinges", "lines"])
def test_a_chosen_reference_makes_the_base_that_cases_score(name):
    (model, y, arguments), rows = fitted(name), later_rows()
    case = {key: X[key][3] for key in model.tables(X) if key in X} | {"age": 41, "burden": -9}
    tables = model.tables(X, reference=case)
    assert_allclose(tables.base + look_up(tables, rows), model.raw_score(rows, 0), atol=1e-9)
    for key in case:
        assert look_up({key: tables[key]}, X[3:4].assign(**case)) == pytest.approx(0, abs=1e-12)
    for key, frame in tables.items():
        if isinstance(key, tuple) and name == "steps" and set(key) <= set(case):
            assert look_up({key: frame}, X[3:4].assign(**case)) == 0
    assert_allclose(
        model.with_tables(tables, X, y, **arguments).tables()["age"]["effect"],
        tables["age"]["effect"],
    )


def test_another_reference_on_a_signed_card_moves_no_points():
    signed = whole_card()[0]
    own, other = signed.tables(), signed.tables(reference={"area": "a"})
    assert other["area"].set_index("area")["ratio"]["a"] == 1
    for key, frame in own.items():
        assert_array_equal(other[key]["points"], frame["points"])
    for reference, message in [
        ({"area": "new"}, "'new', which is no value of 'area'"),
        ({"height": 2}, "not a column of X"),
        ({"age": own["age"]["age"][0]}, "must be a value in the band"),
        ("a", "reference must be a dict"),
    ]:
        with pytest.raises(ValueError, match=message):
            signed.tables(reference=reference)


def test_another_models_bootstrap_is_refused(tmp_path):
    rows = X[["age"]]
    fits = bootstrap(StageBoostRegressor([Stumps()], alpha=0.05), rows, NOISY, n_fits=2)
    model, tables = fits.estimator, fits.estimator.tables(rows)
    moved = model.with_tables(tables, rows, NOISY, mean=5)
    assert plot.shape(moved, rows, "age", bootstrap=fits).collections
    assert moved.drop_terms([0], rows, NOISY).edits_.empty
    tables["age"]["effect"] *= 2
    for other in model.with_tables(tables, rows, NOISY), model.at(stage=1):
        with pytest.raises(ValueError, match="bootstrap is of another model"):
            other.report(tmp_path / "report.html", rows, NOISY, fits)


def test_a_model_that_is_not_signed_says_what_it_lacks():
    old = load(FIXTURES / "v3_edited.json")
    assert len(old.edits_)
    for model in old, whole_card()[0].at(stage=-1):
        for call in model.tables, lambda m=model: m.to_sql(points=True), lambda m=model: m.drift(X):
            with pytest.raises(ValueError, match="before 0.4.*[Rr]efit"):
                call()
    with pytest.raises(ValueError, match="y, sample_weight and offset need their X"):
        whole_card()[0].tables(y=NOISY)


def test_tables_that_an_earlier_release_pickled_get_their_references_and_points():
    model, y, _ = fitted("binary")
    card, old = (model.tables(X, y, points=SCALE) for _ in range(2))
    old._book = old._book._replace(sheets=[Sheet(*sheet[:4]) for sheet in old._book.sheets])
    assert str(pickle.loads(pickle.dumps(old))) == str(card)


def test_the_saved_fixture_is_as_it_was_signed_and_is_refused_if_damaged(tmp_path):
    recorded = json.loads((FIXTURES / "v4_signed_predictions.json").read_text("utf-8"))
    signed, rows = load(FIXTURES / "v4_signed.json"), pd.DataFrame(recorded["X"])
    assert signed.tables().score(rows, 2).fillna("").to_dict("list") == recorded["scored"]
    assert_allclose(signed.drift(rows)["psi"], recorded["psi"])
    assert_allclose(signed.tables(level=0.9)["age"]["standard_error"][:-1], recorded["errors"])
    for damage, message in [
        (lambda d: d["signed"]["tables"][0]["effects"].pop(), "effects must be"),
        (lambda d: d["signed"]["tables"].pop(), "the tables of the model"),
        (lambda d: d["signed"]["tables"][0].update(reference=99), "reference must be"),
        (lambda d: d["signed"]["tables"][0].update(share=1), "points must be"),
        (lambda d: d["signed"]["tables"][0]["axes"][0]["marks"].reverse(), "rising thresholds"),
        (lambda d: d["signed"]["points"].update(scale=[1, 0, 0]), "a scale that suits"),
        (lambda d: d["population"][0]["shares"].pop(), "shares must be"),
    ]:
        damage(data := json.loads((FIXTURES / "v4_signed.json").read_text("utf-8")))
        write_document(data, tmp_path / "model.json")
        with pytest.raises(ValueError, match=message):
            load(tmp_path / "model.json")


def test_a_model_of_words_alone_can_be_signed(tmp_path):
    rows, y, _ = listings(600)
    rows, y = rows[["title"]], y > np.median(y)
    model = StageBoostClassifier([Stumps()], text_features=["title"], max_terms=3).fit(rows, y)
    model.with_tables(model.tables(rows, points=SCALE), rows, y).save(tmp_path / "model.json")
    card = load(tmp_path / "model.json").tables(level=0.9)
    assert (card["title"]["standard_error"] > 0).all() and "Every case starts with" in " ".join(
        str(card).split()
    )
    exact = 600 + 20 * (model.raw_score(rows) / np.log(2) - np.log2(50))
    assert_allclose(card.score(rows)["points"], exact)
