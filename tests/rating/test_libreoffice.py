"""Workbooks of every kind of column, with cases typed in and recalculated by LibreOffice."""

import csv
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Stumps
from tests.rating.policies import X, fitted, later_rows

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("soffice"), reason="soffice is not installed"),
    pytest.mark.filterwarnings("ignore:.*training never had"),
]
TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def dates(*texts):
    return np.array(texts, dtype="M8[s]")


#: By name: values, each with an effect of its own. The first is the commonest.
COLUMNS = {
    "boolean": [True, False],
    "whole levels": pd.Categorical([7, -1, 0, 10**14 + 1]),
    "long codes": pd.Categorical([2**60 + 1, 2**60, 5]),
    "fractions": pd.Categorical([0.1, 2.0, 1e-7, np.inf]),
    "falling": pd.Categorical([3, 2, 1], categories=[3, 2, 1], ordered=True),
    "text": ["", "a", "A", "a ", "A*", "=1+1", "007", "7", "TRUE", "東京", "_x0041_", "a\nb"],
    "mixed": np.array([1, "x", 2.5, "1.0"], dtype=object),
    "Loan_x0020_Amount": [0.1, 0.2, 0.3, -1e-9, 1e12],
    "\U0001f600 How happy are you with our service?": [1, 2, 3],
    "dates": dates("1900-01-01", "1899-12-31", "1900-01-02", "1900-02-28", "1900-03-01"),
    "times": dates("2024-01-31T08:00", "2024-01-31T08:00:01", "9999-12-31T23:59:59", "1753-01-01"),
    "durations": np.array([0, 90, 3600, 86_400, -5], dtype="m8[s]"),
}
CODES = {"dates": ["1900-01-01"], "times": ["9999-12-31 23:59:59", "1753-01-01"]}


def typed(value):
    """A cell's type and content, once a person has typed the value into LibreOffice."""
    if isinstance(value, pd.Timestamp):
        value -= pd.Timestamp("1899-12-30").as_unit("s")
    if isinstance(value, pd.Timedelta):
        value = value.total_seconds() / 86_400
    if isinstance(value, str) or abs(value) >= 1e15:
        return "inlineStr", (str(value) or '""').replace("_x", "_x005F_x")
    return ("b", str(int(value))) if isinstance(value, bool) else ("n", repr(value))


def type_in(book, case, path):
    """A copy with the case on its first sheet, whose formulas have lost their stored values."""
    labels = openpyxl.load_workbook(book)["Score"]["A"][::-1]
    places = {cell.value.removesuffix(" (days)"): f"B{cell.row}" for cell in labels if cell.value}
    values = {places[name]: value for name, value in case.items() if name in places}
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(path, "w") as new:
        front = ElementTree.fromstring(old.read(name := "xl/worksheets/sheet1.xml"))
        for cell in front.iter(f"{TAG}c"):
            if (place := cell.get("r")) in values:
                cell[:] = []
                if not pd.isna(values[place]):
                    cell.attrib["t"], text = typed(values[place])
                    content = f'<is><t xml:space="preserve">{text}</t></is><v>{text}</v>'
                    parts = ElementTree.fromstring(f'<c xmlns="{TAG[1:-1]}">{content}</c>')
                    cell.append(parts[cell.get("t") != "inlineStr"])
            elif cell.find(f"{TAG}f") is not None:
                cell.remove(cell.find(f"{TAG}v"))
        for part in old.namelist():
            new.writestr(part, ElementTree.tostring(front) if part == name else old.read(part))


def recalculate(cases, folder):
    """For each workbook and case, the first sheet's rows by their labels."""
    paths = [folder / f"case{number}.xlsx" for number in range(len(cases))]
    for (book, case), path in zip(cases, paths, strict=True):
        type_in(book, case, path)
    unformatted = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false"
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", unformatted, "--outdir", folder]
    subprocess.run([*command, *paths], check=True, capture_output=True)
    texts = (path.with_suffix(".csv").read_text("utf-8") for path in paths)
    return [{row[0]: row[1:] for row in csv.reader(text.splitlines())} for text in texts]


