"""max_interactions and max_features_used, checked on predictions where that can be done."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival, bootstrap
from stageboost.learners import Gaussians, Linear, Lookups, Projections, Splines, Stumps, Trees
from stageboost.losses.names import LOSSES


def draw(n_rows=1200, seed=0):
    """Two strong pairs, of which (c, d) has no main effect; a weak pair; and a useless column."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 6)), columns=list("abcdef"))
    a, b, c, d, e, _ = X.to_numpy().T
    score = a + np.abs(b) + 2 * (a > 0) * (b > 0) + np.sign(c * d) + 0.8 * (a > 0) * (e > 0)
    return X, score + 0.3 * rng.normal(size=n_rows)


X, Y = draw()
LATER, LATER_Y = draw(seed=1)


def pairs_of(model, rows=LATER[:300]):
    """The pairs of columns whose joint change is not the sum of their own changes."""
    others = rows.iloc[::-1].set_axis(rows.index)

    def score(*names):
        return model.raw_score(rows.assign(**{name: others[name] for name in names}))

    alone, start = {name: score(name) for name in rows}, score()
    gaps = {(u, v): score(u, v) - alone[u] - alone[v] + start for u, v in combinations(rows, 2)}
    return {u + v for (u, v), gap in gaps.items() if np.abs(gap).max() > 1e-9}


def columns_of(model):
    start = model.raw_score(LATER)
    return "".join(n for n in LATER if (model.raw_score(LATER.assign(**{n: 0.0})) != start).any())


@pytest.mark.parametrize("n_bags", [1, 3])
@pytest.mark.parametrize(("most", "pairs"), [(0, ""), (1, "cd"), (2, "ab cd"), (3, "ab ae cd")])
def test_the_strongest_pairs_are_chosen(most, pairs, n_bags):
    model = StageBoostRegressor(max_interactions=most, n_bags=n_bags, cv=2).fit(X, Y)
    assert pairs_of(model) == set(pairs.split())
    assert most < 3 or model.score(LATER, LATER_Y) > 0.94


def test_validation_takes_no_pair_of_an_additive_truth():
    y = X["a"] + np.abs(X["b"]) + np.random.default_rng(5).normal(size=len(X))
    assert not pairs_of(StageBoostRegressor(max_interactions=10).fit(X, y))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.slow
def test_pairs_under_every_loss(loss):
    if LOSSES[loss].task == "classification":
        model, y = StageBoostClassifier(), np.median(Y) < Y
    else:
        model, y = StageBoostRegressor(), np.exp(Y / 4) if LOSSES[loss].link == "log" else Y
    model.set_params(loss=loss, max_interactions=1, cv=2).fit(X, y)
    assert pairs_of(model) == {"cd"}


@pytest.mark.slow
def test_pairs_among_many_classes_and_in_survival():
    classes = StageBoostClassifier(max_interactions=1, cv=2).fit(X, np.digitize(Y, [0.5, 2.5]))
    times = pd.DataFrame({"time": np.exp(-Y), "event": np.arange(len(Y)) % 4 > 0})
    survival = StageBoostSurvival(max_interactions=1, n_bags=2, cv=2).fit(X[:500], times[:500])
    assert pairs_of(classes) == pairs_of(survival) == {"cd"}
    assert survival.predict_survival_function(LATER[:2]).shape == (2,)


@pytest.mark.parametrize(
    ("learners", "pairs"),
    [
        ([Trees(4)], {"cd"}),
        ([Stumps(), Linear()], set()),
        ([Splines(2), Trees(2)], {"cd"}),
        ([Gaussians(features=["b"]), Trees(2)], {"cd"}),
    ],
)
def test_pairs_with_other_learners(learners, pairs):
    assert pairs_of(StageBoostRegressor(learners, max_interactions=1, cv=2).fit(X, Y)) == pairs


@pytest.mark.slow
def test_a_table_of_levels_counts_as_its_features():
    rng = np.random.default_rng(0)
    shop, team = rng.integers(60, size=4000), rng.integers(4, size=4000)
    rows = pd.DataFrame({"shop": shop, "team": team}, dtype="category").assign(x=rng.random(4000))
    y = rng.normal(size=60)[shop] + rng.normal(size=(60, 4))[shop, team] + rows["x"]
    y += 0.3 * rng.normal(size=4000)
    model = StageBoostRegressor(max_interactions=1, n_bags=2).fit(rows, y)
    assert pairs_of(model, rows[:300]) == {"shopteam"}
    assert model.score(rows, y) > 0.9
    assert not pairs_of(model.set_params(max_interactions=0).fit(rows, y), rows[:300])


@pytest.mark.slow
def test_budgets_hold_together_with_the_other_constraints():
    model = StageBoostRegressor(
        max_interactions=1,
        max_features_used=3,
        max_terms=7,
        n_bags=3,
        monotonic_cst={"a": 1},
        interaction_cst=[["a", "b", "e"], ["c"], ["d"]],
        cv=2,
    ).fit(X, Y)
    assert pairs_of(model) == {"ab"}
    assert columns_of(model) == "abe"
    assert model.n_terms_ <= 7
    assert (model.predict(LATER.assign(a=LATER["a"] + 0.1)) >= model.predict(LATER)).all()


