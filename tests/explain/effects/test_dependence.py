"""Partial dependence on features that a blend shares with others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stageboost.data.table import ColumnTable, Encoded
from stageboost.drawing.scales import scale_of
from stageboost.explain.effects.dependence import partial_dependence
from stageboost.explain.effects.entangled import SAMPLED_ROWS
from stageboost.model.factors.blends import Prototype
from stageboost.model.terms import HingeFactor, Step, Term
from tests.model.random_models import awkward_frame, model_of, random_blends, surprising_rows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FRAME = awkward_frame()
SCHEMA, BLENDS = random_blends(FRAME, 40)
TABLE = SCHEMA.encode(surprising_rows(FRAME))
AGES = np.array([-np.inf, -20, 0, 31.5, 79, 1e308, np.nan])
GRIDS = [{0: AGES}, {0: AGES, 8: TABLE.column(8)[:7]}]


def mean_scores(model, table, grid):
    means = []
    for point in range(len(AGES)):
        columns = {j: Encoded(table.column(j)) for j in range(table.n_features)}
        columns |= {j: Encoded(np.full(table.n_rows, x[point])) for j, x in grid.items()}
        rows = ColumnTable(columns, table.n_features, range(table.n_rows))
        means.append(model.raw_scores(rows).mean(axis=0))
    return means


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("others", [[], [HingeFactor(0, 10, 60), Step(2, 0, True)]])
def test_a_blend_is_averaged_over_every_row(grid, others):
    coef = np.random.default_rng(0).normal(size=(2, len(BLENDS)))
    model = model_of(SCHEMA, [Term([blend, *others]) for blend in BLENDS], coef, "softmax")
    assert TABLE.n_rows > SAMPLED_ROWS
    found = partial_dependence(model, TABLE, grid)
    assert_allclose(found, mean_scores(model, TABLE, grid), atol=1e-9)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_product_of_blends_is_averaged_row_by_row(grid):
    model = model_of(SCHEMA, [Term(pair) for pair in zip(BLENDS, BLENDS[1:], strict=False)])
    table = TABLE.take(slice(SAMPLED_ROWS))
    found = partial_dependence(model, table, grid)
    assert_allclose(found, mean_scores(model, table, grid), atol=1e-9)


def test_a_shape_does_not_step_over_a_narrow_prototype():
    narrow = Prototype((0, 2), (33.3, 0.123), (0.01, 0.001), (30, 0), 1.0)
    model, table = model_of(SCHEMA, [Term([narrow])]), SCHEMA.encode(FRAME)
    assert 33.3 in scale_of(model, table, 0).points()
    assert 0.123 in scale_of(model, table, 2).points()
