"""A model of text as people read it: printed, explained, plotted, tabulated and reported."""

import html

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap, load, plot
from stageboost.explain.effects import words
from stageboost.learners import Prototypes
from tests.text.listings import EFFECTS, TEXTS, awkward_rows, listings

X, Y, _ = listings()
ROWS = pd.concat([awkward_rows(), X[:20]], ignore_index=True)
pytestmark = pytest.mark.filterwarnings("ignore:.*training never had")


@pytest.fixture(scope="module")
def model():
    return StageBoostRegressor(text_features=TEXTS, alpha=0.02).fit(X, Y)


@pytest.fixture(scope="module")
def additive():
    return StageBoostRegressor(text_features=TEXTS, max_interactions=0).fit(X, Y)


def test_a_table_prints_with_its_strongest_words_each_way(additive):
    note = additive.summary().replace("\n", " ").partition("words(title) adds up")[2]
    assert 'Highest: "penthouse" 1, "sea view"' in note and 'Lowest: "ruin" -0.' in note


def test_effect_table_has_what_each_word_adds(additive):
    table = additive.effect_table(X, "title")
    effects = table.set_index("title")["effect"]
    assert len(table) > 500 and effects.is_monotonic_decreasing
    assert_allclose(effects[list(EFFECTS)], np.add(list(EFFECTS.values()), [0.4, 0, 0, 0, 0]), 0.2)
    scores = additive.predict(X.iloc[[0] * 3].assign(title=["?", "Ruin", "sea view"]))
    both = effects[["sea", "view", "sea view"]].sum()
    assert_allclose(scores[1:] - scores[0], [effects["ruin"], both])
    assert len(additive.effect_table(X, "agent.category")) == 61
    with pytest.raises(ValueError, match="reference cannot be given for 'title'"):
        additive.effect_table(X, "title", reference="ruin")


def test_a_words_interaction_has_its_table(model):
    table = model.effect_table(X, ["title", "rooms"]).set_index(["title", "rooms"])["effect"]
    assert table["penthouse", 5] - table["penthouse", 1] == pytest.approx(1, abs=0.4)


def test_a_rows_explanation_names_its_words(model, additive, monkeypatch):
    by_word, by_feature = (model.explain(ROWS, by) for by in ("word", "feature"))
    assert_allclose(by_word.sum(axis=1), model.predict(ROWS))
    assert_allclose(by_word.filter(regex="^title").sum(axis=1), by_feature["title"], atol=1e-12)
    row = additive.explain(X[:1].assign(title="RUIN of a château"), "word").iloc[0]
    effects = additive.effect_table(X, "title").set_index("title")["effect"]
    wanted = {f'title contains "{word}"': effects[word] for word in ("ruin", "château")}
    assert row.filter(like="title contains").to_dict() == pytest.approx(wanted)
    monkeypatch.setattr(words, "MOST_CONTRIBUTIONS", 1000)
    with pytest.raises(ValueError, match="words of 'title'. Explain fewer rows"):
        model.explain(X, "word")


def test_shapley_values_take_a_text_and_its_parts_as_one_player(model):
    pair, background = X[["title", "rooms"]], X[["title", "rooms"]][100:130]
    fitted = StageBoostRegressor(text_features=["title"], alpha=0.02).fit(pair, Y)
    found, row = fitted.explain(pair[:1], "shapley", background=background), pair.iloc[0]
    means = [
        fitted.predict(background.assign(**row[names])).mean()
        for names in ([], ["title"], ["rooms"], ["title", "rooms"])
    ]
    assert_allclose(found["title"], (means[1] - means[0] + means[3] - means[2]) / 2)


def test_transform_names_its_columns_by_their_words_under_any_name():
    fitted = StageBoostRegressor(text_features=[0], max_terms=3).fit(X[["title"]].to_numpy(), Y)
    assert fitted.get_feature_names_out(["ad"])[0] == 'ad contains "penthouse"'
    holds = X["title"].str.lower().str.contains("penthouse")
    assert_allclose(fitted.transform(X[["title"]].to_numpy())[:, 0], holds)


