import sqlite3
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost.data.schema import Feature, Schema
from stageboost.data.training import read_training_table
from stageboost.export.sql.dialects import DIALECTS as WRITERS
from stageboost.export.sql.expression import to_sql
from stageboost.losses.base import inverse_link
from stageboost.model.terms import Factor, HingeFactor, Levels, Missing, Step, Term
from tests.export.databases import DIALECTS, evaluate
from tests.model.random_models import awkward_frame, model_of, random_model, surprising_rows

FRAME = awkward_frame()
ROWS = surprising_rows(FRAME)
every_dialect = pytest.mark.parametrize("dialect", DIALECTS)


def raw_scores(model, frame):
    return model.raw_scores(model.schema.encode(frame))


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@every_dialect
def test_each_term_equals_the_program(dialect):
    model = random_model(FRAME, 150)
    singles = [
        model_of(model.schema, [t], [c]) for t, c in zip(model.terms, *model.coef, strict=True)
    ]
    found = evaluate(dialect, [to_sql(single, dialect) for single in singles], ROWS)
    assert_close(found, model.term_values(model.schema.encode(ROWS)) * model.coef)


@every_dialect
@pytest.mark.slow
def test_a_model_deeper_than_the_limit_on_expressions(dialect):
    model = random_model(FRAME, 1100, "logit", seed=1)
    rows = ROWS.iloc[-60:]
    found = evaluate(dialect, [to_sql(model, dialect)], rows)
    assert_close(found, inverse_link("logit", raw_scores(model, rows)))


@every_dialect
@pytest.mark.parametrize("link", ["identity", "log", "logit", "half_logit"])
def test_links_and_offsets(dialect, link):
    model = random_model(FRAME, 12, link, seed=2)
    offset = np.resize([0.5, -2, np.nan, -5000, 600], len(FRAME))
    options = [{}, {"offset": "log 'n'"}, {"offset": "log 'n'", "raw": True}]
    expressions = [to_sql(model, dialect, **option) for option in options]
    found = evaluate(dialect, expressions, FRAME.assign(**{"log 'n'": offset}))
    raw = raw_scores(model, FRAME)[:, 0]
    expected = [inverse_link(link, raw), inverse_link(link, raw + offset), raw + offset]
    assert_close(found.T, expected)


@every_dialect
def test_each_class_under_softmax(dialect):
    model = random_model(FRAME, 10, "softmax", 3, seed=3)
    offset = np.random.default_rng(0).normal(size=(len(FRAME), 3)) * [1, 1, 500]
    frame = FRAME.assign(a=offset[:, 0], b=offset[:, 1], c=offset[:, 2])
    raw = raw_scores(model, FRAME)
    for options, expected in [
        ({}, inverse_link("softmax", raw)),
        ({"raw": True}, raw),
        ({"offset": ["a", "b", "c"]}, inverse_link("softmax", raw + offset)),
    ]:
        expressions = [to_sql(model, dialect, output=k, **options) for k in range(3)]
        assert_close(evaluate(dialect, expressions, frame), expected)


@every_dialect
def test_a_model_with_no_terms(dialect):
    model = random_model(FRAME, 0, "logit")
    found = evaluate(dialect, [to_sql(model, dialect)], FRAME.iloc[:2])
    assert_close(found, inverse_link("logit", raw_scores(model, FRAME.iloc[:2])))


@every_dialect
def test_constants_are_read_as_the_very_same_float(dialect):
    rng = np.random.default_rng(0)
    short = [float(f"{v:.{rng.integers(1, 12)}g}") for v in rng.lognormal(0, 8, 500)]
    long = rng.normal(size=300) * 10.0 ** rng.integers(-300, 300, 300)
    values = [*short, *long, 0.0, 5e-324, 1.7976931348623157e308, 2.0**53, -40.5, 1e15, 1e22]
    writer = WRITERS[dialect]
    expressions = [writer.number(writer.exact(value)) for value in values]
    assert_array_equal(evaluate(dialect, expressions, FRAME.iloc[:1, :1])[0], values)


@every_dialect
def test_dates_with_a_time_zone(dialect):
    when = pd.date_range("2021-03-27 22:00:00.9996", periods=8, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"when": when.as_unit("us")})
    schema, table = read_training_table(frame)
    x = table.column(0)
    model = model_of(schema, [Term([Step(0, x[4], True)]), Term([HingeFactor(0, x[1], x[6])])])
    assert_close(evaluate(dialect, [to_sql(model, dialect)], frame), raw_scores(model, frame))


@every_dialect
def test_a_numeric_factor_on_a_category_reads_its_code(dialect):
    schema, _ = read_training_table(FRAME)
    model = model_of(schema, [Term([Step(4, 2.5, False)]), Term([HingeFactor(6, -1.0, 2.0)])])
    assert_close(evaluate(dialect, [to_sql(model, dialect)], ROWS), raw_scores(model, ROWS))


def test_sqlite_reports_a_column_that_is_not_there():
    model = model_of(Schema((Feature("absent"),), True), [Term([Step(0, 1, True)])])
    with pytest.raises(sqlite3.OperationalError, match="absent"):
        evaluate("sqlite", [to_sql(model)], FRAME)


def test_refusals_name_their_cause():
    @dataclass(frozen=True)
    class Wave(Factor):
        feature: int

    features = Feature("age"), Feature("Age"), Feature("c", "category", ("a\0",)), Feature("")
    schema = Schema(features, True)
    with pytest.raises(TypeError, match="Wave"):
        to_sql(model_of(schema, [Term([Wave(0)])]))
    for factor, cause in [(Missing(0), "Age.*age"), (Levels(2, (0,)), "NUL"), (Missing(3), "name")]:
        with pytest.raises(ValueError, match=cause):
            to_sql(model_of(schema, [Term([factor])]))
    many = random_model(FRAME, 2, "softmax", 3)
    for options, cause in [
        ({"dialect": "oracle"}, "dialect.*oracle"),
        ({}, "output"),
        ({"output": 3}, "output"),
        ({"output": 0, "offset": "a"}, "3 column names"),
    ]:
        with pytest.raises(ValueError, match=cause):
            to_sql(many, **options)
