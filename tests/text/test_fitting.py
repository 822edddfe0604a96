"""What ``text_features`` finds, what it keeps, and what it refuses."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Linear, Lookups, Splines, Stumps, Trees
from tests.text.listings import EFFECTS, FILLERS, TEXTS, listings

X, Y, _ = listings()
LATER, _, TRUTH = listings(3000, seed=1)
pytestmark = pytest.mark.usefixtures("two_folds")


def regressor(learners="auto", **parameters):
    return StageBoostRegressor(learners, **{"text_features": TEXTS} | parameters)


def error(model):
    return np.sqrt(np.mean((model.predict(LATER) - TRUTH) ** 2))


def titled(*titles):
    return X.iloc[[0] * len(titles)].assign(title=pd.array(titles, dtype=object))


@pytest.fixture(scope="module")
def model():
    return regressor().fit(X, Y)


def test_words_recurring_strings_and_numbers_all_count(model):
    assert error(model) < 0.25 and abs(np.mean(model.predict(LATER) - TRUTH)) < 0.03
    rules = " ".join(model.terms_["rule"])
    assert "words(title)" in rules and "lookup(agent)" in rules and "area.number" in rules
    assert model.n_features_in_ == len(model.feature_importances_) == 4


def test_without_the_parameter_a_warning_names_it_and_no_word_is_read():
    with pytest.warns(UserWarning) as caught:
        plain = StageBoostRegressor().fit(X, Y)
    title, area = (str(one.message) for one in caught)
    assert "free text" in title and "text_features=['title']" in title and "dropping" not in title
    assert "their units" in area and "text_features=['area']" in area
    assert error(plain) > 1 and not plain._model.schema.texts


def test_auto_takes_words_and_amounts_and_leaves_the_rest():
    rng = np.random.default_rng(0)
    others = {
        "key": [rng.bytes(8).hex("-", 2) for _ in Y],
        "serial": [f"ID-{k:05}" for k in range(len(Y))],
        "day": (pd.Timestamp(0) + pd.to_timedelta(np.arange(len(Y)) % 90, "D")).strftime(
            "%d %b %Y"
        ),
        "kind": rng.choice(["Second Owner", "First Owner"], len(Y)),
        "declared": X["agent"].astype("category"),
        "tags": ["|".join(rng.choice(FILLERS, 2)) for _ in Y],
        "disk": [f"{size}GB" for size in rng.integers(1, 99, len(Y))],
    }
    with pytest.warns(UserWarning) as caught:
        found = regressor(text_features="auto", max_terms=1).fit(X.assign(**others), Y)
    schema = found._model.schema
    assert [schema.features[j].name for j in schema.texts] == [*TEXTS, "tags", "disk"]
    assert len(caught) == 3 and not any("text_features" in str(one.message) for one in caught)


def test_a_few_terms_are_rules_on_words_which_multiply():
    y = Y + X["title"].str.contains("penthouse", case=False) * (X["rooms"] > 3)
    rules = list(regressor(max_terms=10).fit(X, y).terms_["rule"])
    assert {f'title contains "{word}"' for word in EFFECTS} <= set(rules)
    assert any('"penthouse"' in rule and "rooms" in rule for rule in rules)
    assert not any("(title)" in rule or "agent in" in rule or "n_words" in rule for rule in rules)


@pytest.mark.parametrize(
    "learners", ["wide", "smooth", [Stumps()], [Trees()], [Linear()], [Splines()], [Lookups()]]
)
@pytest.mark.slow
def test_any_learners_read_the_words(learners):
    fitted = regressor(learners).fit(X, Y)
    effects = fitted.effect_table(X, "title").set_index("title")["effect"]
    assert_allclose(effects[["ruin", "château"]], [-2, 1.5], atol=0.35)


def test_a_blank_an_empty_string_and_a_new_word_add_nothing():
    fitted = regressor().fit(X.assign(title=X["title"].mask(X.index % 10 == 0, "")), Y)
    blank, empty, one, more, again = fitted.predict(
        titled(None, "", "ruin", "RUIN, never seen", "ruin? ruin")
    )
    assert blank == empty and one == more == again
    parts = fitted.explain(titled(None, "never seen")).filter(regex="words\\(title|title contains")
    assert parts.shape[1] > 0 and not parts.any(axis=None)


def test_words_that_say_nothing_are_not_learnt_by_heart():
    rng = np.random.default_rng(0)
    noise = [" ".join(f"w{k}" for k in rng.integers(3000, size=30)) for _ in Y]
    rows, y = X[["rooms"]].assign(note=noise), X["rooms"] + rng.normal(size=len(Y))
    fitted = regressor(text_features=["note"]).fit(rows, y)
    assert np.std(fitted.predict(rows) - X["rooms"]) < 0.15


def test_fit_transform_hands_on_no_rows_own_y():
    fitted = regressor([Lookups()], text_features=["title"])
    own = fitted.fit_transform(X[["title"]], Y)
    at = list(fitted.get_feature_names_out()).index("words(title)")
    columns = own, fitted.transform(X[["title"]]), fitted.transform(LATER[["title"]])
    later_y = listings(3000, seed=1)[1]
    fair, seen, later = map(np.corrcoef, (one[:, at] for one in columns), (Y, Y, later_y))
    assert fair[0, 1] == pytest.approx(later[0, 1], abs=0.02) and seen[0, 1] > fair[0, 1] + 0.01


def test_rare_words_and_strings_are_in_no_export(tmp_path):
    rows, weight = X.copy(), np.ones(len(Y))
    rows.loc[:1, ["title", "agent"]] = "Twice Twice Twice told"
    rows.loc[2:9, "title"], weight[2:9] = "weightless", 0
    fitted = regressor().fit(rows, Y + 50 * (X.index < 10), weight)
    fitted.save(tmp_path / "model.json")
    exports = [
        (tmp_path / "model.json").read_bytes(),
        pickle.dumps(fitted),
        fitted.to_sql().encode(),
    ]
    for export in map(bytes.lower, exports):
        assert b"penthouse" in export and b"twice" not in export and b"weightless" not in export


def test_past_the_limit_the_rarer_words_count_as_new(monkeypatch):
    monkeypatch.setattr("stageboost.data.text.vocabulary.MOST_WORDS", 8)
    monkeypatch.setattr("stageboost.data.text.corpus.MOST_WORDS", 8)
    fitted = regressor().fit(
        X.assign(title=X["title"].mask(X.index < 9, "palace")), Y + 9 * (X.index < 9)
    )
    new, dropped, kept = fitted.predict(titled("unheard", "palace", "penthouse"))
    assert new == dropped < kept - 2


@pytest.mark.parametrize("loss", ["poisson", "gamma"])
@pytest.mark.slow
def test_totals_hold_on_later_rows_with_weights_and_an_offset(loss):
    rng, truth = np.random.default_rng(0), listings()[2]
    offset = rng.normal(size=len(Y))
    mean = np.exp(truth / 2 + offset)
    y = rng.poisson(mean) if loss == "poisson" else rng.gamma(5, mean / 5)
    fitted = regressor(loss=loss).fit(X, y, rng.uniform(0.5, 2, len(Y)), offset)
    predicted = fitted.predict(LATER, 0)
    assert predicted.sum() == pytest.approx(np.exp(TRUTH / 2).sum(), rel=0.04)
    assert np.std(np.log(predicted) - TRUTH / 2) < 0.25


@pytest.mark.slow
def test_many_classes_have_a_table_each():
    cuts = np.quantile(Y, [1 / 3, 2 / 3])
    fitted = StageBoostClassifier(text_features=TEXTS).fit(X, cuts.searchsorted(Y))
    assert fitted.score(LATER, cuts.searchsorted(TRUTH)) > 0.8
    assert {"words1(title)", "words3(title)"} <= set(fitted.terms_["term"])


def test_survival_with_strata():
    times = np.random.default_rng(0).exponential(np.exp(-Y))
    y, fitted = pd.DataFrame({"event": True, "time": times}), StageBoostSurvival(strata="rooms")
    fitted.set_params(text_features="auto").fit(X, y)
    assert np.corrcoef(fitted.raw_score(LATER), TRUTH - 0.3 * LATER["rooms"])[0, 1] > 0.95
    with pytest.raises(ValueError, match="text_features holds 'agent', which is one of the strata"):
        fitted.set_params(strata="agent", text_features=TEXTS).fit(X, y)


def test_a_monotone_text_is_its_number_alone():
    fitted = regressor(monotonic_cst={"area": 1}).fit(X, Y)
    rows = titled(*["ruin"] * 300).assign(area=[f"{size:,} sq ft" for size in range(0, 3000, 10)])
    rises = np.diff(fitted.predict(rows))
    assert rises.min() >= 0 and rises.sum() > 1.5


def test_a_budget_of_columns_counts_a_text_once():
    fitted = regressor(max_features_used=2).fit(X, Y)
    assert list(np.flatnonzero(fitted.feature_importances_)) == [0, 2]


@pytest.mark.parametrize(
    "recast", [pl.from_pandas, pa.table, lambda X: X.astype({"title": "category"}), np.asarray]
)
def test_every_container_and_thread_count_gives_one_model(recast):
    first = regressor(text_features=[0, 2, 3], alpha=0.05, n_jobs=1).fit(X, Y)
    second = regressor(text_features=[0, 2, 3], alpha=0.05, n_jobs=2).fit(recast(X), Y)
    assert_array_equal(first.predict(X), second.predict(recast(X)))


@pytest.mark.slow
def test_refits_keep_the_vocabulary_and_refuse_other_texts(model):
    assert error(model.drop_terms(model.n_terms_ - 1, X, Y)) < 0.3
    warm = pickle.loads(pickle.dumps(model)).set_params(warm_start=True)
    with warnings.catch_warnings(action="error"):
        assert error(warm.fit(LATER[:1500], listings(3000, seed=1)[1][:1500])) < 0.25
    assert warm._model.schema == model._model.schema
    with pytest.raises(ValueError, match="text_features has changed"):
        warm.set_params(text_features=["title"]).fit(X, Y)


@pytest.mark.slow
def test_text_without_spaces_draws_a_warning_and_works_with_them():
    phrases = pd.Series(
        ["".join(map(chr, 0x4E00 + np.arange(4) * k % 97 + k // 97)) for k in X.index]
    )
    rows, y = X[["rooms"]].assign(note=phrases), X["rooms"] + 5 * phrases.str.contains("\u4e01")
    with pytest.warns(UserWarning, match="'note' of X has no word that 3 rows share"):
        regressor(text_features=["note"]).fit(rows, y)
    rows["note"] = phrases.str.join(" ")
    assert regressor(text_features=["note"]).fit(rows, y).score(rows, y) > 0.99


@pytest.mark.parametrize("blank", [None, "", np.nan])
def test_a_text_with_no_value_is_no_trouble(blank):
    fitted = regressor(text_features=["title"]).fit(X[["rooms"]].assign(title=blank), Y)
    assert list(fitted.feature_importances_) == [1, 0] and np.isfinite(fitted.predict(X)).all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"text_features": "title"}, "text_features must be None, 'auto' or a list"),
        ({"text_features": True}, "text_features must be"),
        ({"text_features": ["heading"]}, "text_features holds 'heading', which is not a column"),
        ({"text_features": ["rooms"]}, "columns of text, but 'rooms' holds numbers"),
        ({"monotonic_cst": {"title": 1}}, "cannot hold for 'title': it is text"),
        ({"cuts": {"area": [500]}}, "cuts holds 'area', which is text"),
        ({"learners": [Splines(features=["title"])]}, "ordered features, but 'title' is text"),
    ],
)
def test_bad_parameters_are_refused_by_name(parameters, message):
    with pytest.raises(ValueError, match=message):
        regressor(**parameters).fit(X, Y)


def test_bad_rows_are_refused_by_name(model):
    long = X.assign(title=X["title"].mask(X.index == 7, "word " * 20_001))
    for call in model.predict, lambda rows: regressor().fit(rows, Y):
        with pytest.raises(ValueError, match="'title' of X holds a text of 100,005 characters"):
            call(long)
    with pytest.raises(ValueError, match="'area' of X held text in training, but now numbers"):
        model.predict(X.assign(area=1200))
    with pytest.warns(UserWarning, match="'area.number' of X has missing values"):
        model.predict(X[:5].assign(area="large"))
