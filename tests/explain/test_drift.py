"""The population stability index, against one that is worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.explain.statistics import population
from tests.rating.policies import CASES, NOISY, WEIGHT, X, fitted, policies
from tests.text.listings import listings

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*training never had")


def psi(then, now):
    shares = pd.DataFrame([pd.Series(one).value_counts(normalize=True) for one in (then, now)])
    then, now = shares.fillna(0).clip(lower=1e-4).to_numpy()
    return np.sum((now - then) * np.log(now / then))


@pytest.mark.parametrize("name", CASES)
def test_the_training_rows_have_not_moved(name, tmp_path):
    model, _, arguments = fitted(name)
    frame = model.drift(X, arguments.get("sample_weight"))
    assert frame["psi"].max() < 1e-20 and {"age", "burden"} <= set(frame.index)
    assert frame.index[-1] == ("score_2" if name == "classes" else "score")
    model.save(tmp_path / "model.json")
    assert_frame_equal(load(tmp_path / "model.json").drift(X[:99]), model.drift(X[:99]))


def test_it_is_the_index_on_deciles_levels_codes_and_blanks():
    model, later = fitted("binary")[0], policies(2000, seed=1)[0]
    later = later.assign(age=later["age"] + 9, area=later["area"].replace("a", "new"))
    later.loc[:499, "burden"] = -8
    with pytest.warns(UserWarning, match="far more new levels"):
        frame, scores = model.drift(later), model.raw_score(later)
    assert frame["psi"]["area"] == pytest.approx(psi(X["area"], later["area"]))
    deciles = np.quantile(X["age"], np.arange(1, 10) / 10, method="inverted_cdf")
    assert frame["psi"]["age"] == pytest.approx(
        psi(*map(deciles.searchsorted, (X["age"], later["age"])))
    )
    assert frame.loc["burden", "bin"] == "code -8" and frame["psi"]["grade"] < 0.01
    assert frame.loc["burden", "share_now"] == pytest.approx((later["burden"] == -8).mean())
    deciles = np.quantile(own := model.raw_score(X), np.arange(1, 10) / 10, method="inverted_cdf")
    expected = psi(*map((deciles + 1e-9).searchsorted, (own, scores)))
    assert frame["psi"]["score"] == pytest.approx(expected, rel=0.1)


def test_class_weights_copies_and_rows_of_no_weight_are_not_taken_for_drift():
    rows, y = (
        pd.concat([X, X[:300], X[:300]]),
        np.concatenate([NOISY, NOISY[:300], NOISY[:300]]) > 1,
    )
    rows, weight = rows[["age", "grade"]].assign(u=rows.index), 1.0 * (rows["age"] > 20).to_numpy()
    model = StageBoostClassifier(class_weight="balanced", max_interactions=0).fit(rows, y, weight)
    assert model.drift(rows, weight)["psi"].max() < 1e-20


def test_a_signed_model_compares_with_the_rows_that_it_was_signed_on():
    model, y, _ = fitted("binary")
    signed = model.with_tables(model.tables(X), X[:400], y[:400], WEIGHT[:400], mean=0.1)
    assert signed.drift(X[:400], WEIGHT[:400])["psi"].max() < 1e-20 < signed.drift(X)["psi"].min()


@pytest.mark.slow
def test_a_text_is_watched_by_its_known_words():
    rows, y, _ = listings(600)
    model = StageBoostRegressor(text_features=["title", "area"], max_terms=4).fit(rows, y)
    frame = model.drift(rows.assign(title="in another tongue"))
    assert frame["psi"]["title"] > 1 and frame.loc["title", "bin"].startswith("known words: ")


def test_a_long_table_is_sampled():
    model, table = fitted("binary")[0]._model, fitted("binary")[0]._encode(X)
    summaries = population.summarise_rows(model, table, WEIGHT, most=600)
    assert summaries[0].weight.sum() + summaries[0].missing == pytest.approx(WEIGHT.sum())
    assert len(summaries[model.features.index(1)].weight) < 600
