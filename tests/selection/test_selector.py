import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import Lasso, lars_path
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from stageboost import (
    StabilitySelection,
    StageBoostClassifier,
    StageBoostDistribution,
    StageBoostRegressor,
    StageBoostSurvival,
)
from stageboost.boosting.rows.local import LocalRows
from stageboost.dask import DaskStageBoostRegressor
from stageboost.learners import Linear, Products, Stumps


def select(estimator, *rows, fit=None, **parameters):
    """A warning that the paths are too short is an error."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "max_false")
        return StabilitySelection(estimator, **{"n_pairs": 6} | parameters).fit(*rows, **fit or {})


def names(selector):
    return selector.get_feature_names_out().tolist()


def noise(n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(n_rows, n_columns))).add_prefix("x"), rng


@pytest.fixture(scope="module")
def messy(make_people):
    X, y = make_people(400)
    X["joined"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(400) * 7 % 400, "D")
    return X.join(noise(400, 30, 5)[0]), y


@pytest.fixture(scope="module")
def selector(messy):
    return select(StageBoostRegressor(), *messy)


@pytest.fixture
def halves(monkeypatch):
    """The rows that later fits open: all of them, and then each pair and its shuffled half."""
    seen = []

    def open_rows(sample, *rest):
        seen.append(sample)
        return LocalRows(sample, *rest)

    monkeypatch.setattr("stageboost.selection.halves.LocalRows", open_rows)
    return seen


def test_it_finds_the_real_columns_of_a_table_as_it_comes(selector, messy):
    assert names(selector) == ["age", "income", "job"]
    assert selector.frequencies_.index.tolist() == list(messy[0])
    assert selector.frequencies_.sum() <= selector.features_per_path_ + 1e-9
    assert 0.5 < selector.false_bound_ <= 1


def test_with_lines_it_counts_what_enters_the_exact_lasso_first(halves):
    X, rng = noise(200, 30)
    y = X.iloc[:, :8] @ np.geomspace(1, 0.2, 8) + rng.normal(size=200)
    selector = select(StageBoostRegressor([Linear()]), X, y, max_false=3, n_pairs=5)
    expected = np.zeros(30)
    for half in halves[1::3] + halves[2::3]:
        columns = np.column_stack([half.table.column(j) for j in range(30)])
        order = lars_path((columns - columns.mean(0)) / columns.std(0), half.y - half.y.mean())[1]
        expected[order[: selector.features_per_path_]] += 0.1
    # Two that enter within one stage may change places at the end of a path.
    assert np.abs(selector.frequencies_ - expected).sum() <= 0.1 * selector.features_per_path_


def test_halves_are_complementary_and_keep_groups_and_copies_together(halves):
    X, rng = noise(60, 20)
    X, y = X.assign(x0=np.arange(60) // 3), rng.normal(size=60)
    select(StageBoostRegressor([Stumps()]), X, y, n_pairs=2, fit={"groups": X["x0"]})
    select(StageBoostRegressor([Stumps()]), pd.concat([X, X]), np.tile(y, 2), n_pairs=1)
    for first, second in halves[1:3], halves[4:6], halves[8:10]:
        assert sorted([*first.y, *second.y]) == sorted(y) and len(first.y) == 30
    assert not set(halves[1].table.column(0)) & set(halves[2].table.column(0))
    assert set(halves[1].y) != set(halves[4].y)


def test_columns_that_fit_noise_easily_are_not_selected_for_that():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((200, 40)) < 0.3).add_prefix("flag")
    X = X.assign(**{f"level{j}": rng.integers(25, size=200).astype(str) for j in range(4)})
    y = rng.normal(size=25)[X["level0"].astype(int)] + 0.7 * rng.normal(size=200)
    selector = select(StageBoostRegressor([Stumps()]), X, y, n_pairs=15)
    assert names(selector) == ["level0"]
    assert selector.frequencies_[["level1", "level2", "level3"]].mean() < 0.4


def test_nor_are_columns_that_only_tell_the_groups_apart():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(np.arange(60), rng.integers(4, 17, 60)))
    X = noise(60, 5, 1)[0].add_prefix("group ").iloc[groups].reset_index(drop=True)
    X = X.join(noise(len(groups), 40, 2)[0])
    y = 2 * X["group x0"] + X["x0"] + 1.5 * rng.normal(size=60)[groups] + rng.normal(size=len(X))
    selector = select(StageBoostRegressor([Stumps()]), X, y, n_pairs=15, fit={"groups": groups})
    assert names(selector) == ["group x0", "x0"]


def test_columns_that_cannot_enter_do_not_loosen_the_bound():
    X, rng = noise(100, 40)
    y = X["x0"] + rng.normal(size=100)
    padded = X.join(pd.DataFrame(np.eye(100)).add_prefix("rare")).assign(constant=1)
    plain = select(StageBoostRegressor([Stumps()]), X.iloc[:, :20], y)
    for features in list(X)[:20], list(padded)[20:]:
        model = StageBoostRegressor([Stumps(features)])
        selector = select(model, padded, y + X["x20"])
        assert selector.features_per_path_ == plain.features_per_path_


def test_it_warns_if_the_paths_have_no_room_for_the_real_effects():
    X, rng = noise(600, 12)
    y = X.iloc[:, :8].sum(axis=1) + rng.normal(size=600)
    with pytest.raises(UserWarning, match="stops each path at 3 of 12 features"):
        select(StageBoostRegressor([Linear()]), X, y)
    assert len(names(select(StageBoostRegressor([Linear()]), X, y, max_false=15))) >= 8


def test_an_offset_and_an_unpenalised_term_explain_their_part():
    X, rng = noise(300, 25)
    y = rng.poisson(np.exp(0.5 * (X["x0"] + X["x1"] + X["x2"])))
    model = StageBoostRegressor([Linear(["x1", "x9"], penalize=False), Linear()], loss="poisson")
    assert names(select(model, X, y, fit={"offset": 0.5 * X["x0"]})) == ["x1", "x2", "x9"]


def test_weights_say_which_rows_count():
    X, rng = noise(400, 25)
    late = np.arange(400) >= 200
    y = np.where(late, X["x1"], X["x0"]) + 0.5 * rng.normal(size=400)
    for weight in 1.0 * late, late + 0.01:
        selector = select(StageBoostRegressor([Stumps()]), X, y, fit={"sample_weight": weight})
        assert names(selector) == ["x1"]


def test_a_table_of_counts_is_split_by_its_observations():
    cells = pd.MultiIndex.from_product([[0, 1]] * 7, names=[*"abcdef", "y"]).to_frame(index=False)
    y = cells.pop("y")
    counts = np.random.default_rng(0).poisson(np.where(y == cells["c"], 30, 20))
    selector = select(StageBoostClassifier([Stumps()]), cells, y, fit={"sample_weight": counts})
    assert selector.frequencies_["c"] == 1 and len(names(selector)) <= 2


def test_many_classes_with_a_rare_one():
    X, rng = noise(300, 25)
    y = np.where(X["x3"] > 0.3, "a", np.where(X["x5"] + 0.3 * rng.normal(size=300) > 0, "b", "c"))
    y[:2] = "d"
    assert names(select(StageBoostClassifier([Stumps()]), X, y)) == ["x3", "x5"]


def test_survival_keeps_its_strata():
    X, rng = noise(300, 25)
    X["site"] = rng.choice(["north", "south"], 300)
    y = pd.DataFrame({"event": rng.random(300) < 0.8, "time": rng.exponential(np.exp(X["x4"]))})
    assert names(select(StageBoostSurvival([Linear()], strata="site"), X, y)) == ["x4", "site"]


def test_a_text_counts_as_one_feature():
    X, rng = noise(300, 25)
    words = np.array([first + second for first in "abcdef" for second in "uvwxyz"])
    X["note"] = [" ".join(rng.choice(words, 5)) for _ in range(300)]
    y = 3 * X["note"].str.contains("au") + 3 * X["note"].str.contains("bv") + rng.normal(size=300)
    model = StageBoostRegressor([Products(1)], text_features=["note"])
    assert names(select(model, X, y, n_pairs=4)) == ["note"]


def test_transform_keeps_the_kind_of_table_and_finds_columns_by_name(selector, messy):
    X = messy[0][:5]
    expected, mixed = X[["age", "income", "job"]], X.iloc[:, ::-1].assign(extra=1)
    pd.testing.assert_frame_equal(selector.transform(mixed), expected)
    assert selector.transform(pl.from_pandas(mixed)).equals(pl.from_pandas(expected))
    assert selector.transform(pa.table(mixed)).column_names == list(expected)
    assert list(selector.transform(X.to_dict("records"))) == list(expected)
    assert selector.transform(X.to_numpy())[:, 2].tolist() == X["job"].tolist()
    numbers = np.arange(70.0).reshape(2, 35)
    assert_array_equal(selector.transform(sparse.coo_array(numbers)).toarray(), numbers[:, :3])
    with pytest.raises(ValueError, match="missing columns.*'age'"):
        selector.transform(X.drop(columns="age"))


def test_an_empty_selection_warns_and_min_features_keeps_a_pipeline_going():
    X, rng = noise(100, 30)
    y, model = rng.normal(size=100), StageBoostRegressor([Linear()])
    selector = select(model, X, y, max_false=0.2)
    with pytest.warns(UserWarning, match="No feature was selected.*min_features"):
        assert selector.transform(X).shape == (100, 0)
    pipeline = make_pipeline(selector.set_params(min_features=1), Lasso()).fit(X, y)
    assert pipeline[-1].feature_names_in_.tolist() == [selector.frequencies_.idxmax()]


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_workers_and_pickling_change_nothing(selector, messy, backend, capsys):
    model = StageBoostRegressor(max_terms=1, n_bags=8, max_features_used=1, alpha=9.0)
    with joblib.parallel_config(backend=backend):
        other = pickle.loads(pickle.dumps(select(model, *messy, n_jobs=2, verbose=True)))
    pd.testing.assert_series_equal(other.frequencies_, selector.frequencies_)
    assert "6/6" in capsys.readouterr().err
    assert model.max_terms == 1 and not model.__sklearn_is_fitted__()


def test_the_plot_has_every_selected_feature_and_the_threshold(selector):
    ax = selector.plot(2, ax=Figure().subplots())
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert sorted(labels) == names(selector)
    assert [bar.get_width() for bar in ax.patches] == selector.frequencies_[labels].tolist()
    assert ax.lines[0].get_xdata()[0] == selector.threshold


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"estimator": Lasso()}, "got Lasso"),
        ({"estimator": StageBoostDistribution()}, "got StageBoostDistribution"),
        ({"estimator": DaskStageBoostRegressor()}, "Dask"),
        ({"estimator": StageBoostRegressor("smooth")}, "smooths"),
        ({"estimator": StageBoostRegressor([Linear(penalize=False)])}, "no feature to select"),
        ({"max_false": 0}, "max_false must be"),
        ({"max_false": 0.01}, "only 5 feature.*at least 0.21"),
        ({"threshold": 0.5}, "threshold must be"),
        ({"n_pairs": 0}, "n_pairs must be"),
        ({"min_features": -1}, "min_features must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"fit": {"groups": np.zeros(40)}}, "two groups"),
        ({"fit": {"groups": np.zeros(3)}}, "groups must have shape"),
    ],
)
def test_refusals_name_their_cause(parameters, message):
    X, rng = noise(40, 5)
    parameters = {"n_pairs": 50} | parameters
    with pytest.raises((TypeError, ValueError), match=message):
        select(parameters.pop("estimator", StageBoostRegressor()), X, rng.random(40), **parameters)


@pytest.mark.parametrize(
    "booster",
    [
        StageBoostRegressor(),
        StageBoostRegressor(loss="poisson"),
        StageBoostClassifier(),
        StageBoostSurvival(),
    ],
    ids=repr,
)
def test_an_outcome_that_one_half_lacks_is_refused(booster):
    groups = np.arange(40) // 4
    y = groups == 0
    if isinstance(booster, StageBoostSurvival):
        y = pd.DataFrame({"event": y, "time": np.arange(1.0, 41)})
    with pytest.raises(ValueError, match="one half of the rows has only one value of y, or no"):
        select(booster, noise(40, 5)[0], y, fit={"groups": groups})


REASON = "Halves, bins and minimum support count rows, not weights."
EXEMPT = {f"check_sample_weight_equivalence_on_{kind}_data": REASON for kind in ("dense", "sparse")}


@pytest.mark.filterwarnings("ignore:max_false")
@parametrize_with_checks(
    [StabilitySelection(StageBoostRegressor([Linear()]), 2, n_pairs=1, min_features=1)],
    expected_failed_checks=lambda _: EXEMPT,
)
@pytest.mark.slow
def test_scikit_learn_checks(estimator, check):
    check(estimator)
