"""A factor's formula is what Python computes, and is all that an export needs."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stageboost.export.onnx import to_onnx
from stageboost.export.sql.expression import to_sql
from stageboost.learners import Factor, Formula, Term
from stageboost.model.factors import Contains, Rating, Ratio, Smooth, Special, Window, WordTable
from stageboost.model.factors.base import KINDS
from stageboost.model.program import Program
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run
from tests.model.random_models import (
    awkward_frame,
    model_of,
    random_model,
    surprising_rows,
    with_tables_and_bounds,
)

FRAME = awkward_frame()
ROWS = surprising_rows(FRAME)
MODEL = with_tables_and_bounds(random_model(FRAME, 200), FRAME)
of = Formula.of


def test_every_kinds_compiled_form_equals_its_formula():
    table, factors = MODEL.schema.encode(ROWS), [f for term in MODEL.terms for f in term.factors]
    # The others are held to their formulas in tests/rating, dates and smooths, and Ratios' tests.
    # Those on words have no compiled form, and tests/text holds their formulas to SQL and ONNX.
    others = {Contains, Rating, Ratio, Smooth, Special, Window, WordTable}
    assert set(map(type, factors)) == set(KINDS.values()) - others
    compiled = Program([Term([factor]) for factor in factors]).values(table)
    stated = [factor.evaluate(*table.columns(factor.features)) for factor in factors]
    assert_allclose(compiled, stated, rtol=1e-12, atol=1e-30)


@dataclass(frozen=True)
class Excess(Factor):
    """With tests inside a sum, and a clip that is open at one end."""

    features = (0, 2)

    def formula(self):
        age, size = (of("clip", of("filled", j, 1), -90, 90) for j in self.features)
        gap = of("clip", of("sum", age, of("product", of("number", -7), size)), 0, np.inf)
        return of("sum", gap, of("over", of("sum", of("missing", 0), of("above", 2, 0)), 4))


OWN = model_of(MODEL.schema, [Term([Excess()])], [2.0])


def excess(rows):
    age, size = (rows[name].fillna(1).clip(-90, 90) for name in ("age", "größe"))
    return 2 * ((age - 7 * size).clip(0) + (1.0 * rows["age"].isna() + (rows["größe"] > 0)) / 4)


def test_a_users_formula_runs_in_python_and_onnx():
    assert_allclose(OWN.raw_scores(OWN.schema.encode(ROWS))[:, 0], excess(ROWS))
    assert_allclose(run(to_onnx(OWN), ROWS)[0], excess(ROWS))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_users_formula_runs_in_sql(dialect):
    assert_allclose(evaluate(dialect, [to_sql(OWN, dialect)], ROWS)[:, 0], excess(ROWS))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("sine", 0), "primitive must be one of"),
        (("square", 0), r"square takes \(formula\)"),
        (("above", 0), r"above takes \(column, number\)"),
        (("above", 0, np.nan), "above takes"),
        (("over", of("number", 1), 0), "divisor"),
        (("among", 0, []), "tuple of codes"),
        (("sum",), "sum takes"),
    ],
)
def test_a_bad_formula_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        of(*arguments)


@pytest.mark.parametrize(
    ("result", "error", "cause"),
    [(of("missing", 1), ValueError, "reads column 1"), ("x + 1", TypeError, "return a Formula")],
)
def test_a_formula_must_suit_its_factor(result, error, cause):
    class Wrong(Factor):
        feature = 0

        def formula(self):
            return result

    with pytest.raises(error, match=cause):
        to_sql(model_of(MODEL.schema, [Term([Wrong()])]))
