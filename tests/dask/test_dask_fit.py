import logging
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss, mean_squared_error

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.boosting.finish.result import Fit
from stageboost.dask import DaskStageBoostClassifier, DaskStageBoostRegressor
from stageboost.dask.cluster import Cluster
from stageboost.learners import Gaussians, Linear, Lookups, Ratios, Splines, Stumps
from tests.dask.clusters import N_ROWS, chunked, partitioned, table
from tests.dates.orders import orders
from tests.text.listings import listings


def assert_same(model, local, X):
    assert model.n_terms_ == local.n_terms_ > 0
    assert model.alpha_ == pytest.approx(local.alpha_, rel=1e-6)
    assert_allclose(model.raw_score(X), local.raw_score(X), atol=1e-5)


def test_with_the_same_validation_rows_it_is_the_local_fit(client):
    (X, y), (X_val, y_val) = table(), table(2000, seed=1)
    rng = np.random.default_rng(2)
    weight, offset = rng.exponential(size=N_ROWS), rng.normal(size=N_ROWS)
    weight[:1500], weight[3000:4500] = 0, 5 * weight[3000:4500]  # whole partitions
    X[:1500] = 1e9
    given = {"X": X, "y": y + offset, "sample_weight": weight, "offset": offset, "X_val": X_val}
    given |= {"y_val": y_val + 1, "sample_weight_val": weight[:2000], "offset_val": np.ones(2000)}
    local = StageBoostRegressor().fit(**given)
    model = DaskStageBoostRegressor().fit(**{name: chunked(v) for name, v in given.items()})
    assert_same(model, local, X_val)
    assert_allclose(model.path_["validation_loss"], local.path_["validation_loss"], rtol=1e-6)


def test_rows_of_no_exposure_are_left_out_as_in_the_local_fit(client):
    X, _ = table()
    offset = np.where(np.arange(N_ROWS) < 1600, -np.inf, 0)  # a whole partition, and some more
    y = np.random.default_rng(0).poisson(np.exp(offset + (X[:, 0] > 0.5)))
    settings = {"learners": [Stumps()], "loss": "poisson", "alpha": 0.02}
    model = DaskStageBoostRegressor(**settings).fit(chunked(X), chunked(y), offset=chunked(offset))
    local = StageBoostRegressor(**settings).fit(X, y, offset=offset)
    assert_allclose(model.predict(X, offset), local.predict(X, offset), rtol=1e-4)


def test_with_defaults_the_test_loss_is_within_one_percent(client):
    (X, y), (X_test, y_test) = table(17_000), table(20_000, seed=1)
    for rows in X, X_test:  # a step inside a bin would leave the loss to luck
        rows[:, 0] = rows[:, 0] > 0.5
    X[:, 1:] += np.random.default_rng(0).random((len(X), 3)) / 1000  # now summaries are thinned
    order = np.argsort(y)
    model = DaskStageBoostRegressor().fit(chunked(X[order]), chunked(y[order]))
    local = StageBoostRegressor().fit(X, y)
    ours, theirs = (mean_squared_error(y_test, m.predict(X_test)) for m in (model, local))
    assert ours == pytest.approx(theirs, rel=0.01)

    model = DaskStageBoostClassifier().fit(chunked(X[order]), chunked(y[order] > 1.5))
    local = StageBoostClassifier().fit(X, y > 1.5)
    ours, theirs = (log_loss(y_test > 1.5, m.predict_proba(X_test)) for m in (model, local))
    assert ours == pytest.approx(theirs, rel=0.01)


def test_cuts_and_special_values_give_the_local_fit(client):
    X, y = table()
    X[:700, 2], X[700:900, 2], X[-300:, 2], y[:700] = -9, np.nan, -8, y[:700] + 3
    options = {"alpha": 0.03, "cuts": {0: [0.25, 0.5]}, "special_values": [-9, -8]}
    model = DaskStageBoostRegressor(**options).fit(chunked(X), chunked(y))
    assert_same(model, StageBoostRegressor(**options).fit(X, y), X)
    assert "x2 = -9" in model.terms_["rule"].tolist()
    with pytest.warns(UserWarning, match="'x2' of X .* looks like a code"):
        model.set_params(special_values=None, max_interactions=0).fit(chunked(X), chunked(y))
    tables = model.tables(X)
    tables["x0"]["effect"] *= 2
    edited = model.with_tables(tables, X, y)
    assert_allclose(edited.predict(chunked(X)).compute(), edited.predict(X))
    with pytest.raises(TypeError, match="would gather all of the Dask collection"):
        model.tables(chunked(X))
    with pytest.raises(TypeError, match="would gather all of the Dask collection"):
        model.with_tables(tables, chunked(X), chunked(y))


