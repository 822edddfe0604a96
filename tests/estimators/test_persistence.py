import copy
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import model_selection
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

from stageboost import StageBoostClassifier, StageBoostRegressor, load, losses
from stageboost.estimators.saving import stored_parameters
from stageboost.export.json.factors import FACTORS
from stageboost.export.json.fields import Field
from stageboost.export.json.file import checksum
from stageboost.learners import FromEstimator, Gaussians, Linear, Splines, Stumps, Trees
from stageboost.learners.penalty import Penalty
from tests.model.random_models import awkward_frame

FIXTURES = Path(__file__).parent / "fixtures"
X = awkward_frame(150)
Y = np.array(X["age"].fillna(0) / 20 + X["select"].isin(["fixed", "a, b"]) + X["größe"].fillna(0))
SPLINE = losses.QuadraticSpline([0.0], [[1, 0, 0], [0.25, 0, 0]])
SMALL = {"alpha": 0.1}


def round_trip(model, folder):
    model.save(folder / "model.json")
    return load(str(folder / "model.json"))


def through_json(value):
    text = json.dumps(stored_parameters.value_to_data(value, "value"), allow_nan=False)
    return stored_parameters.value_from_data(Field(json.loads(text)))


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (StageBoostRegressor(loss="huber", max_terms=5, cv=2, monotonic_cst={"age": 1}), Y),
        (StageBoostRegressor([Stumps(["age"]), Trees(2)], loss=losses.Tweedie(1.2), **SMALL), Y**2),
        (StageBoostRegressor([Linear(), Splines(order=3), Gaussians()], **SMALL), Y),
        (StageBoostClassifier(loss="exponential", interaction_cst=[{0, 2}], **SMALL), Y > 1),
        (StageBoostClassifier(**SMALL), np.digitize(Y, [0, 2]).astype(np.uint8)),
        (StageBoostClassifier(loss="hinge", **SMALL), np.where(Y > 1, "oui", "non").astype(object)),
    ],
)
@pytest.mark.slow
def test_a_loaded_estimator_is_whole(model, y, tmp_path):
    loaded = round_trip(model.fit(X, y), tmp_path)
    assert model.n_terms_ > 0
    assert type(loaded) is type(model) and vars(loaded).keys() == vars(model).keys()
    assert repr(loaded.get_params()) == repr(model.get_params())
    for name in ("loss_", "alpha_", "relax_", "rescale_", "duality_gap_"):
        assert getattr(loaded, name) == getattr(model, name)
    pd.testing.assert_frame_equal(loaded.terms_, model.terms_, check_exact=True)
    pd.testing.assert_frame_equal(loaded.path_, model.path_, check_exact=True)
    assert loaded.raw_score(X).tobytes() == model.raw_score(X).tobytes()
    assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    staged = "staged_decision_function" if hasattr(model, "classes_") else "staged_predict"
    assert_array_equal(list(getattr(loaded, staged)(X)), list(getattr(model, staged)(X)))
    assert_array_equal(clone(loaded).fit(X, y).coef_, model.coef_)
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "model.json").read_bytes()


@pytest.fixture(scope="module")
def fitted():
    return StageBoostRegressor(**SMALL).fit(X, Y)


def test_a_loaded_estimator_goes_on_as_the_original_would(fitted, tmp_path):
    original = copy.deepcopy(fitted).set_output(transform="pandas")
    loaded = round_trip(original, tmp_path)
    for model in (original, loaded):
        model.set_params(alpha=0.05, warm_start=True).fit(X, Y)
    assert_array_equal(loaded.predict(X), original.predict(X))
    pd.testing.assert_frame_equal(loaded.transform(X), original.transform(X))


def test_values_keep_their_types():
    values = [
        None,
        True,
        1,
        1.0,
        np.inf,
        "a",
        (1, [2]),
        {1: -1, "1": 1},
        {3},
        np.array(["a", "bc"]),
    ]
    assert repr(through_json(values)) == repr(values)
    assert_array_equal(through_json(SPLINE).pieces, SPLINE.pieces, strict=True)
    generator = np.random.RandomState(5)
    generator.rand(3)
    assert through_json(generator).rand() == generator.rand()


