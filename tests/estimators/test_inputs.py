"""Tables as users bring them, through fit, predict, save and SQL."""

import copy
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.estimators import base
from stageboost.learners import Stumps, Trees
from tests.export.databases import POSTGRES, evaluate

pytestmark = pytest.mark.filterwarnings("error")
N = 240
RNG = np.random.default_rng(0)
JOBS = ["fixed", "l'été", 'say "hi"', "東京"]
# Every number is a float32, and stays exact when shifted or scaled by a power of two.
X = pd.DataFrame(
    {
        "âge": RNG.integers(18, 80, N).astype(float),
        'debt "€"': RNG.integers(-200, 200, N) / 64,
        "job": RNG.choice(JOBS, N),
        "owner": RNG.random(N) < 0.5,
    }
)
AGE, DEBT = X.columns[:2]
NOISE = RNG.normal(size=N)
Y = np.array((X[AGE] > 40) + X[DEBT].clip(0) + X["job"].isin(JOBS[1:3]) - X["owner"] + NOISE / 3)
NUMBERS = X[[AGE, DEBT]].to_numpy()


def fit(X, y=Y, sample_weight=None, **parameters):
    return StageBoostRegressor(**{"cv": 2, **parameters}).fit(X, y, sample_weight)


def text(model):
    return "\n".join(model.terms_["term"])


def assert_same_model(first, second):
    assert text(first) == text(second)
    assert_allclose(first.coef_, second.coef_, rtol=1e-6)
    assert_allclose(first.intercept_, second.intercept_, rtol=1e-6)


@pytest.fixture(scope="module")
def reference():
    return fit(X)


@pytest.fixture
def ships(tmp_path):
    """Check that a model predicts these rows alike in Python, from a file and in SQL."""

    def check(model, rows):
        def predict(model):
            probabilities = getattr(model, "predict_proba", None)
            return probabilities(rows)[:, -1] if probabilities else model.predict(rows)

        expected = predict(model)
        assert np.isfinite(expected).all()
        model.save(tmp_path / "model.json")
        loaded = load(tmp_path / "model.json")
        assert_array_equal(predict(loaded), expected)
        assert str(loaded) == str(model)
        assert_allclose(
            model.explain(rows).sum(axis=1),
            model.raw_score(rows).reshape(len(rows), -1).sum(axis=1),
            atol=1e-9,
        )
        label = model.classes_[-1] if len(getattr(model, "classes_", ())) > 2 else None
        frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows).add_prefix("x")
        for dialect in ["sqlite", "duckdb"] + ["postgresql"] * bool(POSTGRES):
            found = evaluate(dialect, [model.to_sql(dialect, label=label)], frame)[:, 0]
            assert_allclose(found, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max())
        return expected

    return check


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({AGE: "float32", DEBT: "float32", "job": object}),
        lambda frame: frame.astype({"job": pd.CategoricalDtype(["absent", *JOBS[::-1]])}),
        lambda frame: frame.set_axis(np.arange(N)[::-1]),
        pl.from_pandas,
        pa.table,
    ],
)
def test_every_kind_of_frame_gives_the_same_model(convert, reference):
    given = convert(X)
    before, y = copy.deepcopy(given), Y.copy()
    model = fit(given, y)
    assert_same_model(model, reference)
    assert_array_equal(model.predict(given), reference.predict(X))
    assert given.equals(before) and (y == Y).all()


def test_every_kind_of_array_gives_the_same_model(reference, ships):
    expected = fit(NUMBERS.copy(order="C"))
    read_only = np.array(NUMBERS, order="F")
    read_only.flags.writeable = False
    for given in [read_only, np.float32(NUMBERS), NUMBERS.tolist(), sparse.csr_array(NUMBERS)]:
        assert_same_model(fit(given), expected)
        assert_array_equal(expected.predict(given), expected.predict(NUMBERS))
    ships(expected, NUMBERS)
    rows = X.to_numpy().tolist()
    assert_array_equal(fit(rows).predict(rows), reference.predict(X))
    assert_array_equal(reference.predict(rows), reference.predict(X))


def test_names_and_levels_print_as_typed(reference, ships):
    assert all(word in text(reference) for word in [AGE, DEBT, "owner = ", *JOBS[1:3]])
    assert reference.score(X, Y) > 0.85
    ships(reference, X)


def test_columns_and_levels_are_matched_by_name_and_value(reference, ships):
    later = X.astype({"job": pd.CategoricalDtype([*JOBS[::-1], "other"])}).iloc[:, ::-1]
    assert_array_equal(ships(reference, later), reference.predict(X))
    with pytest.raises(ValueError, match="missing.*'job'"):
        reference.predict(X.drop(columns="job"))
    unseen = X.assign(job="never seen")
    with pytest.warns(UserWarning, match="'job' of X has far more new levels"):
        predicted = ships(reference, unseen)
    by_job = [reference.predict(X.assign(job=job)) for job in JOBS]
    assert np.ptp(by_job, axis=0).min() > 0.1
    assert_allclose(predicted, X["job"].value_counts(normalize=True)[JOBS] @ np.array(by_job))


