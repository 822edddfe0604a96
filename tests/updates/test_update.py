"""An update is checked against the known change."""

import copy
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import KFold

from stageboost import (
    StageBoostClassifier,
    StageBoostRegressor,
    StageBoostSurvival,
    combine,
    compare_scores,
    load,
)
from stageboost.export.json.file import write_document
from stageboost.learners import Linear, Smooths, Stumps
from stageboost.losses import Quantile
from stageboost.losses.names import LOSSES
from tests.dates.orders import moments
from tests.releases.test_releases import CASES, FILES, INPUTS, TARGETS, each, read
from tests.text.listings import TEXTS, listings
from tests.updates.portfolio import (
    NEW_REGION,
    REGIONS,
    assert_is_ordinary,
    customers,
    old_model,
    outcomes,
    rms,
    sample,
    segment,
)

FRESH, TRUTH = customers(4000, 99, new_region=True)
KNOWN = FRESH[FRESH["region"] != NEW_REGION]
FIXTURES = Path(__file__).parents[1] / "estimators" / "fixtures"


def contrast(scores, rows):
    return scores[rows].mean(axis=0) - scores[~rows].mean(axis=0)


@pytest.fixture(scope="module")
def changed():
    X, y = sample(seed=1, new_region=True, rise=1.0)
    return old_model().update(X, y), X, y


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.filterwarnings("error")
def test_with_no_change_only_the_base_moves(seed):
    old, (X, y) = old_model(), sample(seed=seed)
    new = old.update(X, y + 0.3)
    assert new.terms_.equals(old.terms_) and list(new.changes_["rule"]) == ["(intercept)"]
    assert new.predict(X).sum() == pytest.approx((y + 0.3).sum())
    strange = FRESH.assign(age=FRESH["age"].mask(FRESH["web"]))
    with pytest.warns(UserWarning, match="averaged out"):
        assert np.ptp(new.predict(strange) - old.predict(strange)) < 1e-12


def test_a_segment_and_a_new_level_are_found():
    X, y = sample(n_rows=500, seed=1, new_region=True, rise=1.0)
    new, refit = old_model().update(X, y), StageBoostRegressor().fit(X, y)
    errors = [model.predict(FRESH) - TRUTH - segment(FRESH) for model in (new, refit)]
    assert rms(errors[0]) < 0.9 * rms(errors[1])
    luck = (y - customers(500, 1, True)[1] - segment(X))[X["region"] == NEW_REGION].mean()
    assert errors[0][FRESH["region"] == NEW_REGION].mean() == pytest.approx(luck, abs=0.05)


def test_credibility_takes_a_share_of_the_change_but_all_of_a_new_level():
    old, (X, y) = old_model(), sample(seed=1, new_region=True, rise=1.0)
    whole, half = (old.update(X, y, credibility=share) for share in (1, 0.5))
    moves = [model.predict(KNOWN) - old.predict(KNOWN) for model in (whole, half)]
    assert rms(moves[1] - moves[0] / 2) < 0.15 * rms(moves[0])
    new = (FRESH["region"] == NEW_REGION).to_numpy()
    assert contrast(half.predict(FRESH), new) == pytest.approx(contrast(TRUTH, new), abs=0.06)
    X, y = sample(seed=1)
    assert old.update(X, y + 1, credibility=0.25).predict(X).mean() == pytest.approx(
        0.75 * old.predict(X).mean() + 0.25 * (y + 1).mean()
    )


def test_a_large_old_alpha_is_not_taken_for_a_large_old_error():
    old = StageBoostRegressor(alpha=0.1).fit(*sample())
    assert len(old.update(*sample(seed=1)).changes_) == 1
    moves = old.update(*sample(seed=1, rise=0.8)).predict(KNOWN) - old.predict(KNOWN)
    assert contrast(moves, segment(KNOWN)) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["gamma", "absolute_error"])
