import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stageboost.data.schema import Feature, Schema
from stageboost.data.training import read_training_table
from stageboost.explain.describe import describe_term, describe_terms
from stageboost.explain.notation import value_text
from stageboost.explain.rules import rule_notes
from stageboost.model.terms import Bump, Factor, HingeFactor, Levels, Missing, Power, Step, Term
from tests.model.random_models import random_model

DAY, YEAR_2020 = 86_400.0, 1_577_836_800.0
SCHEMA = Schema(
    (
        Feature("age"),
        Feature("job", "category", ("O'Brien", "a, b", "fixed", "freelance", "東京")),
        Feature("owner", "category", (False, True)),
        Feature("when", "datetime"),
        Feature("wait", "duration"),
        Feature("größe (cm)"),
        Feature("a > b"),
        Feature("sent", "datetime", zoned=True),
    ),
    True,
)


@dataclass(frozen=True)
class Wave(Factor):
    feature: int
    period: float = 1.0

    def describe(self, name):
        return f"sin({name}) + 1"


@pytest.mark.parametrize(
    ("factors", "text"),
    [
        ([], "1"),
        ([Levels(1, (2, 3)), Step(0, 40.0, True)], "age > 40 and job in {fixed, freelance}"),
        ([Step(0, 60, False), Step(0, 30, True), Step(0, 40.5, True)], "40.5 < age <= 60"),
        ([Levels(1, (0, 1, 4))], "job in {O'Brien, 'a, b', 東京}"),
        ([Levels(1, (0, 2)), Levels(1, (2, 3)), Missing(1, False)], "job = fixed"),
        ([Levels(2, (1,)), Missing(0)], "age is missing and owner = True"),
        ([Missing(5, False), Step(6, -1e-7, False)], "größe (cm) is present and `a > b` <= -1e-7"),
        ([HingeFactor(0, 40.1, 78.3), Step(0, 30, True)], "clip(age - 40.1, 0, 38.2)"),
        ([HingeFactor(0, 40, 18, 2), Step(0, 30, True)], "clip(40 - age, 0, 22)^2 if age > 30"),
        (
            [HingeFactor(5, 0, -2), HingeFactor(0, -3, 5, 1, True)],
            "max(age + 3, 0) * clip(-größe (cm), 0, 2)",
        ),
        ([HingeFactor(0, 0, 9, 3, True)], "max(age, 0)^3 [straight past age = 9]"),
        ([Power(0, 0, 1, 18, 78, 41)], "fill(age, 41)"),
        ([Power(0, 41, 2, 18, 78, 41)], "(age - 41)^2 [straight outside 18 to 78]"),
        ([Power(0, 41, 2, 18, 78, 20, False)], "(clip(fill(age, 20), 18, 78) - 41)^2"),
        ([Bump(0, 40, 5)], "exp(-((age - 40) / 5)^2 / 2)"),
        ([Step(3, YEAR_2020, True)], "when > 2020-01-01"),
        ([Step(7, YEAR_2020 + 5400, False)], "sent <= 2020-01-01 01:30 UTC"),
        ([Step(3, -0.25, True)], "when > 1969-12-31 23:59:59.75"),
        (
            [HingeFactor(3, YEAR_2020, YEAR_2020 + 425 * DAY)],
            "clip(when - 2020-01-01, 0, 425 days)",
        ),
        ([Step(4, -5400, True), Step(4, DAY + 0.5, False)], "-(1 h 30 min) < wait <= 1 day 0.5 s"),
        ([Step(1, 1.5, True)], "code(job) > 1.5"),
        ([Step(0, 1, True), Wave(0)], "(sin(age) + 1) if age > 1"),
    ],
)
def test_wording(factors, text):
    assert describe_term(Term(factors), SCHEMA) == text
    assert describe_term(Term(factors[::-1]), SCHEMA) == text


def read_near(inside, row):
    total = 0
    for part in inside.split(", "):
        name, centre, scale, fill = re.fullmatch(r"(.) = (\S+) ± (\S+)(?: \[(.*)])?", part).groups()
        x = float(fill or centre) if np.isnan(row[name]) else row[name]
        total += ((x - float(centre)) / float(scale)) ** 2
    return np.exp(-total / 2) if total < 13.8155106 else 0


def read_ramp(inside, row):
    start, rest = inside.split(" ", 1)
    names = {"fill": lambda x, fill: fill if np.isnan(x) else x}
    quotients = [eval(part, names, row) for part in re.findall(r"[-+] .*? / \S+", rest)]
    return np.clip(float(start) + np.nansum(np.clip(quotients, -1000, 1000)), 0, 1)