@pytest.mark.parametrize("family", stored_parameters.CLASSES)
def test_every_listed_class_comes_back(family):
    required = {"LeavePGroupsOut": [2], "LeavePOut": [2], "QuadraticSpline": [[], [[1, 0, 0]]]}
    for name, kind in stored_parameters.CLASSES[family].items():
        if kind is FromEstimator:  # refused for what it wraps
            continue
        original = kind(*required.get(name, []))
        loaded = through_json(original)
        assert type(loaded) is kind and repr(vars(loaded)) == repr(vars(original))


def test_splitters_are_saved_but_row_numbers_are_not(fitted, tmp_path):
    model = copy.copy(fitted).set_params(cv=model_selection.TimeSeriesSplit(3, gap=2))
    assert repr(round_trip(model, tmp_path).cv) == repr(model.cv)
    model.set_params(cv=list(model.cv.split(X)), alpha="auto")
    loaded = round_trip(round_trip(model, tmp_path), tmp_path)
    assert_array_equal(loaded.predict(X), fitted.predict(X))
    with pytest.raises(ValueError, match="cv was a list"):
        loaded.fit(X, Y)


def test_what_cannot_be_saved_is_named_and_the_old_file_stays(tmp_path):
    class MyStumps(Stumps):
        pass

    class MyLoss(losses.SquaredError):
        pass

    class MyRegressor(StageBoostRegressor):
        pass

    file, tree = tmp_path / "model.json", DecisionTreeRegressor(max_depth=1)
    file.write_text("old")
    for name, model in {
        "MyStumps": StageBoostRegressor([MyStumps()], **SMALL),
        "FromEstimator": StageBoostRegressor([FromEstimator(tree, features=["age"])], **SMALL),
        "MyLoss": StageBoostRegressor(loss=MyLoss(), **SMALL),
        "MyRegressor": MyRegressor(**SMALL),
    }.items():
        with pytest.raises(TypeError, match=f"{name}.*cannot be saved"):
            model.fit(X, Y).save(file)
    assert file.read_text() == "old" and list(tmp_path.iterdir()) == [file]


def test_a_refusal_names_the_file(fitted, tmp_path):
    file = tmp_path / "model.json"
    fitted.save(file)
    file.write_bytes(file.read_bytes()[:-50])
    with pytest.raises(ValueError, match="model.json.*cut short"):
        load(file)


KEYS = ["array", "dtype", "dict", "set", "loss", "learner", "parameters", "float", "random_state"]
WORDS = ["Stumps", "Huber", "QuadraticSpline", "os.system", "delta", "int8", "inf", "pandas"]
odd_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(KEYS + WORDS[4:5]), inner, max_size=2)
    ),
    max_leaves=5,
)
ENTRIES = ["estimator", "parameters", "transform_output", "loss", "alpha", "classes", "cv"]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(ENTRIES), odd_values)
def test_odd_content_with_a_right_checksum_is_refused_clearly(tmp_path_factory, key, value):
    document = json.loads((FIXTURES / "v1_classifier.json").read_text(encoding="utf-8"))
    (document["parameters"] if key == "cv" else document)[key] = value
    file = tmp_path_factory.getbasetemp() / "odd.json"
    file.write_text(json.dumps({**document, "checksum": checksum(document)}))
    try:
        loaded = load(file)
    except ValueError as error:
        assert str(error).startswith("Cannot load")
    else:
        assert loaded.coef_.shape == (loaded.n_terms_, len(loaded.classes_))