def test_half_an_update_lies_half_way_under_a_loss_that_balances_no_total(loss):
    old = StageBoostRegressor(loss=loss).fit(*sample("costs"))
    X, y = sample("costs", seed=1, rise=1.0)
    whole, half = (old.update(X, y, credibility=share).raw_score(X) for share in (1, 0.5))
    assert half.mean() == pytest.approx((old.raw_score(X) + whole).mean() / 2, abs=0.005)


def test_the_old_model_stays_as_it_was():
    old = old_model()
    before = old.get_params(), old.summary()
    old.update(*sample(n_rows=300, seed=1, new_region=True, rise=1.0), alpha=0.05)
    assert (old.get_params(), old.summary()) == before and old.changes_.empty


def test_the_listed_changes_are_those_of_the_terms(changed):
    new, old = changed[0], old_model()
    listed = new.changes_.set_index("rule")
    assert listed.loc["(intercept)", ["before", "after"]].tolist() == [
        old.intercept_,
        new.intercept_,
    ]
    kinds = listed["change"].value_counts().reindex(["added", "removed", "reweighed"], fill_value=0)
    assert new.n_terms_ == old.n_terms_ + kinds["added"] - kinds["removed"]
    untouched = np.isin(old.coef_, new.coef_).sum()
    assert untouched == old.n_terms_ - kinds["removed"] - kinds["reweighed"] > old.n_terms_ / 2
    effects = new.terms_.set_index("rule")["effect"]
    present = listed[listed["change"].isin(["added", "reweighed"])]
    assert_allclose(effects[present.index], present["after"])
    assert f"region = {NEW_REGION}" in listed.index[:3]


def test_it_is_an_ordinary_model(changed, tmp_path):
    new, X, y = changed
    assert_is_ordinary(new, FRESH[:200], tmp_path)
    loaded = load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.changes_, new.changes_)
    again = sample(n_rows=500, seed=2, new_region=True)
    assert (loaded.update(*again).predict(X) == new.update(*again).predict(X)).all()
    assert new.drift(X)["psi"].max() < 1e-9 and "updated once" in str(new)
    assert_allclose(list(new.staged_predict(X))[-1], new.predict(X))
    assert np.ptp(new.at(stage=0).predict(KNOWN) - old_model().predict(KNOWN)) < 1e-9
    with pytest.raises(ValueError, match="came from update"):
        new.drop_terms([0], X, y)


def test_an_effect_that_has_gone_is_removed_and_one_that_has_grown_is_reweighed():
    X, _ = customers(2000)
    young, web, noise = X["age"] <= 30, X["web"], np.random.default_rng(0).normal(size=(2, 2000))
    old = StageBoostRegressor(max_terms=2).fit(X, 2.0 * young + web + 0.5 * noise[0])
    new = old.set_params(max_terms=None).update(X, 2.0 * web + 0.5 * noise[1])
    changes = new.changes_[1:]
    assert dict(zip(changes["rule"].str[:3], changes["change"], strict=True)) == {
        "age": "removed",
        "web": "reweighed",
    }
    assert abs(new.terms_["effect"].item()) == pytest.approx(2, abs=0.1)


def test_what_the_new_rows_do_not_cover_is_kept():
    X, y = sample(n_rows=3000, seed=1, rise=1.0)
    some = ((X["age"] > 40) & (X["region"] != "centre")).to_numpy()
    old, new = old_model(), old_model().update(X[some], y[some])
    others = KNOWN[~segment(KNOWN)]
    assert rms(new.predict(others) - old.predict(others)) < 0.12
    assert contrast(new.predict(KNOWN) - old.predict(KNOWN), segment(KNOWN)) > 0.8


