"""The boosters as scikit-learn estimators: conventions, arguments, held-out rows, repeatability."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from stageboost import StageBoostClassifier, StageBoostDistribution, StageBoostRegressor
from stageboost.learners import Products, Stumps, Trees

REASON = "Folds, bins and minimum support count rows, not weights."
EXEMPT = {f"check_sample_weight_equivalence_on_{kind}_data": REASON for kind in ("dense", "sparse")}
ON_NOISE = pytest.mark.filterwarnings("ignore:No term did better than noise")


@pytest.fixture(scope="module")
def people(make_people):
    return make_people()


@pytest.fixture(scope="module")
def model(people):
    return StageBoostRegressor().fit(*people)


def assert_same_model(left, right):
    pd.testing.assert_frame_equal(left.terms_, right.terms_, check_exact=True)
    pd.testing.assert_frame_equal(left.path_, right.path_, check_exact=True)
    assert_array_equal(left.intercept_, right.intercept_)


def thirds(y):
    return np.array(["low", "middle", "high"])[y.argsort().argsort() * 3 // len(y)]


@ON_NOISE  # many of these checks fit random numbers
@parametrize_with_checks(
    [StageBoostRegressor(), StageBoostClassifier(), StageBoostDistribution()],
    expected_failed_checks=lambda _: EXEMPT,
)
@pytest.mark.usefixtures("two_folds")
@pytest.mark.slow
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_defaults_find_the_signal(model, make_people):
    X, y = make_people(2000, seed=1)
    assert np.std(y - model.predict(X)) < 1.3 * 0.6
    assert model.feature_names_in_[model.feature_importances_.argmax()] == "age"
    assert model.feature_importances_[-1] < 0.1


@pytest.mark.parametrize("kind", [StageBoostRegressor, StageBoostClassifier])
@ON_NOISE
def test_pure_noise_keeps_next_to_no_terms(kind):
    sizes, spreads = [], []
    for seed in range(7):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(300, 8)), rng.normal(size=300)
        fitted = kind().fit(X, y > 0 if kind is StageBoostClassifier else y)
        sizes.append(fitted.n_terms_)
        spreads.append(fitted.raw_score(rng.normal(size=(300, 8))).std())
    assert np.median(sizes) <= 3 and np.mean(spreads) < 0.2


@pytest.mark.parametrize("by", ["term", "feature"])
def test_explanations_add_up(people, by):
    X, y = people
    X, offset = X.set_axis(X.index[::-1]), np.linspace(-1, 1, len(y))
    counts = StageBoostRegressor(loss="poisson", cv=2).fit(X, y.clip(0).round(), offset=offset)
    parts = counts.explain(X, by, offset)
    assert parts.index.equals(X.index)
    assert_allclose(np.exp(parts.sum(axis=1)), counts.predict(X, offset))
    classes = StageBoostClassifier(cv=2).fit(X, thirds(y))
    parts, scores = classes.explain(X, by), classes.decision_function(X)
    assert_allclose(classes.intercept_ + classes.transform(X) @ classes.coef_, scores, atol=1e-10)
    for label, score in zip(classes.classes_, scores.T, strict=True):
        assert_allclose(parts[label].sum(axis=1), score, atol=1e-10)


def test_terms_feed_a_pipeline_by_name(people, model):
    X, y = people
    pipeline = make_pipeline(StageBoostRegressor(), StandardScaler(), LinearRegression())
    pipeline.set_output(transform="pandas").fit(X, y)
    names = list(model.terms_["term"])
    assert list(pipeline[:-1].get_feature_names_out()) == names
    assert list(pipeline[-1].feature_names_in_) == names
    assert pipeline[0].transform(X[5:9]).index.equals(X.index[5:9])
    assert pipeline.score(X, y) >= model.score(X, y) - 1e-9  # least squares on the same terms


def test_an_array_takes_its_names_from_input_features(people):
    fitted = StageBoostRegressor([Stumps()], max_terms=1).fit(people[0][["age"]].values, people[1])
    assert fitted.get_feature_names_out()[0].startswith("x0 ")
    assert fitted.get_feature_names_out(["years"])[0].startswith("years ")
    assert not hasattr(fitted, "feature_names_in_")


@pytest.mark.parametrize("max_terms", [0, 6])
def test_sparse_output_equals_dense(people, max_terms):
    fitted = StageBoostRegressor(max_terms=max_terms, cv=2).fit(*people)
    dense = fitted.transform(people[0])
    values = fitted.set_params(sparse_output=True).transform(people[0])
    assert sparse.issparse(values) and values.nnz == np.count_nonzero(dense)
    assert_array_equal(values.toarray(), dense)


@pytest.mark.slow
def test_grid_search_on_two_processes(people):
    grid = {"max_terms": [1, 6], "learners": [[Trees(2)], "auto"]}
    searches = [GridSearchCV(StageBoostRegressor(cv=2), grid, cv=2, n_jobs=n) for n in (1, 2)]
    alone, shared = (search.fit(*people).cv_results_["mean_test_score"] for search in searches)
    assert_allclose(alone, shared, rtol=1e-9)
    assert searches[1].best_params_["max_terms"] == 6


def test_pickle_keeps_the_whole_model(people, model):
    twin = pickle.loads(pickle.dumps(model))
    assert_same_model(twin, model)
    assert_array_equal(twin.predict(people[0]), model.predict(people[0]))
    assert str(twin) == str(model)


def test_the_seed_decides_the_model(people, model):
    assert_same_model(clone(model).fit(*people), model)
    twins = (StageBoostRegressor(cv=2, random_state=np.random.RandomState(3)) for _ in range(2))
    assert_same_model(*(twin.fit(*people) for twin in twins))
    assert not clone(model).set_params(random_state=1).fit(*people).path_.equals(model.path_)


@pytest.mark.parametrize("n_rows", [300, 9000], ids=["folds shared", "rows shared"])
@pytest.mark.parametrize("kind", [StageBoostRegressor, StageBoostClassifier])
@pytest.mark.usefixtures("two_folds")
@pytest.mark.slow
def test_threads_never_change_the_model(make_people, kind, n_rows):
    X, y = make_people(n_rows)
    y = y > 3 if kind is StageBoostClassifier else y
    first, *others = (kind(max_terms=5, n_jobs=n).fit(X, y) for n in (1, 2, 5))
    for other in others:
        assert_same_model(other, first)


@pytest.mark.slow
def test_fits_from_several_threads_at_once(make_people):
    def fit(seed):
        return StageBoostRegressor(learners, cv=2, n_jobs=2).fit(*make_people(200, seed))

    learners = [Products()]  # one object, shared by all
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(fit, range(4)))
    for seed, fitted in enumerate(together):
        assert_same_model(fitted, fit(seed))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_fit_after_a_fork(people):
    parent = StageBoostRegressor(cv=2, n_jobs=2).fit(*people)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        child = pool.apply_async(clone(parent).fit, people).get(timeout=300)
    assert_same_model(child, parent)


BAD_ARGUMENTS = {
    "learners": ["trees", [], [Stumps], Stumps, None, [LinearRegression()]],
    "loss": ["l2", None, len, "log_loss"],
    "alpha": ["best", -1, np.nan, np.inf, None, True, [0.1], 10**400],
    "max_terms": [-1, 2.5, "10", True],
    "max_interactions": [-1, 2.5, "10", True],
    "max_features_used": [0, 2.0, "all", True],
    "n_bags": [0, 8.5, None, True],
    "method": ["lasso", None, np.array(["blasso", "stagewise"])],
    "step": [0, -0.1, np.inf, "small", None],
    "relax": [-0.1, 1.5, np.nan, "yes", None],
    "standardize": ["no", None, 2],
    "cv": [1, 0, 2.5, "five", None, True, KFold, [1, 2], [], 301, [([0, 1], [999])], [([0], [])]],
    "n_jobs": [0, 1.5, "all"],
    "random_state": [-1, "seed", 0.5],
    "verbose": ["yes", None],
    "warm_start": ["yes", None],
    "sparse_output": ["csr", None],
    "monotonic_cst": [
        1,
        "age",
        [1, 0],
        [[1], [0, 1]],
        {"height": 1},
        {"age": 2},
        {"age": "up"},
        {9: 1},
    ],
    "interaction_cst": ["additive", 2, ["age", "job"], [["height"]], [[0, 9]], [[0.5]]],
    "cuts": [[30], {"age": 30}, {"height": [1]}, {"age": ["old"]}, {"job": ["cook"]}],
    "special_values": [-9, "none", [np.nan], {"height": [1]}, {"job": ["cook"]}],
    "calendar": [True, None, "hour", ["hour"], {"age": ["hour"]}, {"height": ["hour"]}],
    "text_features": [True, "job", 2, {"job": 1}, ["height"], ["age"], [9]],
}


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(
        "stageboost.boosting.blasso.Run.__init__", lambda *_: pytest.fail("work began")
    )


def test_every_argument_has_bad_values():
    assert set(BAD_ARGUMENTS) == set(StageBoostRegressor().get_params())


@pytest.mark.parametrize(
    ("name", "value"),
    [(name, value) for name, values in BAD_ARGUMENTS.items() for value in values],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_argument_is_named_before_any_work(people, no_work, name, value):
    estimator = StageBoostRegressor(**{name: value})
    with pytest.raises(ValueError, match=name):
        estimator.fit(*people)
    assert not [attribute for attribute in vars(estimator) if attribute.endswith("_")]


def test_bad_fit_arguments_are_named_before_any_work(people, no_work):
    X, y = people
    held_out, ones = {"X_val": X, "y_val": y}, np.ones(len(y))
    for arguments, message in [
        ({"X_val": X}, "X_val and y_val"),
        ({"y_val": y}, "X_val and y_val"),
        ({"sample_weight_val": ones}, "sample_weight_val"),
        ({"X_val": X, "y_val": y[:5]}, "y_val"),
        ({"X_val": X, "y_val": y * np.nan}, "y_val"),
        ({"X_val": X.drop(columns="job"), "y_val": y}, "job"),
        (held_out | {"groups": ones}, "groups"),
        (held_out | {"offset": ones}, "offset_val"),
        (held_out | {"sample_weight_val": -ones}, "sample_weight_val"),
        ({"groups": ones}, "two groups"),
        ({"groups": [1, 2]}, "groups"),
        ({"groups": ones * np.nan}, "groups"),
        ({"offset": ones[:3]}, "offset"),
        ({"offset": ones * np.inf}, "offset"),
        ({"sample_weight": 0 * ones}, "sample_weight"),
    ]:
        with pytest.raises(ValueError, match=message):
            StageBoostRegressor().fit(X, y, **arguments)


def test_losses_that_cannot_be_honoured_are_refused_by_name(people, no_work):
    X, y = people
    for loss in "hinge", "exponential", "squared_error":
        with pytest.raises(ValueError, match=loss):
            StageBoostClassifier(loss=loss).fit(X, thirds(y))
    for loss in "poisson", "gamma", "tweedie":
        with pytest.raises(ValueError, match=f"(?i){loss}"):
            StageBoostRegressor(loss=loss).fit(X, y - 3)


def test_probabilities_exist_only_where_the_loss_gives_them():
    for name in "predict_proba", "staged_predict_proba":
        assert hasattr(StageBoostClassifier(loss="exponential"), name)
        assert not hasattr(StageBoostClassifier(loss="hinge"), name)


def test_an_unfitted_model_says_so(people, tmp_path):
    (X, y), blank = people, StageBoostClassifier()
    for use in [
        lambda: blank.predict_proba(X),
        lambda: list(blank.staged_predict(X)),
        lambda: blank.explain(X),
        lambda: blank.at(stage=0),
        lambda: blank.drop_terms([0], X, y),
        lambda: blank.save(tmp_path / "model.json"),
        lambda: blank.terms_,
        lambda: blank.path_,
        blank.summary,
        blank.to_sql,
    ]:
        with pytest.raises(NotFittedError):
            use()
    assert str(blank) == "StageBoostClassifier()"


def test_a_failed_refit_leaves_the_model_as_it_was(people):
    X, y = people
    fitted = StageBoostClassifier(cv=2).fit(X, y > 3)
    before = pickle.loads(pickle.dumps(fitted))
    with pytest.raises(ValueError, match="groups"):  # found after the new classes were read
        fitted.fit(X[["age"]], thirds(y), groups=[1, 2])
    assert_same_model(fitted, before)
    assert_array_equal(fitted.predict(X), before.predict(X))
    assert fitted.loss_ == before.loss_ and vars(fitted).keys() == vars(before).keys()


@pytest.mark.parametrize("cv", [KFold(3), TimeSeriesSplit(2), ShuffleSplit(1, random_state=0)])
def test_a_splitter_equals_its_list_of_splits(people, cv):
    listed = StageBoostRegressor(cv=list(cv.split(people[0]))).fit(*people)
    assert_same_model(StageBoostRegressor(cv=cv).fit(*people), listed)
    assert listed.score(*people) > 0.6


@pytest.mark.parametrize("cv", ["auto", 3, GroupKFold(3)])
@ON_NOISE
@pytest.mark.slow
def test_groups_keep_related_rows_together(cv):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), 10)
    X, y = rng.normal(size=(40, 4))[groups], rng.normal(size=40)[groups]
    y += 0.01 * rng.normal(size=400)
    honest = StageBoostRegressor(cv=cv, max_terms=10).fit(X, y, groups=groups.astype(str))
    leaky = StageBoostRegressor(cv=2, max_terms=10).fit(X, y)
    least = [fitted.path_["validation_loss"].min() / (y.var() / 2) for fitted in (honest, leaky)]
    assert least[0] > 0.75 and least[1] < 0.5


def test_validation_rows_choose_alpha_and_are_never_fitted(people, make_people):
    (X, y), (X_val, y_val) = people, make_people(200, seed=1)
    weight = np.linspace(0, 2, 200)
    fitted = StageBoostRegressor(relax=False)
    path = fitted.fit(X, y, X_val=X_val, y_val=y_val, sample_weight_val=weight).path_
    losses = [
        np.average((y_val - p) ** 2, weights=weight) / 2 for p in fitted.staged_predict(X_val)
    ]
    assert_allclose(losses[: len(path)], path["validation_loss"], rtol=1e-4)
    # The losses are smoothed over neighbours, so the choice may lie one stage past the least.
    assert fitted.alpha_ >= path["alpha"][path["validation_loss"].idxmin() + 1]
    assert losses[-1] < 1.05 * min(losses)
    assert_allclose(fitted.predict(X).mean(), y.mean(), rtol=1e-5)
    with pytest.warns(UserWarning, match="No term did better"):
        assert fitted.fit(X, y, X_val=X_val, y_val=2 * y.mean() - y_val).n_terms_ == 0


def test_verbose_shows_a_bar_and_changes_nothing(people, capsys):
    quiet = StageBoostRegressor(cv=2).fit(*people)
    assert capsys.readouterr() == ("", "")
    loud = StageBoostRegressor(cv=2, verbose=True).fit(*people)
    out, err = capsys.readouterr()
    assert out == "" and "stages" in err and "terms=" in err
    assert_same_model(loud, quiet)