def test_version_1_files_predict_what_they_did():
    """These files are never written again: every later release must read them."""
    recorded = json.loads((FIXTURES / "v1_predictions.json").read_text(encoding="utf-8"))
    rows = pd.DataFrame(recorded["rows"]).astype({"when": "M8[us]", "wait": "m8[us]"})
    regressor, classifier = (load(FIXTURES / f"v1_{n}.json") for n in ("regressor", "classifier"))
    kinds = {type(factor) for term in regressor._model.terms for factor in term.factors}
    assert kinds == {FACTORS[n][0] for n in ("step", "levels", "missing", "hinge", "power", "bump")}
    # Not to the last bit, in which exp differs between machines.
    assert_allclose(regressor.predict(rows), recorded["regressor"], rtol=1e-12)
    assert_allclose(classifier.predict_proba(rows), recorded["classifier"], rtol=1e-12)
    assert_allclose(
        next(classifier.staged_predict_proba(rows)), recorded["first_stage"], rtol=1e-12
    )
    assert classifier.classes_.tolist() == ["high", "low", "mid", "très haut"]
    assert regressor.loss == losses.Tweedie(1.2) and regressor.cv.gap == 2


def test_version_2_files_predict_what_they_did():
    """This file is never written again either."""
    recorded = json.loads((FIXTURES / "v2_predictions.json").read_text(encoding="utf-8"))
    rows = pd.DataFrame(recorded["rows"]).astype({"when": "M8[us]", "wait": "m8[us]"})
    regressor = load(FIXTURES / "v2_regressor.json")
    kinds = {type(factor) for term in regressor._model.terms for factor in term.factors}
    assert kinds == {FACTORS[name][0] for name in ("prototype", "projection", "step")}
    assert_allclose(regressor.predict(rows), recorded["regressor"], rtol=1e-12)
    assert_allclose(list(regressor.staged_predict(rows)), recorded["stages"], rtol=1e-12)
    assert regressor.terms_["term"].tolist() == recorded["terms"]


def test_a_version_2_survival_model_predicts_what_it_did():
    """Its file has an ordinal, dates as text and a baseline, and is never written again."""
    recorded = json.loads((FIXTURES / "v2_survival_predictions.json").read_text(encoding="utf-8"))
    model, rows = load(FIXTURES / "v2_survival.json"), pd.DataFrame(recorded["rows"])
    assert model._model.features == [0, 1, 2] and model._record.had_offset
    assert_allclose(
        model.predict_survival(rows, [1, 3], offset=0), recorded["survival"], rtol=1e-12
    )
    assert model.terms_["term"].tolist() == recorded["terms"]


@pytest.mark.filterwarnings("ignore:Columns? .* of X ha")
@pytest.mark.parametrize("name", ["regressor", "survival"])
def test_version_3_files_predict_what_they_did(name):
    """They hold profiles, tables, bounded blends and strata, and are never written again."""
    recorded = json.loads((FIXTURES / "v3_predictions.json").read_text(encoding="utf-8"))
    model, rows = load(FIXTURES / f"v3_{name}.json"), pd.DataFrame(recorded["rows"])
    found = model.predict_survival(rows, [1, 3]) if name == "survival" else model.predict(rows)
    assert_allclose(found, recorded[name], rtol=1e-12)


@pytest.mark.filterwarnings("ignore:Columns? .* of X ha")
def test_a_version_3_file_with_edits_predicts_what_it_did():
    """It holds cuts, special values and edited tables of every form, and is never written again."""
    recorded = json.loads((FIXTURES / "v3_edited_predictions.json").read_text(encoding="utf-8"))
    model, rows = load(FIXTURES / "v3_edited.json"), pd.DataFrame(recorded["rows"])
    assert_allclose(model.predict(rows), recorded["edited"], rtol=1e-12)
    assert_allclose(model.at(stage=-1).predict(rows), recorded["unedited"], rtol=1e-12)
    assert model.edits_["row"].tolist() == recorded["edits"] and model.cuts == {"age": [30, 55]}