def read_amount(text, row):
    """The value of one printed amount, worked out from the text alone."""
    if blend := re.fullmatch(r"(near|ramp)\((.*)\)", text):
        return {"near": read_near, "ramp": read_ramp}[blend[1]](blend[2], row)
    names = {"clip": np.clip, "max": np.maximum, "exp": np.exp}
    names["fill"] = lambda x, fill: fill if np.isnan(x) else x
    formula, _, tail = text.replace("^", "**").partition(" [")
    if not tail:
        return eval(formula, names, row)
    name = re.search(r"\b[ab]\b", formula)[0]
    x = eval(re.search(r"fill\(.*?\)|\b[ab]\b", formula)[0], names, row)
    if past := re.fullmatch(r"straight past . = (.*)]", tail):
        rising = formula.startswith(f"max({name}")
        edge = np.minimum(x, float(past[1])) if rising else np.maximum(x, float(past[1]))
    else:
        edge = np.clip(
            x, *map(float, re.fullmatch(r"straight outside (.*) to (.*)]", tail).groups())
        )
    base, degree = formula.rsplit("**", 1)
    at_edge, at_x = eval(base, names, {name: edge}), eval(base, names, {name: x})
    return at_edge ** int(degree) + int(degree) * at_edge ** (int(degree) - 1) * (at_x - at_edge)


def read_condition(text, row):
    name, _, rest = text.partition(" ")
    if rest in ("is missing", "is present"):
        return pd.isna(row[name]) == (rest == "is missing")
    if name == "c":
        return row["c"] in rest.split(" ", 1)[1].strip("{}").split(", ")
    return eval(text, {}, row)


def read_term(text, row):
    amounts, _, conditions = text.rpartition(" if ")
    if not amounts and not re.search(r"[<>]| is |^c ", text):
        amounts, conditions = text, ""
    values = [read_amount(part, row) for part in amounts.split(" * ") if part]
    holds = all(read_condition(part, row) for part in conditions.split(" and ") if part)
    return np.nan_to_num(np.prod(values)) * holds


@pytest.mark.slow
def test_what_is_printed_is_what_is_computed():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "a": rng.integers(-5, 6, 30).astype(float),
            "b": rng.normal(size=30),
            "c": rng.choice(list("pqrs"), 30),
        }
    ).mask(rng.random((30, 3)) < 0.2)
    model = random_model(frame, 250)
    frame.loc[len(frame)] = [-40.0, 25.0, "unseen"]
    lines = [describe_term(term, model.schema) for term in model.terms]
    assert all(word in " ".join(lines) for word in ["near(", "ramp("])
    found = [[read_term(line, row) for line in lines] for row in frame.to_dict("records")]
    assert_allclose(found, model.term_values(model.schema.encode(frame)), rtol=1e-9, atol=1e-12)


PIECES = ["a", "b", " and ", ", ", "'", '"', "`", " ", "}", " = ", "\n", "\\n", "1", " #2"]
awkward_text = st.lists(st.sampled_from(PIECES), max_size=3).map("".join)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.sets(awkward_text, min_size=2, max_size=3), st.sets(awkward_text, min_size=3, max_size=4))
def test_no_name_or_level_makes_two_terms_print_alike(names, levels):
    levels = (1, *sorted(levels))
    schema = Schema(tuple(Feature(name, "category", levels) for name in sorted(names)), True)
    sets = [(0,), (1,), (2,), (3,), (1, 2), (1, 3), (1, 2, 3)]
    terms = [Term([Levels(j, codes)]) for j in range(len(names)) for codes in sets]
    terms += [Term([Levels(0, first), Levels(1, second)]) for first in sets for second in sets]
    lines = {describe_term(term, schema) for term in terms}
    assert len(lines) == len(terms)
    assert not any("\n" in line for line in lines)


def test_terms_that_print_alike_are_numbered():
    lines = describe_terms([Term([Wave(0, period)]) for period in (1, 2, 3)], SCHEMA)
    assert lines == ["sin(age) + 1", "sin(age) + 1 #2", "sin(age) + 1 #3"]


def test_printed_times_read_back_as_the_same_float():
    ticks = np.random.default_rng(0).integers(-(10**15), 4 * 10**15, 100)
    frame = pd.DataFrame({"when": ticks.astype("M8[us]"), "wait": np.abs(ticks).astype("m8[ns]")})
    schema, table = read_training_table(frame)
    when, wait = (
        [value_text(x, f) for x in table.column(j)] for j, f in enumerate(schema.features)
    )
    assert (pd.to_datetime(when, format="ISO8601") == frame["when"]).all()
    seconds = [text.rsplit(" ", 2)[-2] for text in wait]
    assert_allclose(np.array(seconds, dtype=float), np.abs(ticks) % (60 * 10**9) / 1e9, atol=1e-12)


def test_the_legend_has_only_the_rules_that_apply():
    assert rule_notes([], SCHEMA) == []
    assert len(rule_notes([Term([Step(3, 0, True)])], SCHEMA)) == 1
    rules = " ".join(rule_notes([Term([Power(3, 0, 2, 5, 9, 7)])], SCHEMA))
    assert all(word in rules for word in ["fully at", "tangent"])
