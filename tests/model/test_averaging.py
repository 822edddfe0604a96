"""Tables, and values that training never had, are the same wherever a model is evaluated."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost.data.table import table_of
from stageboost.data.training import read_training_table
from stageboost.explain.effects.attribution import shapley_values
from stageboost.explain.effects.dependence import partial_dependence
from stageboost.export.json import models
from stageboost.export.json.fields import Field
from stageboost.export.json.file import FormatError
from stageboost.export.onnx import to_onnx
from stageboost.export.sql.columns import LONG_CASE
from stageboost.export.sql.expression import to_sql
from stageboost.model import averaging
from stageboost.model.factors import Levels, Lookup
from stageboost.model.factors.blends import Blend
from stageboost.model.factors.cells import cell_numbers
from stageboost.model.terms import Term
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run
from tests.model import random_models as make

FRAME = make.awkward_frame(80)
ROWS = make.surprising_rows(FRAME)
RELEASED = make.with_tables_and_bounds(make.random_model(FRAME, 90), FRAME)
MODEL = make.with_profiles(RELEASED, FRAME)
TABLE = MODEL.schema.encode(ROWS)
SCORES = MODEL.raw_scores(TABLE)[:, 0]


def set_column(table, j, value):
    columns = {k: table.column(k) for k in range(table.n_features)}
    return table_of(columns | {j: np.full(table.n_rows, value)}, table.n_features)


def terms_without(*kinds):
    terms = enumerate(MODEL.terms)
    return MODEL.only([at for at, t in terms if not any(isinstance(f, kinds) for f in t.factors)])


@pytest.mark.parametrize(("j", "value"), [(0, np.nan), (8, np.nan), (4, np.nan), (4, -1), (6, -1)])
def test_an_unknown_value_scores_the_mean_over_the_training_values(j, value):
    model, table = terms_without(Blend, Lookup), TABLE.take(slice(30))
    training = MODEL.schema.encode(FRAME).column(j)
    each = [model.raw_scores(set_column(table, j, x)) for x in training[training == training]]
    assert_allclose(model.raw_scores(set_column(table, j, value)), np.mean(each, 0), atol=1e-9)


def test_known_rows_score_as_without_profiles_and_others_do_not():
    known = np.all([~p.unknown(TABLE.column(j)) for j, p in MODEL.schema.profiles.items()], axis=0)
    before = RELEASED.raw_scores(TABLE)[:, 0]
    assert known.any() and (SCORES[known] == before[known]).all()
    assert (SCORES[~known] != before[~known]).mean() > 0.9


def test_blocks_batches_and_term_values_agree(monkeypatch):
    alone = [MODEL.raw_scores(TABLE.take(slice(i, i + 1)))[0, 0] for i in range(0, len(ROWS), 7)]
    assert_allclose(alone, SCORES[::7], atol=1e-9)
    monkeypatch.setattr(averaging, "BLOCK_VALUES", 2000)
    values = replace(MODEL).term_values(TABLE)
    assert_allclose(values @ MODEL.coef[0] + MODEL.intercept, SCORES, atol=1e-9)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_sql_agrees(dialect):
    sets = make.model_of(MODEL.schema, [Term([Levels(4, (code,))]) for code in range(5)], range(5))
    found = evaluate(dialect, [to_sql(model, dialect) for model in (MODEL, sets)], ROWS)
    assert_allclose(found.T, [SCORES, sets.raw_scores(TABLE)[:, 0]], rtol=1e-9, atol=1e-9)


def test_onnx_agrees():
    assert_allclose(run(to_onnx(MODEL), ROWS)[0], SCORES, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_shapley_values_add_up():
    values = shapley_values(MODEL, TABLE.take(slice(-20, None)), TABLE.take(slice(40)))
    assert_allclose(values.sum(axis=1)[0], SCORES[-20:], atol=1e-9)


@pytest.mark.parametrize(
    ("j", "points"), [(0, [5, np.nan]), *[(j, [1, -1, np.nan]) for j in (4, 6)]]
)
def test_partial_dependence_is_the_mean_score(j, points):
    table = TABLE.take(slice(-60, None))
    expected = [MODEL.raw_scores(set_column(table, j, x)).mean(axis=0) for x in points]
    assert_allclose(partial_dependence(MODEL, table, {j: np.array(points)}), expected, atol=1e-9)


DATA = models.model_to_data(MODEL)


def test_a_file_holds_each_table_once_and_gives_the_same_scores():
    tables = {f for term in MODEL.terms for f in term.factors if isinstance(f, Lookup)}
    assert len(DATA["shared"]) == len(tables) <= 8
    assert (models.model_from_data(Field(DATA)).raw_scores(TABLE)[:, 0] == SCORES).all()


@pytest.mark.parametrize(
    ("place", "key", "change"),
    [
        ("table", "cells", lambda cells: [*cells[:-1], 99_999]),
        ("table", "cells", lambda cells: [*cells[:-1], 10**15]),
        ("table", "cells", lambda cells: [cells[0]] * len(cells)),
        ("table", "values", lambda values: values[1:]),
        ("table", "columns", lambda _: [0]),
        ("table", "name", lambda _: "=1+1"),
        ("profile", "values", lambda values: values[::-1]),
        ("profile", "values", lambda values: [*values[:-1], 500.0]),
        ("profile", "shares", lambda shares: [2 * share for share in shares]),
        ("profile", "novelty", lambda _: 2),
    ],
)
def test_a_bad_table_or_profile_is_refused_by_its_key(place, key, change):
    data = copy.deepcopy(DATA)
    table = max(data["shared"], key=lambda one: len(one["cells"]))
    holder = table if place == "table" else data["features"][4]["profile"]
    holder[key] = change(holder[key])
    with pytest.raises(FormatError, match=rf"\.{key} must be"):
        models.model_from_data(Field(data))


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    "spell",
    [int, lambda k: k / 8, lambda k: str(k)[: k % 7] + ["", "é'", "e\u0301", "😀", " "][k % 5]],
)
def test_a_long_table_in_sql(dialect, spell):
    frame = pd.DataFrame({"code": pd.Categorical([*map(spell, range(-200, 400)), None])})
    schema, table = read_training_table(pd.concat([frame[::2]] * 2).astype("category"))
    cells = np.unique(cell_numbers(table.columns([0])))
    lookup = Lookup((0,), "lookup", -1.0, tuple(cells.tolist()), tuple(np.sin(cells).tolist()))
    model = make.model_of(schema, [Term([lookup])])
    frame = frame.astype({int: "Int64"}.get(spell, frame["code"].cat.categories.dtype))
    expected = model.raw_scores(schema.encode(frame))
    assert len(cells) > LONG_CASE and (expected == -1).sum() > 50
    assert_allclose(evaluate(dialect, [to_sql(model, dialect)], frame), expected, atol=1e-12)
