"""The rules that people read are exactly the model."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.boosting.finish import rounding
from stageboost.data.training import read_training_table
from stageboost.explain.rules import rule_texts, term_effects
from stageboost.model.factors.blends import Blend
from stageboost.model.terms import Bump, HingeFactor, Levels, Missing, Power, Step, Term
from tests.explain.test_describe import DAY, SCHEMA, YEAR_2020
from tests.model.random_models import model_of, random_model


@pytest.mark.parametrize(
    ("factors", "text"),
    [
        ([HingeFactor(0, 40, 18), Levels(1, (2,))], "age below 40 (fully at 18) and job = fixed"),
        ([HingeFactor(0, 60, 50), Step(0, 30, True)], "age > 30 and below 60 (fully at 50)"),
        ([HingeFactor(0, 0, 9, 2, True)], "age above 0 (fully at 9, squared, more beyond)"),
        ([Power(0, 41, 1, 18, 78, 41)], "age (per unit from 41)"),
        (
            [Power(0, 41, 3, 18, 78, 41, False)],
            "age above 41 (fully at 78, cubed, negative below, flat outside 18 to 78)",
        ),
        ([Power(3, YEAR_2020, 1, 0, 2e9, YEAR_2020)], "when (per day from 2020-01-01)"),
        ([HingeFactor(0, 20, 30), Step(0, 30, True)], "age > 30"),
        ([HingeFactor(0, 60, 50), HingeFactor(0, 45, 40)], "age below 45 (fully at 40)"),
        (
            [HingeFactor(0, 20, 60), Step(0, 30, False)],
            "age above 20 (fully at 60) and <= 30 (peak at 30)",
        ),
        (
            [HingeFactor(0, 20, 60), HingeFactor(0, 50, 10)],
            "age above 20 (fully at 60) and below 50 (fully at 10) (peak at 35)",
        ),
        ([Bump(0, 40, 5), Missing(5)], "age near 40 (± 5) and größe (cm) is missing"),
        ([Levels(1, (0, 1, 2, 4))], "job is not freelance"),
        (
            [HingeFactor(3, YEAR_2020, YEAR_2020 + DAY)],
            "when after 2020-01-01 (fully at 2020-01-02)",
        ),
    ],
)
def test_wording(factors, text):
    assert (
        rule_texts([Term(factors)], SCHEMA) == rule_texts([Term(factors[::-1])], SCHEMA) == [text]
    )


def read_curve(text, x):
    start, end = map(float, re.match(r"\w+ (\S+) \(fully at ([^,)]+)", text).groups())
    degree = 3 if "cubed" in text else 2 if "squared" in text else 1
    if fill := re.search(r"missing as ([^,)]+)", text):
        x = float(fill[1]) if np.isnan(x) else x
    if np.isnan(x):
        return 0
    share, low, high = (x - start) / (end - start), 0, 1
    if "negative" in text or "the same" in text:
        bounds = re.search(r"outside (\S+) to ([^,)]+)", text)
        ends = map(float, bounds.groups()) if bounds else (-np.inf, np.inf)
        low, high = sorted((bound - start) / (end - start) for bound in ends)
    inside = min(max(share, low), high)
    goes_on = "straight" in text or ("more beyond" in text and share > 1)
    return inside**degree + goes_on * degree * inside ** (degree - 1) * (share - inside)


def read_line(text, x):
    start = float((re.search(r"from ([^,)]+)", text) or [0, 0])[1])
    x = float((re.search(r"missing as ([^,)]+)", text) or [0, start])[1]) if np.isnan(x) else x
    if bounds := re.search(r"flat outside (\S+) to ([^,)]+)", text):
        x = np.clip(x, *map(float, bounds.groups()))
    return x - start


def read_part(text, x):
    if text in ("is missing", "is present"):
        return pd.isna(x) == (text == "is missing")
    if text.startswith("(per unit"):
        return read_line(text, x)
    if text.startswith(("above", "below")):
        return read_curve(text, x)
    if near := re.fullmatch(r"near (\S+) \(± (\S+)\)", text):
        return np.nan_to_num(np.exp(-(((x - float(near[1])) / float(near[2])) ** 2) / 2))
    if text.startswith((">", "<=")):
        return eval(f"x {text}")
    listed = x in re.findall(r"\b[p-u]\b", text)
    return x in list("pqrstu") and listed != ("not" in text)


def read_rule(text, row):
    value, name, curves = 1.0, None, []
    for part in text.split(" #")[0].split(" and "):
        if part[:2] in ("a ", "b ", "c "):
            name, part = part[0], part[2:]
            curves = []
        part, _, peak = part.partition(" (peak at ")
        curves += [part] * part.startswith(("above", "below", "near"))
        value *= read_part(part, row[name])
        if peak:
            value /= np.prod([read_part(curve, float(peak[:-1])) for curve in curves])
    return value


def test_effect_times_rule_is_each_terms_contribution():
    rng = np.random.default_rng(0)
    columns = rng.integers(-5, 6, 30) * 1.0, rng.normal(size=30), rng.choice(list("pqrstu"), 30)
    frame = pd.DataFrame(dict(zip("abc", columns, strict=True))).mask(rng.random((30, 3)) < 0.2)
    model = random_model(frame, 400)
    plain = [not any(isinstance(f, Blend) for f in term.factors) for term in model.terms]
    model = model.only(np.flatnonzero(plain))
    frame.loc[len(frame)] = [-40.0, 25.0, "unseen"]
    rules = rule_texts(model.terms, model.schema)
    found = [[read_rule(rule, row) for rule in rules] for row in frame.to_dict("records")]
    expected = model.term_values(model.schema.encode(frame)) * model.coef
    assert_allclose(found * term_effects(model), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_every_effect_can_be_reached_and_no_more(seed):
    rng, x = np.random.default_rng(seed), np.linspace(-1, 11, 24_001)

    def factor():
        a, b = rng.choice(101, 2, replace=False) / 10
        return [HingeFactor(0, a, b), Step(0, a, b > 5), Bump(0, a, 1 + b)][rng.integers(3)]

    terms = [Term(factor() for _ in range(rng.integers(2, 5))) for _ in range(100)]
    model = model_of(read_training_table(x[:, None])[0], terms)
    reached = model.term_values(model.schema.encode(x[:, None])).max(axis=0)
    assert_allclose(term_effects(model)[0, reached > 1e-3], reached[reached > 1e-3], rtol=0.02)


def test_a_default_models_rules_run_from_zero_to_one(make_people):
    X, y = make_people()
    model = StageBoostRegressor().fit(X, y)
    terms = model.terms_
    values = model.transform(X) * model.coef_ / terms["effect"].to_numpy()
    assert values.min() == 0 and values.max() == pytest.approx(1)
    assert (
        list(model.drop_terms([terms["rule"][0]], X, y).terms_["term"]).count(terms["term"][0]) == 0
    )


def test_rounding_shortens_numbers_and_costs_next_to_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.random((2000, 2))
    y = np.sin(5 * X[:, 0]) * X[:, 1] + rng.normal(0, 0.2, 2000)
    rounded = StageBoostRegressor(max_terms=10).fit(X, y)
    monkeypatch.setattr(rounding, "HARMLESS", 0.0)
    exact = StageBoostRegressor(max_terms=10).fit(X, y)
    digits = [
        len("".join(re.findall(r"\.\d+", " ".join(model.terms_["rule"]))))
        for model in (rounded, exact)
    ]
    assert digits[0] < 0.8 * digits[1]
    assert (rounded.predict(X) - exact.predict(X)).std() < 0.01 * 0.2


@pytest.mark.parametrize("name", ["=A1", "-A1", "+A1", "@SUM(A1)", "\t=A1", "cmd|'/Ccalc'!A0"])
def test_no_text_that_we_compose_starts_a_spreadsheet_formula(name):
    x = np.arange(300) % 10 - 5.0
    X, y = pd.DataFrame({name: x}), np.array(["=a", "+b", "@c"])[(x > -3) * (1 + (x > -1))]
    model = StageBoostClassifier(alpha=0.02).fit(X, y)
    frames = [model.terms_[["term", "rule"]], model.terms_[:0], model.effect_strengths(X)]
    frames += [model.explain(X)["=a"][:0], model.effect_table(X, [0]).iloc[:0, 1:]]
    cells = [c for f in frames for row in csv.reader(io.StringIO(f.to_csv())) for c in row]
    assert any(name.strip() in cell for cell in cells)
    assert [
        cell for cell in cells if re.match(r"[=+@\t\r]|-(?![\d.]+ < .* <= [-\d.]+$)", cell)
    ] == []
    assert not any(cell.startswith("-") and "|" in cell for cell in cells)
