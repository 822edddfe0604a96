"""What every learner, and any mix of them, must do."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.boosting.rows import local as sharding
from stageboost.learners import (
    FromEstimator,
    Gaussians,
    Linear,
    Lookups,
    Products,
    Projections,
    Prototypes,
    Splines,
    Stumps,
    Trees,
)
from stageboost.losses import Quantile

EXHAUSTIVE = {
    "linear": [Linear()],
    "stumps": [Stumps()],
    "trees-1": [Trees(max_depth=1)],
    **{f"splines-{order}": [Splines(order=order, max_bins=24)] for order in (1, 2, 3, 4)},
    "exhaustive-mix": [Linear(), Stumps(), Splines(extrapolation="linear")],
}
GREEDY = {
    "products": [Products()],
    "trees-2": [Trees(max_depth=2)],
    "trees-6": [Trees(max_depth=6)],
    "gaussians": [Gaussians()],
    "prototypes": [Prototypes()],
    "projections": [Projections()],
    "estimator": [FromEstimator(DecisionTreeRegressor(max_depth=2))],
    "greedy-mix": [Linear(), Products(), Splines(order=3), Gaussians()],
    "lookups-mix": [Products(2), Lookups()],
}
ALL = EXHAUSTIVE | GREEDY
N_ROWS = 200


@pytest.fixture(params=ALL)
def learners(request):
    return [clone(learner) for learner in ALL[request.param]]


def draw(seed=0, n_rows=N_ROWS):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.random((n_rows, 3)).round(3), columns=["a", "b", "c"])
    X["kind"] = random.choice(["p", "q", "r"], n_rows)
    signal = 3 * X.a - 2 * X.b**2 + (X.a > 0.5) * X.b + 0.3 * (X.kind == "q")
    return X, (signal + 0.2 * random.normal(size=n_rows)).to_numpy()


def fit(learners, X, y, sample_weight=None, **parameters):
    """Part of the way along the path, and no more, which keeps these tests quick."""
    parameters = {"alpha": 0.04 * np.std(y), "relax": False} | parameters
    return StageBoostRegressor(learners, **parameters).fit(X, y, sample_weight)


def test_it_learns_and_its_terms_are_the_model(learners):
    (X, y), (X_test, y_test) = draw(), draw(1)
    before = repr(learners)
    model = StageBoostRegressor(learners).fit(X, y, X_val=X_test[:100], y_val=y_test[:100])
    assert model.score(X_test[100:], y_test[100:]) > 0.8
    predictions = model.predict(X_test)
    np.testing.assert_allclose(
        model.intercept_ + model.transform(X_test) @ model.coef_, predictions, atol=1e-9
    )
    assert not model.terms_["term"].str.contains("#").any()  # no two print alike
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X_test), predictions)
    assert repr(learners) == before


def test_the_reported_loss_is_that_of_the_printed_terms(learners, tmp_path):
    X, y = draw()
    model = fit(learners, X, y)
    seen = model.intercept_ + clone(model).fit_transform(X, y) @ model.coef_  # tables: left out
    loss = np.mean((seen - y) ** 2) / 2
    assert loss == pytest.approx(model.path_["train_loss"].iloc[-1], rel=1e-3)
    if all(learner.shardable for learner in learners):
        model.save(tmp_path / "model.json")
        np.testing.assert_array_equal(load(tmp_path / "model.json").predict(X), model.predict(X))


def test_neither_a_second_fit_nor_shards_nor_threads_change_the_model(learners, monkeypatch):
    X, y = draw()
    whole = fit(learners, X, y).predict(X)
    monkeypatch.setattr(sharding, "SPLIT_ROWS", 10)
    monkeypatch.setattr(sharding, "SHARD_ROWS", 64)
    one, two = (fit(learners, X, y, n_jobs=n_jobs).predict(X) for n_jobs in (1, 2))
    np.testing.assert_array_equal(one, two)
    np.testing.assert_allclose(one, whole, atol=0.02)


def test_features_limits_the_columns(learners):
    X, y = draw()
    learners = [one for one in learners if not isinstance(one, Lookups)]  # it needs a category
    model = fit([learner.set_params(features=["b", 2]) for learner in learners], X, y)
    assert model.feature_importances_[1] > 0
    assert not model.feature_importances_[[0, 3]].any()
    for bad, message in [(["z"], "'z'"), ([7], "4 features"), ([], "empty"), ("a", "list")]:
        with pytest.raises(ValueError, match=message):
            fit([learner.set_params(features=bad) for learner in learners], X, y)


def test_units_of_x_and_y_do_not_matter(learners):
    X, y = draw()
    moved = X.assign(a=X.a * 1024 + 2**30, b=X.b * 2.0**-40)
    moved["c"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((X.c * 1000).round(), "D")
    first, second = fit(learners, X, y), fit(learners, moved, y * 1e8)
    if isinstance(learners[0], Projections | Prototypes):  # they round in the user's units
        assert second.score(moved, y * 1e8) == pytest.approx(first.score(X, y), abs=0.02)
    else:
        np.testing.assert_allclose(second.predict(moved) / 1e8, first.predict(X), atol=0.02)


def test_missing_infinite_constant_and_unseen_values(learners):
    X, y = draw()
    X = X.assign(constant=1.0, empty=np.nan, endless=np.where(X.c > 0.5, np.inf, -np.inf))
    X.loc[::17, "a"], X.loc[::19, "kind"] = np.nan, None
    X.loc[X.b > 0.98, "b"], X.loc[X.b < 0.02, "b"] = np.inf, -np.inf
    model = fit(learners, X, y)
    assert model.score(X, y) > 0.7
    odd = X[:4].assign(a=[np.inf, -np.inf, 1e6, 0.5], b=np.nan, kind="new", empty=1.0)
    assert np.isfinite(model.predict(odd)).all()


def test_tiny_and_featureless_tables_fit(learners):
    X, y = draw(n_rows=3)
    assert np.isfinite(StageBoostRegressor(learners).fit(X, y).predict(X)).all()
    assert np.isfinite(fit(learners, X, y, standardize=False).predict(X)).all()
    assert StageBoostRegressor(learners).fit(np.ones((20, 2)), np.arange(20.0)).n_terms_ == 0


def test_weights_decide_which_rows_count(learners):
    X, y = draw(n_rows=2 * N_ROWS)
    spoilt, weight = np.append(y[:N_ROWS], -y[N_ROWS:]), np.repeat([1.0, 1e-3], N_ROWS)
    assert fit(learners, X, spoilt, weight, alpha=0.03).score(X, y) > 0.8


@pytest.mark.parametrize("loss", [Quantile(0.8), "poisson", "log_loss", "hinge", "multinomial"])
def test_every_kind_of_loss(learners, loss):
    X, y = draw()
    if loss in ("log_loss", "hinge", "multinomial"):
        y = np.digitize(y, [0.5, 1.7] if loss == "multinomial" else [1.0])
        model = StageBoostClassifier(learners, loss=loss.replace("multinomial", "log_loss"))
    else:
        y, model = np.exp(y / 2), StageBoostRegressor(learners, loss=loss)
    losses = model.set_params(alpha=0.05, relax=False).fit(X, y).path_["train_loss"]
    assert losses.iloc[-1] < 0.7 * losses.iloc[0]


def test_monotonic_cst_holds_everywhere(learners):
    X, y = draw()
    y = y + np.sin(12 * X.a)  # the data disagree with the constraint
    model = fit(learners, X, y, monotonic_cst={"a": 1}, max_terms=12, relax=True)
    sweep = np.concatenate([[-1e3], np.linspace(-0.5, 1.5, 200), [1e3]])
    grid = X.loc[np.repeat(np.arange(10), len(sweep))].assign(a=np.tile(sweep, 10))
    assert 0 < model.n_terms_ <= 12
    assert np.diff(model.predict(grid).reshape(10, -1)).min() >= -1e-12


def test_no_interactions_gives_an_additive_model(learners):
    X, y = draw()
    y = y + 8 * (X.a - 0.5) * (X.b - 0.5)
    if isinstance(learners[0], FromEstimator | Projections | Prototypes):
        name = type(learners[0]).__name__
        with pytest.raises(ValueError, match=f"interaction_cst cannot be honoured by {name}"):
            fit(learners, X, y, interaction_cst="no_interactions")
        return
    model = fit(learners, X, y, interaction_cst="no_interactions")
    change = model.predict(X.assign(a=0.9)) - model.predict(X.assign(a=0.2))
    assert change.mean() > 1
    assert np.ptp(change) < 1e-9


@pytest.mark.parametrize("name", GREEDY)
def test_a_greedy_search_claims_no_gap(name):
    assert fit(GREEDY[name], *draw()).duality_gap_ is None


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("name", EXHAUSTIVE)
def test_the_gap_bounds_what_a_better_fit_gains(name, standardize):
    X, y = draw()
    X["kind"] = X.kind == "q"  # with standardize, the search for a set of more levels is greedy
    alpha, objectives, gaps = 0.01, [], []
    for method in ("stagewise", "blasso"):
        parameters = {"alpha": alpha, "method": method, "standardize": standardize}
        model = fit(EXHAUSTIVE[name], X, y, **parameters)
        last = model.path_.iloc[-1]
        objectives.append(last["train_loss"] + alpha * last["l1_norm"])
        gaps.append(model.duality_gap_)
    assert objectives[0] - gaps[0] <= objectives[1] * (1 + 1e-6)
    assert objectives[1] - gaps[1] <= objectives[0] * (1 + 1e-6)
    assert gaps[1] < 0.02 * objectives[1]
