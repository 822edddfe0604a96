import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold

from stageboost import StageBoostClassifier, StageBoostRegressor, compare_methods
from stageboost.comparison import suitable_steps
from stageboost.learners import Stumps


@pytest.fixture(scope="module")
def comparison(make_people):
    return compare_methods(StageBoostRegressor(cv=2), *make_people())


def test_each_method_gets_its_best_of_the_same_steps(comparison):
    trials, best = comparison.trials, comparison.best
    steps = trials.loc["blasso"].index.tolist()
    assert steps == trials.loc["stagewise"].index.tolist() and len(set(steps)) == 4
    assert (trials["seconds"] > 0).all()
    for method in "blasso", "stagewise":
        path, row = comparison.paths.loc[method], best.loc[method]
        assert row["validation_loss"] == trials.loc[method, "validation_loss"].min()
        assert row["validation_loss"] == path["validation_loss"].min()
        assert row["forward_steps"] == path.loc[: row["stage"], "forward_steps"].sum()
        assert row["stage"] < len(path) - 1  # each path goes on past its own best
        assert (path["backward_steps"].sum() > 0) == (method == "blasso")


def test_the_steps_follow_the_scale_of_y(comparison, make_people):
    X, y = make_people()
    path = StageBoostRegressor(cv=2, relax=False).fit(X, y).path_
    larger = path.assign(l1_norm=1000 * path["l1_norm"])
    assert_allclose(suitable_steps(larger)[1:], np.multiply(1000, suitable_steps(path)[1:]))
    assert suitable_steps(path[:1]) == ["auto"]
    # The largest takes about one step a term.
    coarse = comparison.trials.loc["stagewise"].iloc[1]
    assert 1 <= coarse["forward_steps"] / coarse["n_terms"] < 3


def test_table_and_plot(comparison):
    lines = str(comparison).splitlines()
    assert "seconds" in lines[1] and sum(line.endswith("*") for line in lines[3:]) == 2
    ax = Figure().subplots()
    assert comparison.plot("l1_norm", "n_terms", ax=ax) is ax
    (line,) = (line for line in ax.lines if line.get_label() == "ε-boosting")
    assert_array_equal(line.get_xydata(), comparison.paths.loc["stagewise", ["l1_norm", "n_terms"]])
    with pytest.raises(ValueError, match="y must be"):
        comparison.plot(y="accuracy", ax=ax)


def test_each_path_is_that_methods_own_fit(make_people):
    (X, y), (X_val, y_val) = make_people(), make_people(seed=1)
    given = {"X_val": X_val, "y_val": y_val > 3, "sample_weight": np.linspace(1, 2, len(y))}
    estimator = StageBoostClassifier([Stumps()], alpha=0.02, relax=False)
    comparison = compare_methods(estimator, X, y > 3, steps=["auto", 0.02], **given)
    assert not hasattr(estimator, "classes_")
    for method in "blasso", "stagewise":
        estimator.set_params(method=method, step=comparison.best.loc[method, "step"])
        fitted = estimator.fit(X, y > 3, **given)
        pd.testing.assert_frame_equal(comparison.paths.loc[method], fitted.path_)


def test_a_given_step_is_the_only_one(make_people):
    estimator = StageBoostRegressor([Stumps()], step=0.1, alpha=0.1, cv=2)
    assert compare_methods(estimator, *make_people()).trials.index.tolist() == [
        ("blasso", 0.1),
        ("stagewise", 0.1),
    ]


def test_automatic_folds_do_not_depend_on_the_size_of_the_model():
    rng = np.random.default_rng(0)
    X = rng.random((1500, 3))
    y = np.sin(9 * X).sum(axis=1) + 0.05 * rng.normal(size=1500)
    # An ordinary fit would hold out more folds for the small model than for the large one.
    small, large = (
        compare_methods(StageBoostRegressor([Stumps()], alpha=alpha), X, y, steps="auto").paths
        for alpha in (0.2, 0.001)
    )
    assert large["n_terms"].max() > 200 > 10 * small["n_terms"].max()
    assert small["validation_loss"].iloc[0] == large["validation_loss"].iloc[0]


@pytest.mark.parametrize("source", ["seed", "splitter", "generator"])
def test_folds_are_drawn_once_for_both(make_people, source):
    X, y = make_people(101)
    options = {
        "seed": {"random_state": None, "cv": 2},
        "splitter": {"cv": KFold(2, shuffle=True)},
        "generator": {"cv": KFold(2).split(X)},
    }[source]
    paths = compare_methods(StageBoostRegressor(alpha=0.3, **options), X, y, steps="auto").paths
    # Before any step, the held-out loss depends on nothing but the folds.
    assert_allclose(*paths["validation_loss"].groupby("method").first(), rtol=1e-12)


def test_refusals():
    with pytest.raises(TypeError, match="Lasso"):
        compare_methods(Lasso(), [[1.0]], [1.0])
    for steps in [], [0], "small", [0.1, None]:
        with pytest.raises(ValueError, match="steps must be"):
            compare_methods(StageBoostRegressor(), [[1.0]], [1.0], steps=steps)
    with pytest.raises(ValueError, match="too few rows"):
        compare_methods(StageBoostRegressor(), [[1.0]], [1.0])


def test_epsilon_boosting_is_not_stopped_for_the_terms_that_it_cannot_drop():
    X = np.random.default_rng(0).random((150, 2))
    y, held_out = np.sin(6 * X).prod(axis=1), {"X_val": X, "y_val": np.sin(6 * X).prod(axis=1)}
    paths = compare_methods(StageBoostRegressor(), X, y, steps="auto", **held_out).paths
    assert paths.loc["stagewise", "n_terms"].max() > 1.5 * len(y)
    assert paths.loc["blasso", "n_terms"].max() < len(y)