def test_missing_values_are_learnt_and_visible(ships):
    gaps = X.astype({DEBT: "Float64", "job": object}).assign(empty=None, blank=np.nan, constant=3)
    gaps["no text"], gaps["one level"] = pd.Categorical([None] * N, ["a"]), "a"
    gaps.loc[::5, DEBT], gaps.loc[::7, "job"] = pd.NA, None
    y = Y + 6 * gaps[DEBT].isna() - 6 * gaps["job"].isna()
    model = fit(gaps, y)
    assert f"{DEBT} is " in text(model) and "job is " in text(model)
    assert model.score(gaps, y) > 0.9 and not model.feature_importances_[4:].any()
    expected = ships(model, gaps)
    assert_array_equal(model.predict(gaps.assign(empty="text", blank=1.0)), expected)


def test_values_that_are_missing_only_at_predict(reference, ships):
    later = X.astype({"owner": "boolean"}).mask(np.random.default_rng(1).random(X.shape) < 0.3)
    nothing = pd.DataFrame([[None, np.nan, pd.NA, pd.NaT]], columns=X.columns)
    with pytest.warns(UserWarning, match="missing values, which training never had"):
        ships(reference, later)
        assert reference.predict(nothing) == pytest.approx(Y.mean(), abs=0.1 * Y.std())


def test_infinity_is_the_largest_value(reference, ships):
    infinite = X.replace({AGE: {X[AGE].max(): np.inf, X[AGE].min(): -np.inf}})
    assert_array_equal(ships(reference, infinite), reference.predict(X))
    y = Y + 5 * (infinite[AGE] == np.inf)
    model = fit(infinite, y)
    assert "missing" not in text(model) and model.score(infinite, y) > 0.8
    ships(model, infinite)
    extremes = np.resize([-np.inf, np.inf], (N, 1))
    assert (
        np.corrcoef(
            ships(fit(extremes, NOISE + 9 * (extremes[:, 0] > 0)), extremes), extremes[:, 0] > 0
        )[0, 1]
        > 0.99
    )


