"""``Smooths`` as a user names them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival, bootstrap
from stageboost.boosting.rows import local as sharding
from stageboost.learners import Linear, Lookups, Products, Smooths, Stumps
from stageboost.losses import Quantile
from tests.smooths.samples import additive, error, messy

X, TRUTH, NOISE = additive()
Y = TRUTH + 0.3 * NOISE
GAM = [Smooths(), Linear(["kind"], penalize=False)]


def test_a_curve_is_one_term_a_line_is_straight_and_a_useless_feature_gets_none():
    model = StageBoostRegressor(GAM).fit(X, Y)
    terms = model.terms_.set_index("term")
    assert set(terms.index) == {"s(wave)", "s(line)", "kind = q", "kind = r"}
    assert 3 < terms["edf"]["s(wave)"] < 8 and terms["edf"]["s(line)"] == pytest.approx(1, abs=0.02)
    assert np.isnan(terms["edf"]["kind = q"]) and "s(line) (1.0 edf, straight)" in str(model)
    along = X.iloc[[0] * 9].assign(line=np.linspace(0.1, 0.9, 9))
    assert_allclose(np.diff(model.predict(along), 2), 0, atol=1e-12)
    assert error(model.predict(X), TRUTH) < 0.05
    assert model.predict(X).mean() == pytest.approx(Y.mean())


def test_a_curve_is_flat_beyond_the_training_range_and_a_blank_gets_its_average():
    model = StageBoostRegressor([Smooths(["wave"])]).fit(X, Y)
    low, high = X["wave"].min(), X["wave"].max()
    rows = X.iloc[:7].assign(wave=[-np.inf, -5, low, high, 7, np.inf, np.nan])
    with pytest.warns(UserWarning):
        scores = model.predict(rows)
    assert_allclose(scores[:6], scores[[2, 3]].repeat(3))
    assert scores[6] == pytest.approx(Y.mean(), abs=0.01)


def test_the_units_of_x_and_y_do_not_matter():
    plain = StageBoostRegressor([Smooths()]).fit(X, Y).predict(X)
    other = X.assign(wave=1e9 + 1e5 * X["wave"], line=1e-30 * X["line"])
    scaled = StageBoostRegressor([Smooths()]).fit(other, 1e12 * Y - 1e14).predict(other)
    assert_allclose((scaled + 1e14) / 1e12, plain, atol=1e-4)


@pytest.mark.parametrize("n_rows", [1, 2, 3, 6, 15])
def test_a_tiny_table_gives_finite_predictions(n_rows):
    model = StageBoostRegressor("smooth").fit(X[:n_rows], Y[:n_rows])
    assert np.abs(model.predict(X[:n_rows]) - Y[:n_rows]).max() <= np.ptp(Y[:n_rows]) + 1e-9


def test_without_noise_it_all_but_interpolates():
    assert error(StageBoostRegressor(GAM).fit(X, TRUTH).predict(X), TRUTH) < 1e-3


def test_a_wild_value_of_the_feature_does_not_flatten_the_curve():
    wild = X.assign(wave=X["wave"].mask(X.index < 2, 1e9))
    assert error(StageBoostRegressor(GAM).fit(wild, Y).predict(wild)[2:], TRUTH[2:]) < 0.08


def test_a_curve_that_is_short_of_knots_gets_more():
    x = np.random.default_rng(0).uniform(size=(3000, 1))
    truth = np.sin(70 * np.pi * x[:, 0])
    model = StageBoostRegressor([Smooths()]).fit(x, truth + 0.2 * np.resize(NOISE, 3000))
    assert model.terms_["edf"][0] > 70 and error(model.predict(x), truth) < 0.06


def test_a_cycle_closes_on_itself_and_repeats():
    hours = pd.DataFrame({"hour": 48 * X["wave"]})
    truth = np.exp(np.sin(hours["hour"] * np.pi / 12))
    model = StageBoostRegressor([Smooths(period=24)]).fit(hours, truth + 0.3 * NOISE)
    at = model.predict(pd.DataFrame({"hour": [-1e-4, 0, 1e-4, 24, -240]}))
    assert at[1] == pytest.approx(at[3]) == pytest.approx(at[4])
    assert at[2] - at[1] == pytest.approx(at[1] - at[0], rel=1e-3)
    assert error(model.predict(hours), truth) < 0.05 and "period 24" in str(model)


@pytest.mark.parametrize("period", [7, pd.Timedelta("7D"), np.timedelta64(168, "h"), {"day": 7.0}])
def test_a_dates_period_counts_days(period):
    days = 60 * X["wave"]
    dates = pd.DataFrame({"day": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")})
    truth = np.sin(days * 2 * np.pi / 7)
    model = StageBoostRegressor([Smooths(period=period)]).fit(dates, truth + 0.3 * NOISE)
    assert error(model.predict(dates + pd.Timedelta("700D")), truth) < 0.06


def test_a_surface_is_one_term_whatever_the_units():
    rows = X.assign(line=1000 * X["line"])
    truth = np.sin(4 * X["wave"] + 3 * X["line"])
    model = StageBoostRegressor([Smooths(["line", "wave"], joint=True)]).fit(
        rows, truth + 0.3 * NOISE
    )
    assert model.terms_["term"].tolist() == ["s(wave, line)"]
    assert error(model.predict(rows), truth) < 0.07
    with pytest.warns(UserWarning):
        blank = model.predict(rows[:1].assign(line=np.nan))
    assert blank == pytest.approx(model.predict(rows.assign(wave=rows["wave"][0])).mean())


def test_each_level_gets_a_curve_and_a_new_level_their_average():
    curves = {"p": np.sin(6 * X["wave"]), "q": 1 + 2 * X["wave"], "r": 0 * X["wave"]}
    truth = np.select([X["kind"] == level for level in curves], list(curves.values()))
    model = StageBoostRegressor([Smooths(["wave"], by="kind")]).fit(X, truth + 0.2 * NOISE)
    smooths = model.terms_.dropna()["term"]
    assert set(smooths) == {"s(wave) if kind = p", "s(wave) if kind = q"}
    assert error(model.predict(X), truth) < 0.05
    with pytest.warns(UserWarning):
        new = model.predict(X.assign(kind="z", wave=0.3))
    assert_allclose(new, model.predict(X.assign(wave=0.3)).mean())


def test_a_coefficient_that_varies_is_one_term():
    rows = X.assign(dose=5 + 10 * X["line"])
    truth = (1 + np.sin(6 * X["wave"])) * rows["dose"]
    model = StageBoostRegressor([Smooths(["wave"], by="dose")]).fit(rows, truth + NOISE)
    assert model.terms_["term"].tolist() == ["s(wave) * dose"]
    assert error(model.predict(rows), truth) < 0.2


def test_blanks_and_special_values_get_effects_of_their_own():
    rows, y = X.copy(), Y.copy()
    rows.loc[:59, "wave"], y[:60] = np.nan, Y[:60] - np.sin(6 * X["wave"][:60]) + 2
    rows.loc[60:119, "wave"], y[60:120] = -9, Y[60:120] - np.sin(6 * X["wave"][60:120]) - 3
    model = StageBoostRegressor(GAM, special_values={"wave": [-9]}).fit(rows, y)
    assert error(model.predict(rows), y - 0.3 * NOISE) < 0.06
    assert {"wave is missing", "wave = -9"} < set(model.terms_["term"])


def draw(loss, random):
    mean = np.exp(TRUTH + 1)
    return {
        "poisson": lambda: random.poisson(mean),
        "negative_binomial": lambda: random.poisson(random.gamma(4, mean / 4)),
        "gamma": lambda: random.gamma(4, mean / 4),
        "tweedie": lambda: random.gamma(random.poisson(mean) + 1e-9).round(5),
    }.get(loss, lambda: TRUTH + 1 + 0.3 * random.standard_t(2, len(X)))()


@pytest.mark.parametrize(
    "loss", ["huber", "absolute_error", "poisson", "negative_binomial", "gamma", "tweedie"]
)
@pytest.mark.filterwarnings("error")
def test_every_regression_loss(loss):
    model = StageBoostRegressor(GAM, loss=loss).fit(X, draw(loss, np.random.default_rng(0)))
    assert error(model.raw_score(X), TRUTH + 1) < 0.2 * TRUTH.std()


def test_a_quantile_covers_its_share_of_fresh_rows():
    model = StageBoostRegressor(GAM, loss=Quantile(0.9)).fit(X, Y)
    rows, truth, noise = additive(20_000, seed=1)
    assert np.mean(truth + 0.3 * noise < model.predict(rows)) == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("loss", ["log_loss", "exponential", "hinge", "squared_hinge"])
@pytest.mark.filterwarnings("error")
def test_every_loss_for_classes_even_if_they_are_separable(loss):
    labels = np.random.default_rng(0).random(len(X)) < expit(2 * TRUTH)
    for y, least in (labels, 0.88), (TRUTH > 0, 0.97):
        assert StageBoostClassifier(GAM, loss=loss).fit(X, y).score(X, TRUTH > 0) > least


def test_many_classes():
    scores = np.column_stack([0 * TRUTH, 2 * TRUTH, 4 * X["idle"] - 2])
    labels = (scores + np.random.default_rng(0).gumbel(size=scores.shape)).argmax(axis=1)
    model = StageBoostClassifier("smooth").fit(X, labels)
    chances = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    assert error(model.predict_proba(X), chances) < 0.06
    band = model.effect_table(X, "wave", level=0.9).dropna()
    assert (band["low_1"] < band["effect_1"]).all()


@pytest.mark.parametrize("strata", [None, "kind"])
@pytest.mark.filterwarnings("error")
def test_coxs_loss(strata):
    times = np.random.default_rng(0).exponential(np.exp(-TRUTH))
    y = np.rec.fromarrays([times < 3, times.clip(max=3)], names="event,time")
    model = StageBoostSurvival([Smooths()], strata=strata).fit(X, y)
    assert np.std(model.raw_score(X) - np.sin(6 * X["wave"]) - 1.5 * X["line"]) < 0.17


def test_weights_and_an_offset():
    weight = np.where(X["idle"] < 0.5, 100.0, 1.0)
    y, offset = TRUTH + NOISE / np.sqrt(weight), 5 * X["idle"]
    model = StageBoostRegressor(GAM).fit(X, y + offset, weight, offset)
    unweighted = StageBoostRegressor(GAM).fit(X, y)
    assert error(model.predict(X, offset=0), TRUTH) < 0.7 * error(unweighted.predict(X), TRUTH)


@pytest.mark.parametrize(
    "learners", ["smooth", [Smooths(["wave", "line"], joint=True)], [Smooths(["wave"], by="kind")]]
)
@pytest.mark.slow
def test_a_direction_holds_everywhere(learners):
    truth = expit(25 * (X["wave"] - 0.5)) * (1 + X["line"]) - 0.2 * X["wave"]
    model = StageBoostRegressor(learners, monotonic_cst={"wave": 1}).fit(X, truth + 0.1 * NOISE)
    for row in range(10):
        along = X.iloc[[row] * 500].assign(wave=np.linspace(-0.1, 1.1, 500))
        assert np.diff(model.predict(along)).min() > -1e-12
    assert model.score(X, truth) > 0.88


def test_a_feature_that_only_goes_the_wrong_way_gets_no_curve():
    model = StageBoostRegressor([Smooths()], monotonic_cst={"line": -1}).fit(X, Y)
    assert model.terms_["term"].tolist() == ["s(wave)"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_bags": 2},
        {"max_terms": 4},
        {"relax": True},
        {"method": "stagewise"},
        {"alpha": 0.01},
        {"loss": "quantile"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error")
def test_beside_the_lassos_terms(options):
    learners = [Smooths(["wave"]), Products(1, ["line", "kind"])]
    model = StageBoostRegressor(learners, cv=2, **options).fit(X, Y)
    assert model.terms_["term"].str.startswith("s(").sum() == 1
    assert model.n_terms_ <= options.get("max_terms", 99)
    assert error(model.predict(X), TRUTH) < 0.08
    assert model.path_["n_terms"].tolist()[:2] == [0, 1] and model.duality_gap_ is None


def test_each_stage_of_the_path_has_its_own_curve():
    model = StageBoostRegressor([Smooths(["wave"]), Stumps()], alpha=0.02, relax=False).fit(X, Y)
    losses = [np.mean((scores - Y) ** 2) / 2 for scores in model.staged_predict(X)]
    assert_allclose(losses[: len(model.path_)], model.path_["train_loss"], rtol=1e-4)


@pytest.mark.slow
def test_a_curve_that_stood_in_for_another_learners_feature_leaves():
    rows = X.assign(proxy=X["line"] + 0.5 * X["idle"])
    model = StageBoostRegressor([Smooths(["wave", "proxy"]), Linear(["line", "kind"])]).fit(rows, Y)
    assert "s(proxy)" in model.at(stage=1).terms_["term"].tolist()
    assert "s(proxy)" not in model.terms_["term"].tolist()


@pytest.mark.slow
def test_beside_random_effects():
    random = np.random.default_rng(0)
    rows = X.assign(kind=random.integers(60, size=len(X)).astype(str))
    truth = np.sin(6 * X["wave"]) + random.normal(size=60)[rows["kind"].astype(int)]
    model = StageBoostRegressor("smooth").fit(rows, truth + 0.3 * NOISE)
    assert {"s(wave)", "lookup(kind)"} <= set(model.terms_["term"])
    assert error(model.predict(rows), truth) < 0.16
    with pytest.raises(ValueError, match="bootstrap gives a band"):
        model.effect_table(rows, "kind", level=0.9)
    assert StageBoostRegressor([Smooths(), Lookups()], alpha=0.05).fit(rows, truth).n_terms_ >= 2


@pytest.mark.slow
def test_neither_shards_nor_threads_change_the_model(monkeypatch):
    rows, y = messy(500)
    model = StageBoostRegressor("smooth", special_values=[-9])
    whole = clone(model).fit(rows, y).predict(rows)
    monkeypatch.setattr(sharding, "SPLIT_ROWS", 10)
    monkeypatch.setattr(sharding, "SHARD_ROWS", 128)
    one, two = (clone(model).set_params(n_jobs=n).fit(rows, y).predict(rows) for n in (1, 2))
    assert_array_equal(one, two)
    assert_allclose(one, whole, atol=1e-6)


@pytest.mark.parametrize("learners", ["smooth", GAM, [Smooths(), Stumps(["kind"])]], ids=str)
@pytest.mark.slow
def test_refits(learners):
    model = StageBoostRegressor(learners, cv=2).fit(X, Y)
    without = model.drop_terms("s(line)", X, Y)
    assert {"s(wave)"} < set(without.terms_["term"]) <= set(model.terms_["term"]) - {"s(line)"}
    assert error(without.predict(X), TRUTH - 1.5 * (X["line"] - X["line"].mean())) < 0.13
    assert "low" in without.effect_table(X, "wave", level=0.9)
    assert_allclose(model.drop_terms([], X, Y).predict(X), model.predict(X), atol=0.02)
    own, refits = (
        one.effect_table(X, "wave", 0.9).dropna()
        for one in (model, bootstrap(model, X, Y, n_fits=8))
    )
    assert 0.5 < (refits["high"] - refits["low"]).mean() / (own["high"] - own["low"]).mean() < 1.7
    before = model.predict(X)
    assert_allclose(model.set_params(warm_start=True).fit(X, Y).predict(X), before)


@pytest.mark.parametrize(
    ("learner", "options", "message"),
    [
        *(
            (Smooths(["wave"], period=p), {}, "period of Smooths must be positive")
            for p in (0, -1, np.nan, np.inf, "a", True, pd.Timedelta("1D"))
        ),
        (Smooths(["wave"], period={"line": 2}), {}, "'line', which is not one of its features"),
        (Smooths(["wave"], by="wave"), {}, "'wave' is the smooth's own feature"),
        (Smooths(["wave"], by=0), {}, "'wave' is the smooth's own feature"),
        (Smooths(["wave"], by="sex"), {}, "by of Smooths holds 'sex'"),
        (Smooths(["wave", "line", "idle"], joint=True), {}, "joint=True .* exactly two"),
        (Smooths(["wave"], joint=True), {}, "joint=True .* exactly two"),
        (Smooths(joint="yes"), {}, "joint of Smooths must be True or False"),
        (Smooths(["kind"]), {}, "'kind' is a category"),
        (Smooths(["wave"]), {"cuts": {"wave": [0.5]}}, "cuts cannot be honoured"),
        (Smooths(["wave"], period=1), {"monotonic_cst": {"wave": 1}}, "wraps round"),
        (Smooths(["wave"], by="line"), {"monotonic_cst": {"line": 1}}, "is multiplied"),
        (Smooths(["wave"], by="kind"), {"max_interactions": 0}, "max_interactions does not allow"),
        (Smooths([0, 1], joint=True), {"interaction_cst": "no_interactions"}, "does not allow"),
    ],
)
def test_refusals(learner, options, message):
    with pytest.raises(ValueError, match=message):
        StageBoostRegressor([learner], **options).fit(X, Y)


def test_a_curve_gains_nothing_by_copying_a_term_of_the_lasso():
    """With few values, any step lies within a curve's span, and only the step pays alpha."""
    rows = X.assign(idle=(40 * X["idle"]).round())
    y = (rows["idle"] > 20) * (rows["line"] > 0.02) + 0.3 * NOISE
    model = StageBoostRegressor([Smooths(["idle"]), Stumps(["idle"])], alpha=0.002, relax=False)
    assert model.fit(rows, y).terms_.get("edf", pd.Series([0])).sum() < 5