def test_ratios_are_the_local_ones(client):
    X, y = table()
    y = y + 3 * (X[:, 1] > 2 * X[:, 3])
    model = DaskStageBoostRegressor([Stumps(), Ratios()], alpha=0.1).fit(chunked(X), chunked(y))
    assert_same(model, StageBoostRegressor([Stumps(), Ratios()], alpha=0.1).fit(X, y), X)
    assert model.terms_["rule"].str.contains("x1 / x3|x3 / x1").any()


def test_awkward_partitions_give_the_local_fit(client):
    """Empty, uneven and sorted by the target, with a level and a class that only one holds."""
    X, y = table()
    frame = pd.DataFrame(X, columns=list("abcd")).assign(y=np.where(y > 1.5, "high", "low"))
    frame = frame.sort_values("y", ignore_index=True)
    frame["town"] = np.random.default_rng(0).choice(["Ely", "Rye", None], N_ROWS)
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.pop("d") * 1000, "D")
    frame.loc[7900:, ["town", "y"]] = "Zürich", "rare"
    frame.loc[:9, ["c", "town"]] = np.nan
    whole = partitioned(frame, [0, 1, 10, 10, 7000, 7900, N_ROWS])
    model = DaskStageBoostClassifier(alpha=0.02).fit(whole.drop(columns="y"), whole["y"])
    local = StageBoostClassifier(alpha=0.02).fit(frame.drop(columns="y"), frame["y"])
    assert_same(model, local, frame)
    assert model.classes_.tolist() == ["high", "low", "rare"]
    assert model.predict(frame.tail(1)).tolist() == ["rare"]
    assert model.predict(whole).compute().tolist() == local.predict(frame).tolist()
    assert_allclose(model.predict_proba(whole).compute(), local.predict_proba(frame), atol=1e-5)
    assert_allclose(model.decision_function(whole).compute(), model.decision_function(frame))


@pytest.mark.parametrize(
    "parameters",
    [
        {"learners": [Linear(features=[3], penalize=False), Splines(), Stumps(max_bins=64)]},
        {"learners": [Linear(), Gaussians(features=[2])], "alpha": 0.2},
        {"learners": "wide", "alpha": 0.05},
        {"loss": "huber", "monotonic_cst": [1, 1, 0, 0]},
        {"loss": "poisson", "max_terms": 3, "relax": 0.5, "n_jobs": 2},
    ],
    ids=["splines", "gaussians", "wide", "huber", "poisson"],
)
def test_learners_losses_and_limits_give_the_local_fit(client, parameters):
    X, y = table()
    if parameters.get("loss") == "poisson":  # whole partitions of zeros
        X, y = X[np.argsort(y)], np.sort(y).clip(2) - 2
    parameters = {"alpha": 0.1} | parameters
    model = DaskStageBoostRegressor(**parameters).fit(chunked(X).rechunk({1: 3}), chunked(y, 999))
    local = StageBoostRegressor(**parameters).fit(X, y)
    assert model.loss_ == local.loss_
    assert_same(model, local, X)


def test_a_warm_start_goes_on_as_it_does_locally(client):
    X, y = table()
    model, local = DaskStageBoostRegressor(warm_start=True), StageBoostRegressor(warm_start=True)
    for alpha in (0.4, 0.2):
        model.set_params(alpha=alpha).fit(chunked(X), chunked(y))
        local.set_params(alpha=alpha).fit(X, y)
    assert_same(model, local, X)
    assert_allclose(model.path_["alpha"], local.path_["alpha"], rtol=1e-6)


def test_held_out_rows_follow_the_seed(client):
    X, y = table(300)
    fits = (
        DaskStageBoostRegressor([Linear()], cv=2, alpha=0.3, random_state=seed)
        for seed in (0, 0, 1)
    )
    first, again, other = (m.fit(chunked(X, 70), chunked(y, 70)).path_ for m in fits)
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert first["validation_loss"].iloc[-1] != other["validation_loss"].iloc[-1]


