import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from stageboost import PathRegressor, StageBoostClassifier, StageBoostRegressor, bootstrap
from stageboost.dask import DaskStageBoostRegressor
from stageboost.learners import Linear


def curve(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((n_rows, 3)), columns=["x", "noise", "other"])
    return X, np.sin(2 * np.pi * X["x"].to_numpy()), rng


def width(fits, X):
    table = fits.effect_table(X, ["x"]).dropna()
    return (table["high"] - table["low"]).max()


@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.slow
def test_bands_cover_a_known_curve_and_are_not_vast(classes):
    covered, points = [], np.linspace(0.02, 0.98, 49)
    for seed in range(4):
        X, score, rng = curve(600, seed)
        y = rng.random(600) < expit(score) if classes else score + rng.normal(size=600)
        fits = bootstrap(StageBoostClassifier() if classes else StageBoostRegressor(), X, y)
        table, truth = (
            fits.effect_table(X, ["x"]).dropna(),
            np.sin(2 * np.pi * points) - score.mean(),
        )
        low, high = (np.interp(points, table["x"], table[end]) for end in ("low", "high"))
        covered.append((low <= truth) & (truth <= high))
        assert np.median(high - low) < (1.5 if classes else 0.7)
        assert table["effect"].between(table["low"], table["high"]).all()
    assert np.mean(covered) > 0.85


@pytest.mark.slow
def test_a_lines_band_is_the_textbook_one():
    X, _, rng = curve(400, 0)
    X, y = X[["x"]], 2 * X["x"] + rng.normal(size=400)
    fits = bootstrap(StageBoostRegressor([Linear()], alpha=1e-4), X, y, n_fits=100)
    expected = 2 * 1.96 * stats.linregress(X["x"], y).stderr * (X["x"].max() - X["x"].mean())
    last = fits.effect_table(X, ["x"], level=0.95).iloc[-2]
    assert last["high"] - last["low"] == pytest.approx(expected, rel=0.2)


@pytest.mark.slow
def test_copies_and_groups_add_no_confidence():
    X, _, rng = curve(100, 0)
    rows, y = np.arange(1600) % 100, (2 * X["x"] + rng.normal(size=100)).to_numpy()
    model, near = StageBoostRegressor([Linear(["x"])], alpha=1e-4), rng.normal(0, 1e-3, 1600)
    once = width(bootstrap(model, X, y), X)
    assert width(bootstrap(model, X.iloc[rows], y[rows]), X) > 0.6 * once
    assert width(bootstrap(model, X.iloc[rows], y[rows] + near, groups=rows), X) > 0.6 * once
    assert width(bootstrap(model, X.iloc[rows], y[rows] + near), X) < 0.4 * once


def test_weights_offsets_and_threads():
    X, score, rng = curve(300, 0)
    y, offset = score + rng.normal(0, 0.3, 300), 5 * X["x"].to_numpy()
    weight, model = 1.0 * (np.arange(300) < 250), StageBoostRegressor(alpha=0.03, n_jobs=1)
    expected = bootstrap(model, X, y, weight, n_fits=3).effect_table(X, ["x"])
    spoilt = y + offset + 99 * (weight == 0)
    fits = bootstrap(model.set_params(n_jobs=2), X, spoilt, weight, offset, n_fits=3)
    assert_allclose(fits.effect_table(X, ["x"]), expected, atol=1e-4)
    with pytest.raises(ValueError, match="fitted with an offset"):
        bootstrap(fits.estimator, X, y)


def test_frequencies_tell_signal_from_noise(capsys):
    X, score, rng = curve(500, 0)
    X["kind"] = np.where(np.arange(500) == 0, "once", "usual")
    model = StageBoostRegressor(alpha=0.07, verbose=True).fit(X, y := score + rng.normal(size=500))
    before, fits = str(model), bootstrap(model, X, y, n_fits=8)
    frame = fits.effect_strengths(X)
    pd.testing.assert_frame_equal(frame.drop(columns="frequency"), model.effect_strengths(X))
    assert frame["features"][0] == ("x",) and frame["frequency"][0] == 1 > frame["frequency"].min()
    assert "8/8" in capsys.readouterr().err and str(model) == before


def test_many_classes_have_a_band_each():
    X, score, rng = curve(300, 0)
    y = np.array(list("abc"))[np.digitize(score + rng.normal(0, 0.5, 300), [-0.5, 0.5])]
    table = bootstrap(StageBoostClassifier(alpha=0.05), X, y, n_fits=3).effect_table(X, ["x"])
    assert (table["low_b"] < table["high_b"]).all() and table.shape[1] == 10


def test_bad_arguments_are_named():
    X, y, _ = curve(50, 0)
    model = StageBoostRegressor(alpha=0.1).fit(X, y)
    for call, error, message in [
        (lambda: bootstrap(PathRegressor(), X, y), TypeError, "estimator"),
        (lambda: bootstrap(DaskStageBoostRegressor(), X, y), TypeError, "Dask"),
        (lambda: bootstrap(model, X, y, n_fits=1), ValueError, "n_fits"),
        (lambda: bootstrap(model, X, y, fits=5), TypeError, "'fits'"),
        (lambda: bootstrap(model, X, y, groups=[1]), ValueError, "groups"),
        (lambda: bootstrap(model, X[["x"]], y), ValueError, "other columns"),
        (lambda: bootstrap(model, X, y, n_fits=2).effect_table(X, ["x"], 90), ValueError, "level"),
    ]:
        with pytest.raises(error, match=message):
            call()