KINDS = dict.fromkeys(["poisson", "negative_binomial", "tweedie"], "counts") | {"gamma": "costs"}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name != "poisson"))
        for name in [*LOSSES, "three", "cox"]
    ],
)
def test_every_loss(name, tmp_path):
    if name in ("three", "cox"):
        model, kind = (
            (StageBoostSurvival(), "times") if name == "cox" else (StageBoostClassifier(), name)
        )
    elif LOSSES[name].task == "classification":
        model, kind = StageBoostClassifier(loss=name), "grades" if name == "ordinal" else "two"
    else:
        model, kind = StageBoostRegressor(loss=name), KINDS.get(name, "amounts")
    old = model.fit(*sample(kind, 2500))
    same = old.update(*sample(kind, 2500, 1))
    assert np.ptp(same.raw_score(KNOWN) - old.raw_score(KNOWN), axis=0).max() < 1e-9
    rows, test = (sample(kind, n, n, new_region=True, rise=1.2) for n in (2500, 10_000))
    new, refit = old.update(*rows), clone(model).fit(*rows)
    with pytest.warns(UserWarning, match="far more new levels"):
        ours, best = (compare_scores(old, one, *test).losses for one in (new, refit))
    assert ours["old"] - ours["new"] > 0.9 * (best["old"] - best["new"]) > 0
    assert_is_ordinary(new, FRESH[:100], tmp_path)


@pytest.mark.parametrize("n_rows", [1, 2, 7])
def test_a_few_rows_move_no_term(n_rows):
    new = old_model().update(*sample(n_rows=n_rows, seed=4))
    assert new.terms_.equals(old_model().terms_)


@pytest.mark.slow
def test_twelve_updates_do_not_pile_up_terms():
    model, rng = old_model(), np.random.default_rng(0)
    for month in range(1, 13):
        X, score = customers(seed=month)
        low, high = np.sort(rng.integers(20, 78, 2))
        wave = np.sin(X["income"] / rng.uniform(2, 6)) * (X["region"] == rng.choice(list(REGIONS)))
        score = score + X["age"].between(low, high + 3).to_numpy() + wave.to_numpy()
        model = model.update(X, outcomes("amounts", score, month))
        assert rms(model.predict(X) - score) < 0.25
    assert model.n_terms_ <= 2 * StageBoostRegressor().fit(X, outcomes("amounts", score)).n_terms_
    assert "updated 12 times" in str(model)


def test_first_blanks_are_learnt_and_blanks_that_end_keep_their_answer():
    X, score = customers(2000, 1)
    blank = np.arange(2000) % 5 == 0
    holed = X.assign(income=X["income"].mask(blank))
    with warnings.catch_warnings(action="error"):
        new = old_model().update(holed, outcomes("amounts", score + blank, 1))
        assert (new.predict(holed) - score)[blank].mean() == pytest.approx(1, abs=0.1)
        later = new.update(X, outcomes("amounts", score + (X["income"] > 12), 2))
        assert (later.predict(holed) - score)[blank].mean() == pytest.approx(1.85, abs=0.15)


def test_first_blanks_that_say_nothing_stay_averaged_out():
    old, (X, y) = old_model(), sample(seed=1)
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.03)
    new = old.update(X, y)
    with pytest.warns(UserWarning, match="averaged out"):
        assert np.ptp(new.predict(X) - old.predict(X)) < 1e-12
    assert new.terms_.equals(old.terms_)


@pytest.mark.slow
def test_levels_that_come_every_month_all_keep_their_effects():
    model, effects = old_model(), {}
    for month in range(1, 11):
        X, score = customers(seed=month)
        new = {f"new {month} {k}": 2.0 * np.cos(month + k) for k in range(3)}
        score[:300] -= X["region"][:300].map(REGIONS)
        X.loc[:299, "region"] = np.resize(list(new), 300)
        score[:300] += X["region"][:300].map(new)
        model, effects = model.update(X, outcomes("amounts", score, month)), effects | new
    means = {name: model.predict(KNOWN.assign(region=name)).mean() for name in [*effects, *REGIONS]}
    assert np.ptp([means[name] - effect for name, effect in (effects | REGIONS).items()]) < 0.4


@pytest.mark.slow
def test_a_quantile_that_only_moves_its_base_covers_its_share(monkeypatch):
    monkeypatch.setattr("stageboost.boosting.updating.update.is_borne_out", lambda *_: False)
    old = StageBoostRegressor(loss=Quantile(0.9), max_terms=4).fit(*sample(n_rows=600))
    X, y = sample(seed=1, rise=1.0)
    assert np.mean(y <= old.update(X, y).predict(X)) == pytest.approx(0.9, abs=0.002)


