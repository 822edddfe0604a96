"""Steering a fit: size, relaxation, the steps, the path's stages, warm starts and Ctrl-C."""

import signal
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.metrics import log_loss

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import Learner, Linear, Products, Search, Stumps


@pytest.fixture(scope="module")
def people(make_people):
    return make_people()


@pytest.fixture(scope="module")
def model(people):
    return StageBoostRegressor(alpha=0.02, relax=False).fit(*people)


@pytest.fixture(scope="module")
def decoy():
    """Zhao and Yu's trap: the column that enters first is a noisy sum of the two true ones."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    X[:, 2] = 0.65 * (X[:, 0] + X[:, 1]) + 0.35 * X[:, 2]
    return X, X[:, 0] + X[:, 1] + 0.02 * rng.normal(size=300)


def mean_loss(model, X, y):
    if isinstance(model, StageBoostClassifier):
        return log_loss(y, model.predict_proba(X))
    return np.mean((y - model.predict(X)) ** 2) / 2


@pytest.mark.parametrize("alpha", ["auto", 0.02])
@pytest.mark.slow
def test_max_terms_is_a_cap_and_more_terms_fit_better(people, alpha):
    losses = []
    for cap in 0, 1, 2, 5:
        fitted = StageBoostRegressor(max_terms=cap, alpha=alpha, cv=2).fit(*people)
        assert min(cap, 2) <= fitted.n_terms_ <= cap
        assert fitted.n_terms_ == len(fitted.terms_) == np.count_nonzero(fitted.coef_)
        losses.append(mean_loss(fitted, *people))
    assert (np.diff(losses) < 0).all()


def test_max_terms_is_not_a_quota(people):
    assert StageBoostRegressor(max_terms=5000, cv=2).fit(*people).n_terms_ < 100


def test_max_terms_beats_stopping_the_path_there(people, model):
    pruned = StageBoostRegressor(max_terms=3).fit(*people)
    assert mean_loss(pruned, *people) < 0.8 * mean_loss(model.at(n_terms=3), *people)


def test_max_terms_counts_a_shared_term_once(people):
    X, y = people
    fitted = StageBoostClassifier(max_terms=4, cv=2).fit(X, np.digitize(y, [2, 4]))
    assert fitted.coef_.shape == (fitted.n_terms_, 3) and 2 <= fitted.n_terms_ <= 4
    assert fitted.score(X, np.digitize(y, [2, 4])) > 0.65


def test_max_terms_counts_unpenalised_terms(people):
    learners = [Linear(["age", "noise"], penalize=False), Products()]
    fitted = StageBoostRegressor(learners, max_terms=3, cv=2).fit(*people)
    assert fitted.n_terms_ == 3 and fitted.feature_importances_[-1] > 0
    with pytest.raises(ValueError, match="max_terms=1 .* 2 unpenalised"):
        fitted.set_params(max_terms=1).fit(*people)


def test_relax_moves_from_the_lasso_to_least_squares(people):
    X, y = people
    amounts = [False, 0.3, 0.7, True]
    fits = [StageBoostRegressor([Stumps()], alpha=0.1, relax=r).fit(X, y) for r in amounts]
    assert [fitted.relax_ for fitted in fits] == amounts
    assert (np.diff([mean_loss(fitted, X, y) for fitted in fits]) < 0).all()
    assert all(set(fitted.terms_["term"]) <= set(fits[0].terms_["term"]) for fitted in fits)
    columns = fits[0].transform(X)
    assert_allclose(
        fits[-1].predict(X), LinearRegression().fit(columns, y).predict(columns), atol=0.02
    )


def test_relaxing_separable_classes_stays_finite():
    X = np.arange(60.0)[:, None]
    fitted = StageBoostClassifier(relax=True).fit(X, X[:, 0] > 30)
    assert np.abs(fitted.decision_function(X)).max() < 1e3 and fitted.score(X, X[:, 0] > 30) == 1


@pytest.mark.parametrize("step", ["auto", 0.005])
def test_backward_steps_remove_a_term_that_stagewise_keeps(decoy, step):
    options = {"alpha": 0.02, "relax": False, "step": step}
    blasso = StageBoostRegressor([Linear()], **options).fit(*decoy)
    stagewise = StageBoostRegressor([Linear()], method="stagewise", **options).fit(*decoy)

    def share(fitted):
        return fitted.feature_importances_[2]

    assert max(share(blasso.at(stage=s)) for s in blasso.path_.index) == pytest.approx(1)
    assert blasso.path_["backward_steps"].sum() > 0 == stagewise.path_["backward_steps"].sum()
    assert share(blasso) < 0.6 * share(stagewise)


def test_terms_leave_the_default_dictionarys_path(model):
    stages = [set(model.at(stage=s).terms_["term"]) for s in model.path_.index]
    for before, after, count in zip(
        stages, stages[1:], model.path_["backward_steps"][1:], strict=False
    ):
        assert len(before - after) <= count
    assert set().union(*stages) > stages[-1]


@pytest.mark.parametrize("learners", ["auto", [Stumps()]], ids=repr)
@pytest.mark.parametrize("kind", [StageBoostRegressor, StageBoostClassifier])
@pytest.mark.parametrize("step", [0.002, 0.02])
def test_a_fixed_step_never_raises_the_penalised_loss(people, kind, learners, step):
    X, y = people
    y = y > 3 if kind is StageBoostClassifier else y
    fitted = kind(learners, alpha=0.02, step=step, relax=False).fit(X, y)
    alpha, norm = fitted.path_[["alpha", "l1_norm"]].to_numpy().T
    loss = np.array([mean_loss(fitted.at(stage=s), X, y) for s in fitted.path_.index])
    assert_allclose(loss, fitted.path_["train_loss"], rtol=1e-4)
    assert (np.diff(alpha) < 0).all() and fitted.path_["backward_steps"].sum() > 0
    assert np.diff(loss + alpha * norm).max() <= 1e-6
    assert_allclose(norm / step, np.round(norm / step), atol=1e-6)


@pytest.mark.parametrize("kind", [StageBoostRegressor, StageBoostClassifier])
def test_stagewise_takes_no_backward_step(people, kind):
    X, y = people
    path = kind(method="stagewise", cv=2).fit(X, y > 3).path_
    assert path["backward_steps"].sum() == 0 < path["forward_steps"].sum()
    assert np.diff(path["train_loss"]).max() <= 1e-9


def test_staged_predictions_are_the_stages(people, model):
    X, y = people
    staged = list(model.staged_predict(X))
    assert len(staged) == len(model.path_)
    assert_allclose(staged[0], y.mean())
    for stage, predictions in enumerate(staged):
        assert_array_equal(predictions, model.at(stage=stage).predict(X))
    assert_array_equal(staged[-1], model.predict(X))


def test_staged_predictions_end_with_a_refined_model(people):
    X, y = people
    labels = np.array(["a", "b", "c"])[np.digitize(y, [2, 4])]
    fitted = StageBoostClassifier(max_terms=3, cv=2).fit(X, labels)
    for name in "predict", "predict_proba", "decision_function":
        staged = list(getattr(fitted, f"staged_{name}")(X))
        assert len(staged) == len(fitted.path_) + 1
        assert_array_equal(staged[-1], getattr(fitted, name)(X))


def test_at_finds_a_stage_and_leaves_the_model_alone(model):
    path, terms = model.path_, model.terms_
    assert model.at(alpha=1.01 * path["alpha"][4]).alpha_ == path["alpha"][4]
    assert model.at(alpha=1e9).n_terms_ == model.at(n_terms=0).n_terms_ == 0
    small = model.at(n_terms=4)
    assert small.n_terms_ <= 4 < path["n_terms"][len(small.path_) :].min()
    pd.testing.assert_frame_equal(model.at(stage=-1).terms_, terms)
    pd.testing.assert_frame_equal(model.path_, path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"alpha": 0.1, "stage": 1}, "exactly one"),
        ({"alpha": 1e-9}, "path ends"),
        ({"alpha": np.nan}, "alpha"),
        ({"n_terms": -1}, "n_terms"),
        ({"stage": 999}, "stage"),
        ({"stage": 1.5}, "stage"),
    ],
)
def test_at_refuses(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.at(**arguments)


@pytest.mark.parametrize(("first", "second"), [(0.1, 0.02), (0.02, 0.1)])
@pytest.mark.parametrize("kind", [StageBoostRegressor, StageBoostClassifier])
def test_a_warm_start_keeps_the_path_and_reaches_the_same_optimum(people, kind, first, second):
    X, y = people[0], people[1] > 3
    options = {"learners": [Stumps()], "relax": False}
    warm = kind(alpha=first, warm_start=True, **options).fit(X, y)
    before = warm.path_
    warm.set_params(alpha=second).fit(X, y)
    shared = before[before["alpha"] > second]
    pd.testing.assert_frame_equal(warm.path_[: len(shared)], shared)
    ends = [fitted.path_.iloc[-1] for fitted in (warm, kind(alpha=second, **options).fit(X, y))]
    assert_allclose(*(end["train_loss"] + second * end["l1_norm"] for end in ends), rtol=1e-3)
    assert warm.alpha_ == second


def test_a_warm_start_follows_new_rows(people, make_people):
    warm = StageBoostRegressor(warm_start=True, cv=2).fit(*people)
    X, y = make_people(seed=1)
    assert warm.fit(X, 10 - y).score(X, 10 - y) > 0.75
    with pytest.raises(ValueError, match="job"):
        warm.fit(X.drop(columns="job"), y)
    with pytest.raises(ValueError, match="warm_start"):
        warm.set_params(loss="poisson").fit(X, np.abs(y))


def test_drop_terms_refits_the_rest(people, model):
    X, y = people
    terms = model.terms_
    smaller = model.drop_terms([0, terms["term"][2]], X, y)
    assert set(smaller.terms_["term"]) <= set(terms["term"].drop([0, 2]))
    without = y - model.predict(X) + model.transform(X)[:, [0, 2]] @ model.coef_[[0, 2]]
    assert mean_loss(smaller, X, y) < without.var() / 2
    assert smaller.get_params() == model.get_params()
    pd.testing.assert_frame_equal(model.terms_, terms)


def test_dropping_no_terms_or_all(people, model):
    X, y = people
    assert np.std(model.drop_terms([], X, y).predict(X) - model.predict(X)) < 0.02 * y.std()
    assert_allclose(model.drop_terms(range(model.n_terms_), X, y).predict(X), y.mean())


@pytest.mark.parametrize("terms", [[9999], ["age > 1000"], [True], [0.5], None])
def test_drop_terms_refuses_what_is_not_a_term(people, model, terms):
    with pytest.raises(ValueError, match="terms"):
        model.drop_terms(terms, *people)


class Interrupter(Learner, Search):
    """Proposes nothing, counts the sub-fits, and presses Ctrl-C during the fifth."""

    def __init__(self):
        self.calls, self.lock = 0, threading.Lock()

    def prepare(self, context):
        return self

    def propose(self, rows, state):
        with self.lock:
            self.calls += 1
            if self.calls == 5:
                signal.raise_signal(signal.SIGINT)
        return []


@pytest.fixture
def ctrl_c_raises():
    """A process that was started in the background ignores the signal."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(("n_rows", "n_jobs"), [(300, 1), (300, 2), (9000, 2)])
def test_ctrl_c_stops_a_fit_and_keeps_the_model(make_people, ctrl_c_raises, n_rows, n_jobs):
    X, y = make_people(n_rows)
    fitted = StageBoostRegressor(alpha=0.2, n_jobs=n_jobs).fit(X, y)
    before, threads, interrupter = fitted.predict(X), set(threading.enumerate()), Interrupter()
    fitted.set_params(learners=[Products(), interrupter], alpha="auto", cv=3)
    with pytest.raises(KeyboardInterrupt):
        fitted.fit(X[["age", "job"]], -y)
    assert interrupter.calls < 15  # no more than the rounds under way
    assert set(threading.enumerate()) <= threads
    assert_array_equal(fitted.predict(X), before)
