"""Programs and models of every release keep working. The recorded files are never written again."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from stageboost import load
from tests.releases.record import (
    answers,
    bands,
    other_answers,
    public_surface,
    solver_answers,
    tables,
    unfitted,
)

RELEASES = sorted(Path(__file__).parent.glob("v*"))
CASES = unfitted()
FILES = [path for release in RELEASES for path in sorted(release.iterdir()) if path.stem in CASES]
INPUTS, TARGETS = tables()

# A wrapped scikit-learn estimator warns in any other version of scikit-learn.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: "/".join(path.parts[-2:]))


def read(path):
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else load(path)


def recorded(path):
    return json.loads(path.with_name("answers.json").read_text())[path.stem]


@cache
def fresh_predictions(case):
    model, X, y = CASES[case]
    return clone(model).fit(INPUTS[X], TARGETS[y]).predict(INPUTS[X])


def still_accepts(old, new):
    """Whether every call that suited the old parameters means the same with the new."""
    if old is None or new is None:
        return old == new
    # An argument that was required may gain a default, since every old call still passes it.
    required = {name for name, _, default in old if default is None}
    new = [[name, kind, None if name in required else default] for name, kind, default in new]
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_changed_signature_is_noticed():
    x, y = ["x", "POSITIONAL_OR_KEYWORD", None], ["y", "POSITIONAL_OR_KEYWORD", "1"]
    assert still_accepts([x], [x, y]) and still_accepts([x], [[*x[:2], "None"]])
    assert not still_accepts([y], [[*y[:2], None]])
    for old, new in ([x, y], [x]), ([x], [y, x]), ([y], [y, x]), ([y], [[*y[:2], "2"]]):
        assert not still_accepts(old, new)


@each(RELEASES)
def test_public_names_and_arguments_stay(path):
    then, now = json.loads((path / "surface.json").read_text()), public_surface()
    assert [n for n in then if n not in now or not still_accepts(then[n], now[n])] == []


@each(FILES)
@pytest.mark.filterwarnings("ignore:Column .* which training never had", "ignore:.*new levels")
def test_a_released_model_answers_as_it_did(path):
    found, expected = answers(read(path), INPUTS[CASES[path.stem][1]]), recorded(path)
    for name in expected.keys() - {"score"}:
        if np.asarray(expected[name]).dtype.kind == "U":
            assert found[name] == expected[name]
        else:  # not to the last bit, in which exp differs between machines
            assert_allclose(found[name], expected[name], rtol=1e-10, atol=1e-12, err_msg=name)


@each(FILES)
@pytest.mark.usefixtures("two_folds")
@pytest.mark.slow
def test_a_released_model_clones_and_refits(path):
    model, (_, X, y) = read(path), CASES[path.stem]
    X, y, expected = INPUTS[X], TARGETS[y], fresh_predictions(path.stem)
    for again in clone(model), model:
        assert again.fit(X, y).predict(X).tolist() == expected.tolist()
    assert model.score(X, y) > recorded(path)["score"] - 0.05


@each([path for path in FILES if path.with_suffix(".json").exists()])
def test_a_released_booster_goes_on_and_saves_again(path, tmp_path):
    model, (_, X, y) = read(path), CASES[path.stem]
    X, y = INPUTS[X], TARGETS[y]
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").raw_score(X).tolist() == model.raw_score(X).tolist()
    # A mean of bags has no one path to go on from, and a model of smooths alone has no alpha.
    if model.n_bags > 1 or not model.alpha_:
        return
    before = model.path_["train_loss"].iloc[-1]
    model.set_params(warm_start=True, alpha=model.alpha_ / 2, max_terms=None).fit(X, y)
    assert model.path_["train_loss"].iloc[-1] < before


@each([release / "solvers.pickle" for release in RELEASES])
def test_released_solver_results_answer_as_they_did(path):
    found = solver_answers(read(path))
    for name, expected in recorded(path).items():
        assert_allclose(found[name], expected, rtol=1e-10)


@each([path for release in RELEASES for path in sorted(release.glob("other_*"))])
def test_any_other_released_model_answers_as_it_did(path):
    found = other_answers(read(path))
    for name, expected in recorded(path).items():
        assert_allclose(found[name], expected, rtol=1e-10, atol=1e-12, err_msg=name)


@each([path for release in RELEASES for path in release.glob("bootstrap.pickle")])
def test_a_released_bootstrap_gives_its_bands(path):
    assert_allclose(bands(read(path)), recorded(path), rtol=1e-10, atol=1e-12)


@each([path for path in FILES if path.stem in ("binary", "mixed")])
@pytest.mark.filterwarnings("ignore:The effects of .* are curves")
def test_a_released_booster_has_tables_that_can_be_edited(path, tmp_path):
    model, X, y = read(path), INPUTS["frame"][:60], TARGETS[CASES[path.stem][2]][:60]
    found = model.tables(X, y)
    next(iter(found.values()))["effect"] += 1  # which the intercept takes back
    model.with_tables(found, X, y).save(tmp_path / "model.json")
    assert np.ptp(load(tmp_path / "model.json").raw_score(X) - model.raw_score(X)) < 1e-9