def test_many_new_levels_get_their_shrunk_means(tmp_path):
    rng = np.random.default_rng(0)
    effects = rng.normal(size=160)
    zones = np.append(rng.integers(100, size=3000), rng.integers(160, size=1600))
    X, y = pd.DataFrame({"zone": [f"z{k}" for k in zones]}), effects[zones] + rng.normal(size=4600)
    new = StageBoostRegressor().fit(X[:3000], y[:3000]).update(X[3000:], y[3000:])
    groups = pd.Series(y).groupby(zones).agg(["mean", "size"])[100:]
    best = groups["mean"] * groups["size"] / (groups["size"] + 1)  # given both variances
    found = new.predict(pd.DataFrame({"zone": [f"z{k}" for k in groups.index]}))
    assert rms(found - best) < 0.08 and new.terms_["term"].str.contains("lookup").sum() == 1
    assert "revised" in list(new.changes_["change"])
    assert_is_ordinary(new, X[3000:3200], tmp_path)


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
@pytest.mark.slow
def test_a_large_new_level_gets_its_own_mean_with_no_other_change(loss):
    old = StageBoostRegressor(loss=loss).fit(pd.DataFrame({"shop": ["a", "b"] * 200}), [1, 2] * 200)
    X = pd.DataFrame({"shop": ["a", "b", "c", "c"] * 500})
    y = np.random.default_rng(0).poisson([1, 2, 9, 9] * 500)
    predicted = old.update(X, y, alpha=1e9).predict(X)
    for rows in (X["shop"] == "c").to_numpy(), (X["shop"] != "c").to_numpy():
        assert predicted[rows].mean() == pytest.approx(y[rows].mean(), rel=0.01)


def test_codes_of_a_category_may_come_as_numbers():
    def coded(X):
        return X.assign(
            region=X["region"].map({r: k for k, r in enumerate([NEW_REGION, *REGIONS])})
        )

    X, y = sample(n_rows=600)
    old = StageBoostRegressor().fit(coded(X).astype({"region": "category"}), y)
    X, y = sample(n_rows=600, seed=1, new_region=True)
    assert "region = 0" in list(old.update(coded(X), y).changes_["rule"])


def test_an_ordered_level_may_follow_the_last():
    def graded(n_grades, order=None):
        grades = np.resize(range(n_grades), 600)
        X = pd.DataFrame({"grade": pd.Categorical(grades, order or range(n_grades), ordered=True)})
        return X, grades**2 + np.random.default_rng(n_grades).normal(size=600)

    old, (X, y) = StageBoostRegressor().fit(*graded(3)), graded(4)
    assert_allclose(old.update(X, y).predict(X[:4]), [0, 1, 4, 9], atol=0.3)
    with pytest.raises(ValueError, match="'grade' of X holds 3, .* only after the last"):
        old.update(*graded(4, [0, 1, 3, 2]))


@pytest.mark.slow
def test_new_words(tmp_path):
    X, y, _ = listings(1500)
    lacking = ~X["title"].str.lower().str.contains("ruin").to_numpy()
    old = StageBoostRegressor(text_features=TEXTS, max_interactions=0).fit(X[lacking], y[lacking])
    new, (X, _, truth) = old.update(*listings(1500, 1)[:2]), listings(1000, 2)
    ruins = X["title"].str.lower().str.contains("ruin").to_numpy()
    assert abs((new.predict(X) - truth)[ruins].mean()) < 0.2
    assert "ruin" in list(new.changes_["row"])
    assert_is_ordinary(new, X[:100], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [
        {"learners": "smooth"},
        {"learners": "wide"},
        {"learners": [Smooths(["age", "income"]), Stumps(["region", "web"])]},
        {"learners": [Linear(penalize=False)]},
        {"n_bags": 4},
        {"standardize": False},
        {"method": "stagewise"},
        {"cv": KFold(3, shuffle=True, random_state=0)},
        {"max_terms": 8},
        {"special_values": {"income": [-9]}},
    ],
    ids=str,
)
def test_other_kinds_of_model(parameters, tmp_path):
    old = StageBoostRegressor(**parameters).fit(*sample())
    same = old.update(*sample(seed=1))
    assert np.ptp(same.predict(KNOWN) - old.predict(KNOWN)) < 1e-9
    X, score = customers(seed=2, new_region=True)
    new = old.update(X, outcomes("amounts", score + 0.02 * X["age"].to_numpy(), 2))
    error = new.predict(FRESH) - TRUTH - 0.02 * FRESH["age"]
    assert rms(error) < rms(old.predict(KNOWN) - TRUTH[KNOWN.index]) + 0.08
    assert_is_ordinary(new, FRESH[:100], tmp_path)


