"""A model with smooths in every form that it can be read or exported in."""

import json
import pickle
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from stageboost import StageBoostRegressor, load, plot
from stageboost.export.json.file import checksum
from stageboost.learners import Formula, Smooths
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run, run_feed
from tests.smooths.samples import additive, messy

pytestmark = pytest.mark.filterwarnings("ignore:.*(Column|curves)")
FIXTURES = Path(__file__).parents[1] / "estimators" / "fixtures"
X, Y = messy()
LEARNERS = [
    Smooths(["east", "north"], joint=True),
    Smooths(["hour"], period=24),
    Smooths(["age"], by="kind"),
]
ODD = pd.concat(
    [X[:60], X[:10].assign(kind="new", north=np.nan), X[:10].assign(age=np.nan, hour=np.nan)]
)
for value in -np.inf, -1e300, -100.0, -1e-310, 0.0, 24.0, 1e5, 1e300, np.inf:
    ODD = pd.concat(
        [ODD, X[:3].assign(east=value, hour=value, age=value, kind="q")], ignore_index=True
    )


@pytest.fixture(scope="module")
def model():
    return StageBoostRegressor(LEARNERS, special_values={"age": [-9]}).fit(X, Y)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.slow
def test_sql(model, dialect):
    found = evaluate(dialect, [model.to_sql(dialect)], ODD)[:, 0]
    assert_allclose(found, model.predict(ODD), atol=1e-9)


def test_onnx(model):
    assert_allclose(run(model.to_onnx(), ODD)[0], model.predict(ODD), atol=1e-9)


def test_a_smooths_formula_is_what_it_computes(model):
    table = model._model.schema.encode(ODD)
    for factor in (term.factors[0] for term in model._model.terms):
        columns = table.columns(factor.features)
        stated = super(type(factor), factor).evaluate(*columns)
        assert_allclose(factor.evaluate(*columns), stated, atol=1e-12)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.slow
def test_cycles_of_a_date_in_sql_and_onnx(dialect):
    times = pd.Series(pd.date_range("2021-01-01", periods=2000, freq="11h", tz="Europe/Oslo"))
    y = np.sin(times.dt.hour / 3.82) + np.cos(times.dt.day_of_year / 58.1) + np.arange(2000) / 900
    rows = times.to_frame("at")
    model = StageBoostRegressor("smooth").fit(rows, y + 0.2 * additive(2000)[2])
    assert {"s(at)", "s(at.hour)", "s(at.day_of_year)"} <= set(model.terms_["term"])
    later = rows[::19] + pd.Timedelta("200D")
    assert_allclose(evaluate(dialect, [model.to_sql(dialect)], later)[:, 0], model.predict(later))
    assert_allclose(run_feed(model.to_onnx(), model.onnx_feed(later))[0], model.predict(later))


@pytest.mark.parametrize(
    "arguments",
    [
        ("wrap", 0),
        ("cubics", (0, 0), ((1, 2, 3, 4),)),
        ("cubics", (0, 1), ((1, 2),)),
        ("cubics", (0, 1), ()),
    ],
)
def test_bad_formulas_are_refused(arguments):
    with pytest.raises(ValueError, match=f"{arguments[0]} takes"):
        Formula.of(arguments[0], Formula.of("filled", 0, 0), *arguments[1:])


@pytest.mark.slow
def test_a_saved_or_pickled_model_keeps_its_bands(model, tmp_path):
    model.save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(other.predict(ODD), model.predict(ODD))
        assert str(other) == str(model) and repr(other) == repr(model)
        for features in "hour", ["age", "kind"]:
            assert_frame_equal(*(one.effect_table(X, features, 0.9) for one in (other, model)))


