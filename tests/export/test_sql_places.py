"""The expression within larger statements, and on the first and last dates that Python takes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostRegressor
from stageboost.data.training import read_training_table
from stageboost.export.sql.expression import to_sql
from stageboost.losses.base import inverse_link
from stageboost.model.factors import Lookup, Projection, Prototype
from stageboost.model.factors.ratios import Ratio
from stageboost.model.terms import HingeFactor, Power, Step, Term
from tests.export.databases import DIALECTS, evaluate
from tests.model.random_models import model_of, with_profiles

pytestmark = pytest.mark.parametrize("dialect", DIALECTS)
PLACES = {
    "view": ("CREATE TEMP VIEW scores AS {}", "SELECT * FROM scores"),
    "subquery": ("SELECT * FROM (SELECT * FROM ({}) AS inside) AS outside",),
    "with": ("WITH first AS (SELECT 1), scores AS ({}) SELECT * FROM scores",),
    "with, in a view": (
        "CREATE TEMP VIEW scores AS WITH s AS ({}) SELECT * FROM s",
        "SELECT * FROM scores",
    ),
}
MOMENTS = ["0001-01-01 00:00:00", "0001-01-01 00:00:00.001", "0999-12-31 12:00:00"]
MOMENTS += ["1582-10-10 00:00:00", "1677-09-21 00:00:00", "1969-12-31 23:59:59.999"]
MOMENTS += ["2262-04-12 00:00:00.123", "9999-12-31 00:00:00", "9999-12-31 23:59:59.997"]


def deepest_model(as_text):
    """Each kind of factor on dates with special values, times a table, late in a long sum."""
    days = np.random.default_rng(0).integers(10_000, 20_000, (8, 2)).astype("M8[D]")
    frame = pd.DataFrame(days.astype(str if as_text else "M8[us]"), columns=["a", "b"])
    frame["kind"] = list("xyzxyzxy")
    schema, table = read_training_table(frame)
    dates = [replace(one, specials=(table.column(0)[0],)) for one in schema.features[:2]]
    schema = replace(schema, features=(*dates, schema.features[2]))
    blend = (0, 1), (1.3e9 + 1 / 3,) * 2, (3e8, 3e8), (1.3e9, 1.3e9), 1.0
    bounds = {"lows": (1e9, 1e9), "highs": (1.6e9, 1.6e9)}
    factors = [Prototype(*blend, **bounds), Projection(*blend, 0.5, **bounds)]
    factors += [HingeFactor(0, 1e9, 1.5e9, 3, True), Power(1, 1.3e9, 3, 1e9, 1.6e9, 1.2e9, True)]
    factors += [Ratio((0, 1), divides, False, -1e8, 1e8, True, 1.0) for divides in (False, True)]
    lookup = Lookup((2,), "lookup", 0.5, (1, 2), (1.0, -1.0))
    deep = [Term([one, Step(1, 0, True), *more]) for one in factors for more in ([], [lookup])]
    deep += [Term([one]) for one in factors]
    terms = [Term([Lookup((2,), "lookup", k / 1e5, (1,), (0.0,))]) for k in range(40)] + deep
    sizes = np.abs(model_of(schema, terms).term_values(schema.encode(frame))).max(axis=0)
    coef = np.outer([0.1, -0.1, 0.2], 1 / np.where(sizes > 0, sizes, 1))
    return with_profiles(model_of(schema, terms, coef, "softmax"), frame), frame


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("as_text", [False, True])
def test_the_deepest_model_runs_within_other_statements(dialect, place, as_text):
    model, frame = deepest_model(as_text)
    if dialect == "duckdb":  # it has no tight limit on depth, but is slow to plan so much text
        model = model_of(model.schema, model.terms[40::4], 9 * model.coef[:, 40::4], "softmax")
    expression = to_sql(model, dialect, output=0, offset=["o"] * 3)
    found = evaluate(dialect, [expression], frame.assign(o=1.0), PLACES[place])
    expected = inverse_link("softmax", model.raw_scores(model.schema.encode(frame)))[:, 0]
    assert expected.std() > 0.01
    assert_allclose(found[:, 0], expected)


@pytest.mark.parametrize("form", ["s", "ms", "us", "UTC", "text", "zoned text"])
def test_every_date_that_python_takes(dialect, form):
    """Each date has a target of its own, and the last is a code, which must be read exactly."""
    when = pd.Series(np.array(MOMENTS, dtype="M8[us]"))
    if form == "UTC":
        when = when.dt.tz_localize("UTC")
    elif form == "text":
        when = pd.Series(MOMENTS)
    elif form == "zoned text":
        zones = ["-01", "-0130", "Z", "+05:45", "-00:45", "+01", "+0000", "+14:00", "+00:30"]
        when = pd.Series(MOMENTS) + zones
    else:
        when = when.astype(f"M8[{form}]")
    X = pd.DataFrame({"when": pd.concat([when] * 8, ignore_index=True)})
    y = np.tile(np.random.default_rng(0).permutation(len(when)), 8)
    model = StageBoostRegressor(alpha=0.01, special_values={"when": [when.iloc[-1]]}).fit(X, y)
    assert model.score(X, y) > 0.5
    found = evaluate(dialect, [model.to_sql(dialect)], X)
    assert_allclose(found[:, 0], model.predict(X), rtol=1e-9, atol=1e-9)
