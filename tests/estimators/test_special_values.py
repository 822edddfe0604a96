"""Values that are codes, and not quantities."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LinearRegression

from stageboost import StageBoostRegressor, bootstrap, load, plot
from stageboost.learners import FromEstimator, Gaussians, Linear, Splines, Stumps
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore:.*training never had"
)
RNG = np.random.default_rng(0)
N = 900
KIND = np.arange(N) % 10
X = pd.DataFrame(RNG.uniform(0, 10, (N, 3)).round(2), columns=["burden", "b", "c"])
Y = np.select([KIND == 0, KIND == 1, KIND == 2], [4, -2, 1], X["burden"] / 5) + X["b"] / 10
Y += RNG.normal(0, 0.1, N)
X["burden"] = np.select([KIND == 0, KIND == 1, KIND == 2], [-9, -8, np.nan], X["burden"])
PROBES = pd.DataFrame({"burden": [-9, -8, np.nan, 1, 9], "b": 0.5, "c": 5.0})


def fit(learners="auto", rows=X, y=Y, codes=(-9, -8), **options):
    options = {"alpha": 0.005, "special_values": {"burden": codes}} | options
    return StageBoostRegressor(learners, **options).fit(rows, y)


@pytest.mark.parametrize(
    "learners",
    ["auto", "wide", [Stumps()], [Linear()], [Linear(penalize=False)], [Splines(3)], [Gaussians()]]
    + [[FromEstimator(LinearRegression())]],
    ids=str,
)
def test_each_code_is_a_level_whose_number_does_not_matter(learners):
    model = fit(learners)
    assert_allclose(model.predict(PROBES), np.array([4, -2, 1, 0.2, 1.8]) + 0.05, atol=0.2)
    swaps = {"burden": {-9: 5.555, -8: 999}}
    other = fit(learners, X.replace(swaps), codes=[5.555, 999])
    assert_allclose(other.predict(PROBES.replace(swaps)), model.predict(PROBES), atol=1e-9)


def test_codes_are_outside_a_trend_and_print_as_themselves(tmp_path):
    model = fit(monotonic_cst={"burden": 1}, max_interactions=0)
    grid = pd.DataFrame({"burden": np.linspace(-20.5, 20.5, 42), "b": 1.0, "c": 1.0})
    assert (np.diff(model.predict(grid)) >= 0).all()
    assert {"burden = -9", "burden = -8"} <= set(model.terms_["rule"]) & set(model.terms_["term"])
    assert "-9" in str(model).split("burden:")[1].splitlines()[1].split()
    effects = model.effect_table(X, "burden", reference=-8)
    assert effects["burden"].tolist()[-3:-1] == [-9, -8]
    assert_allclose(effects["effect"][-3:], [6, 0, 3], atol=0.1)
    strip = plot.shape(model, X, "burden", ax=Figure().subplots()).child_axes[0]
    assert [label.get_text() for label in strip.get_xticklabels()] == ["-9", "-8", "missing"]
    assert_allclose(np.diff(strip.lines[0].get_ydata()), [-6, 3], atol=0.1)
    model.save(tmp_path / "model.json")
    assert_array_equal(load(tmp_path / "model.json").predict(X), model.predict(X))
    fits = bootstrap(model, X, Y, n_fits=3).effect_table(X, "burden")
    assert (fits["high"] - fits["low"])[-3:].between(0.005, 0.3).all()


def test_a_code_interacts_and_has_exact_shapley_values():
    y = Y + (KIND == 0) * 3 * (X["c"] > 5)
    model, rows = fit(rows=X[["burden", "c"]], y=y - X["b"] / 10), X[["burden", "c"]][:60]
    assert model.score(X, y - X["b"] / 10) > 0.98
    values = model.explain(rows[:3], by="shapley", background=rows)
    for at, (burden, c) in enumerate(rows[:3].to_numpy()):
        only, other = (
            model.predict(rows.assign(**k)).mean() for k in ({"burden": burden}, {"c": c})
        )
        expected = (
            only - model.predict(rows).mean() + model.predict(rows[at : at + 1]) - other
        ) / 2
        assert values["burden"][at] == pytest.approx(expected[0])


def test_a_code_or_a_blank_that_training_never_had_is_averaged_out():
    rows, y = X[KIND != 2].round(0), Y[KIND != 2]
    model = fit([Stumps()], rows, y, special_values=[-9, -8, -7])
    mean = model.predict(rows.assign(b=0.5, c=5.0)).mean()
    for value, words in (-7, "a special value"), (np.nan, "missing values"):
        with pytest.warns(UserWarning, match=f"'burden' of X has {words}"):
            assert_allclose(model.predict(PROBES.assign(burden=value)), mean)
    with warnings.catch_warnings(action="error"):
        assert model.predict(PROBES[:1]) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("dialect", [*DIALECTS, "onnx"])
def test_a_blend_and_a_fraction_as_a_float32_are_exported(dialect):
    rows = X.replace(-8, 99.9).dropna()
    y = Y[rows.index] + np.sin(rows["b"] + rows["c"] + rows["burden"].clip(0, 10))
    model = fit("wide", rows, y, [-9, 99.9], alpha=0.02)
    assert model.terms_["rule"].str.contains(r"(?:near|ramp)\(.*burden").any()
    later = PROBES.replace(-8, 99.9).assign(b=[np.nan, 1, 2, np.nan, 3])
    expected = model.predict(later)
    later = later.astype(np.float32).astype(float)
    assert_allclose(model.predict(later), expected)
    if dialect == "onnx":
        assert_allclose(run(model.to_onnx(), later)[0], expected)
    else:
        assert_allclose(evaluate(dialect, [model.to_sql(dialect)], later)[:, 0], expected)


def test_arrays_and_sparse_matrices_are_read_alike_and_left_alone():
    rows = X.fillna(0).to_numpy()
    given, expected = rows.copy(), fit(rows=X.fillna(0)).predict(X.fillna(0))
    for table in rows, sparse.csr_array(rows):
        assert_allclose(fit(rows=table, special_values={0: [-9, -8]}).predict(table), expected)
    assert_array_equal(rows, given)


def spiked(values, code, share=0.05):
    return pd.DataFrame({"x": np.where(np.arange(N) < share * N, code, values)})


@pytest.mark.parametrize(
    ("rows", "codes"),
    [
        (X, r"\[-9, -8\]"),
        (spiked(RNG.integers(18, 90, N), 999), r"\[999\]"),
        (spiked(RNG.integers(0, 4, N), -9), r"\[-9\]"),
        (spiked(RNG.lognormal(10, 1, N), -999), r"\[-999\]"),
        (spiked(RNG.normal(size=N), -99), r"\[-99\]"),
        (spiked(-RNG.integers(0, 9000, N), 365243), r"\[365243\]"),
    ],
)
def test_an_undeclared_code_draws_a_warning_that_can_be_answered(rows, codes):
    with pytest.warns(UserWarning, match=f"looks like a code.*special_values={{'.*': {codes}}}"):
        fit(rows=rows, alpha=9.0, special_values=None)
    fit(rows=rows, alpha=9.0, special_values={0: []})


@pytest.mark.parametrize(
    "rows",
    [
        spiked(RNG.uniform(1000, 1010, N), 0, 0.5),
        spiked(RNG.lognormal(6, 1, N).clip(max=999), 999),
        spiked(RNG.integers(18, 99, N), 99),
        spiked(RNG.integers(-9, 10, N), -9),
        spiked(RNG.integers(0, 5, N), -1),
        spiked(RNG.choice([100, 250, 500], N), 5000),
        spiked(RNG.integers(18, 90, N), 999, 0.003),
    ],
)
def test_zeros_caps_and_strays_draw_none(rows):
    assert fit(rows=rows, alpha=9.0, special_values=None).n_terms_ == 0


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        (-9, "special_values for 'every numeric column' must be a list"),
        ({"d": [1]}, "special_values holds 'd'"),
        ({"burden": [np.nan]}, "holds nan.*always kept apart"),
        ({"burden": [np.inf]}, "must be finite"),
        ({"burden": ["n/a"]}, "must be numbers"),
        ({"burden": range(500)}, "more than 100"),
        ({"shop": ["p"]}, "'shop' holds levels"),
    ],
)
def test_bad_codes_are_named(codes, message):
    with pytest.raises(ValueError, match=message):
        fit(rows=X.assign(shop="p"), special_values=codes)
