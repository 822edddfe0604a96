"""What each picture draws is read back from its axes, and checked against predictions."""

import importlib
import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes
from sklearn.exceptions import NotFittedError
from sklearn.tree import DecisionTreeRegressor

from stageboost import PathClassifier, StageBoostClassifier, StageBoostRegressor, bootstrap, plot
from stageboost.drawing.canvas import plain
from stageboost.learners import FromEstimator
from stageboost.solvers import blasso_path, lars_path

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def ax():
    return Figure(figsize=(9, 5), dpi=40, layout="constrained").subplots()


@pytest.fixture(scope="module")
def people(make_people):
    return make_people()


@pytest.fixture(scope="module")
def model(people):
    return StageBoostRegressor(alpha=0.03, relax=False).fit(*people)


@pytest.fixture(scope="module")
def classes(people):
    labels = np.array(["low", "middle", "top"])[np.digitize(people[1], [2, 4])]
    return StageBoostClassifier(max_terms=6, cv=2).fit(people[0], labels)


def texts(ax):
    """All the text on the figure, which is drawn to see that it can be."""
    ax.figure.savefig(io.BytesIO(), format="raw")
    return [text.get_text() for text in ax.figure.findobj(Text)]


def marks(ax, kind):
    return [point for line in ax.lines if line.get_gid() == kind for point in line.get_xydata()]


def every_picture(model, X):
    first, second = X.columns[:2]
    yield plot.coefficient_path(model)
    yield plot.coefficient_path(model, x="alpha")
    yield plot.loss_curve(model)
    yield plot.shape(model, X, first)
    yield plot.shape(model, X, second)
    yield plot.surface(model, X, [first, second])
    yield plot.waterfall(model, X)
    yield plot.waterfall(model, X, by="feature")


@pytest.fixture
def pyplot():
    with plt.rc_context({"figure.dpi": 40}):
        yield
    plt.close("all")


def test_a_boosters_path_ends_at_its_coefficients(people, model, ax):
    assert plot.coefficient_path(model, n_named=1000, ax=ax) is ax
    drawn = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    sizes = model.coef_ * model.transform(people[0]).std(axis=0)
    assert_allclose([drawn[plain(term)] for term in model.terms_["rule"]], sizes, rtol=1e-3)
    back = model.path_.query("backward_steps > 0")["l1_norm"]
    places = {x for x, _ in marks(ax, "backward") + marks(ax, "left")}
    assert places and places <= set(back)


@pytest.mark.parametrize("method", ["blasso", "stagewise"])
def test_a_solvers_backward_steps_are_marked(ax, method):
    path = blasso_path(*load_diabetes(return_X_y=True), step=5.0, method=method)
    plot.coefficient_path(path, n_named=10, ax=ax)
    assert bool(marks(ax, "backward")) == (method == "blasso")
    assert (
        method == "stagewise" or len(marks(ax, "backward") + marks(ax, "left")) == path.n_backward
    )


def test_the_lasso_drops_one_diabetes_column(ax):
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    path = lars_path(X, y)
    plot.coefficient_path(path, x="alpha", feature_names=X.columns, ax=ax)
    (line,) = (line for line in ax.lines if line.get_label() == "s3")
    assert_allclose(line.get_xydata().T, [path.alphas, path.coefs[:, 6]])
    assert len(marks(ax, "left")) == 1 and not marks(ax, "backward")
    assert ax.xaxis_inverted() and "2 more" in texts(ax)


def test_a_path_estimator_brings_its_names_and_classes(people, ax):
    X, labels = people[0][["age", "noise"]], np.digitize(people[1], [2, 4])
    fitted = PathClassifier(alpha=0.01).fit(X, labels)
    plot.coefficient_path(fitted, label=2, ax=ax)
    (line,) = (line for line in ax.lines if line.get_label() == "age")
    assert_allclose(line.get_ydata(), fitted.paths_[2].coefs[:, 0])


def test_loss_curve(classes, ax):
    train, held_out, size = plot.loss_curve(classes, ax=ax).lines
    assert_array_equal(train.get_xydata(), classes.path_[["n_terms", "train_loss"]])
    assert_array_equal(held_out.get_ydata(), classes.path_["validation_loss"])
    assert size.get_xdata()[0] == classes.n_terms_


