"""Constraints are checked on predictions alone, never on the terms that should ensure them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.tree import DecisionTreeRegressor

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import FromEstimator, Gaussians, Linear, Products, Splines, Stumps, Trees
from stageboost.losses.names import LOSSES

FAR = np.array([1e300, 1e9, 100, 5])
SWEEP = np.concatenate([-FAR, np.linspace(-3.5, 3.5, 141), FAR[::-1]])
DICTIONARIES = ["auto", [Trees(2)], [Stumps(), Linear()], [Splines(2), Products(2)], [Splines(3)]]


def wavy(seed, loss="squared_error", n_rows=200):
    """A target that rises with a and falls with b on the whole, but not everywhere."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=list("abc"))
    a, b, c = X.to_numpy().T
    y = a + 1.5 * np.sin(3 * a) - b + 1.5 * a * c + np.abs(b) * (c > 0) * 2
    y = y + 0.3 * rng.normal(size=n_rows)
    X = X.mask(rng.random(X.shape) < 0.05).assign(d=rng.choice(list("xyz"), n_rows))
    if LOSSES[loss].task == "classification":
        return StageBoostClassifier(loss=loss, cv=2), X, y > np.median(y)
    return (
        StageBoostRegressor(loss=loss, cv=2),
        X,
        np.exp(y / 4) if LOSSES[loss].link == "log" else y,
    )


def rises(model, X, feature):
    """Each change of the score as a feature sweeps upward, from ordinary and from wild rows."""
    rows = pd.concat(
        [X[:15], X[:5].assign(c=1e4), X[:5].assign(c=np.nan, d="new"), X[:5].assign(c=-50)]
    )
    sweeps = rows.iloc[np.repeat(np.arange(len(rows)), len(SWEEP))]
    scores = model.raw_score(sweeps.assign(**{feature: np.tile(SWEEP, len(rows))}))
    return np.diff(scores.reshape(len(rows), -1))


def test_the_sweep_catches_a_model_with_no_constraint():
    model, X, y = wavy(0)
    model.fit(X, y)
    assert rises(model, X, "a").min() < 0 < rises(model, X, "b").max()


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("options", [{}, {"max_terms": 5, "relax": True}], ids=["plain", "refined"])
@pytest.mark.slow
def test_monotone_for_every_loss(loss, options):
    model, X, y = wavy(1, loss)
    model.set_params(monotonic_cst={"a": 1, "b": -1}, **options).fit(X, y)
    up, down = rises(model, X, "a"), rises(model, X, "b")
    assert up.min() >= 0 >= down.max()
    assert up.any() or down.any()