@pytest.mark.parametrize("classes", [False, True])
def test_tables_of_levels_are_as_good_as_the_local_ones(client, classes):
    rng = np.random.default_rng(0)
    shop, brand, price = rng.integers(0, 400, 8000), rng.integers(0, 5, 8000), rng.normal(size=8000)
    X = pd.DataFrame({"shop": [f"s{k}" for k in shop], "brand": [f"b{k}" for k in brand]})
    X, score = X.assign(price=price), rng.normal(size=400)[shop] + brand / 4 + price
    y = score + rng.normal(size=8000)
    y = pd.Series(np.digitize(y, [0, 1]) if classes else y)
    kind = DaskStageBoostClassifier if classes else DaskStageBoostRegressor
    model = kind().fit(*(dd.from_pandas(part[:6000], npartitions=4) for part in (X, y)))
    local = kind._ordinary().fit(X[:6000], y[:6000])
    method, loss = ("predict_proba", log_loss) if classes else ("predict", mean_squared_error)
    ours, theirs = (loss(y[6000:], getattr(one, method)(X[6000:])) for one in (model, local))
    assert model.terms_["term"].str.startswith("lookup").any() and ours < 1.02 * theirs


def test_slopes_and_rarities_are_those_of_a_local_fit(client):
    rng = np.random.default_rng(0)
    shop, price = rng.zipf(1.3, 6000) % 150, rng.normal(size=6000)
    score = rng.normal(0, 0.5, 150)[shop] + rng.normal(0, 0.3, 150)[shop] * price
    X = pd.DataFrame({"shop": [f"s{k}" for k in shop], "price": price})
    y = pd.Series(rng.poisson(np.exp(score + 1 - np.log1p(shop) / 3)))
    model = DaskStageBoostRegressor(loss="poisson").fit(*(dd.from_pandas(z, 3) for z in (X, y)))
    local = StageBoostRegressor(loss="poisson").fit(X, y)
    names = ["lookup(shop)", "slope_price(shop)"]
    assert_allclose(model.table_spreads_[names], local.table_spreads_[names], rtol=0.15)
    assert "rarity(shop)" in set(model.terms_["term"]) & set(local.terms_["term"])
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=0.01)


def test_copies_in_other_partitions_do_not_vouch_for_a_level(client):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"shop": [f"s{k}" for k in rng.integers(0, 400, 1000)]})
    frame = frame.assign(price=rng.normal(size=1000), y=rng.normal(size=1000))
    rows = dd.from_pandas(pd.concat([frame] * 3, ignore_index=True), npartitions=3)
    model = DaskStageBoostRegressor([Lookups()], alpha=0.1).fit(rows[["shop", "price"]], rows["y"])
    assert model.score(frame, frame["y"]) < 0.05


def test_a_table_of_counts_is_evidence_for_all_its_rows(client):
    X, y = np.arange(4.0).repeat(2)[:, None], np.tile([0, 1], 4)
    counts = np.array([800, 200, 610, 390, 400, 600, 190, 810])
    model = DaskStageBoostClassifier().fit(*(chunked(one, len(y)) for one in (X, y, counts)))
    assert_allclose(model.predict_proba(X[1::2])[:, 1], counts[1::2] / 1000, atol=0.03)


def test_every_fold_trains_on_every_class(client, monkeypatch):
    """With a row a partition, nothing else would keep both rows of a class out of one fold."""
    classes = []
    monkeypatch.setattr(
        "stageboost.estimators.base.fit",
        lambda recipe, data, *_: (
            classes.extend(set(fold().sum(lambda shard: shard.y.tolist())) for fold in data.folds)
            or Fit(None, None, 0.0, 0.0, 1.0, None, None, {}, None)
        ),
    )
    monkeypatch.setattr("stageboost.dask.estimators._population", lambda *_: None)  # of no model
    y = np.append(np.arange(10).repeat(2), np.zeros(6, dtype=int))
    DaskStageBoostClassifier(cv=2).fit(chunked(table(26)[0], 1), chunked(y, 1))
    assert classes == [set(range(10))] * 2


def test_rows_stay_paired_through_a_shuffle_of_parquet_files(client, tmp_path):
    X, y = table()
    frame = pd.DataFrame(X, columns=list("abcd")).assign(y=y)
    for number in range(5):
        frame.iloc[number::5].to_parquet(tmp_path / f"{number}.parquet", index=False)
    whole = dd.read_parquet(tmp_path).shuffle("d")
    model = DaskStageBoostRegressor(alpha=0.2).fit(whole[list("abc")], whole["y"])
    assert_same(model, StageBoostRegressor(alpha=0.2).fit(frame[list("abc")], y), frame)


def test_persisted_rows_are_left_as_they_were(client):
    X, y = table()
    kept = client.persist([chunked(X), chunked(y)])
    DaskStageBoostRegressor([Linear()], alpha=0.5).fit(*kept)
    assert np.array_equal(kept[0].compute(), X)
    client.cancel(kept)  # or they would stay until the garbage collector next runs


