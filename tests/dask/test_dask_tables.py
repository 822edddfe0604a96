"""Tables as people bring them, on a cluster."""

import logging
import time

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.dask import DaskStageBoostClassifier, DaskStageBoostRegressor
from stageboost.learners import Smooths, Stumps
from tests.dask.clusters import chunked, local_cluster, partitioned, table
from tests.smooths.samples import messy


def test_copies_in_other_partitions_stay_in_one_fold(client):
    (X, y), (X_test, y_test) = table(600), table(3000, seed=1)
    rows = np.tile(np.arange(600), 3)
    model = DaskStageBoostRegressor().fit(chunked(X[rows], 500), chunked(y[rows], 500))
    once = StageBoostRegressor().fit(X, y)
    assert model.n_terms_ < 3 * once.n_terms_
    assert model.score(X_test, y_test) > once.score(X_test, y_test) - 0.02


def test_orders_text_dates_class_weights_and_score(client):
    X, y = table(900)
    frame = pd.DataFrame({"y": y > 3, "size": pd.cut(X[:, 1], 4, labels=["S", "M", "L", "XL"])})
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(X[:, 0] * 1000), "D")
    frame["day"] = pd.Series(days.strftime("%Y-%m-%d")).mask(np.arange(900) < 100)
    whole, columns = partitioned(frame, [100, 100, 500]), ["size", "day"]
    options = {"alpha": 0.03, "class_weight": "balanced", "monotonic_cst": {"size": 1}}
    model = DaskStageBoostClassifier(**options).fit(whole[columns], whole["y"])
    local = StageBoostClassifier(**options).fit(frame[columns], frame["y"])
    assert model.n_terms_ == local.n_terms_ > 0
    assert_allclose(model.raw_score(frame), local.raw_score(frame), atol=1e-5)
    assert model.score(whole[columns], whole["y"]) == pytest.approx(model.score(frame, frame["y"]))


def test_score_takes_weights_and_an_offset(client):
    X, y = table(300)
    model = DaskStageBoostRegressor(alpha=0.1).fit(chunked(X), chunked(y), offset=chunked(X[:, 3]))
    given = X, y, X[:, 0], X[:, 3]
    assert model.score(*(chunked(v, 70) for v in given)) == pytest.approx(model.score(*given))


def test_wide_validates_both_dictionaries_as_the_local_fit_does(client):
    given = *table(1500), None, None, None, *table(500, seed=1)
    local = StageBoostRegressor("wide").fit(*given)
    model = DaskStageBoostRegressor("wide").fit(*(v if v is None else chunked(v) for v in given))
    assert_allclose(model.predict(given[0]), local.predict(given[0]), atol=1e-4)


def test_a_dispersion_is_estimated_from_all_shards(client):
    X, y = table()
    counts, options = np.floor(np.exp(y)), {"loss": "negative_binomial", "alpha": 0.2}
    model = DaskStageBoostRegressor(**options).fit(chunked(X), chunked(counts))
    local = StageBoostRegressor(**options).fit(X, counts)
    assert model.loss_.dispersion == pytest.approx(local.loss_.dispersion, rel=1e-4)
    assert local.loss_.dispersion > 0.01


@pytest.mark.slow
def test_an_adaptive_cluster_retires_no_worker_in_mid_fit(caplog):
    X = da.random.default_rng(0).random((20_000, 4), chunks=(2_500, 4))
    with local_cluster(n_workers=2) as cluster, Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        busy = client.map(time.sleep, [0.5, 0.5], pure=False)
        cluster.adapt(minimum=0, maximum=2, interval="200ms", wait_count=3, target_duration="10ms")
        with client.as_current(), caplog.at_level(logging.WARNING, "stageboost.dask"):
            model = DaskStageBoostRegressor(alpha=0.002).fit(X, da.sin(6 * X[:, 0] * X[:, 1]))
        del busy
    assert model.n_terms_ > 0
    assert not [record for record in caplog.records if record.name == "stageboost.dask"]


def test_booleans_that_dask_made_text_are_named(client):
    frame = pd.DataFrame({"owner": [False, True, None] * 50, "y": np.arange(150.0) % 3})
    lazy = dd.from_pandas(frame, npartitions=2)
    with pytest.warns(UserWarning, match="'owner' of X holds the text .*convert-string"):
        DaskStageBoostRegressor(alpha=0.1).fit(lazy[["owner"]], lazy["y"])
    lazy = dd.from_pandas(frame.astype({"owner": "boolean"}), npartitions=2)
    model = DaskStageBoostRegressor(alpha=0.1).fit(lazy[["owner"]], lazy["y"])
    assert model.score(frame[["owner"]], frame["y"]) > 0.9


def test_offsets_and_totals_are_checked_as_in_memory(client):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.random(600), "days": rng.uniform(20, 900, 600)})
    frame["y"] = rng.poisson(frame["days"] / 100 * np.exp(frame["x"]))
    lazy = dd.from_pandas(frame.assign(offset=np.log(frame["days"])), npartitions=3)
    model, X, y = DaskStageBoostRegressor(loss="poisson", alpha=0.2), lazy[["x"]], lazy["y"]
    with pytest.raises(ValueError, match="exposure itself"):
        model.fit(X, y, offset=lazy["days"])
    total = model.fit(X, y, offset=lazy["offset"]).predict(X, lazy["offset"]).sum().compute()
    assert total == pytest.approx(frame["y"].sum(), rel=1e-8)
    with pytest.warns(UserWarning, match="fitted with an offset"):
        model.predict(X)


@pytest.mark.parametrize("learners", ["smooth", [Smooths(["hour"], period=24), Stumps()]], ids=str)
def test_smooths_and_their_bands_are_those_of_the_local_fit(client, learners):
    X, y = messy(600)
    whole, options = (
        partitioned(X.assign(y=y), [100, 200, 300]),
        {"special_values": [-9], "alpha": 0.1},
    )
    model = DaskStageBoostRegressor(learners, **options).fit(whole[list(X)], whole["y"])
    local = StageBoostRegressor(learners, **options).fit(X, y)
    assert_allclose(model.predict(X), local.predict(X), atol=1e-4)
    ours, theirs = (one.effect_table(X, "hour", 0.9)["high"] for one in (model, local))
    assert_allclose(ours, theirs, atol=1e-4)


def test_ordered_classes_get_the_local_fits_cut_points(client):
    X, y = table(900)
    frame = pd.DataFrame(X).add_prefix("x").assign(y=pd.qcut(y, 3, ["low", "mid", "high"]))
    whole, columns = partitioned(frame.sort_values("y"), [100, 500]), ["x0", "x1", "x2"]
    options = {"learners": [Stumps()], "loss": "ordinal", "alpha": 0.03}
    model = DaskStageBoostClassifier(**options).fit(whole[columns], whole["y"])
    local = StageBoostClassifier(**options).fit(frame[columns], frame["y"])
    assert model.classes_.tolist() == ["low", "mid", "high"]
    chances = model.predict_proba(partitioned(frame[columns], [300])).compute()
    assert_allclose(chances, local.predict_proba(frame[columns]), atol=0.01)
    validated = DaskStageBoostClassifier(loss="ordinal").fit(whole[columns], whole["y"])
    assert validated.score(whole[columns], whole["y"]) > local.score(frame, frame["y"]) - 0.03
    with pytest.raises(ValueError, match="needs the order of the classes"):
        model.fit(whole[columns], whole["y"].astype(str))
