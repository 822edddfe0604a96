"""The report as text, and in Chromium if it is on the PATH."""

import base64
import re
import shutil
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.calibration import calibration_curve

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap
from stageboost.explain.assessment import assess_amounts, assess_classes
from stageboost.losses import Quantile
from tests.model.random_models import random_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NAME = "<script>document.title='run'</script> $x^$ {{ 7 * 7 }}"
LEVEL = '"><img src=x onerror="document.title=1">東京\x00'


@pytest.fixture(scope="module")
def people(make_people):
    X, y = make_people(400)
    X["job"] = X["job"].replace("pilot", LEVEL)
    X["joined"] = pd.date_range("2020-01-01", periods=400)
    return X.rename(columns={"age": NAME}), y + (np.arange(400) > 250)


def written(model, folder, *arguments, **options):
    model.report(folder / "model.html", *arguments, **options)
    page = (folder / "model.html").read_text("utf-8")
    for data in re.findall(r'base64,([^"]+)', page):
        ElementTree.fromstring(base64.b64decode(data))
    return page


@pytest.fixture(scope="module")
def full(people, tmp_path_factory):
    fits, folder = bootstrap(StageBoostRegressor(), *people, n_fits=3), tmp_path_factory.mktemp("r")
    written(fits.estimator, folder, *people, fits)
    return fits.estimator, folder / "model.html"


def test_it_holds_the_models_figures(people, full):
    model, page = full[0], full[1].read_text("utf-8")
    assert f"<td>{model.score(*people):.4g}</td>" in page
    assert f"{model.effect_strengths(people[0])['strength'][0]:.4g}" in page
    assert all(word in page for word in ["3 refits", "<th>low</th>", "2020-", "random_state"])
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.slow
def test_in_a_browser(full, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        seen = []
        page.on("request", lambda request: seen.append(request.url))
        page.on("console", lambda message: seen.append(message.text))
        page.goto(full[1].as_uri())
        assert [url for url in seen if not url.startswith("data:")] == [full[1].as_uri()]
        assert page.title().startswith("Model report")
        assert NAME in page.inner_text("body") and LEVEL[:-1] in page.inner_text("#terms")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 4 and min(widths) > 0
        for width in 1280, 360:
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 12


@pytest.mark.parametrize(
    ("model", "target", "words"),
    [
        (StageBoostClassifier(), lambda y: np.digitize(y, [2, 3, 4, 5, 6]), "that it moves most"),
        (StageBoostClassifier(), lambda y: np.where(y > 3, LEVEL, "no"), "ROC"),
        (StageBoostClassifier(loss="hinge"), lambda y: y > 3, "accuracy"),
        (StageBoostRegressor(loss="poisson"), lambda y: np.round(y**2), "log of the prediction"),
        (StageBoostRegressor("wide", loss=Quantile(0.9)), lambda y: y, "quantile"),
    ],
)
@pytest.mark.slow
def test_every_kind_of_model(people, model, target, words, tmp_path):
    X, y = people[0][[NAME, "joined"]], target(people[1])
    assert words in written(model.set_params(alpha=0.02).fit(X, y), tmp_path, X, y)


def test_an_empty_model_and_a_single_row(people, full, tmp_path):
    page = written(full[0].at(stage=0), tmp_path, *people)
    assert "no terms" in page and 'id="effects"' not in page
    page = written(full[0], tmp_path, people[0][:1], offset=[2.0])
    assert 'id="fit"' not in page and ">offset<" in page


@pytest.mark.slow
def test_a_large_model_makes_a_small_file(full, tmp_path):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 49))).add_prefix("x")
    X["town"] = [f"the town numbered {k}" * 8 for k in np.arange(300) % 150]
    model = full[0].at(stage=0)
    large = replace(random_model(X, 1000, features=[0, 1, 2, 49]), link="identity")
    model._record = replace(model._record, model=large)
    assert len(written(model, tmp_path, X).encode()) < 3e6


def test_calibration_is_scikit_learns():
    rng = np.random.default_rng(0)
    p = rng.random(500)
    y, chances = 1 * (rng.random(500) < p), np.column_stack([1 - p, p])
    found = assess_classes(np.array(["no", "yes"]), p - 0.5, chances, y, np.ones(500))
    observed, predicted = calibration_curve(y, p, n_bins=10, strategy="quantile")
    assert_allclose(found.curves["yes"][:, :2].T, [predicted, observed])
    assert found.figures["log loss (half the mean deviance)"] == pytest.approx(
        metrics.log_loss(y, p)
    )
    y = p + rng.normal(size=500)
    points = assess_amounts(Quantile(0.9), p + 1.28, y, np.ones(500)).curves[""]
    assert abs(np.mean(points[:, 1] - points[:, 0])) < 0.15


def test_a_failure_is_named_and_leaves_the_old_file(people, full, tmp_path, monkeypatch):
    (X, y), model, path = people, full[0], tmp_path / "old.html"
    path.write_text("old")
    other = bootstrap(StageBoostRegressor(alpha=1.0), X[["noise"]], y, n_fits=2)
    with pytest.raises(ValueError, match="y"):
        model.report(path, X, y[1:])
    with pytest.raises(ValueError, match="bootstrap is of a model with other columns"):
        model.report(path, X, y, other)
    with pytest.raises(TypeError, match="bootstrap"):
        model.report(path, X, y, True)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    monkeypatch.delitem(sys.modules, "stageboost.report")
    with pytest.raises(ImportError, match=r"\[report\]"):
        model.report(path, X)
    assert path.read_text() == "old"
