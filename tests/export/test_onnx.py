import json
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.data.schema import Feature, Schema
from stageboost.data.training import read_training_table
from stageboost.export.feed import build_feed
from stageboost.export.onnx import to_onnx
from stageboost.learners import Gaussians, Linear, Splines
from stageboost.losses.base import inverse_link
from stageboost.model.factors.blends import Projection, Prototype
from stageboost.model.terms import HingeFactor, Levels, Missing, Step, Term
from tests.export.onnx_runs import run, run_feed
from tests.model.random_models import (
    awkward_frame,
    model_of,
    random_model,
    surprising_rows,
    with_profiles,
    with_tables_and_bounds,
)

FRAME = awkward_frame()
ROWS = surprising_rows(FRAME)


def assert_close(found, expected):
    assert found.shape == expected.shape and found.dtype == float
    assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def raw_scores(model, frame):
    scores = model.raw_scores(model.schema.encode(frame))
    return scores[:, 0] if len(model.coef) == 1 else scores


@settings(max_examples=60)
@given(
    st.sampled_from(["identity", "log", "logit", "half_logit", "softmax"]),
    st.sampled_from([0, 1, 2, 5, 40]),
    st.integers(0, 1000),
)
@pytest.mark.slow
def test_random_models(link, n_terms, seed):
    model = random_model(FRAME, n_terms, link, 4 if link == "softmax" else 1, seed)
    raw, classes = raw_scores(model, ROWS), {"softmax": range(4), "logit": [0, 1]}.get(link)
    linked, found = run(to_onnx(model, classes), ROWS)
    assert_close(found, raw)
    with np.errstate(over="ignore"):
        assert_close(linked, inverse_link(link, np.outer(raw, [-1, 1]) if link == "logit" else raw))


@pytest.mark.parametrize("n_rows", [0, 1, 32, 224, 1000])
@pytest.mark.slow
def test_a_large_model_has_few_nodes_and_takes_any_number_of_rows(n_rows):
    model = random_model(FRAME, 1000)
    proto, rows = to_onnx(model), np.arange(n_rows) % len(ROWS)
    (scan,) = (node for node in proto.graph.node if node.op_type == "Scan")
    nodes = [*proto.graph.node, *scan.attribute[0].g.node]
    assert len(nodes) < 400 and {node.domain for node in nodes} == {""}
    assert_close(run(proto, ROWS.iloc[rows])[0], raw_scores(model, ROWS)[rows])


def test_extreme_values():
    values = [np.inf, -np.inf, 1.79e308, -1.79e308, 1e300, 1e-170, 5e-324, 0.0, 1e12, np.nan]
    frame = pd.DataFrame([(a, b) for a in values for b in values], columns=["a", "b"])
    factors = [HingeFactor(0, 0, 1), HingeFactor(1, 5, -5), Step(0, 1e308, True), Step(1, 0, False)]
    for centre, scale in [(0, 1e-9), (0, 1e9), (1e12, 0.07), (1e300, 1e299)]:
        centres = centre, -centre
        factors.append(Prototype((0, 1), centres, (scale, scale), centres, 1.0))
        factors.append(Projection((0, 1), centres, (scale, -3 * scale), centres, 1.0, 0.25))
    model = model_of(read_training_table(frame)[0], [Term(), *(Term([f]) for f in factors)])
    assert_close(run(to_onnx(model), frame)[0], raw_scores(model, frame))


@pytest.mark.parametrize(
    ("model", "target", "method"),
    [
        (StageBoostRegressor("wide"), lambda y: y, "predict"),
        (StageBoostRegressor([Linear(), Splines(3), Gaussians()], loss="gamma"), np.exp, "predict"),
        (StageBoostClassifier(loss="exponential"), lambda y: y > 3, "predict_proba"),
        (StageBoostClassifier(), lambda y: np.digitize(y, [2, 4]), "predict_proba"),
        (StageBoostClassifier(loss="hinge"), lambda y: y > 3, "decision_function"),
    ],
)
def test_fitted_estimators_with_an_offset(make_people, model, target, method):
    X, y = make_people()
    X["prediction"] = pd.cut(y + 3 * X.pop("noise"), 5, labels=list("vwxyz"))
    model.set_params(alpha=0.01).fit(X, target(y))
    X = X.astype({"prediction": object}).mask(np.eye(300, 4, dtype=bool))
    X.loc[9, ["job", "prediction"]] = "new"
    offset = np.random.default_rng(0).normal(size=model.raw_score(X).shape)
    proto = model.to_onnx(offset="_0")
    assert_close(run(proto, X, _0=offset)[0], getattr(model, method)(X, offset))
    assert [one.name for one in proto.graph.input] == [*X.columns[model._model.features], "_0"]
    if hasattr(model, "classes_"):
        assert json.loads(proto.metadata_props[0].value) == model.classes_.tolist()


