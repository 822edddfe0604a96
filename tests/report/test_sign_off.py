"""The figures that someone signs, each against another way to get it."""

import copy
import html
import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn import metrics
from statsmodels.duration.survfunc import SurvfuncRight

from stageboost import StageBoostRegressor, bootstrap, plot
from stageboost.explain.assessment import assess_survival
from stageboost.learners import Splines, Stumps
from stageboost.report import effects, fit
from tests.rating.policies import EXPOSURE, X, fitted, later_rows
from tests.rating.test_signed import whole_card


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Without the pictures, which take the time."""
    for module in effects, fit:
        monkeypatch.setattr(module, "picture", lambda draw: "data:,")

    def write(model, *arguments, **options):
        model.report(tmp_path / "report.html", *arguments, **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return write


def table_after(page, mark, skip=0):
    rows = re.findall(r"<tr>(.*?)</tr>", page.split(mark, 1)[1].split("</table>")[skip])
    heading, *cells = (
        list(map(html.unescape, re.findall(r"<t[hd][^>]*>(.*?)</t", row))) for row in rows
    )
    return pd.DataFrame(cells, columns=heading).set_index(heading[0])


def numbers(cells):
    return cells.str.replace(r"[,*]", "", regex=True).astype(float).to_numpy()


def test_counts_lead_with_deviance_totals_and_lift(write):
    model, y, arguments = fitted("steps")
    y = y + (np.arange(len(y)) % 5 == 0)
    page, expected = write(model, X, y, **arguments), model.predict(X, **arguments)
    constant = EXPOSURE * y.sum() / EXPOSURE.sum()
    lead = table_after(page, 'id="fit"').iloc[0]
    assert "deviance" in lead.name
    deviances = [metrics.mean_poisson_deviance(y, one) for one in (expected, constant)]
    assert_allclose(numbers(lead), deviances, rtol=1e-3)
    totals = numbers(table_after(page, 'id="fit"', 1).iloc[0])
    assert_allclose(totals, [y.sum(), expected.sum(), y.sum() / expected.sum()], rtol=1e-3)
    lift = table_after(page, "<h3>Lift</h3>")
    assert (np.diff(numbers(lift["expected"]) / numbers(lift["exposure"])) > 0).all()
    assert_allclose(numbers(lift["exposure"]), EXPOSURE.sum() / 10, rtol=0.25)
    for name in X:
        assert numbers(table_after(page, f"<h3>{name}")["actual"]).sum() == y.sum()


def test_classes_lead_with_auc_and_show_the_tables_with_bands_as_ratios(write):
    model, y, _ = fitted("binary")
    fits = bootstrap(model, X, y, n_fits=3)
    page = write(model, X, y, fits)
    area = metrics.roc_auc_score(y, model.decision_function(X))
    assert_allclose(numbers(table_after(page, 'id="fit"').iloc[0]), [area, 0.5], rtol=1e-3)
    for name in "age", "burden":
        shown, own = table_after(page, f"<h3>{name}</h3>"), model.tables(X)[name]
        assert_allclose(numbers(shown["ratio"]), own["ratio"], atol=1e-3)
    shown = table_after(page, "<h3>area</h3>").drop("(other)")
    bands = fits.effect_table(X, "area", reference=X["area"].mode()[0])
    for end in "low", "high":
        assert_allclose(numbers(shown[end]), bands[f"ratio_{end}"], atol=1e-3)


@pytest.mark.parametrize("learners", [[Stumps()], "auto"], ids=str)
def test_a_narrow_band_has_a_row_and_effects_are_those_of_all_rows(write, learners):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"age": rng.integers(0, 100, 6000), "other": rng.normal(size=6000)})
    y = 5.0 * rows["age"].between(43, 45) + rows["age"] / 50 + rng.normal(0, 0.1, 6000)
    model = StageBoostRegressor(learners, alpha=0.02).fit(rows, y)
    page, own = write(model, rows, y), model.effect_table(rows, "age").dropna()
    shown, values = table_after(page, "<h3>age</h3>")["effect"], own["effect"].round(2)
    assert numbers(shown).max() == values.max()
    if learners == "auto":
        expected = np.interp(shown.index.astype(float), own["age"], own["effect"])
        assert_allclose(numbers(shown), expected, atol=0.005)
    else:
        assert set(numbers(shown)) == set(values)
    assert numbers(table_after(page, "<h3>other (not in the model)")["weight"]).sum() == 6000


@pytest.mark.filterwarnings("ignore:.*training never had")
def test_values_that_training_never_had_are_counted(write):
    model, rows = fitted("hinges")[0], later_rows()
    assert "None, in the columns" in write(model, X)
    found = table_after(write(model, rows), 'id="unseen"').set_index("what", append=True)["rows"]
    assert found["area", "a new level"] == found["burden", "the code -7"] == "3"
    assert found["age", "missing"] == "1" and "missing" not in found["burden"]
    assert found["age", "above 79, the greatest in training"] == str((rows["age"] > 79).sum())


def test_survival_at_a_time_with_greenwoods_errors(write):
    model, y, _ = fitted("survival")
    lead = table_after(write(model, X, y, time=1.5), 'id="fit"').iloc[0]
    assert lead.name == "concordance"
    assert_allclose(numbers(lead), [model.score(X, y), 0.5], rtol=1e-3)
    found = assess_survival(
        None, np.zeros(len(y)), y.to_records(index=False), np.full(len(y), 3.0), 1.5
    )
    theirs = SurvfuncRight(y["time"], y["event"])
    at = theirs.surv_times.searchsorted(1.5) - 1
    assert_allclose(found.curves[""][0, 1:], [1 - theirs.surv_prob[at], theirs.surv_prob_se[at]])
    for time in 0, 99, "1", np.nan:
        with pytest.raises(ValueError, match="time must be a number above 0 and at most 2"):
            write(model, X, y, time=time)
    with pytest.raises(ValueError, match="time is for the calibration of a survival model"):
        write(fitted("binary")[0], X, fitted("binary")[1], time=1)


@pytest.mark.filterwarnings("ignore:.*looks like a code")
@pytest.mark.parametrize("far", ["9999-12-31", "0001-01-01", "20000-01-01"])
def test_the_furthest_dates_can_be_drawn(far):
    rows = X[["ends", "age"]].assign(
        ends=X["ends"].where(X["ends"] < "2030", np.datetime64(far, "s"))
    )
    model = StageBoostRegressor([Stumps()], alpha=0.1).fit(rows, X["ends"] > "2030")
    for draw, features in (plot.shape, "ends"), (plot.surface, ["age", "ends"]):
        figure = Figure()
        ax = draw(model, rows, features, ax=figure.subplots())
        figure.draw_without_rendering()
        assert max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())) > 365 * 2000


@pytest.mark.slow
def test_threads_write_the_same_report_and_leave_the_settings(tmp_path):
    model = StageBoostRegressor([Stumps()], alpha=0.1).fit(X[["age"]], X["age"] > 30)

    def write(number):
        model.report(tmp_path / f"{number}.html", X)
        return (tmp_path / f"{number}.html").read_bytes()

    before = dict(matplotlib.rcParams)
    with ThreadPoolExecutor(3) as threads:
        assert set(threads.map(write, range(6))) == {write(6)}
    assert dict(matplotlib.rcParams) == before


@pytest.mark.filterwarnings("error")
def test_a_curve_or_a_vast_table_is_reported_as_an_effect(write, monkeypatch):
    curved = StageBoostRegressor([Splines(3)], alpha=0.01, max_interactions=0)
    page = write(curved.fit(X[["age"]], np.sin(X["age"] / 9)), X)
    assert len(table_after(page, "<h3>age</h3>")) < 20 and "The reference is" not in page
    assert "The reference is" in write(fitted("binary")[0], X)
    monkeypatch.setattr("stageboost.rating.tabulation.MOST_CELLS", 3)
    assert "The reference is" not in write(fitted("binary")[0], X)


def interval(cell):
    return [float(part) for part in re.findall(r"-?[\d.]+", cell)]


def test_a_signed_card_with_its_development_figures_cut_offs_and_drift(write):
    (signed, _), y = whole_card(), fitted("binary")[1]
    rows, y = X[X["age"] > 40], y[X["age"] > 40]
    page, card = write(signed, rows, y), signed.tables(level=0.95)
    for name in "age", "area":
        assert_allclose(
            numbers(table_after(page, f"<h3>{name}</h3>")["points"]), card[name]["points"]
        )
    shown = table_after(page.split('id="effects"')[1], "<h3>area</h3>")[:5]
    assert_allclose(numbers(shown["ratio"]), card["area"]["ratio"][:5], atol=1e-3)
    known = (shown["low"] != "").to_numpy()
    assert_allclose(numbers(shown["low"][known]), card["area"]["ratio_low"][:5][known], atol=1e-3)
    gini = table_after(page, 'id="measures"').loc["Gini"]
    for column, own in ("development", (X, fitted("binary")[1])), ("validation", (rows, y)):
        assert_allclose(interval(gini[column]), signed.assess(*own).loc["gini"], atol=1e-3)
    points = card.score(rows)["points"].to_numpy()
    for cut, row in table_after(page, 'id="cut-offs"').iterrows():
        accepted = y[points >= float(cut)]
        assert row["accepted"] == str(len(accepted))
        assert row["their bad rate"] == f"{np.mean(accepted == 'bad'):.2%}"
    drift = table_after(page, 'id="drift"')
    assert drift.index[:2].tolist() == ["score", "age"] and drift["shift"]["age"] == "large"
    assert_allclose(numbers(drift["PSI"]), signed.drift(rows)["psi"][drift.index], atol=1e-3)
    assert "(base)" in page.split('id="edits"')[1] and 'id="measures"' not in write(signed, rows)


def test_an_unsigned_model_takes_its_development_figures_from_assess(write):
    model, y, _ = fitted("survival")
    development = model.assess(X[:600], y[:600], level=0.9, time=1)
    page = write(model, X[600:], y[600:], development=development)
    brier = table_after(page, 'id="measures"').loc["Brier score at time 1"]
    assert_allclose(interval(brier["development"]), development.loc["brier"], atol=1e-3)
    later = model.assess(X[600:], y[600:], level=0.9, time=1)
    assert_allclose(interval(brier["validation"]), later.loc["brier"], atol=1e-3)
    page = write(model, X, y, development=development, time=1.5)
    assert table_after(page, 'id="measures"')["development"]["Brier score at time 1.5"] == ""
    tested = model.check_proportional_hazards(X, y)["chi2"]
    assert_allclose(
        numbers(table_after(page, 'id="hazards"')["χ²"][tested.index]), tested, atol=0.06
    )
    with pytest.raises(TypeError, match="development must come from assess"):
        write(model, X, y, development=(X, y))


@pytest.mark.parametrize("tabular", [True, False])
def test_a_reader_can_work_out_a_patients_risk(write, tabular):
    model, y, _ = fitted("survival")
    model = copy.copy(model).set_params(max_interactions=1 if tabular else None)
    table = table_after(write(model, X, y, time=1.5), 'id="risk"')["time 1.5"]
    hazard, scores = float(table["baseline's H"]), table.index[:-1].astype(float)
    assert_allclose(
        np.exp(-hazard * np.exp(model.predict(X))),
        model.predict_survival(X, [1.5])[:, 0],
        atol=1e-4,
    )
    assert_allclose(
        numbers(table[:-1].str.rstrip("%")), 100 * np.exp(-hazard * np.exp(scores)), atol=0.06
    )
    assert scores.min() <= model.predict(X).min() and scores.max() >= model.predict(X).max()
