"""JSON, SQL, ONNX and the workbook split text as Python does."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.data.text.words import SEPARATORS
from stageboost.export.json.file import checksum
from stageboost.learners import Linear
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run, run_feed
from tests.rating.test_libreoffice import recalculate
from tests.text.listings import TEXTS, awkward_rows, listings

X, Y, _ = listings(900)
X.loc[::20, TEXTS] = None
ROWS = pd.concat([awkward_rows(), X[:200]], ignore_index=True)
FIXTURES = Path(__file__).parents[1] / "estimators" / "fixtures"
ENGINES = [*DIALECTS, "onnx"]
pytestmark = pytest.mark.filterwarnings("ignore:.*training never had")


def scores_in(engine, model, rows):
    if engine == "onnx":
        return run(model.to_onnx(), rows)[-1]
    return evaluate(engine, [model.to_sql(engine, raw=True)], rows)[:, 0]


def random_texts(alphabet, count, seed=0):
    rng, alphabet = np.random.default_rng(seed), np.array(alphabet, dtype=object)
    return ["".join(rng.choice(alphabet, rng.integers(9))) for _ in range(count)]


@pytest.fixture(scope="module")
def model():
    y = Y + (X["title"].str.count(" ") > 8) + np.sin(pd.factorize(X["agent"])[0] ** 2)
    fitted = StageBoostRegressor(text_features=TEXTS, alpha=0.005).fit(X, y)
    rules = " ".join(fitted.terms_["rule"])
    assert all(part in rules for part in ("words(", "contains", "lookup(", ".number", ".n_words"))
    return fitted


@pytest.mark.parametrize("engine", ENGINES)
def test_every_part_of_a_text(model, engine):
    assert_allclose(scores_in(engine, model, ROWS), model.predict(ROWS), atol=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_separator_and_odd_case(engine):
    letters = list("aAkKKsSſßẞiIİıσςΣǆǅǄ𐐨𐐀é東😀\u0301\u2003")
    texts = random_texts([*letters * 3, *SEPARATORS], 3000)
    rows = pd.DataFrame({"word": texts})  # as a column within the SQL is called
    y = np.array(
        [sum(map(ord, set(text.lower()) & set(letters))) % 7 + len(text) for text in texts]
    )
    fitted = StageBoostRegressor(text_features=["word"], alpha=0.02).fit(rows, y)
    assert len(fitted.effect_table(rows, "word")) > 50
    assert_allclose(scores_in(engine, fitted, rows[:600]), fitted.predict(rows[:600]), atol=1e-9)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("engine", ENGINES)
def test_every_way_to_write_a_number(engine, mark):
    sizes = np.append(np.arange(100), [-1e14, 1e14])
    rows = pd.DataFrame(
        {"text_0": [f"{size:.0f}{mark * int(abs(size) < 99)}5 m" for size in sizes]}
    )
    fitted = StageBoostRegressor([Linear(penalize=False)], text_features=[0], alpha=1e20)
    fitted.fit(rows, 10 * sizes)
    alphabet = [*"0123456789" * 2, "123", "000", "7654321", *".,.,-$ €xe\n"]
    rows = pd.DataFrame({"text_0": random_texts(alphabet, 1500)})
    wanted = fitted.predict(rows)
    assert len(np.unique(wanted)) > 500
    assert_allclose(scores_in(engine, fitted, rows), wanted, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.slow
def test_classes_with_an_offset_in_a_view(dialect):
    fitted = StageBoostClassifier(text_features=TEXTS, alpha=0.02).fit(X, pd.qcut(Y, 3, False))
    offsets = pd.DataFrame(np.random.default_rng(0).normal(size=(len(ROWS), 3)), columns=[*"abc"])
    query = fitted.to_sql(dialect, label=1, offset=list(offsets))
    view = "CREATE TEMP VIEW scores AS {}", "SELECT * FROM scores"
    found = evaluate(dialect, [f"{query} AS p"], ROWS.join(offsets), view)[:, 0]
    assert_allclose(found, fitted.predict_proba(ROWS, offsets)[:, 1], atol=1e-9)


def test_the_feed_tells_the_word_none_from_a_blank():
    rows = pd.DataFrame({"note": ["none left", "some left", None] * 20 + ["None", "nan"]})
    fitted = StageBoostRegressor(text_features=["note"], alpha=0.01).fit(rows, np.arange(62) % 3)
    for some in rows, rows[2:3]:
        assert_allclose(run_feed(fitted.to_onnx(), fitted.onnx_feed(some))[0], fitted.predict(some))


@pytest.mark.slow
def test_onnx_finds_the_words_of_a_full_vocabulary_in_another_script(capfd):
    rng = np.random.default_rng(0)
    words = np.array(["".join(rng.choice(list("абвгдежзиклмнопрст"), 12)) for _ in range(10_000)])
    chosen = rng.integers(len(words), size=(6000, 12))
    rows = pd.DataFrame({"note": [" ".join(own).title() for own in words[chosen]]})
    fitted = StageBoostRegressor(text_features=["note"], alpha=0.3).fit(rows, (chosen % 2).sum(1))
    assert len(fitted.effect_table(rows, "note")) > 9000
    assert_allclose(scores_in("onnx", fitted, rows[:300]), fitted.predict(rows[:300]), atol=1e-9)
    assert "re2" not in capfd.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="soffice is not installed")
def test_a_workbook_scores_a_text_that_is_typed_in(tmp_path):
    fitted = StageBoostRegressor(text_features=TEXTS, max_interactions=1).fit(X, Y)
    fitted.tables(X).to_excel(tmp_path / "book.xlsx")
    # The cases are written into XML unescaped, and LibreOffice loses a tab in a cell of two lines.
    rows = ROWS[:30].assign(
        area="900 sq ft", title=ROWS["title"].str.replace(r"[<>\r\t]", "", regex=True)
    )
    rows = rows.assign(agent=rows["agent"].str.replace("&", "and")).replace("", None)
    cases = rows.assign(**{"area.number": 900}).to_dict("records")
    sheets = recalculate([(tmp_path / "book.xlsx", case) for case in cases], tmp_path)
    assert_allclose([float(sheet["score"][0]) for sheet in sheets], fitted.predict(rows), atol=1e-9)


@pytest.mark.slow
def test_saved_and_pickled_models_are_whole(model, tmp_path):
    model.save(tmp_path / "model.json")
    for copy in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(copy.predict(ROWS), model.predict(ROWS))
        assert copy.summary() == model.summary() and copy.to_sql() == model.to_sql()


def test_the_saved_fixture_predicts_as_it_did():
    recorded = json.loads((FIXTURES / "v4_text_predictions.json").read_text(encoding="utf-8"))
    model = load(FIXTURES / "v4_text.json")
    assert_allclose(model.predict(pd.DataFrame(recorded["rows"])), recorded["predictions"], 1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"penthouse"', '"pent\'house"', "a word, or two"),
        ('"penthouse"', '"ruin"', "different words"),
        ('"part": "number"', '"part": "n_words"', "text_parts differ"),
        ('"text": 0', '"text": 1', "the position of a text"),
        ('"decimal_mark": "."', '"decimal_mark": "\'"', "decimal_mark"),
        ('"kind": "contains", "feature": 0', '"kind": "contains", "feature": 1', "suits its"),
        ('"kind": "words"', '"kind": "lookup"', "suits its"),
        ('"word": ', '"word": 9999', "a number below"),
    ],
)
def test_a_damaged_file_is_refused(old, new, message, tmp_path):
    text = json.dumps(json.loads((FIXTURES / "v4_text.json").read_text(encoding="utf-8")))
    assert old in text
    document = json.loads(text.replace(old, new, 1))
    (tmp_path / "model.json").write_text(json.dumps({**document, "checksum": checksum(document)}))
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "model.json")