@pytest.mark.parametrize("feature", ["age", "income"])
def test_a_shape_is_the_mean_prediction(people, model, ax, feature):
    X = people[0]
    (line,) = plot.shape(model, X, feature, ax=ax).lines
    for x, height in line.get_xydata()[::7]:
        assert height == pytest.approx(model.predict(X.assign(**{feature: x})).mean())
    if feature == "age":  # which no row lacks
        assert not ax.child_axes
        return
    (missing,) = ax.child_axes[0].lines[0].get_ydata()
    assert missing == pytest.approx(model.predict(X.assign(**{feature: np.nan})).mean())
    assert f"missing ({X[feature].isna().mean():.0%} of rows)" in texts(ax)


def test_a_categorys_shape_for_each_class(people, classes, ax):
    X = people[0]
    plot.shape(classes, X, 2, ax=ax)
    jobs = [tick.get_text() for tick in ax.get_xticklabels()]
    expected = [classes.decision_function(X.assign(job=job)).mean(axis=0) for job in jobs]
    assert_allclose(np.transpose([line.get_ydata() for line in ax.lines]), expected)
    assert [line.get_label() for line in ax.lines] == list(classes.classes_)
    heights, counts = np.array([bar.get_height() for bar in ax.patches]), X["job"].value_counts()
    assert_allclose(heights / heights.sum(), counts[jobs] / len(X))


def test_a_factor_of_several_features_is_averaged_row_by_row(people, ax):
    X, y = people[0][["age", "noise"]][:90], people[1][:90]
    learner = FromEstimator(DecisionTreeRegressor(max_depth=3))
    fitted = StageBoostRegressor([learner], max_terms=3, cv=2).fit(X, y)
    points = plot.shape(fitted, X, "age", ax=ax).lines[0].get_xydata()[::20]
    assert np.ptp(points[:, 1]) > 1
    assert_allclose(points[:, 1], [fitted.predict(X.assign(age=x)).mean() for x in points[:, 0]])


def test_dates_and_durations_are_drawn_as_such(pyplot):
    days = np.arange(120)
    X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=120, tz="UTC")})
    X["wait"] = pd.to_timedelta(days * 7 % 24, "h")
    fitted = StageBoostRegressor(max_terms=2, cv=2).fit(
        X, 3.0 * (days >= 60) + (days * 7 % 24 > 11)
    )
    ax = plot.shape(fitted, X, "day")
    x, height = ax.lines[0].get_xydata().T
    assert f"{dates.num2date(x[np.diff(height).argmax()]):%m-%d}" in ("02-29", "03-01")
    assert "Mar" in texts(ax)
    ax = plot.surface(fitted, X, ["day", "wait"])
    assert ax.get_ylabel() == "wait (hours)" and ax.get_ylim() == (0, 23)


def test_a_surface_is_the_mean_score(people, classes, ax):
    X = people[0]
    mesh = plot.surface(classes, X, ["job", "age"], label="top", ax=ax).collections[0]
    edges = mesh.get_coordinates()[:, 0, 1]
    for column, job in enumerate(tick.get_text() for tick in ax.get_xticklabels()):
        for row in 0, 25, 50:
            scores = classes.decision_function(X.assign(job=job, age=edges[row : row + 2].mean()))
            assert mesh.get_array()[row, column] == pytest.approx(scores[:, 2].mean())


@pytest.mark.parametrize("by", ["term", "feature"])
def test_a_waterfall_runs_from_the_intercept_to_the_prediction(people, model, ax, by):
    X, offset = people[0], np.linspace(0, 1, 300)
    plot.waterfall(model, X, -2, by=by, n_named=1, offset=offset, ax=ax)
    start, end = (x for x, _ in marks(ax, "ends"))
    assert_allclose([start, end], [model.intercept_, model.predict(X, offset)[-2]])
    given, largest, others = (bar.get_width() for bar in ax.patches)
    assert_allclose([given, start + given + largest + others], [offset[-2], end])
    assert abs(largest) == pytest.approx(model.explain(X, by).iloc[-2, 1:].abs().max())