def test_the_rule_for_missing_text():
    texts = pd.DataFrame(
        {"c": ["a", "", "None", "nan", "<NA>", None, pd.NA, np.nan, "b"]}, dtype=object
    )
    for levels, expected in [
        (("a",), [0, 1, 1, 1, 1, 1, 1, 1, 0]),
        (("", "a"), [0, 0, 1, 1, 1, 1, 1, 1, 0]),
    ]:
        model = model_of(Schema((Feature("c", "category", levels),), True), [Term([Missing(0)])])
        assert_array_equal(run(to_onnx(model), texts)[0], expected)


def test_refusals_name_their_cause(monkeypatch):
    @dataclass(frozen=True)
    class Staircase(Step):
        pass

    features = Feature("age"), Feature(""), Feature("id", "category", (2**60, 2**60 + 1))
    schema = Schema((*features, Feature("twins", "category", (1, "1"))), True)
    with pytest.raises(TypeError, match="Staircase.*ONNX"):
        to_onnx(model_of(schema, [Term([Staircase(0, 1, True)])]))
    for j, cause in (1, "name is empty"), (2, "'id'.*equal as doubles"), (3, "'twins'"):
        with pytest.raises(ValueError, match=cause):
            to_onnx(model_of(schema, [Term([Levels(j, (0,))])]))
    with pytest.raises(ValueError, match="offset"):
        to_onnx(model_of(schema, [Term([Missing(0)])]), offset="age")
    monkeypatch.setitem(sys.modules, "onnx", None)
    monkeypatch.delitem(sys.modules, "stageboost.export.onnx")
    with pytest.raises(ImportError, match=r"\[onnx\]"):
        StageBoostRegressor().to_onnx()


@pytest.mark.parametrize("seed", range(3))
def test_the_feed_gives_the_predictions_of_python(seed):
    model = with_profiles(with_tables_and_bounds(random_model(FRAME, 60, seed=seed), FRAME), FRAME)
    # As text, these would pass for missing values, but to Python they are new levels.
    rows = ROWS.assign(select=ROWS["select"].mask(ROWS.index % 7 == 0, "None"))
    assert_close(
        run_feed(to_onnx(model), build_feed(model, model.schema.encode(rows)))[0],
        raw_scores(model, rows),
    )


@pytest.mark.parametrize(
    "recast",
    [
        lambda X: X,
        lambda X: X.astype({"joined": "M8[ns]", "wait": "m8[ms]"}),
        lambda X: X.assign(joined=X["joined"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        lambda X: X.assign(joined=X["joined"].dt.strftime("%Y-%m-%d")),
        lambda X: X.astype({"job": "category", "debt": "Float32"}).iloc[:, ::-1],
        lambda X: pl.from_pandas(X.astype({"joined": "M8[us]", "wait": "m8[us]"})),
    ],
)
@pytest.mark.filterwarnings("ignore:Column 'joined'")
def test_the_feed_reads_any_table_that_predict_reads(make_people, recast):
    X, y = make_people()
    days, hours, debt = np.random.default_rng(0).integers(0, 900, (3, len(X)))
    X["joined"] = (np.datetime64("2020-01-01") + days).astype("M8[s]")
    X["wait"], X["debt"] = (hours * 3600).astype("m8[s]"), np.where(debt < 200, -9.0, debt)
    y = y + days / 200 + hours / 200 + 3 * (debt < 200)
    model = StageBoostRegressor(alpha=0.05, special_values={"debt": [-9]}).fit(X, y)
    X.loc[0, "job"], X.loc[1, "joined"] = "new", pd.NaT
    feed = model.onnx_feed(recast(X))
    assert {"joined", "wait", "debt", "job"} <= feed.keys()
    assert_close(run_feed(model.to_onnx(), feed)[0], model.predict(X))


def test_the_feed_refuses_what_it_cannot_spell():
    levels = Feature("c", "category", ("", "<NA>", "None", "nan"))
    model = model_of(Schema((levels,), True), [Term([Missing(0)])])
    with pytest.raises(ValueError, match="'c' has missing values"):
        build_feed(model, model.schema.encode(pd.DataFrame({"c": ["nan", None]})))
    fitted = StageBoostRegressor(alpha=0.01).fit(pd.DataFrame({"c": ["a", "b"] * 20}), [0, 1] * 20)
    with pytest.raises(ValueError, match="missing columns.*'c'"):
        fitted.onnx_feed(pd.DataFrame({"d": ["nan"]}))