def test_a_version_4_file_with_smooths_gives_what_it_did():
    """It is never written again."""
    recorded = json.loads((FIXTURES / "v4_smooths_predictions.json").read_text(encoding="utf-8"))
    model, rows = load(FIXTURES / "v4_smooths.json"), pd.DataFrame(recorded["rows"])
    assert_allclose(model.predict(rows), recorded["predictions"], 1e-12)
    assert_allclose(model.effect_table(rows, "hour", 0.9)["high"], recorded["high"], 1e-9, 1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cyclic": [1]', '"cyclic": [2]', "cyclic"),
        ('"counts": [', '"counts": [1, ', "counts"),
        ('"knots": [0.0, ', '"knots": [9e9, ', "knots"),
        ('"edf": ', '"edf": -', "edf"),
        ('"root": [[', '"root": [[0.5, ', "root"),
        ('"output": 0', '"output": 1', "output"),
        ('"cyclic": true', '"cyclic": 1', "cyclic"),
    ],
)
def test_a_damaged_smooth_is_refused(old, new, message, tmp_path):
    text = json.dumps(json.loads((FIXTURES / "v4_smooths.json").read_text(encoding="utf-8")))
    document = json.loads(text.replace(old, new))
    (tmp_path / "odd.json").write_text(json.dumps({**document, "checksum": checksum(document)}))
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "odd.json")


def test_shapley_values_are_those_of_the_definition(model):
    background, row = X[:40], X.iloc[[41]]
    found = model.explain(row, "shapley", background=background).iloc[0]

    def mean(names):
        return model.predict(background.assign(**{n: row[n].item() for n in names})).mean()

    for first, second in (*permutations(["east", "north"]), *permutations(["age", "kind"])):
        gains = mean([first]) - mean([]) + mean([first, second]) - mean([second])
        assert found[first] == pytest.approx(gains / 2)


@pytest.mark.slow
def test_bands_cover_the_truth_about_as_often_as_they_say():
    held = []
    for seed in range(25):
        rows, truth, noise = additive(300, seed)
        model = StageBoostRegressor([Smooths(["wave", "line"])]).fit(rows, truth + 0.5 * noise)
        band = model.effect_table(rows, "wave", level=0.8).dropna()
        effect = np.sin(6 * band["wave"]) - np.sin(6 * rows["wave"]).mean()
        held.append(((band["low"] < effect) & (effect < band["high"])).mean())
    assert 0.74 < np.mean(held) < 0.93


@pytest.mark.slow
def test_a_surface_has_a_band_and_a_reference_has_none(model):
    table = model.effect_table(X, ["east", "north"], level=0.9, reference=[0.5, 0.5]).dropna()
    on_reference = (table["east"] == 0.5) | (table["north"] == 0.5)
    widths = table["high"] - table["low"]
    assert widths[on_reference].max() < 1e-9 < widths[~on_reference].min() and widths.median() < 1


def test_level_is_refused_where_no_band_is_known(model):
    for level in 0, 1, 90, "0.9":
        with pytest.raises(ValueError, match="level must be a number between 0 and 1"):
            model.effect_table(X, "hour", level)
    for other in StageBoostRegressor(alpha=0.2).fit(X, Y), model.at(stage=0):
        with pytest.raises(ValueError, match="level needs an effect that was fitted as a smooth"):
            other.effect_table(X, "hour", 0.9)
    assert "low" in model.at(alpha=0).effect_table(X, "hour", 0.9)


def test_plots_have_bands_and_contours(model):
    shape = plot.shape(model, X, "hour", ax=Figure().subplots())
    assert any(one.get_gid() == "band" for one in shape.collections)
    surface = plot.surface(model, X, ["east", "north"], ax=Figure().subplots())
    assert any(isinstance(one, ContourSet) for one in surface.collections)


@pytest.mark.slow
def test_the_report_has_bands_without_a_bootstrap(model, tmp_path):
    model.report(tmp_path / "report.html", X, Y)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a smooth's 90% band" in page and ">low<" in page and " edf" in page


def test_tables_print_edf_and_are_exact_on_their_rows():
    rows, truth, noise = additive(200)
    model = StageBoostRegressor("smooth", max_interactions=0).fit(rows, truth + 0.3 * noise)
    assert "edf" in str(model) and "wave: importance" in str(model)
    edited = model.with_tables(model.tables(rows), rows, truth + 0.3 * noise)
    assert_allclose(edited.predict(rows), model.predict(rows))