@pytest.mark.filterwarnings("ignore:No term did better")  # a few draws leave nothing to fit
@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    loss=st.sampled_from(list(LOSSES)),
    directions=st.tuples(st.sampled_from([-1, 1]), st.sampled_from([-1, 0, 1])),
    options=st.fixed_dictionaries(
        {
            "learners": st.sampled_from(DICTIONARIES),
            "max_terms": st.sampled_from([1, 3, 8]),
            "relax": st.sampled_from(["auto", False, 0.5, True]),
            "method": st.sampled_from(["blasso", "stagewise"]),
            "standardize": st.booleans(),
            "interaction_cst": st.sampled_from([None, "pairwise"]),
        }
    ),
)
@pytest.mark.slow
def test_monotone_whatever_the_options(seed, loss, directions, options):
    model, X, y = wavy(seed, loss, n_rows=120)
    model.set_params(monotonic_cst=[*directions, 0, 0], **options).fit(X, y)
    assert model.n_terms_ <= options["max_terms"]
    for fitted in model, model.at(stage=len(model.path_) // 2):
        for feature, direction in zip("ab", directions, strict=True):
            assert not direction or (direction * rises(fitted, X, feature)).min() >= 0


def test_monotone_after_drop_terms():
    model, X, y = wavy(2)
    model.set_params(monotonic_cst={"a": 1}, relax=True).fit(X, y)
    assert rises(model.drop_terms([0, 1], X, y), X, "a").min() >= 0


def test_a_warm_start_obeys_a_new_constraint():
    model, X, y = wavy(2)
    model.set_params(alpha=0.05, relax=False, warm_start=True).fit(X, y)
    model.set_params(alpha=0.04, monotonic_cst={"a": 1}, interaction_cst="no_interactions").fit(
        X, y
    )
    for stage in range(len(model.path_)):
        assert rises(model.at(stage=stage), X, "a").min() >= 0
    assert rises(model, X, "a").min() >= 0
    assert interacting_pairs(model, X) == set()


def test_booleans_and_dates_take_a_direction():
    rng = np.random.default_rng(0)
    days, flag = np.arange(200), rng.random(200) < 0.5
    X = pd.DataFrame({"day": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"), "flag": flag})
    y = days / 50 + np.sin(days / 10) + np.where(days > 100, -2, 1) * flag
    model = StageBoostRegressor(monotonic_cst=[1, 1], cv=2, max_terms=15).fit(X, y)
    off, on = (model.predict(X.assign(flag=value)) for value in (False, True))
    assert (on >= off).all() and np.diff([off, on]).min() >= 0 and off[-1] > off[0]


def interacting_pairs(model, X):
    """The pairs of features whose second difference is not zero somewhere."""
    other = X[::-1].reset_index(drop=True)

    def score(*features):
        return model.raw_score(X.assign(**{name: other[name] for name in features}))

    return {
        f + g
        for f, g in combinations(X, 2)
        if np.abs(score(f, g) - score(f) - score(g) + score()).max() > 1e-9
    }


@pytest.mark.parametrize("learners", ["auto", [Trees(4)], [Gaussians(), Stumps()]], ids=repr)
@pytest.mark.parametrize(
    ("constraint", "allowed"),
    [
        ("no_interactions", set()),
        ([["a", "b"]], {"ab", "cd"}),  # those not listed form one more group
        ([{0, 2}, ("b", "c")], {"ac", "bc"}),
    ],
)
def test_only_allowed_features_interact(learners, constraint, allowed):
    model, X, y = wavy(3)
    model.set_params(learners=learners, interaction_cst=constraint, max_terms=8).fit(X, y)
    pairs = interacting_pairs(model, X)
    assert pairs <= allowed and model.n_terms_ > 0
    assert "ac" in pairs or "ac" not in allowed


@pytest.mark.parametrize(("constraint", "triple"), [(None, True), ("pairwise", False)])
def test_pairwise_leaves_no_third_difference(constraint, triple):
    X = np.random.default_rng(0).integers(0, 2, (300, 3)).astype(float)
    model = StageBoostRegressor(interaction_cst=constraint, alpha=0.01).fit(X, X.prod(axis=1))
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    assert (abs((-1) ** corners.sum(axis=1) @ model.predict(corners)) > 1e-9) == triple


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotonic_cst": {"d": 1}}, "monotonic_cst.*'d'.*category"),
        ({"learners": [Linear(["a"], penalize=False)]}, "monotonic_cst.*unpenalised"),
        ({"learners": [Gaussians(["a"])]}, "monotonic_cst"),
        ({"learners": [FromEstimator(DecisionTreeRegressor(), ["a"])]}, "monotonic_cst"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(options, message):
    model, X, y = wavy(0)
    with pytest.raises(ValueError, match=message):
        model.set_params(**{"monotonic_cst": {"a": 1}} | options).fit(X, y)


def test_many_classes_have_no_direction():
    _, X, y = wavy(0)
    with pytest.raises(ValueError, match="monotonic_cst.*more than two classes"):
        StageBoostClassifier(monotonic_cst={"a": 1}).fit(X, np.digitize(y, [-1, 1]))
