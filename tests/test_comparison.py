import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold

from stageboost import StageBoostClassifier, StageBoostRegressor, compare_methods
from stageboost.learners import Stumps


@pytest.fixture(scope="module")
def comparison(make_people):
    return compare_methods(StageBoostRegressor(cv=2), *make_people())


def test_both_paths_cover_the_same_alphas(comparison):
    blasso, stagewise = (comparison.paths.loc[method] for method in ("blasso", "stagewise"))
    assert_array_equal(blasso["alpha"], stagewise["alpha"])
    assert blasso["backward_steps"].sum() > 0 == stagewise["backward_steps"].sum()
    best = comparison.best.loc["blasso"]
    assert best["validation_loss"] == blasso["validation_loss"].min()
    assert best["stage"] < len(blasso) - 1
    assert best["forward_steps"] == blasso.loc[: best["stage"], "forward_steps"].sum()


def test_table_and_plot(comparison):
    assert [line.split()[0] for line in str(comparison).splitlines()[-2:]] == [
        "blasso",
        "stagewise",
    ]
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
    paths = compare_methods(estimator, X, y > 3, **given).paths
    assert not hasattr(estimator, "classes_")
    for method in "blasso", "stagewise":
        fitted = estimator.set_params(method=method).fit(X, y > 3, **given)
        pd.testing.assert_frame_equal(paths.loc[method], fitted.path_)


@pytest.mark.parametrize("source", ["seed", "splitter", "generator"])
def test_folds_are_drawn_once_for_both(make_people, source):
    X, y = make_people(101)
    options = {
        "seed": {"random_state": None, "cv": 2},
        "splitter": {"cv": KFold(2, shuffle=True)},
        "generator": {"cv": KFold(2).split(X)},
    }[source]
    paths = compare_methods(StageBoostRegressor(alpha=0.3, **options), X, y).paths
    # Before any step, the held-out loss depends on nothing but the folds.
    assert_allclose(*paths["validation_loss"].groupby("method").first(), rtol=1e-12)


def test_refusals():
    with pytest.raises(TypeError, match="Lasso"):
        compare_methods(Lasso(), [[1.0]], [1.0])
    with pytest.raises(ValueError, match="too few rows"):
        compare_methods(StageBoostRegressor(), [[1.0]], [1.0])
