"""Tables of a category's levels: right, honest, and at home with everything else."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss, root_mean_squared_error
from sklearn.pipeline import make_pipeline

from stageboost import (
    StageBoostClassifier,
    StageBoostRegressor,
    StageBoostSurvival,
    bootstrap,
    load,
)
from stageboost.boosting.rows import local as sharding
from stageboost.learners import Linear, Lookups, Products
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run

N_SHOPS = 300
EFFECTS = np.random.default_rng(0).normal(size=N_SHOPS)


def draw(n_rows=3000, seed=1):
    """Shops of one row to a hundred, a price that differs between them, and the true score."""
    rng, shares = np.random.default_rng(seed), 1 / np.arange(5, N_SHOPS + 5)
    shop = rng.choice(N_SHOPS, n_rows, p=shares / shares.sum())
    price = rng.normal(size=n_rows) + np.sin(shop)
    X = pd.DataFrame({"shop": [f"s{k}" for k in shop], "price": price})
    return X, EFFECTS[shop] + 0.7 * price, rng


X, SCORE, RNG = draw()
Y = SCORE + RNG.normal(size=len(X))
LATER, LATER_SCORE, _ = draw(seed=2)


@pytest.fixture(scope="module")
def model():
    return StageBoostRegressor().fit(X, Y)


def error(model):
    return np.std(model.raw_score(LATER) - LATER_SCORE)


def test_it_matches_the_mixed_model_that_knows_the_variances(model):
    both = pd.get_dummies(pd.concat([X, LATER]), dtype=float).eval("price = 1000 * price")
    best = Ridge(1.0).fit(both[: len(X)], Y).predict(both[len(X) :])
    assert error(model) < 1.05 * np.std(best - LATER_SCORE)
    # Level sets that are rescaled, and drawn from five folds, come within a few per cent of that.
    assert error(model) < error(StageBoostRegressor([Products(4)]).fit(X, Y))
    mixed = StageBoostRegressor([Linear(["price"]), Lookups(["shop"])]).fit(X, Y)
    assert np.std(mixed.predict(LATER) - best) < 0.08


def test_a_level_counts_as_far_as_its_rows_bear_out():
    rng = np.random.default_rng(0)
    shop = np.repeat(np.arange(200), 8)
    frame = pd.DataFrame({"shop": [*map("s{}".format, shop), "one", *["forty"] * 40]})
    y = np.append(rng.normal(size=200)[shop] + rng.normal(0, 1.5, len(shop)), [2.0] * 41)
    y[-40:] += np.linspace(-2, 2, 40)  # or they would be copies of one row
    fitted = StageBoostRegressor().fit(frame, y)
    new, one, forty = fitted.predict(pd.DataFrame({"shop": ["new", "one", "forty"]}))
    # With these variances one row is worth 1 / 3.25 of its mean, and forty rows 40 / 42.25.
    assert [new, one, forty] == pytest.approx([0, 0.62, 1.89], abs=0.35)


@pytest.mark.parametrize(("rows", "singles"), [(100, 0), (10, 0), (50, 1)])
@pytest.mark.slow
def test_a_new_level_is_average_where_no_level_is_rare(rows, singles):
    """Nothing in such a table says what rarity means, so it must not be extrapolated."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        code = np.r_[np.repeat(np.arange(60), rows), 60 + np.arange(singles)]
        y = rng.normal(size=61)[code] + rng.normal(0, 0.3, len(code))
        fitted = StageBoostRegressor().fit(pd.DataFrame({"shop": pd.Categorical(code)}), y)
        new = fitted.predict(pd.DataFrame({"shop": pd.Categorical([0, -1])}))[1]
        assert new == pytest.approx(y.mean(), abs=0.2)


def test_a_new_team_gets_its_departments_effect():
    rng = np.random.default_rng(0)
    team, effects = rng.integers(0, 900, 6000), rng.normal(0, 2, 60)
    frame = pd.DataFrame({"department": team % 60, "team": team}).astype("category")
    y = effects[team % 60] + rng.normal(0, 0.7, 900)[team] + rng.normal(size=6000)
    later = pd.DataFrame({"department": range(60), "team": -1}).astype("category")
    with pytest.warns(UserWarning, match="'team'"):
        predicted = StageBoostRegressor().fit(frame, y).predict(later)
    assert root_mean_squared_error(effects, predicted) < 0.4


