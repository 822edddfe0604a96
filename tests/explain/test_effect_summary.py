"""A model with max_interactions, printed as a table for each effect."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.learners import Trees


def blocks(model):
    """By heading, each table's rows of cells."""
    parts = (part.split("\n") for part in model.summary().split("\n\n")[2:-1])
    return {
        heading.split(":")[0]: [re.split(r"\s{2,}", line.strip()) for line in lines]
        for heading, *lines in parts
    }


def numbers(cells):
    return np.array([float(c.replace("missing", "nan").lstrip("×")) for c in cells])


@pytest.fixture(scope="module")
def people(make_people):
    return make_people(3000)


@pytest.fixture(scope="module")
def model(people):
    return StageBoostRegressor(max_interactions=1, n_bags=2, cv=2).fit(*people)


def test_effects_come_strongest_first_and_agree_with_effect_table(model, people):
    X, printed = people[0], blocks(model)
    strongest = model.effect_strengths(X)["features"]
    assert list(printed) == [" (down) × ".join(features) for features in strongest]
    assert "age (down) × job" in printed
    assert printed["income"][0][-1] == "missing" != printed["age"][0][-1]
    for name in "age", "income":
        points, effects = numbers(printed[name][0]), numbers(printed[name][1][1:])
        table = model.effect_table(X, [name])
        whole = np.interp(points, table[name][:-1], table["effect"][:-1])
        assert_allclose(effects, np.nan_to_num(whole, nan=table["effect"].iloc[-1]), atol=0.011)
    assert {40, 41} <= set(numbers(printed["age"][0]))  # the jump


@pytest.mark.slow
def test_with_few_steps_the_print_is_the_whole_model():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.integers(10, size=2000), "kind": rng.choice(["p", "q"], 2000)})
    X["x"] = np.where(X["kind"] == "p", X["x"], np.minimum(X["x"] + 2, 9))  # they are correlated
    y = (X["x"] > 3) * (1 + 2 * (X["kind"] == "q")) + 0.05 * rng.normal(size=2000)
    model = StageBoostRegressor([Trees(2)], max_interactions=1, max_terms=2).fit(X, y)
    printed, mean = blocks(model), re.search(r"Prediction = (\S+) \+ 3 effects", str(model))[1]
    assert printed["x"][0] == ["<= 3", "> 3"]
    total = float(mean) + numbers(printed["x"][1][1:])[:, None] + numbers(printed["kind"][1][1:])
    total += [numbers(row[1:]) for row in printed["x (down) × kind"][1:]]
    assert_allclose(total, [[0, 0], [1, 3]], atol=0.03)


def test_under_a_link_an_effect_has_its_ratio(people):
    model = StageBoostClassifier(max_interactions=0, cv=2).fit(people[0], people[1] > 3)
    _, effects, ratios = blocks(model)["job"]
    assert ratios[0] == "odds"
    assert_allclose(numbers(ratios[1:]), np.exp(numbers(effects[1:])), rtol=0.01)


def test_many_classes_levels_and_long_names_fit_the_page():
    rng = np.random.default_rng(0)
    shop, day = rng.integers(80, size=3000), rng.integers(900, size=3000)
    X = pd.DataFrame(
        {
            "<shop>": [f"{k} " + "a long name " * 9 for k in shop],
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D"),
            "size": pd.Categorical.from_codes(shop % 3, ["S", "M", "L"], ordered=True),
        }
    )
    y = np.clip(shop // 16 + day // 400 + rng.integers(2, size=3000), 0, 6)
    model = StageBoostClassifier(max_interactions=0, alpha=0.01).fit(X, y)
    text = str(model)
    assert max(map(len, text.splitlines())) <= 160
    assert "the 9 of 80 levels of `<shop>` that weigh most; the 5 classes" in text
    assert re.search(r"202\d-\d\d-\d\d +202\d", text)
    html = model._repr_html_inner()
    assert "&lt;shop&gt;" in html
    assert html.count("<table>") == len(blocks(model))


def test_it_can_be_cut_short_and_prints_the_same_after_saving(model, tmp_path):
    hidden = len(blocks(model)) - 2
    assert f"... and {hidden} more effects, of importance" in model.summary(2)
    model.save(tmp_path / "model.json")
    assert str(load(tmp_path / "model.json")) == str(model)


def test_a_model_that_is_no_sum_of_tables_prints_its_rules(people):
    X, y = people[0].fillna(20), people[1]
    model = StageBoostRegressor(alpha=0.05).fit(X, y * (X["noise"] > 0) * (X["income"] > 20))
    assert "(intercept)" in str(model.set_params(max_interactions=1))
    assert "no terms" in str(StageBoostRegressor(max_interactions=1, alpha=9.0).fit(X, y))