def test_a_version_4_file_predicts_what_it_did_and_keeps_its_penalty():
    """It is never written again."""
    recorded = json.loads((FIXTURES / "v4_predictions.json").read_text(encoding="utf-8"))
    model = load(FIXTURES / "v4_regressor.json")
    assert_allclose(model.predict(recorded["rows"]), recorded["regressor"], rtol=1e-12)
    assert model.rescale_ == recorded["rescale"] > 1
    assert model._record.penalty == Penalty(**recorded["penalty"])
    assert load(FIXTURES / "v3_regressor.json").rescale_ == 1


@pytest.mark.filterwarnings("ignore:Columns? .* of X ha")
def test_a_version_4_file_with_slopes_and_ratios_predicts_what_it_did():
    """It is never written again."""
    recorded = json.loads((FIXTURES / "v4_tables_predictions.json").read_text(encoding="utf-8"))
    model = load(FIXTURES / "v4_tables.json")
    assert_allclose(model.predict(recorded["rows"]), recorded["predictions"], rtol=1e-12)
    assert model.table_spreads_.to_dict() == recorded["spreads"]


def test_a_version_4_file_with_parts_of_a_date_predicts_what_it_did():
    """It is never written again."""
    recorded = json.loads((FIXTURES / "v4_dates_predictions.json").read_text(encoding="utf-8"))
    model = load(FIXTURES / "v4_dates.json")
    assert_allclose(model.predict(pd.DataFrame(recorded["rows"])), recorded["predictions"], 1e-12)
    assert "Europe/Lisbon" in model.summary() and len(model._record.penalty.dates.turns) == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"period": 1440', '"period": 1439', "period"),
        ('"part": "weekday"', '"part": "week"', "part"),
        ('"date": 0', '"date": 2', "position of a date"),
        ('"changes": [', '"changes": [4000000000, ', "rising"),
        ('"offsets": [', '"offsets": [0, ', "offsets"),
        ('"spans": [', '"spans": [[0, 0], ', "at least 1"),
    ],
)
def test_a_damaged_calendar_is_refused(old, new, message, tmp_path):
    text = json.dumps(json.loads((FIXTURES / "v4_dates.json").read_text(encoding="utf-8")))
    document = json.loads(text.replace(old, new))
    (tmp_path / "odd.json").write_text(json.dumps({**document, "checksum": checksum(document)}))
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "odd.json")


@pytest.mark.parametrize(("key", "value"), [("rarity", -1), ("product_cost", 0), ("min_rows", 0)])
def test_a_damaged_penalty_is_refused(key, value, tmp_path):
    document = json.loads((FIXTURES / "v4_regressor.json").read_text(encoding="utf-8"))
    document["penalty"][key] = value
    (tmp_path / "odd.json").write_text(json.dumps({**document, "checksum": checksum(document)}))
    with pytest.raises(ValueError, match=key):
        load(tmp_path / "odd.json")


@pytest.mark.parametrize(
    ("key", "value"),
    [("forms", [7]), ("n_marks", [1, 1]), ("n_others", [5]), ("values", [1.0]), ("marks", [])],
)
def test_a_damaged_table_is_refused(key, value, tmp_path):
    document = json.loads((FIXTURES / "v3_edited.json").read_text(encoding="utf-8"))
    document["model"]["shared"][0][key] = value
    (tmp_path / "odd.json").write_text(json.dumps({**document, "checksum": checksum(document)}))
    with pytest.raises(ValueError, match=r"Cannot load .*shared\[0\]"):
        load(tmp_path / "odd.json")


@pytest.mark.filterwarnings("ignore:Columns? .* of X ha")
def test_a_version_3_file_with_ratios_predicts_what_it_did():
    """It is never written again."""
    recorded = json.loads((FIXTURES / "v3_ratios_predictions.json").read_text(encoding="utf-8"))
    found = load(FIXTURES / "v3_ratios.json").predict(pd.DataFrame(recorded["rows"]))
    assert_allclose(found, recorded["ratios"], rtol=1e-12)
