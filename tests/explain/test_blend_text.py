import numpy as np
import pytest
from numpy.testing import assert_allclose

from stageboost.data.schema import Feature, Schema
from stageboost.explain import tables
from stageboost.explain.describe import describe_term
from stageboost.explain.rules import rule_notes
from stageboost.model.factors.blends import Projection, Prototype
from stageboost.model.terms import HingeFactor, Missing, Power, Step, Term
from tests.model.random_models import (
    awkward_frame,
    model_of,
    naive_blend,
    random_blends,
    surprising_rows,
)

DAY, YEAR_2020 = 86_400.0, 1_577_836_800.0
SCHEMA = Schema(
    (Feature("age"), Feature("income"), Feature("when", "datetime"), Feature("wait", "duration")),
    True,
)
NEAR = Prototype((0, 1), (41, 52_000), (12, 8000), (41, 52_000), 1.0)
RAMP = Projection((0, 1), (40, 50_000), (25, -20_000), (40, 50_000), 1.0, 0.3)
FILLED_RAMP = Projection((0, 1), (0, -5), (-2, 4), (7, -5), 1.0, -0.5)


@pytest.mark.parametrize(
    ("factors", "text"),
    [
        ([NEAR], "near(age = 41 ± 12, income = 52000 ± 8000)"),
        ([RAMP], "ramp(0.3 + (age - 40) / 25 - (income - 50000) / 20000)"),
        ([FILLED_RAMP], "ramp(-0.5 - fill(age, 7) / 2 + (income + 5) / 4)"),
        (
            [Prototype((0, 1), (41, 90_000), (12, 8000), (38, 50_000), 1.0)],
            "near(income = 90000 ± 8000 [50000], age = 41 ± 12 [38])",
        ),
        (
            [Prototype((2, 3), (YEAR_2020, -60), (30 * DAY, 5400), (YEAR_2020 + DAY, -60), 1.0)],
            "near(when = 2020-01-01 ± 30 days [2020-01-02], wait = -1 min ± 1 h 30 min)",
        ),
        (
            [Projection((2, 3), (YEAR_2020, 60), (-DAY, 7200), (YEAR_2020, 60), 1.0, 0)],
            "ramp(0 - (when - 2020-01-01) / 1 day + (wait - 1 min) / 2 h)",
        ),
        (
            [NEAR, HingeFactor(0, 30, 50), Step(1, 0, True)],
            "clip(age - 30, 0, 20) * near(age = 41 ± 12, income = 52000 ± 8000) if income > 0",
        ),
        (
            [Prototype((0,), (1,), (2,), (1,), 1.0), Missing(0, False)],
            "near(age = 1 ± 2) if age is present",
        ),
    ],
)
def test_wording(factors, text):
    assert describe_term(Term(factors), SCHEMA) == text
    assert describe_term(Term(factors[::-1]), SCHEMA) == text


@pytest.mark.parametrize("name", ["size ± 2", "ramp(x)", "near(x)", "a) b (c", "size (cm"])
def test_names_that_look_like_a_blend_are_quoted_only_beside_one(name):
    schema = Schema((Feature(name), Feature("größe (cm)")), True)
    line = Power(0, 0, 1, -1, 1, 0)
    assert describe_term(Term([line]), schema) == name
    assert describe_term(Term([line, NEAR]), schema) == (
        f"`{name}` * near(`{name}` = 41 ± 12, größe (cm) = 52000 ± 8000)"
    )


def test_the_legend_has_only_the_rules_that_apply():
    first, near = rule_notes([Term([NEAR])], SCHEMA)
    assert "missing" in first and "S >= 13.8155106" in near
    _, ramp = rule_notes([Term([RAMP])], SCHEMA)
    assert "±1000" in ramp
    rules = rule_notes([Term([NEAR]), Term([FILLED_RAMP])], SCHEMA)
    assert rules[1:] == [near, ramp, "fill(x, a) is a where x is missing."]


def test_contributions_and_importances_reach_every_column():
    frame = awkward_frame()
    schema, blends = random_blends(frame, 30)
    model = model_of(schema, [Term([blend]) for blend in blends])
    table = schema.encode(surprising_rows(frame))
    values = np.column_stack([naive_blend(blend, table) for blend in blends])
    shares = np.zeros((len(blends), len(schema.features)))
    for row, blend in zip(shares, blends, strict=True):
        row[list(blend.columns)] = 1 / len(blend.columns)
    by_term, by_feature = (tables.explain(model, table, by) for by in ("term", "feature"))
    assert_allclose(by_term.iloc[:, 1:], values, atol=1e-12)
    assert_allclose(by_feature.iloc[:, 1:], values @ shares[:, model.features], atol=1e-12)
    assert_allclose(tables.feature_importances(model), shares.mean(axis=0))
