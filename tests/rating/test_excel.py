"""The workbook, read by openpyxl and recomputed by the formulas package."""

import sys

import formulas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostRegressor
from stageboost.learners import Stumps
from tests.rating.policies import AREAS, NOISY, X, fitted, later_rows


def places(path):
    """By label, the first row of the scoring sheet that has it."""
    sheet = openpyxl.load_workbook(path)["Score"]
    return {row[0].value: row[0].row for row in list(sheet.iter_rows())[::-1]}


def typed(value):
    if pd.isna(value):
        return [[formulas.functions.sh.EMPTY]]
    if isinstance(value, pd.Timestamp):
        return (value - pd.Timestamp("1899-12-30").as_unit("s")).days
    return value


def recompute(path, rows, label, column="B"):
    at, engine = places(path), formulas.ExcelModel().loads(str(path)).finish()
    names = [name for name in rows if name in at]
    cells = [f"'[{path.name}]SCORE'!B{at[name]}" for name in names]
    function = engine.compile(cells, [f"'[{path.name}]SCORE'!{column}{at[label]}"])
    return [
        function(*map(typed, row.values())).value[0, 0] for row in rows[names].to_dict("records")
    ]


@pytest.mark.filterwarnings("ignore:.*training never had")
@pytest.mark.parametrize("name", ["steps", "hinges", "lines", "binary", "classes"])
@pytest.mark.slow
def test_the_formulas_score_a_case(name, tmp_path):
    (model, y, arguments), rows, path = fitted(name), later_rows()[:16], tmp_path / "book.xlsx"
    points = (600, 50, 20) if name == "binary" else None
    tables = model.tables(X, y, points=points, **arguments)
    tables.to_excel(path)
    if name == "steps":
        found = recompute(path, rows.assign(exposure=0.5), "prediction")
        assert_allclose(found, model.predict(rows, np.log(0.5)))
    elif name == "binary":
        assert_allclose(recompute(path, rows, "points"), tables.score(rows)["points"])
    elif name == "classes":
        assert_allclose(recompute(path, rows, "probability", "C"), model.predict_proba(rows)[:, 1])
    else:
        assert_allclose(recompute(path, rows, "score"), model.predict(rows), atol=1e-9)


def test_the_stored_values_are_those_of_the_case_shown(tmp_path):
    model, path = fitted("hinges")[0], tmp_path / "book.xlsx"
    model.tables(X).to_excel(path)
    sheet, at = openpyxl.load_workbook(path, data_only=True)["Score"], places(path)
    case = pd.DataFrame({name: [sheet.cell(at[name], 2).value] for name in X})
    assert sheet.cell(at["score"], 2).value == pytest.approx(model.predict(case)[0])


def test_names_and_levels_stay_text(tmp_path):
    names = [
        "<r><b></r>",
        "score",
        "it's [a]: very long name of a column 1",
        "it's [a]: very long name of a column 2",
    ]
    rows = pd.DataFrame(
        dict(zip(names, [X["area"], X["age"], X["grade"], X["weight"]], strict=True))
    )
    tables = StageBoostRegressor([Stumps()], alpha=0.01).fit(rows, NOISY).tables(rows, NOISY)
    tables.to_excel(tmp_path / "book.xlsx")
    front, *sheets = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert [sheet["A1"].value for sheet in sheets] == names
    assert [cell.value for cell in sheets[0]["A"][1:6]] == sorted(AREAS)
    assert all(cell.data_type != "f" for sheet in sheets for row in sheet for cell in row)
    assert all(cell.data_type != "f" for cell in front["A"])
    read = pd.read_excel(tmp_path / "book.xlsx", sheet_name=2)
    assert_allclose(read[["effect", "actual"]], tables["score"][["effect", "actual"]])


def test_edits_are_written_with_a_warning_and_a_failure_keeps_the_old_file(tmp_path, monkeypatch):
    tables, path = fitted("steps")[0].tables(X), tmp_path / "book.xlsx"
    tables["age"].loc[0, "effect"] = np.log(3)
    with pytest.warns(UserWarning, match="call with_tables"):
        tables.to_excel(path)
    assert pd.read_excel(path, "age")["ratio"][0] == pytest.approx(3)
    written, tables["age"].loc[0, "effect"] = path.read_bytes(), np.nan
    with pytest.raises(ValueError, match="NaN"):
        tables.to_excel(path)
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    monkeypatch.delitem(sys.modules, "stageboost.rating.excel")
    with pytest.raises(ImportError, match=r"\[excel\]"):
        tables.to_excel(path)
    assert path.read_bytes() == written


@pytest.mark.parametrize(
    "levels",
    [(1, "1"), (2.0, "2"), (True, "TRUE"), (True, "1"), (0.3, 0.1 + 0.2), ("", '""')],
)
def test_levels_that_a_spreadsheet_cannot_tell_apart_are_refused(levels, tmp_path):
    rows = pd.DataFrame({"code": [*levels, "x"] * 30})
    tables = StageBoostRegressor([Stumps()], alpha=0.01).fit(rows, [1, 5, 9] * 30).tables(rows)
    with pytest.raises(ValueError, match="'code' has the levels .* cannot tell apart"):
        tables.to_excel(tmp_path / "book.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_level_too_long_for_a_cell_is_refused(tmp_path):
    rows = pd.DataFrame({"code": ["a" * 40_000, "b"] * 30})
    tables = StageBoostRegressor([Stumps()], alpha=0.01).fit(rows, [1, 5] * 30).tables(rows)
    with pytest.raises(ValueError, match="'code' has a level that no cell can hold"):
        tables.to_excel(tmp_path / "book.xlsx")


def test_an_early_date_has_excels_own_number(tmp_path):
    days = pd.to_datetime(["1900-01-01", "1900-01-02", "1900-02-28", "1900-03-01", "2020-01-01"])
    rows, path = pd.DataFrame({"since": days.repeat(30)}), tmp_path / "book.xlsx"
    model = StageBoostRegressor([Stumps()], alpha=0.01, special_values={"since": ["1900-01-01"]})
    model.fit(rows, np.repeat([50, 10, 20, 30, 40], 30)).tables(rows).to_excel(path)
    serials = pd.DataFrame({"since": [1, 2, 59, 61, 43_831]})
    assert_allclose(recompute(path, serials, "score"), model.predict(rows[::30]))
    assert pd.read_excel(path, "since")["codes"][0] == days[0]
