"""Random edited tables, and rules on levels that are ordered in any way, in SQL and ONNX."""

import pytest
from numpy.testing import assert_allclose

from stageboost.export.feed import build_feed
from stageboost.export.onnx import to_onnx
from stageboost.export.sql.expression import to_sql
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run_feed
from tests.model import random_models as make


@pytest.fixture(params=range(4))
def case(request):
    """A model, rows, and its scores of them."""
    frame = make.with_many_levels(make.awkward_frame(), seed := request.param)
    model = make.random_edited_model(frame, seed) if seed else make.random_model(frame, 80)
    rows = make.surprising_rows(frame)
    for name in frame.columns[10:]:
        levels = frame[name].cat.categories
        rows[name] = rows[name].cat.add_categories(new := levels.max() * 2)
        rows.loc[::17, name] = new
    return model, rows, model.raw_scores(model.schema.encode(rows))[:, 0]


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.slow
def test_sql(case, dialect):
    model, rows, wanted = case
    found = evaluate(dialect, [to_sql(model, dialect)], rows)[:, 0]
    assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)


def test_onnx(case):
    model, rows, wanted = case
    found = run_feed(to_onnx(model), build_feed(model, model.schema.encode(rows)))[0]
    assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)