@pytest.mark.parametrize(("most", "columns"), [(1, "a"), (4, "abcd"), (5, "abcde")])
def test_the_best_columns_are_chosen(most, columns):
    assert columns_of(StageBoostRegressor(max_features_used=most, cv=2).fit(X, Y)) == columns


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_columns_are_about_as_good_as_the_best_subset(seed):
    """Correlated columns, where the ones that enter first are not the best together."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(500, 7)) @ (np.eye(7) + 0.4 * rng.normal(size=(7, 7)))
    y = rows @ (rng.normal(size=7) * 0.6 ** np.arange(7)) + 0.2 * rng.normal(size=500)
    subsets = (rows[:, list(subset)] for subset in combinations(range(7), 3))
    best = max(LinearRegression().fit(subset, y).score(subset, y) for subset in subsets)
    model = StageBoostRegressor([Linear()], max_features_used=3).fit(rows, y)
    assert model.n_terms_ == 3
    assert model.score(rows, y) > best - 0.01


@pytest.mark.parametrize("learners", ["wide", [Lookups(), Stumps()]], ids=["wide", "lookups"])
def test_a_learner_may_be_left_with_no_column(learners):
    rows = X.assign(g=pd.Categorical(np.arange(len(X)) % 60))
    model = StageBoostRegressor(learners, max_features_used=1, cv=2).fit(rows, Y)
    assert list(np.flatnonzero(model.feature_importances_)) == [0]


def test_unpenalised_terms_keep_their_place_in_a_budget():
    learners = [Linear(["f"], penalize=False), Stumps()]
    assert columns_of(StageBoostRegressor(learners, max_features_used=2, cv=2).fit(X, Y)) == "af"


def test_budgets_hold_at_a_given_alpha_after_a_warm_start_and_in_refits():
    model = StageBoostRegressor(alpha=0.02, warm_start=True).fit(X, Y)
    assert len(pairs_of(model)) > 2
    model.set_params(max_interactions=1, max_features_used=4).fit(X, Y)
    assert (pairs_of(model), columns_of(model)) == ({"cd"}, "abcd")
    assert pairs_of(model.drop_terms([model.n_terms_ - 1], X, Y)) == {"cd"}
    assert pairs_of(model.at(stage=-2)) == {"cd"}
    strengths = bootstrap(model, X, Y, n_fits=2).effect_strengths(X).set_index("features")
    assert strengths["frequency"][[("c", "d")]].item() == 1


@pytest.mark.filterwarnings("ignore:No term did better")
@pytest.mark.parametrize("n_rows", [1, 2, 3, 7])
@pytest.mark.parametrize("alpha", ["auto", 0.0, 0.01])
@pytest.mark.slow
def test_a_tiny_table_is_fitted(n_rows, alpha):
    model = StageBoostRegressor(alpha=alpha, max_interactions=2, max_features_used=2, n_bags=8)
    assert model.fit(X[:n_rows], Y[:n_rows]).predict(X[:n_rows]).mean() == pytest.approx(
        Y[:n_rows].mean()
    )


def test_held_out_rows_may_be_given():
    model = StageBoostRegressor(max_interactions=2).fit(X, Y, X_val=LATER, y_val=LATER_Y)
    assert pairs_of(model) == {"ab", "cd"}


@pytest.mark.slow
def test_a_pair_has_a_coarse_grid_and_the_effects_are_the_whole_model():
    model = StageBoostRegressor([Trees(2)], max_interactions=2, n_bags=3, cv=2).fit(X, Y)
    total = np.full(20, model.raw_score(X).mean())
    for features in model.effect_strengths(X)["features"]:
        table = model.effect_table(X, list(features)).dropna()
        assert len(features) == 1 or len(table) <= (2 * 16) ** 2
        for at, row in enumerate(X[list(features)].to_numpy()[:20]):
            total[at] += table["effect"][(table[list(features)] >= row).all(axis=1)].iloc[0]
    assert_allclose(total, model.raw_score(X[:20]))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"max_interactions": 2, "interaction_cst": "no_interactions"}, "max_int.* contradicts"),
        ({"max_interactions": 2, "learners": "wide"}, "max_interactions contradicts learners"),
        ({"max_interactions": 2, "learners": [Projections()]}, "max_interactions .* Projections"),
        (
            {"max_features_used": 2, "learners": [Linear(penalize=False)]},
            "max_features_used=2 is less than the 6 features",
        ),
        ({"max_features_used": 2, "learners": [Projections()]}, "max_features_used .* Projections"),
        ({"n_bags": 2, "warm_start": True}, "warm_start needs n_bags=1"),
    ],
)
def test_a_contradictory_budget_is_refused_by_name(parameters, message):
    with pytest.raises(ValueError, match=message):
        StageBoostRegressor(**parameters).fit(X, Y)