def test_pairs_get_a_table_where_they_pay():
    rng = np.random.default_rng(0)
    a, b, c = rng.integers(0, [60, 8, 8], (5000, 3)).T
    frame = pd.DataFrame({"a": a, "b": b, "c": c}).astype("category")
    truth = rng.normal(size=(60, 8))[a, b]
    y = truth + rng.normal(size=5000)
    fitted = StageBoostRegressor().fit(frame, y)
    assert fitted.terms_["term"][0] == "lookup(a, b)"
    assert not fitted.terms_["term"].str.contains("a, c").any()
    assert np.std(fitted.predict(frame) - truth) < 0.35
    assert len(fitted.effect_table(frame, ["a", "b"])) == 61 * 9
    for limit in {"interaction_cst": "no_interactions"}, {"learners": [Lookups(max_factors=1)]}:
        additive = StageBoostRegressor(alpha=0.05, **limit).fit(frame, y)
        assert all(len(features) == 1 for features in additive.effect_strengths(frame)["features"])


def test_a_vast_pair_is_tabulated_where_it_has_rows(monkeypatch):
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 60, 2000), rng.integers(0, 3, 2000)
    frame = pd.DataFrame({"a": a, "b": (a + b) % 8}).astype("category").mask(a[:, None] == [0, -1])
    y = rng.normal(size=(60, 3))[a, b] + rng.normal(0, 0.3, 2000)
    fitted = StageBoostRegressor().fit(frame, y)
    whole = fitted.effect_table(frame, ["a", "b"])
    monkeypatch.setattr("stageboost.explain.effects.lookup.MOST_ROWS", 100)
    held = whole.merge(fitted.effect_table(frame, ["a", "b"]), on=["a", "b"])
    assert len(held) == 180 and held["effect_x"].std() > 0.5
    assert_allclose(held["effect_x"], held["effect_y"], atol=1e-12)


def test_a_table_interacts_with_a_number():
    frame, score, rng = draw(6000)
    gain = (score - 0.7 * frame["price"]) * 3 * (frame["price"] > 0)
    fitted = StageBoostRegressor(max_terms=2).fit(frame, gain + rng.normal(size=6000))
    assert "lookup(shop)" in fitted.terms_["term"][0] and "price" in fitted.terms_["term"][0]
    assert np.std(fitted.predict(frame) - gain) < 0.5 * gain.std()


@pytest.mark.parametrize(
    "loss",
    ["huber", "absolute_error", "quantile", "poisson", "gamma", "tweedie", "negative_binomial"],
)
@pytest.mark.slow
def test_every_regression_loss_with_an_offset(loss):
    rng = np.random.default_rng(0)
    offset = 1 + X["shop"].str[1:].astype(int).to_numpy() % 3 / 2
    y = Y + offset
    if loss not in ("huber", "absolute_error", "quantile"):
        mean = np.exp(SCORE + offset)
        y = mean * rng.gamma(2, 0.5, len(X)) if loss == "gamma" else rng.poisson(mean)
    fitted = StageBoostRegressor(loss=loss).fit(X, y, offset=offset)
    assert np.std(fitted.raw_score(LATER, offset=0) - LATER_SCORE) < 0.42 < 0.5 * EFFECTS.std()


@pytest.mark.parametrize("loss", ["log_loss", "exponential", "hinge", "squared_hinge"])
def test_every_loss_of_two_classes(loss):
    fitted = StageBoostClassifier(loss=loss).fit(X, Y > 0)
    assert (
        fitted.score(LATER, LATER_SCORE > 0)
        > 0.87
        > np.mean((LATER.price > 0) == (LATER_SCORE > 0)) + 0.1
    )


@pytest.mark.slow
def test_many_classes_have_a_table_each():
    cuts, noise = [-1, 0, 1], np.random.default_rng(3).normal(size=len(LATER))
    fits = [
        StageBoostClassifier(one).fit(X, np.digitize(Y, cuts)) for one in ("auto", [Products(4)])
    ]
    truth = np.digitize(LATER_SCORE + noise, cuts)
    ours, without = (log_loss(truth, one.predict_proba(LATER)) for one in fits)
    assert ours < 0.97 * without
    assert {"lookup1(shop)", "lookup4(shop)"} <= set(fits[0].terms_["term"])


def test_survival():
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"event": rng.random(len(X)) < 0.8, "time": rng.exponential(np.exp(-SCORE))})
    assert error(StageBoostSurvival().fit(X, y)) < 0.5


def test_weights_say_which_rows_to_trust_and_only_their_ratios_matter():
    bad = np.arange(len(X)) % 2 == 0
    y, weight = np.where(bad, -Y, Y), np.where(bad, 1e-3, 1.0)
    fitted = StageBoostRegressor().fit(X, y, weight)
    assert error(fitted) < 0.5
    assert_allclose(StageBoostRegressor().fit(X, y, 64 * weight).predict(X), fitted.predict(X))