@each([path for path in FILES if "wrapped" not in path.stem and "spline" not in path.stem])
@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_models_of_every_release(path):
    old, (_, X, y) = read(path), CASES[path.stem]
    X, y = INPUTS[X], TARGETS[y]
    if hasattr(old, "update"):
        new = old.update(X, y, alpha=1e9)
        assert np.ptp(new.raw_score(X) - old.raw_score(X), axis=0).max() < 1e-8
        assert_allclose(combine([old]).raw_score(X), old.raw_score(X), atol=1e-12)
        assert np.isfinite(old.update(X, y).raw_score(X)).all()


@pytest.mark.slow
def test_weights_an_offset_and_groups():
    def rows(seed, rise):
        X, score = customers(2000, seed)
        offset = np.log(np.random.default_rng(seed).uniform(0.5, 3, 2000))
        y = outcomes("counts", score + offset + rise * segment(X), seed)
        weight = np.where(X.index % 10 == 0, 0, 1 + X["web"] / 2)
        X.loc[weight == 0, "region"], y[weight == 0], offset[1], y[1] = "junk", 999, -np.inf, 0
        return X, y, weight, offset

    old, (X, y, weight, offset) = StageBoostRegressor(loss="poisson").fit(*rows(0, 0)), rows(1, 1)
    new = old.update(X, y, weight, offset, groups=X.index // 4)
    with pytest.warns(UserWarning, match="far more new levels"):
        assert weight @ new.predict(X, offset) == pytest.approx(weight @ y)
    moves = new.raw_score(KNOWN, 0) - old.raw_score(KNOWN, 0)
    assert contrast(moves, segment(KNOWN)) == pytest.approx(1, abs=0.2)
    with pytest.warns(UserWarning, match="given none to refit with in update"):
        old.update(X[:200], y[:200], weight[:200])
    with pytest.warns(UserWarning, match="seems to be the exposure itself"):
        old.update(X[2:], y[2:], weight[2:], np.exp(offset[2:]), alpha=1.0)


@pytest.mark.slow
def test_threads_do_not_change_it():
    rows, old = sample(n_rows=8000, seed=1, new_region=True, rise=1.0), copy.copy(old_model())
    one, two = (old.set_params(n_jobs=n).update(*rows).predict(FRESH) for n in (1, 2))
    assert (one == two).all()


def test_rows_that_the_model_has_seen_draw_a_warning(changed, tmp_path):
    old_model().save(tmp_path / "old.json")
    (X, y), (new, later, z) = sample(), changed
    both = pd.concat([later, X[:500]]).astype({"income": "float32"}), np.append(z, y[:500])
    for model, rows in (load(tmp_path / "old.json"), both), (new, (X, y)), (new, (later, z)):
        with pytest.warns(UserWarning, match="rows that the model has been fitted to"):
            model.update(*rows, alpha=1.0)


@pytest.mark.filterwarnings("error")
def test_customers_who_come_again_with_new_outcomes_draw_none():
    X, score = customers()
    old = StageBoostRegressor(loss="poisson", alpha=0.01).fit(X, outcomes("counts", score - 2))
    old.update(X, outcomes("counts", score - 2, 1), alpha=1.0)
    with pytest.warns(UserWarning, match="has been fitted to"):
        old.update(X, outcomes("counts", score - 2), alpha=1.0)


@pytest.mark.slow
def test_odd_days_are_not_taken_for_a_change():
    def days(start, count, seed, quirk):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"day": moments(100 * count, count, start=start, seed=seed)})
        day = (X["day"] - X["day"].min()).dt.days.to_numpy()
        X["weather"], quirks = rng.normal(size=count)[day], quirk * rng.normal(size=count)
        return X, (X["day"].dt.hour > 11) + quirks[day] + 0.3 * rng.normal(size=len(X))

    old, (X, y) = (
        StageBoostRegressor().fit(*days("2021-01-01", 30, 0, 0)),
        days("2021-02-01", 30, 1, 0.3),
    )
    shuffled = copy.copy(old).set_params(cv=KFold(5, shuffle=True, random_state=0)).update(X, y)
    assert len(old.update(X, y).changes_) == 1 and len(shuffled.changes_) > 10


