"""Values on an edge: ties of ratios, new denominators, long codes, no exposure and records."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap, load, plot
from stageboost.learners import Ratios, Stumps
from tests.export.databases import evaluate
from tests.export.onnx_runs import run, run_feed

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def everywhere(model, rows, tmp_path):
    """The predictions, which must be the same after saving, in SQL and in ONNX."""
    predicted, graph = model.predict(rows), model.to_onnx()
    model.save(tmp_path / "model.json")
    assert_array_equal(load(tmp_path / "model.json").predict(rows), predicted)
    in_sql = evaluate("sqlite", [model.to_sql()], rows.astype(float))[:, 0]
    for found in in_sql, run(graph, rows)[0], run_feed(graph, model.onnx_feed(rows))[0]:
        assert_allclose(found, predicted, atol=1e-9)
    return predicted


@pytest.mark.parametrize("trained_as", ["float64", "float32"])
@pytest.mark.parametrize(
    ("divides", "parts", "most", "edge"),
    [(False, 10, 60, 0.3), (False, 100, 600, 0), (False, 12, 60, 1), (True, 10, 30, 1.5)],
)
def test_rounding_noise_decides_no_step(divides, parts, most, edge, trained_as, tmp_path):
    rng = np.random.default_rng(0)
    a, b = rng.integers(1, most, (2, 4000))
    X = pd.DataFrame({"a": a / parts, "b": b / parts})
    exact = a / b if divides else (a - b) / parts
    y = 5 * (exact > edge) + rng.normal(0, 0.3, len(X))
    model = StageBoostRegressor([Ratios(max_factors=1)], alpha=0.01).fit(X.astype(trained_as), y)
    predicted = everywhere(model, X, tmp_path)
    assert np.mean((predicted - y) ** 2) < 0.25
    assert_allclose(model.predict(X.astype("float32")), predicted, atol=2e-3)
    if divides == any("/" in rule for rule in model.terms_["rule"]):
        ties = pd.Series(predicted).groupby(exact)
        assert (ties.max() - ties.min()).max() < 0.5


@pytest.mark.slow
def test_the_last_digit_of_a_difference_counts_however_large_the_operands():
    rng = np.random.default_rng(0)
    billed, short = rng.uniform(1e5, 1e7, 2000).round(2), rng.integers(-3, 4, 2000) / 100
    X = pd.DataFrame({"billed": billed, "paid": (billed - short).round(2)})
    model = StageBoostRegressor([Ratios()], max_terms=1).fit(X, 1.0 * (short > 0))
    assert_allclose(model.predict(X), short > 0, atol=0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("zeros", [False, True])
def test_a_denominator_past_zero_scores_as_the_nearest_that_training_had(sign, zeros, tmp_path):
    rng = np.random.default_rng(0)
    debt, income = rng.lognormal([[9], [10.3]], 0.6, (2, 2000)).round()
    y = 1.0 * (debt / income > 0.5) + rng.normal(0, 0.1, 2000)
    income[: 100 * zeros], debt[: 200 * zeros : 2], y[: 100 * zeros] = 0, 0, 0
    debt[-200 * zeros or len(debt) :], y[-200 * zeros or len(y) :] = 0, 0
    X = pd.DataFrame({"debt": debt, "income": sign * income})
    model = StageBoostRegressor([Ratios(max_factors=1)], max_terms=2).fit(X, y)
    rows = pd.DataFrame({"debt": 1e4, "income": sign * np.array([1.0, 0, -1000, -np.inf])})
    tiny, zero, *beyond = everywhere(model, rows, tmp_path)
    assert tiny > 0.9 and abs(zero - (0 if zeros else tiny)) < 0.1
    assert_allclose(beyond, zero)


@pytest.mark.parametrize("code", [999_999_999, -99_999_999, 9_999_999_999, -99.9])
@pytest.mark.parametrize("trained_as", ["float64", "float32"])
@pytest.mark.slow
def test_a_code_is_found_in_either_type(code, trained_as, tmp_path):
    x = np.append(np.arange(200.0), [code] * 50)
    X, y = pd.DataFrame({"balance": x}), np.where(x == code, 100, x)
    model = StageBoostRegressor([Stumps()], alpha=0.1, special_values={"balance": [code]})
    model.fit(X.astype(trained_as), y)
    for dtype in "float64", "float32":
        assert_allclose(everywhere(model, X.astype(dtype), tmp_path)[200:], 100, atol=1)
    assert abs(model.predict(X[-1:] + 7)[0] - 100) > 50


def test_codes_that_float32_merges_draw_a_warning():
    codes = [999_999_998, 999_999_999]
    X = pd.DataFrame({"balance": np.repeat([1.0, *codes], 30)})
    model = StageBoostRegressor([Stumps()], alpha=0.01, special_values=codes)
    assert_allclose(model.fit(X, np.arange(90) // 30).predict(X[::30]), [0, 1, 2], atol=0.05)
    with pytest.warns(UserWarning, match="'balance' .* 1000000000, which is what float32 makes"):
        model.predict(X.astype("float32"))


@pytest.mark.slow
def test_every_method_that_takes_rows_gives_the_same_warning(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"job": rng.choice(["fixed", "free"], 400), "age": rng.uniform(20, 70, 400)})
    y = 3 * (X["job"] == "fixed") + X["age"] / 10 + rng.logistic(size=400) > 6
    model = StageBoostClassifier([Stumps()], alpha=0.02).fit(X, y)
    card, refits = model.tables(X, y, points=(600, 50, 20)), bootstrap(model, X, y, n_fits=3)
    methods = [
        *(model.predict, model.predict_proba, model.decision_function, model.raw_score),
        *(model.transform, model.explain, model.effect_strengths, model.tables, model.onnx_feed),
        *(card.score, refits.effect_strengths),
        lambda rows: model.score(rows, y),
        lambda rows: list(model.staged_predict(rows)),
        lambda rows: model.effect_table(rows, "age"),
        lambda rows: model.report(tmp_path / "report.html", rows, y),
        lambda rows: plot.waterfall(model, rows, ax=Figure().subplots()),
    ]
    later, said = X.assign(job=X["job"].str.upper(), age=X["age"].mask(X.index == 9)), []
    for method in methods:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            method(later)
        said.append(str(caught[-1].message))
    assert len(set(said)) == 1 and "'age' of X has missing" in said[0] and "recoded" in said[0]


@pytest.mark.parametrize("loss", ["poisson", "tweedie"])
@pytest.mark.slow
def test_rows_of_no_exposure_count_for_nothing_and_predict_nothing(loss, tmp_path):
    rng = np.random.default_rng(0)
    X, offset = pd.DataFrame({"x": rng.random(600)}), np.log(rng.uniform(0.1, 1, 600))
    offset[:20] = -np.inf
    y, kept = rng.poisson(np.exp(offset + 2 * X["x"])), slice(20, None)
    model, twin = (StageBoostRegressor([Stumps()], loss=loss, random_state=0) for _ in range(2))
    model.fit(X, y, offset=offset)
    twin.fit(X[kept], y[kept], offset=offset[kept])
    predicted = model.predict(X, offset)
    assert_allclose(predicted, [0] * 20 + list(twin.predict(X[kept], offset[kept])))
    tables = model.tables(X, y, offset=offset)
    assert_frame_equal(tables["x"], twin.tables(X[kept], y[kept], offset=offset[kept])["x"])
    balanced = model.with_tables(tables, X, y, offset=offset).predict(X, offset)
    assert_allclose(balanced, predicted * y.sum() / predicted.sum())
    assert_allclose(np.exp(model.explain(X, offset=offset).sum(axis=1)), predicted)
    assert model.score(X, y, offset=offset) > 0.2
    model.report(tmp_path / "report.html", X, y, offset=offset)
    assert len(bootstrap(model, X, y, offset=offset, n_fits=2).effect_strengths(X)) == 1
    twin.fit(X[:400], y[:400], offset=offset[:400], X_val=X, y_val=y, offset_val=offset)
    assert np.isfinite(twin.path_["validation_loss"]).all()
    with pytest.raises(ValueError, match="no exposure"):
        plot.waterfall(model, X[:1], offset=offset[:1], ax=Figure().subplots())


def test_claims_with_no_exposure_are_refused_unless_they_have_no_weight():
    X, y, offset = np.arange(40.0)[:, None], np.arange(40) // 10 + 1, np.zeros(40)
    offset[3], model = -np.inf, StageBoostRegressor(loss="poisson", alpha=0.01)
    with pytest.raises(ValueError, match="row 3, which is the log of no exposure, but y is 1"):
        model.fit(X, y, offset=offset)
    assert model.fit(X, y, offset=offset, sample_weight=offset == 0).n_terms_
    with pytest.raises(ValueError, match="No row has any exposure"):
        model.fit(X, 0 * y, offset=-np.inf)
    with pytest.raises(ValueError, match="offset contains infinity, in row 3"):
        StageBoostRegressor().fit(X, 0 * y, offset=offset)


def test_rows_may_be_dicts(make_people):
    X, y = make_people(300)
    records = [{k: v for k, v in row.items() if pd.notna(v)} for row in X.to_dict("records")]
    model, twin = (StageBoostRegressor(alpha=0.05).fit(rows, y) for rows in (X, records))
    assert_allclose(twin.predict(X), model.predict(X))
    assert_array_equal(
        model.predict([dict(reversed(r.items())) for r in records]), model.predict(X)
    )
    for rows, message in [
        (records[0], r"is a dict. Pass \[X\]"),
        ([records[0], [1, 2]], "only some of its rows are dicts"),
        ([{"age": 3}], "missing columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(rows)