def test_a_waterfall_of_shapley_values_starts_at_the_mean(people, model, ax):
    X = people[0]
    plot.waterfall(model, X, 3, by="shapley", background=X, ax=ax)
    assert_allclose(
        [x for x, _ in marks(ax, "ends")], [model.predict(X).mean(), model.predict(X)[3]]
    )


def test_a_band_is_that_of_the_bootstraps_table(people, model, ax):
    X, fits = people[0], bootstrap(model, *people, n_fits=3)
    (band,) = plot.shape(model, X, "job", bootstrap=fits, ax=ax).collections
    table = fits.effect_table(X, ["job"]).dropna().sort_values("effect")
    ends = np.array(band.get_segments())[:, :, 1]
    assert_allclose(ends, table[["low", "high"]] + model.predict(X).mean())


def test_a_waterfall_explains_the_predicted_class(people, classes, ax):
    row = int(np.argmax(classes.predict(people[0]) == "top"))
    plot.waterfall(classes, people[0], row, ax=ax)
    assert ax.get_xlabel() == "score of top"
    assert ax.get_title() == f"probability {classes.predict_proba(people[0])[row, 2]:.3g}"


def test_a_blends_label_breaks_between_its_parts():
    near = "near(age = 41 ± 12 [38],\nincome = 52000 ± 8000)"
    ramp = "ramp(0.3 + (age - 40) / 25\n- (income - 50000) / 20000)"
    for label in near, ramp:
        assert plain(label.replace("\n", " "), 40) == label


def test_a_model_with_no_terms(pyplot):
    X = pd.DataFrame({"empty": np.full(20, np.nan), "same": "a"})
    found = [texts(ax) for ax in every_picture(StageBoostRegressor().fit(X, np.ones(20)), X)]
    assert "no term enters" in found[0] and "no term uses this feature" in found[3]


@pytest.mark.slow
def test_many_classes_and_levels_with_long_names_and_dollars(pyplot):
    rng = np.random.default_rng(0)
    x, level = rng.random(400), rng.integers(0, 40, 400)
    X = pd.DataFrame({r"_cost in $\oops{$ " + "long " * 40: x, "$a^$": [f"${k}_^$" for k in level]})
    labels = [f"_${k}^$" for k in (x * 6).astype(int) + 6 * (level % 2)]
    fitted = StageBoostClassifier(alpha=0.03).fit(X, labels)
    for ax in every_picture(fitted, X):
        theirs = [text for text in texts(ax) if "$" in text and "mathdefault" not in text]
        assert not any(map(is_math_text, theirs))
        assert all(len(line) < 100 for text in theirs for line in text.split("\n"))
    ax = plot.shape(fitted, X, 1)
    assert len(ax.get_legend().get_texts()) == 12 and "30 most common of 40" in ax.get_xlabel()


def test_bad_arguments_are_named_and_open_no_figure(people, model, classes, pyplot):
    X, path = people[0], lars_path(np.eye(3), [1.0, 2.0, 4.0])
    for call, error, message in [
        (lambda: plot.shape(model, X, "height"), ValueError, "height"),
        (lambda: plot.shape(model, X, "age", label=1), ValueError, "label"),
        (lambda: plot.shape(classes, X, "age", label="none"), ValueError, "label.*middle"),
        (lambda: plot.shape(model, X, "age", ax=[1, 2]), TypeError, "ax"),
        (lambda: plot.surface(model, X, ["age", 0]), ValueError, "two different"),
        (lambda: plot.surface(model, X, "age"), ValueError, "features"),
        (lambda: plot.waterfall(model, X, 300), ValueError, "row"),
        (lambda: plot.waterfall(model, X, by="level"), ValueError, "by"),
        (lambda: plot.coefficient_path(model, x="time"), ValueError, "x must"),
        (lambda: plot.coefficient_path(path, feature_names=["a"]), ValueError, "feature_names"),
        (lambda: plot.coefficient_path(X), TypeError, "DataFrame"),
        (lambda: plot.loss_curve(path), TypeError, "Path"),
        (lambda: plot.loss_curve(StageBoostRegressor()), NotFittedError, "not fitted"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not plt.get_fignums()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "stageboost.plot")
    with pytest.raises(ImportError, match="pip install matplotlib"):
        importlib.import_module("stageboost.plot")