@pytest.mark.slow
def test_totals_hold_on_the_training_rows_unless_that_would_spoil_later_ones():
    counts = np.random.default_rng(0).poisson(np.exp(SCORE / 2))
    fitted = StageBoostRegressor(loss="poisson").fit(X, counts)
    assert fitted.terms_["term"].str.contains("lookup").any()
    assert fitted.predict(X).sum() == pytest.approx(counts.sum(), rel=1e-8)
    rng = np.random.default_rng(0)
    a, b = (rng.zipf(1.15, (2, 40_000)) % 300).astype(int)
    frame = pd.DataFrame({"a": a, "b": b}).astype("category")
    y = rng.logistic(size=40_000) < rng.normal(-4, 2.5, (300, 300))[a, b]
    fitted = StageBoostClassifier([Lookups(max_factors=2)]).fit(frame[:20_000], y[:20_000])
    seen, later = fitted.predict_proba(frame)[:, 1].reshape(2, -1).mean(axis=1)
    # Credibility inflates the training rows' total less than a posterior mode would.
    assert seen > 1.01 * y[:20_000].mean() and later == pytest.approx(y[20_000:].mean(), rel=0.04)


def test_threads_never_change_the_model(monkeypatch):
    monkeypatch.setattr(sharding, "SPLIT_ROWS", 1000)
    one, two = (StageBoostRegressor(n_jobs=n).fit(X, Y).predict(LATER) for n in (1, 2))
    assert (one == two).all()


def test_validation_is_as_bad_as_later_rows(model):
    """A leak would put it far below: the training rows' error is 0.93 of the noise."""
    held_out = np.sqrt(2 * model.path_["validation_loss"].iloc[-1])
    assert held_out == pytest.approx(np.hypot(1, error(model)), abs=0.06)


