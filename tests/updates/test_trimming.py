"""Backward elimination beside plain least squares."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stageboost.boosting.updating.trimming import Limits, trim
from stageboost.data.sample import Sample
from tests.model.random_models import awkward_frame, random_model


@pytest.mark.parametrize("seed", range(4))
def test_the_changed_terms_make_up_for_those_that_go(seed, monkeypatch):
    monkeypatch.setattr("stageboost.boosting.updating.trimming.RIDGE", 1e-10)
    frame, rng = awkward_frame(800, seed), np.random.default_rng(seed)
    model = random_model(frame, 30, seed=seed)
    model = model.only(
        np.flatnonzero(model.spread > 0.01 * np.array([t.size for t in model.terms])).tolist()
    )
    table, count = model.schema.encode(frame), len(model.terms)
    changed = rng.random(count) < 0.5
    signs = np.zeros(count)
    signs[np.flatnonzero(changed)[0]] = -np.sign(model.coef[0, changed][0])
    residuals = SimpleNamespace(curvature=np.full((1, 800), 1 / 800), dispersion=1e-14)
    limits = Limits(signs, np.ones(count, dtype=bool), count - 6)
    found = trim(model, model.coef * ~changed, limits, Sample(table, None, None, None), residuals)

    coef = found.coef[0]
    assert np.count_nonzero(coef) == count - 6 and (signs * coef >= 0).all()
    assert (coef == model.coef[0])[~changed & (coef != 0)].all()
    values, free = model.term_values(table), changed & (coef != 0)
    goal = model.raw_scores(table)[:, 0] - values[:, ~free] @ coef[~free]
    design = np.column_stack([np.ones(800), values[:, free] / model.spread[free]])
    best = design @ np.linalg.lstsq(design, goal)[0]
    assert_allclose(replace(found, coef=found.coef * free).raw_scores(table)[:, 0], best, atol=1e-6)