def test_a_baseline_outlasts_the_new_rows():
    old = StageBoostSurvival(strata="web", max_terms=4).fit(*sample("times", 2000))
    X, y = sample("times", 3000, 1)
    y = pd.DataFrame({"event": y["event"] & (y["time"] < 0.5), "time": y["time"].clip(upper=0.5)})
    new, times = old.update(X[X["web"]], y[X["web"]]), [0.3, 1.5]
    before, after = (model.predict_survival(KNOWN, times) for model in (old, new))
    assert_allclose(after[~KNOWN["web"]], before[~KNOWN["web"]])
    assert 0 < np.abs(after - before).max() < 0.06


def test_bad_input_is_named():
    old, (X, y) = old_model(), sample(n_rows=200, seed=1)
    for model, rows, options, message in [
        (old, (X.drop(columns="age"), y), {}, r"missing columns .*'age'"),
        (old, (X.assign(age="old"), y), {}, "'age' of X held numbers"),
        (old, (X.assign(region=1), y), {}, "'region' of X held levels"),
        (old, (X, y[1:]), {}, "200"),
        (old, (X, y), {"credibility": 0}, "credibility must be"),
        (old, (X, y), {"alpha": -1}, "alpha must be"),
        (copy.copy(old).set_params(loss="gamma"), (X, np.exp(y)), {}, "update cannot go on from"),
        (copy.copy(old).set_params(cuts={"age": [40]}), (X, y), {}, "cuts .* 'age' have changed"),
        (StageBoostRegressor(), (X, y), {}, "not fitted"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.update(*rows, **options)
    with pytest.warns(UserWarning, match="none of the levels .* recoded"):
        old.update(X.assign(region=X["region"].str.upper()), y)


def test_dask_collections_are_refused_by_name():
    frames = pytest.importorskip("dask.dataframe")
    X, y = sample(n_rows=50)
    with pytest.raises(TypeError, match="update does not run on Dask"):
        old_model().update(frames.from_pandas(X, 2), y)


def test_the_saved_fixture_is_as_it_was_updated_and_is_refused_if_damaged(tmp_path):
    recorded = json.loads((FIXTURES / "v4_updated_predictions.json").read_text("utf-8"))
    model, X = load(FIXTURES / "v4_updated.json"), pd.DataFrame(recorded["X"])
    assert_allclose(model.predict(X), recorded["predictions"], rtol=1e-12)
    assert model.changes_.to_dict("list") == recorded["changes"]
    assert "the sum of 2 models, updated once" in str(model)
    with pytest.warns(UserWarning, match="has been fitted to"):
        model.update(X, recorded["y"], alpha=1.0)
    for damage, message in [
        (lambda d: d["lineage"]["changes"][0]["values"].pop(), "columns of one length"),
        (lambda d: d["lineage"]["changes"].pop(), "before and after"),
        (lambda d: d["lineage"].update(n_models=0), "n_models must be"),
        (lambda d: d["seen"][0]["outcomes"].pop(), "outcomes must be"),
    ]:
        damage(data := json.loads((FIXTURES / "v4_updated.json").read_text("utf-8")))
        write_document(data, tmp_path / "model.json")
        with pytest.raises(ValueError, match=message):
            load(tmp_path / "model.json")