def test_dates_and_durations_in_any_unit_or_zone(ships):
    when = pd.Timestamp("2020-01-01") + pd.to_timedelta(X[AGE], unit="D")
    times = pd.DataFrame({"when": when, "wait": pd.to_timedelta(X[DEBT] * 64, unit="min")})
    times = times.astype({"when": "M8[s]", "wait": "m8[s]"}).mask(np.eye(N, 2, dtype=bool))
    # A date's parts follow its wall clock, and so its zone: tests/dates is about those.
    model = fit(times, calendar=False)
    assert "2020-02-" in text(model) and " min" in text(model)
    expected = ships(model, times)
    finer = times.astype({"when": "M8[ns]", "wait": "m8[ms]"})
    assert_same_model(fit(finer, calendar=False), model)
    assert_same_model(fit(finer), fit(times))
    zoned = times.assign(when=times["when"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    assert_array_equal(ships(model, zoned), expected)
    assert_array_equal(fit(zoned, calendar=False).predict(zoned), expected)


@pytest.mark.parametrize(("scale", "shift"), [(1, 2.0**40), (2.0**-60, 0), (2.0**60, 0)])
def test_the_origin_and_unit_of_x_do_not_matter(scale, shift, reference, ships):
    moved = X.assign(**{DEBT: X[DEBT] * scale + shift})
    assert_allclose(ships(fit(moved), moved), reference.predict(X), atol=1e-3 * Y.std())


def test_neighbouring_floats_are_told_apart(ships):
    packed = X.assign(**{DEBT: 1.5 + X[DEBT] * 2.0**-46})
    expected = fit(X, learners=[Trees()]).predict(X)
    assert_allclose(ships(fit(packed, learners=[Trees()]), packed), expected, atol=1e-9)
    assert np.std(ships(fit(packed), packed) - Y) < 0.4  # the noise alone is 1/3


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_predictions_follow_the_origin_and_unit_of_y(scale, shift, reference):
    found = (fit(X, Y * scale + shift).predict(X) - shift) / scale
    assert_allclose(found, reference.predict(X), atol=1e-3 * Y.std())


def test_values_on_thresholds_and_far_outside(ships):
    model = fit(X[[DEBT]], learners=[Stumps()])
    cuts = [float(term.rsplit(" ", 1)[1]) for term in model.terms_["term"]]
    x = np.concatenate([cuts, np.nextafter(cuts, 9), np.nextafter(cuts, -9), [-1e300, 1e300]])
    printed = [eval(term.replace(DEBT, "x"), {"x": x}) for term in model.terms_["term"]]
    assert len(cuts) > 2
    assert_allclose(ships(model, pd.DataFrame({DEBT: x})), model.intercept_ + model.coef_ @ printed)


def test_hinges_are_flat_far_outside(reference, ships):
    far, near = (X.assign(**{DEBT: np.sign(NOISE) * size}) for size in (1e300, 10))
    assert_array_equal(ships(reference, far), reference.predict(near))


def test_an_identifier_is_named_and_has_no_effect(reference, ships):
    tagged = X.assign(customer=[f"c-{i}" for i in range(N)])
    with pytest.warns(UserWarning, match="'customer'.*nearly every row"):
        model = fit(tagged)
    assert_allclose(ships(model, tagged), reference.predict(X))


@pytest.mark.parametrize(
    "spoil", [lambda age: f"{age:.0f},5", lambda age: age if age > 20 else "?"]
)
def test_numbers_held_as_text_are_named(spoil):
    with pytest.warns(UserWarning, match=f"'{AGE}'.*such as"):
        fit(X.assign(**{AGE: X[AGE].map(spoil)}))


def test_the_scale_of_weights_does_not_matter():
    weight = np.random.default_rng(2).uniform(0.5, 2, N)
    model = fit(X, Y, weight)
    for scale in (1e-12, 3.0, 1e300):
        assert_same_model(fit(X, Y, weight * scale), model)


def test_rows_of_zero_weight_have_no_effect(reference):
    wild = X.iloc[:30].assign(**{AGE: 1e9, DEBT: np.nan}, job=[f"wild {i}" for i in range(30)])
    joined, y = pd.concat([wild, X]), np.r_[np.full(30, 1e12), Y]
    assert_same_model(fit(joined, y, np.r_[np.zeros(30), np.ones(N)]), reference)


@pytest.mark.parametrize("learner", [Stumps(), Trees()])
def test_whole_weights_equal_repeated_rows(learner):
    counts = np.random.default_rng(3).integers(0, 4, N)
    rows = np.repeat(np.arange(N), counts)
    fixed = {"learners": [learner], "alpha": 0.02, "standardize": False, "cv": "auto"}
    weighted, repeated = fit(X, Y, counts, **fixed), fit(X.iloc[rows], Y[rows], **fixed)
    assert_allclose(weighted.predict(X), repeated.predict(X), atol=1e-6)


@pytest.mark.parametrize(
    "labels",
    [
        Y > 1,
        np.where(Y > 1, "sí", "no"),
        pd.Series(pd.cut(Y, [-9, 0.5, 2, 9], labels=["low", "mid", "high"])),
        np.where(np.arange(N) == 5, 7, Y > 1),  # a class with one row
    ],
)
def test_labels_come_back_as_given(labels, ships):
    model = StageBoostClassifier().fit(X, labels)
    assert set(model.classes_) == set(labels)
    assert (model.predict(X) == labels).mean() > 0.7
    ships(model, X)


@pytest.mark.parametrize("n_rows", [2, 3, 5, 10])
def test_a_handful_of_rows(n_rows, ships):
    warnings.filterwarnings("ignore", "No term did better than noise")
    ships(StageBoostRegressor().fit(X[:n_rows], Y[:n_rows]), X[:20])
    ships(StageBoostClassifier().fit(X[:n_rows], np.arange(n_rows) == 0), X[:20])


def test_targets_with_nothing_to_learn(ships):
    constant = StageBoostRegressor().fit(X, np.full(N, 2.5))
    assert constant.n_terms_ == 0 and "no terms" in str(constant)
    assert_allclose(ships(constant, X), 2.5)
    with pytest.warns(UserWarning, match="No term did better than noise.*alpha a number below"):
        empty = StageBoostRegressor().fit(X, NOISE)
    assert "No term did better than noise" in str(empty)
    assert_allclose(ships(empty, X), NOISE.mean())
    assert "noise" not in str(constant) + str(StageBoostRegressor(alpha=9.0).fit(X, NOISE))


@pytest.mark.parametrize("alpha", ["auto", 0.0])
def test_separable_classes_stop(alpha, ships):
    labels = X[AGE] > 40
    model = StageBoostClassifier(alpha=alpha).fit(X, labels)
    assert np.isfinite(model.coef_).all() and model.score(X, labels) == 1
    ships(model, X)


@pytest.mark.parametrize(
    ("estimator", "arguments", "cause"),
    [
        (StageBoostRegressor(), (X, np.r_[np.nan, Y[1:]]), "y contains NaN"),
        (StageBoostRegressor(), (X, Y, -np.ones(N)), "sample_weight.*negative"),
        (StageBoostClassifier(), (X, np.ones(N)), "y.*one class"),
        (StageBoostClassifier(), (X, Y), "continuous"),
        (StageBoostRegressor(loss="poisson"), (X, Y), "y.*negative"),
        (StageBoostRegressor(), (X, Y[1:]), f"y has length {N - 1}.*{N} rows"),
        (StageBoostRegressor(), (X[["job", "job"]], Y), "X.*duplicate.*job"),
        (StageBoostRegressor(), (X[:0], Y[:0]), "X has no rows"),
        (StageBoostRegressor(method="lasso"), (X, Y), "method.*'lasso'"),
    ],
)
def test_bad_input_is_refused_before_any_work(estimator, arguments, cause, monkeypatch):
    monkeypatch.setattr(base, "fit", lambda *_: pytest.fail("The run started."))
    with pytest.raises(ValueError, match=cause):
        estimator.fit(*arguments)
