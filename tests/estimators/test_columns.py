"""Columns whose meaning is easy to misread: ordered levels, dates as text, and odd labels."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostRegressor, load, plot
from stageboost.learners import Stumps
from tests.export.databases import DIALECTS, evaluate

pytestmark = pytest.mark.filterwarnings("error")
N = 400
RNG = np.random.default_rng(0)
NOISE = RNG.normal(0, 0.3, N)
GRADES = ["poor", "fair", "good", "very good", "ideal"]
RANKS = RNG.integers(0, 5, N)
GRADED = pd.DataFrame({"cut": pd.Categorical.from_codes(RANKS, GRADES, ordered=True)})
DAYS = pd.Series(pd.Timestamp("2021-01-01") + pd.to_timedelta(RNG.integers(0, 700, N), "D"))
LATE = 2.0 * (DAYS > "2022-03-01").to_numpy() + NOISE


def reloaded(model, folder):
    model.save(folder / "model.json")
    return load(folder / "model.json")


def test_an_order_is_used_and_printed_with_its_labels(tmp_path):
    model = StageBoostRegressor([Stumps()], max_terms=1).fit(GRADED, 2.0 * (RANKS > 1) + NOISE)
    assert model.terms_["term"][0] in ("cut > fair", "cut <= fair")
    assert "poor < fair < good < very good < ideal" in str(model)
    assert str(reloaded(model, tmp_path)) == str(model)


def test_an_order_reads_alike_in_every_container():
    y = RANKS + NOISE
    expected = StageBoostRegressor().fit(GRADED, y)
    enum = pl.DataFrame({"cut": GRADED["cut"].tolist()}, {"cut": pl.Enum(GRADES)})
    for X in pa.table(GRADED), enum:
        assert str(StageBoostRegressor().fit(X, y)) == str(expected)
    reversed_order = GRADED["cut"].cat.reorder_categories(GRADES[::-1]).to_frame()
    for X in reversed_order, GRADED.astype(str):
        assert_array_equal(expected.predict(X), expected.predict(GRADED))


def test_an_order_can_be_made_monotone():
    y = np.array([0, 1, 0.5, 2, 3])[RANKS] + NOISE
    scores = StageBoostRegressor(monotonic_cst={"cut": 1}).fit(GRADED, y)
    scores = scores.predict(pd.DataFrame({"cut": GRADES}))
    assert (np.diff(scores) >= 0).all() and scores[-1] - scores[0] > 2.5


@pytest.mark.parametrize("dialect", DIALECTS)
def test_an_unseen_level_of_an_order_is_missing_in_python_and_sql(dialect):
    model = StageBoostRegressor().fit(GRADED, RANKS + NOISE)
    rows = pd.DataFrame({"cut": [*GRADES, "new", None]})
    with pytest.warns(UserWarning, match="'cut' of X has missing values or levels outside"):
        expected = model.predict(rows)
    assert expected[-2] == expected[-1]
    assert_allclose(evaluate(dialect, [model.to_sql(dialect)], rows)[:, 0], expected)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%Y-%m", "%Y-%m-%d 10:30", "%Y-%m-%dT10:30:07.25", "%Y-%m-%dT23:00:00Z"]
    + ["%Y-%m-%d 23:30:00-05:00"],
)
@pytest.mark.slow
def test_iso_text_is_dates_in_fit_predict_and_sql(spelling, dialect, tmp_path):
    text = DAYS.dt.strftime(spelling).mask(np.arange(N) < 5).mask(np.arange(N) == 7, "")
    X, parsed = text.to_frame("day"), pd.to_datetime(text, format="ISO8601").to_frame("day")
    model = reloaded(StageBoostRegressor(alpha=0.03).fit(X, LATE), tmp_path)
    assert str(model) == str(StageBoostRegressor(alpha=0.03).fit(parsed, LATE))
    assert model.score(X, LATE) > 0.8
    assert_array_equal(model.predict(parsed), model.predict(X))
    assert_allclose(evaluate(dialect, [model.to_sql(dialect)], X)[:, 0], model.predict(X))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m-%d-%y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d"])
def test_other_spellings_of_dates_draw_a_warning(spelling):
    with pytest.warns(UserWarning, match="'day'.*dates as text.*to_datetime"):
        StageBoostRegressor(alpha=0.1).fit(DAYS.dt.strftime(spelling).to_frame("day"), LATE)


def test_one_stray_value_among_iso_dates_is_named():
    text = DAYS.dt.strftime("%Y-%m-%d")
    spoilt = text.mask(np.arange(N) == 3, "unknown").to_frame("day")
    with pytest.warns(UserWarning, match="'unknown' is not an ISO 8601 date"):
        StageBoostRegressor(alpha=0.1).fit(spoilt, LATE)
    with pytest.raises(ValueError, match="'day'.*'unknown'"):
        StageBoostRegressor(alpha=0.1).fit(text.to_frame("day"), LATE).predict(spoilt)


NUMBERS = RNG.normal(size=(N, 3))
FALLING = -NUMBERS[:, 0] - NUMBERS[:, 1] + NOISE


@pytest.mark.parametrize(
    "keys", [{"monotonic_cst": {1: 1}}, {"interaction_cst": [[1]]}, {"learners": [Stumps([1])]}]
)
def test_a_key_that_could_mean_two_columns_draws_a_warning(keys):
    model = StageBoostRegressor(alpha=0.1, **keys)
    with pytest.warns(UserWarning, match="either of two columns.*labelled 1, write 'x0'"):
        found = model.fit(pd.DataFrame(NUMBERS, columns=[1, 2, 3]), FALLING).predict(NUMBERS)
    assert_array_equal(found, model.fit(pd.DataFrame(NUMBERS), FALLING).predict(NUMBERS))


def test_integer_labels_in_another_order_draw_a_warning(tmp_path):
    X = pd.DataFrame(NUMBERS, columns=[1, 2, 3])
    model = reloaded(StageBoostRegressor(alpha=0.1).fit(X, FALLING), tmp_path)
    with pytest.warns(UserWarning, match="labels in another order"):
        model.predict(X[[2, 1, 3]])


def test_tuple_labels_are_keys():
    labels = pd.MultiIndex.from_tuples([("a", "low"), ("a", "high"), ("b", "low")])
    X = pd.DataFrame(NUMBERS, columns=labels)
    model = StageBoostRegressor(alpha=0.1, monotonic_cst={("a", "high"): 1}).fit(X, FALLING)
    assert model.feature_importances_[0] > 0 == model.feature_importances_[1]
    assert "low" in plot.surface(model, X, [("a", "low"), ("b", "low")]).get_xlabel()


@pytest.mark.parametrize("name", ["y", "sample_weight", "offset", "groups"])
def test_an_index_in_another_order_draws_a_warning(name):
    given = {"y": FALLING, "sample_weight": np.ones(N), "offset": np.zeros(N), "groups": RANKS}
    given = {key: pd.Series(values) for key, values in given.items()}
    model, X = StageBoostRegressor(alpha=0.1), pd.DataFrame(NUMBERS)
    with pytest.warns(UserWarning, match=f"X and {name} .*another order"):
        model.fit(X, **given | {name: given[name][::-1]})
    with warnings.catch_warnings(action="error"):  # other labels say nothing of the order
        model.fit(X, **given | {name: given[name].set_axis(range(N, 2 * N))})