@pytest.mark.parametrize("repeats", ["none", "copies", "groups"])
def test_identifiers_of_pure_noise_gain_nothing(repeats):
    """Rows that are copies, or of one group, must not vouch for each other."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 400, (1000, 3))).astype("category")
    y, rows = rng.normal(size=1000), np.repeat(np.arange(1000), 1 if repeats == "none" else 3)
    y = y[rows] + (repeats == "groups") * rng.normal(0, 0.1, len(rows))
    estimator = StageBoostRegressor([Lookups()], alpha=0.1)
    fitted = estimator.fit(frame.iloc[rows], y, groups=rows if repeats == "groups" else None)
    assert fitted.score(frame.iloc[rows], y) < 0.05


@pytest.mark.parametrize("sparse", [False, True])
def test_fit_transform_hands_on_no_rows_own_y(sparse):
    noise = Y - SCORE
    step = StageBoostRegressor([Lookups(max_factors=1)], sparse_output=sparse)
    handed = step.fit_transform(X[["shop"]], Y)
    column = list(step.get_feature_names_out()).index("lookup(shop)")
    rare = (X["shop"].map(X["shop"].value_counts()) <= 4).to_numpy()
    handed, seen = (m.toarray() if sparse else m for m in (handed, step.transform(X[["shop"]])))
    assert abs(np.corrcoef(handed[rare, column], noise[rare])[0, 1]) < 0.15
    assert np.corrcoef(seen[rare, column], noise[rare])[0, 1] > 0.25
    assert np.corrcoef(handed[:, column], seen[:, column])[0, 1] > 0.9


def test_fit_transform_with_zero_weights_copies_and_a_frame_as_output():
    rows = np.r_[0 : len(X), 0:500]
    frame, weight = X.iloc[rows], (rows % 10 > 0) * 1.0
    step = StageBoostRegressor().set_output(transform="pandas")
    handed = step.fit_transform(frame, Y[rows], sample_weight=weight)
    assert handed.index.equals(frame.index)
    assert_allclose(handed[-500:], handed[:500])
    assert_allclose(handed[weight == 0], step.transform(frame)[weight == 0])
    pipeline = make_pipeline(StageBoostRegressor(), Ridge(0.01)).fit(X, Y)
    assert np.std(pipeline.predict(LATER) - LATER_SCORE) < 0.4


def test_refits_do_not_trust_a_table_that_has_seen_their_rows(model):
    """If they did, the loss that the fit saw would be that of predict on the training rows."""
    warm = pickle.loads(pickle.dumps(model)).set_params(warm_start=True, alpha=0.9 * model.alpha_)
    for refit in model.drop_terms([], X, Y), warm.fit(X, Y):
        assert refit.terms_["term"].str.contains("lookup").any()
        seen, honest = np.mean((refit.predict(X) - Y) ** 2) / 2, refit.path_["train_loss"].iloc[-1]
        assert seen < 0.9 * honest
        assert error(refit) < 1.05 * error(model)
    without = model.drop_terms([t for t in model.terms_["term"] if "shop" in t], X, Y)
    assert without.feature_importances_[0] == 0


def test_it_prints_briefly_and_tabulates_whole(model):
    text, count = " ".join(str(model).split()), X["shop"].nunique()
    table = model.effect_table(X, ["shop"]).dropna().set_index("shop")["effect"]
    assert f"lookup(shop) has a value for each of {count} levels, from " in text
    assert f"({table.idxmin()})" in text and f"({table.idxmax()})" in text
    assert len(table) == count
    assert np.corrcoef(table, EFFECTS[table.index.str[1:].astype(int)])[0, 1] > 0.85


@pytest.mark.slow
def test_bands_and_the_report(model, tmp_path):
    refits = bootstrap(model, X, Y, n_fits=4)
    table = refits.effect_table(X, ["shop"]).dropna().set_index("shop")
    widths, counts = table["high"] - table["low"], X["shop"].value_counts()
    assert widths[counts.index[:10]].mean() < widths[counts.index[100:200]].mean()
    model.report(tmp_path / "report.html", LATER, LATER_SCORE, refits)
    assert "lookup(shop)" in (tmp_path / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def largest():
    """More levels than the limit; its rows, with a new level and a blank; and their scores."""
    rng = np.random.default_rng(0)
    code = np.r_[np.repeat(np.arange(10_000), 3), np.repeat(np.arange(10_000, 10_400), 2)]
    frame = pd.DataFrame({"code": [f"c{k}" for k in code]})
    with pytest.warns(UserWarning, match="more than 10,000 levels"):
        fitted = StageBoostRegressor(alpha=0.05).fit(
            frame, rng.normal(size=10_400)[code] + rng.normal(0, 0.3, len(code))
        )
    rows = pd.DataFrame({"code": [*frame["code"][:30_000:300], "c10399", "new", None]})
    with pytest.warns(UserWarning, match="missing values"):
        return fitted, rows, fitted.predict(rows)


@pytest.mark.filterwarnings("ignore:Column 'code' of X has missing values")
def test_ten_thousand_levels_save_and_go_to_onnx(largest, tmp_path):
    fitted, rows, scores = largest
    assert scores[:100].std() > 0.7 and scores[-3] == scores[-2] and abs(scores[-1]) < 0.05
    fitted.save(tmp_path / "model.json")
    assert (load(tmp_path / "model.json").predict(rows) == scores).all()
    assert_allclose(run(fitted.to_onnx(), rows)[0], scores, atol=1e-9)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.slow
def test_ten_thousand_levels_go_to_sql(largest, dialect):
    fitted, rows, scores = largest
    assert_allclose(evaluate(dialect, [fitted.to_sql(dialect)], rows)[:, 0], scores, atol=1e-9)


def test_a_monotone_feature_stays_so():
    fitted = StageBoostRegressor(monotonic_cst={"price": 1}, alpha=0.01).fit(X, Y)
    scores = [fitted.predict(X[:200].assign(price=price)) for price in np.linspace(-4, 4, 17)]
    assert np.diff(scores, axis=0).min() >= -1e-12


@pytest.mark.parametrize(
    ("learner", "cause"),
    [
        (Lookups(["price"]), "needs an unordered category, but its features hold none"),
        (Lookups(max_factors=0), "max_factors of Lookups"),
        (Lookups(min_levels=1.5), "min_levels of Lookups"),
        (Lookups(["store"]), "'store'"),
    ],
)
def test_refusals(learner, cause):
    with pytest.raises(ValueError, match=cause):
        StageBoostRegressor([learner]).fit(X, Y)


@pytest.mark.filterwarnings("ignore:No term did better")
@pytest.mark.parametrize("n_rows", [2, 3, 12])
@pytest.mark.parametrize("constant", [False, True])
def test_tiny_tables_and_constant_targets(n_rows, constant):
    frame = pd.DataFrame({"a": list("pqr" * 4), "b": [None, "x", "y", "y"] * 3, "c": np.nan})
    y = np.ones(n_rows) if constant else np.arange(n_rows)
    for alpha in "auto", 0.01:
        fitted = StageBoostRegressor([Lookups()], alpha=alpha).fit(frame[:n_rows], y)
        assert np.isfinite(fitted.predict(frame[:n_rows])).all()