def test_traffic_does_not_grow_with_rows(client, caplog, monkeypatch):
    summaries, summarise = [], Cluster.summarise

    def spy(*args, **kwargs):
        summaries.append(summarise(*args, **kwargs))
        return summaries[-1]

    monkeypatch.setattr(Cluster, "summarise", spy)
    X, y = table()
    traffic = []
    for copies in (1, 20):  # the same problem, in many more shards
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "stageboost.dask"):
            model = DaskStageBoostRegressor([Stumps()], alpha=0.3, standardize=False)
            model.fit(
                *(
                    chunked(v, 2000).repeat(copies, axis=0).rechunk({0: 2000 * copies})
                    for v in (X, y)
                )
            )
        calls = [r.args[:3] for r in caplog.records if r.name == "stageboost.dask"]
        trips = pd.DataFrame(calls, columns=["call", "out", "back"])
        traffic.append([trips["out"].mean(), trips["back"].max(), len(pickle.dumps(summaries[-1]))])
        scans = trips.loc[trips["call"] == "build_histograms", "out"]
        assert scans.iloc[1:].max() < scans.iloc[0] / 10  # the bins went only with the first
    assert_allclose(*traffic, rtol=0.25)


@pytest.mark.slow
def test_samples_of_the_rows_do_not_grow_with_them(client, caplog):
    """Drift and ratios each bring a sample to the client. Here no two rows are alike."""
    received = []
    for n_rows in 120_000, 360_000:
        X = np.random.default_rng(0).random((n_rows, 3)) + 1
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "stageboost.dask"):
            rows = chunked(X, 15_000), chunked(X.sum(axis=1), 15_000)
            DaskStageBoostRegressor(alpha=0.2).fit(*rows)
        back = {r.args[0]: r.args[2] for r in caplog.records if r.name == "stageboost.dask"}
        received.append([back["_summarise_shard"], back["_draw_from_shard"]])
    assert_allclose(*received, rtol=0.25)


def test_budgets_are_the_local_ones_and_bags_are_as_good(client):
    (X, y), (X_val, y_val) = table(), table(2000, seed=1)
    given = {"X": X, "y": y, "X_val": X_val, "y_val": y_val}
    chunks = {name: chunked(values) for name, values in given.items()}
    budgets = {"max_interactions": 1, "max_features_used": 3}
    local = StageBoostRegressor(**budgets).fit(**given)
    assert_same(DaskStageBoostRegressor(**budgets).fit(**chunks), local, X_val)
    bagged = DaskStageBoostRegressor(alpha=0.02, n_bags=2).fit(chunks["X"], chunks["y"])
    single = StageBoostRegressor(alpha=0.02).fit(X, y)
    assert bagged.n_terms_ > single.n_terms_
    assert bagged.score(X_val, y_val) == pytest.approx(single.score(X_val, y_val), abs=0.005)


def test_the_parts_of_a_date_and_its_trend_are_those_of_the_local_fit(client):
    X, y = orders(zone="America/New_York")
    frame = dd.from_pandas(X.assign(y=y), npartitions=4)
    model = DaskStageBoostRegressor(alpha=0.02).fit(frame[list(X)], frame["y"])
    local, rows = StageBoostRegressor(alpha=0.02).fit(X, y), orders(300, "UTC", "2022-01-01")[0]
    assert_allclose(model.predict(rows), local.predict(rows), atol=0.15)
    assert_allclose(model.predict(frame[list(X)]).compute(), model.predict(X))
    assert "on Sat or Sun" in DaskStageBoostRegressor().fit(frame[list(X)], frame["y"]).summary()


def test_a_text_has_the_words_of_the_local_fit(client):
    (X, y, _), (later, _, truth) = listings(), listings(500, seed=1)
    X.loc[[0, 700, 1400], "title"], X.loc[:500, "area"] = "one in each partition", None
    frame = dd.from_pandas(X.assign(y=y), npartitions=3)
    model = DaskStageBoostRegressor(text_features="auto", cv=2).fit(frame[list(X)], frame["y"])
    local = StageBoostRegressor(text_features="auto", alpha=1.0).fit(X, y)
    assert model._model.schema == local._model.schema
    assert "each partition" in model._model.schema.features[0].words
    assert np.std(model.predict(later) - truth) < 0.35
    assert_allclose(model.predict(frame[list(X)]).compute(), model.predict(X))