def test_plots_name_the_words(model):
    labels = [label.get_text() for label in plot.shape(model, X, "title").get_yticklabels()]
    assert (labels[0], labels[-1]) == ("penthouse", "ruin")
    ticks = plot.waterfall(model, ROWS, 8, by="word").get_yticklabels()
    assert ticks[1].get_text() == 'title contains "penthouse"'
    with pytest.raises(ValueError, match="surface cannot draw 'title', which is text"):
        plot.surface(model, X, ["rooms", "title"])
    plt.close("all")


@pytest.mark.slow
def test_bands_hold_the_words_effects(additive):
    table = bootstrap(additive, X, Y, n_fits=4).effect_table(X, "title", level=0.99)
    low, high = table.set_index("title").loc["ruin", ["low", "high"]]
    assert -2.6 < low < -2 < high < -1.4


@pytest.mark.slow
def test_the_report_shows_words_and_texts_as_text(model, tmp_path):
    rows = X.assign(title="<script>alert(1)</script> " + X["title"])
    model.report(tmp_path / "report.html", pd.concat([rows, ROWS[:9]]), np.append(Y, Y[:9]))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script>alert" not in page and "title = '<script>alert" in html.unescape(page)
    assert '>"квартира"</t' in html.unescape(page) and "no known word" in page


def test_a_rating_table_of_words_can_be_edited(additive, tmp_path):
    tables = additive.tables(X, Y)
    frame = tables["title"]
    at = frame.index[frame["title"] == "ruin"][0]
    holds = X["title"].str.lower().str.contains("ruin")
    assert_allclose(frame.loc[at, ["weight", "actual"]].tolist(), [holds.sum(), Y[holds].sum()])
    assert "take the row of every word" in repr(tables)
    frame.loc[at, "effect"] += 1
    edited = additive.with_tables(tables, X, Y)
    edited.save(tmp_path / "edited.json")
    change = load(tmp_path / "edited.json").predict(X) - additive.predict(X)
    assert_allclose(change, holds - holds.mean(), atol=1e-9)
    assert edited.edits_[["table", "row"]].values.tolist()[:-1] == [["title", "ruin"]]


def test_tables_refuses_words_that_are_multiplied():
    fitted = StageBoostRegressor(text_features=TEXTS, interaction_cst="pairwise", alpha=0.02)
    with pytest.raises(ValueError, match="each word of 'title' to have an effect of its own"):
        fitted.fit(X, Y).tables(X)


@pytest.mark.parametrize("columns", [["title"], ["title", "rooms"]])
def test_a_scorecard_gives_a_word_as_a_reason(columns):
    fitted = StageBoostClassifier(text_features=["title"], max_interactions=0, max_terms=7)
    card = fitted.fit(X[columns], Y > 3).tables(X, points=(600, 1, 20))
    scored = card.score(X[:2].assign(title=["Квартира, a ruin", "penthouse"], rooms=5))
    assert scored["reason_1"].fillna("").tolist() == ['title contains "ruin"', ""]
    assert_allclose(card.score(ROWS)["points"], 600 + 20 * fitted.raw_score(ROWS) / np.log(2))


def test_words_stay_text_in_a_workbook(tmp_path):
    rows = pd.DataFrame({"note": ["=007 x", "TRUE", "1e5 x", "x"] * 20})
    fitted = StageBoostRegressor(text_features=["note"], max_interactions=0, alpha=0.01)
    fitted.fit(rows, [1, 5, 9, 0] * 20).tables(rows).to_excel(tmp_path / "book.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "book.xlsx")["note"]["A"]
    assert {"007", "true", "1e5"} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s"}


def test_blends_of_a_texts_number_are_explained_beside_its_words():
    fitted = StageBoostRegressor([Prototypes()], text_features=TEXTS, alpha=0.05).fit(X, Y)
    found = fitted.explain(X[:5], "shapley", background=X[:50])
    assert any("near(" in rule and "area.number" in rule for rule in fitted.terms_["rule"])
    assert_allclose(found.sum(axis=1), fitted.predict(X[:5]))