@pytest.mark.parametrize("name", COLUMNS)
def test_each_value_finds_its_row(name, tmp_path):
    values, book = pd.DataFrame({name: COLUMNS[name]}), tmp_path / "book.xlsx"
    which = np.repeat([0, *range(len(values))], 30)
    codes = {name: CODES[name]} if name in CODES else None
    model = StageBoostRegressor([Stumps()], alpha=1e-3, special_values=codes, n_jobs=1)
    model.fit(values.iloc[which], 2.0 * which).tables(values.iloc[which]).to_excel(book)
    wanted = model.predict(values)
    assert np.diff(wanted).min() > 1
    cases = [{}, {name: None}, *values.to_dict("records")]
    sheets = recalculate([(book, case) for case in cases], tmp_path)
    untouched, blank, *found = (float(sheet["score"][0]) for sheet in sheets)
    assert_allclose(found, wanted, atol=1e-9)
    assert_allclose(blank, model.predict(pd.DataFrame({name: [None]})), atol=1e-9)
    stored = pd.read_excel(book, header=None, index_col=0).loc["score", 1]
    assert_allclose(untouched, stored, atol=1e-9)


@pytest.mark.parametrize("name", ["steps", "hinges", "lines", "binary", "classes"])
def test_whole_models_score_later_rows(name, tmp_path):
    (model, y, arguments), rows, book = fitted(name), later_rows()[:14], tmp_path / "book.xlsx"
    model.tables(X, y, **arguments).to_excel(book)
    cases = rows.assign(exposure=0.5).to_dict("records")
    sheets = recalculate([(book, case) for case in cases], tmp_path)
    if name == "steps":
        label, wanted = "prediction", model.predict(rows, np.log(0.5))
    elif name == "classes":
        label, wanted = "probability", model.predict_proba(rows)[:, 0]
    else:
        label, wanted = "score", getattr(model, "decision_function", model.predict)(rows)
    assert_allclose([float(sheet[label][0]) for sheet in sheets], wanted, atol=1e-9)


@pytest.mark.parametrize(("name", "column"), [("binary", "points"), ("steps", "ratio")])
def test_a_table_scores_what_it_shows(name, column, tmp_path):
    """The column that people read may be changed. The others follow it, and are locked."""
    (model, y, arguments), book = fitted(name), tmp_path / "book.xlsx"
    tables = model.tables(X, y, points=(600, 50, 20) if column == "points" else None, **arguments)
    tables.to_excel(book)
    workbook, row = openpyxl.load_workbook(book), tables["area"].loc[3]
    cells = dict(zip(tables["area"], workbook["area"][5], strict=False))
    assert all(sheet.protection.sheet for sheet in workbook)
    assert [label for label, cell in cells.items() if not cell.protection.locked] == [column]
    cells[column].value += 7
    workbook.save(changed := tmp_path / "changed.xlsx")
    case = {"area": row["area"]}
    before, after = recalculate([(book, case), (changed, case)], tmp_path)
    assert float(after["area"][1]) == pytest.approx(row[column] + 7)
    if column == "points":
        assert float(after["points"][0]) == pytest.approx(float(before["points"][0]) + 7)
    else:
        factor = float(after["prediction"][0]) / float(before["prediction"][0])
        assert factor == pytest.approx(1 + 7 / row["ratio"])


@pytest.mark.parametrize("strata", [None, "grade"])
def test_a_patients_survival_and_the_edits(strata, tmp_path):
    y, book, rows = fitted("survival")[1], tmp_path / "book.xlsx", X[["age", "area", "grade"]]
    model = StageBoostSurvival([Stumps()], alpha=0.02, strata=strata).fit(rows, y)
    card = model.tables(rows, y, points=(100, 1, 20), times=[0.5, 1])
    card["age"]["points"] = card["age"]["points"].round()
    signed = model.with_tables(card, rows, y)
    signed.tables(level=0.95).to_excel(book)
    rows, times = rows[:4], [0, 0.3, y["time"][y["event"]].iloc[0].item(), 9]
    cases = rows.assign(stratum=[f"grade={grade!r}" for grade in rows["grade"]])
    cases = cases.assign(**{"survival until time": times}).to_dict("records")
    *sheets, stray = recalculate([(book, c) for c in [*cases, {"stratum": "none"}]], tmp_path)
    wanted = signed.predict_survival(rows, times).diagonal()
    assert_allclose([float(s["survival"][0].rstrip("%")) for s in sheets], 100 * wanted)
    assert_allclose([float(s["points"][0]) for s in sheets], signed.tables().score(rows)["points"])
    assert (stray["risk"][0] == "#N/A") == bool(strata)
    assert_allclose(pd.read_excel(book, "Survival").iloc[:, -2:], signed.tables().survival)
    assert pd.read_excel(book, "Edits")["row"].tolist() == signed.edits_["row"].tolist()
