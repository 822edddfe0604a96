import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost.data.training import read_training_table
from stageboost.export.sql.expression import to_sql
from stageboost.losses.base import inverse_link
from stageboost.model.factors.blends import Projection, Prototype
from stageboost.model.terms import Step, Term
from tests.export.databases import DIALECTS, evaluate
from tests.model.random_models import (
    awkward_frame,
    model_of,
    naive_blend,
    random_blends,
    surprising_rows,
)

pytestmark = pytest.mark.parametrize("dialect", DIALECTS)


def checked_values(dialect, schema, blends, frame):
    """The blends' values in the database, which must be those of their definition."""
    expressions = [to_sql(model_of(schema, [Term([blend])]), dialect) for blend in blends]
    found, table = evaluate(dialect, expressions, frame), schema.encode(frame)
    assert_allclose(found.T, [naive_blend(blend, table) for blend in blends], atol=1e-11)
    return found


def test_blends_equal_their_definition(dialect):
    frame = awkward_frame()
    found = checked_values(dialect, *random_blends(frame, 40), surprising_rows(frame))
    assert (found.std(axis=0) > 0).all()


def test_extreme_values_raise_no_error(dialect):
    values = [np.inf, -np.inf, 1.79e308, -1.79e308, 1e300, 1e-170, 5e-324, 0.0, 1e12, np.nan]
    frame = pd.DataFrame([(a, b) for a in values for b in values], columns=["a", "b"])
    blends = []
    for centre, scale in [(0, 1e-9), (0, 1e9), (1e-200, 1), (1e12, 0.07), (1e300, 1e299)]:
        centres = centre, -centre
        blends.append(Prototype((0, 1), centres, (scale, scale), centres, 1.0))
        blends.append(Projection((0, 1), centres, (scale, -3 * scale), centres, 1.0, 0.25))
    checked_values(dialect, read_training_table(frame)[0], blends, frame)


def test_a_prototype_ends_at_its_reach(dialect):
    frame = pd.DataFrame({"a": [49.0, 49], "b": [98.0, 98], "c": [145.486, 145.485]})
    blend = Prototype((0, 1, 2), (0, 0, 0), (49, 49, 49), (0, 0, 0), 1.0)
    found = checked_values(dialect, read_training_table(frame)[0], [blend], frame)
    assert found[0, 0] == 0 < found[1, 0]


@pytest.mark.parametrize("width", [40, 300])
@pytest.mark.slow
def test_wide_blends_in_the_deepest_place(dialect, width):
    """Dates nest deepest, and here they lie in a long sum, under a condition and a softmax."""
    seconds = np.random.default_rng(0).integers(10**9, 2 * 10**9, (6, width))
    frame = pd.DataFrame(seconds.astype("M8[s]").astype("M8[us]")).add_prefix("d")
    schema, table = read_training_table(frame)
    columns, centres = tuple(range(width)), (1.5e9 + 1 / 3,) * width
    scales = (3e8 * width**0.5,) * width
    near = Prototype(columns, centres, scales, centres, 1.0)
    ramp = Projection(columns, centres, scales, centres, 1.0, 0.5)
    steps = [Term([Step(0, 1e9 + 1e6 * k, True)]) for k in range(40)]
    terms = [*steps, Term([near, ramp, Step(1, 0, True)])]
    model = model_of(schema, terms, [[0.01] * 40 + [2], [0] * 41], "softmax")
    expression = to_sql(model, dialect, output=0, offset=["o", "o"])
    found = evaluate(dialect, [expression], frame.assign(o=1.0))
    assert_allclose(found[:, 0], inverse_link("softmax", model.raw_scores(table))[:, 0])


def test_each_column_is_written_once(dialect):
    schema, blends = random_blends(awkward_frame(), 10)
    blends = [blend for blend in blends if 0 in blend.columns]
    assert {type(blend) for blend in blends} == {Prototype, Projection}
    assert to_sql(model_of(schema, [Term(blends)]), dialect).count("age") == len(blends)
