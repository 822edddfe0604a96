"""``learners="smooth"`` is not told the form."""

import numpy as np
import pandas as pd
import pytest

from stageboost import StageBoostClassifier, StageBoostRegressor
from tests.smooths.samples import additive, error, messy

X, TRUTH, NOISE = additive(1000)
WAVE, LINE = X["wave"], X["line"]


def fit(y, rows=X, **options):
    return StageBoostRegressor("smooth", **options).fit(rows, y)


def test_an_additive_truth_gets_curves_and_levels_and_nothing_else():
    terms = fit(TRUTH + 0.3 * NOISE).terms_["term"]
    assert set(terms) == {"s(wave)", "s(line)", "kind = p", "kind = q", "kind = r"}


@pytest.mark.slow
def test_noise_gets_no_term():
    assert sum(fit(additive(1000, seed)[2]).n_terms_ > 0 for seed in range(1, 9)) <= 1


@pytest.mark.parametrize(
    ("truth", "rule"),
    [
        (np.sin(6 * WAVE) + (WAVE > 0.4), r"wave > 0\.(4|39)"),
        (
            np.sin(6 * WAVE) + 2 * np.exp(-(((WAVE - 0.7) / 0.01) ** 2) / 2),
            r"exp\(-\(\(wave - 0\.(7|69)",
        ),
        (np.sin(2 * WAVE) + 40 * (WAVE - 0.8).clip(0), r"clip\(wave - 0\.(8|79)"),
        (np.sin(5 * WAVE + 4 * LINE), r"s\(wave, line\)"),
        (np.sin(6 * WAVE) * 2 * LINE, r"s\(wave\) \* line"),
        (np.sin(6 * WAVE) * (X["kind"] == "q"), r"s\(wave\) if kind = q"),
    ],
    ids=["step", "bump", "hinge", "surface", "varying coefficient", "curve by level"],
)
@pytest.mark.slow
def test_it_finds_each_form_in_few_terms(truth, rule):
    model = fit(truth + 0.2 * NOISE)
    terms = model.terms_["term"]
    assert terms.str.count(rule).sum() == 1 and (~terms.str.startswith("kind")).sum() <= 2
    assert error(model.predict(X), truth) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_outliers_and_uneven_noise_do_not_pass_for_breaks(seed):
    random = np.random.default_rng(seed)
    for noise in (
        random.standard_t(2, 1000),
        np.where(WAVE > 0.85, 6, 0.5) * random.normal(size=1000),
    ):
        rules = fit(3 * np.sin(6 * WAVE) + noise, X[["wave"]]).terms_["rule"]
        assert rules.str.startswith("s(wave)").all()


def test_the_parts_of_a_date_are_cycles_a_holiday_is_a_rule_and_a_trend_goes_on():
    days = pd.Series(pd.date_range("2018-01-01", "2023-12-31"))
    season = 2 * np.sin(2 * np.pi * days.dt.day_of_year / 365.25)
    christmas = (days.dt.month == 12) & (days.dt.day == 25)
    truth = season + np.arange(len(days)) / 500 + (days.dt.day_of_week > 4) - 4 * christmas
    rows, known = days.to_frame("day"), days < "2023-01-01"
    y = truth + 0.3 * np.random.default_rng(0).normal(size=len(days))
    model = fit(y[known], rows[known])
    assert {"s(day.day_of_year)", "s(day)", "(day on 25 Dec)"} < set(model.terms_["term"])
    assert error(model.predict(rows[~known]), truth[~known]) < 0.1
    cycle = model.effect_table(rows, "day.day_of_year", level=0.9).dropna()["effect"].to_numpy()
    assert abs(cycle[0] - cycle[-1]) < 0.05


@pytest.mark.parametrize("most", [0, 1, 2, 3])
def test_max_terms_keeps_the_strongest(most):
    terms = fit(TRUTH + 0.3 * NOISE, max_terms=most).terms_["term"]
    assert set(terms) == set(["s(wave)", "s(line)", "lookup(kind)"][:most])


@pytest.mark.slow
def test_the_other_budgets_and_constraints():
    rows, y = messy(500)

    def sets(**options):
        model = fit(y, rows, special_values=[-9], **options)
        return {term.features for term in model._model.terms}

    assert {one for one in sets(max_interactions=1) if len(one) > 1} == {(0, 1)}
    assert max(map(len, sets(max_interactions=0))) == 1
    assert len(set().union(*sets(max_features_used=2))) == 2
    assert {one for one in sets(interaction_cst=[[2, 4], [0], [1]]) if len(one) > 1} == {(2, 4)}


@pytest.mark.slow
def test_classes_share_max_terms():
    labels = pd.qcut(TRUTH + 0.3 * NOISE, 3, labels=False)
    assert 2 <= StageBoostClassifier("smooth", max_terms=4).fit(X, labels).n_terms_ <= 4


def test_a_feature_with_cuts_is_left_to_rules():
    model = fit(TRUTH + 0.3 * NOISE, cuts={"line": [0.3, 0.6]}, cv=2)
    terms = model.terms_["term"]
    assert "s(wave)" in terms.tolist() and "s(line)" not in terms.tolist()
    assert terms.str.contains("line").any()
