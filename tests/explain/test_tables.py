from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost.data.schema import Feature, Schema
from stageboost.explain import tables
from stageboost.explain.summary import list_rules
from stageboost.model.terms import HingeFactor, Levels, Step, Term
from tests.model.random_models import awkward_frame, model_of, random_model

FRAME = awkward_frame()
SCHEMA = Schema((Feature("age"), Feature("unused"), Feature("intercept")), True)
TERMS = [Term([HingeFactor(0, 40, 70)]), Term([Step(0, 50, True), Step(2, 0, True)])]
SMALL = replace(model_of(SCHEMA, TERMS, [0.5, -4]), intercept=np.array([3.0]))


@pytest.mark.parametrize("by", ["term", "feature"])
@pytest.mark.parametrize("n_terms", [0, 25])
@pytest.mark.parametrize("classes", [None, ["a", "b", "c"]])
def test_contributions_add_up_to_the_raw_score(by, n_terms, classes, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK_VALUES", 1500)
    model = random_model(FRAME, n_terms, *(("softmax", 3) if classes else ()))
    table = model.schema.encode(FRAME)
    offset = np.random.default_rng(0).normal(size=(len(FRAME), len(model.coef)))
    for given in (None, offset):
        frame = tables.explain(model, table, by, given, classes)
        parts = [frame[name] for name in classes] if classes else [frame]
        totals = np.column_stack([part.sum(axis=1) for part in parts])
        assert_allclose(
            totals, model.raw_scores(table) + (0 if given is None else given), atol=1e-12
        )
        assert frame.columns.is_unique


def test_an_interaction_is_split_evenly():
    table = SCHEMA.encode(np.array([[60.0, 0, 1], [20, 0, 1]]))
    by_feature = tables.explain(SMALL, table, "feature", index=["p", "q"])
    expected = {"(intercept)": [3.0, 3], "age": [8.0, 0], "intercept": [-2.0, 0]}
    pd.testing.assert_frame_equal(by_feature, pd.DataFrame(expected, index=["p", "q"]))
    assert_allclose(tables.feature_importances(SMALL), np.array([2.5, 0, 2]) / 4.5)
    with pytest.raises(ValueError, match="by must be.*'row'"):
        tables.explain(SMALL, table, "row")


def test_importance_is_the_spread_of_a_contribution():
    model = random_model(FRAME, 20)
    terms = tables.terms_frame(model)
    contributions = tables.explain(model, model.schema.encode(FRAME))[terms["term"]]
    assert list(terms) == ["term", "coef", "support", "importance", "effect", "rule"]
    assert_allclose(terms["importance"], contributions.std(ddof=0), atol=1e-15)
    assert_array_equal(terms["coef"], model.coef[0])


def test_each_class_has_a_column():
    model = random_model(FRAME, 4, "softmax", 3)
    terms = tables.terms_frame(model, ["term", "b", 3])
    assert_array_equal(terms[["coef_term", "coef_b", "coef_3"]].T, model.coef)


def test_the_summary():
    lines = list_rules(SMALL).as_text("Title").splitlines()
    assert lines[:7] == [
        "Title",
        "",
        "effect    rows  importance  rule",
        "    +3                      (intercept)",
        "",
        "   +15  100.0%       11.1%  age above 40 (fully at 70)",
        "    -4  100.0%       88.9%  age > 50 and intercept > 0",
    ]
    assert "88.9%  ... and 1 more term\n" in list_rules(SMALL, max_rows=1).as_text("Title")


def test_related_rules_stand_together_with_their_ratios():
    low, high, other = Step(2, 0, False), Step(2, 5, True), Step(0, 1, True)
    terms = [Term([low]), Term([other]), Term([other, high]), Term([high])]
    listing = list_rules(model_of(SCHEMA, terms, [4, 3, 2, np.log(2)], "logit"))
    assert [[row[-1] for row in group] for group in listing.groups[1:]] == [
        ["intercept <= 0", "intercept > 5", "intercept > 5 and age > 1"],
        ["age > 1"],
    ]
    assert (listing.heading[1], listing.groups[1][1][1]) == ("odds", "×2")


def test_a_model_with_no_terms():
    model = random_model(FRAME, 0)
    assert tables.terms_frame(model).shape == (0, 6)
    assert_array_equal(tables.feature_importances(model), np.zeros(FRAME.shape[1]))
    assert "no terms" in list_rules(model).as_text("Title")
    assert "no terms" in list_rules(model).as_html("Title")


def test_text_stays_text_in_html():
    class Page(HTMLParser):
        tags, text = [], []

        def handle_starttag(self, tag, attributes):
            self.tags.append(tag)

        def handle_data(self, data):
            self.text.append(data)

    markup = "<b>R&amp;D</b>"
    schema = Schema((Feature(markup, "category", (markup,)),), True)
    model = model_of(schema, [Term([Levels(0, (0,))])], [[1], [2]], "softmax")
    Page().feed(list_rules(model, [markup, "other"]).as_html(markup))
    assert "b" not in Page.tags
    assert "".join(Page.text).count(markup) == 4
