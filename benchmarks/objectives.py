"""Many classes, counts with exposure and a quantile, beside tuned LightGBM with the same loss."""

import lightgbm as lgb
import numpy as np
from sklearn.metrics import mean_pinball_loss, mean_poisson_deviance

from stageboost.losses import Quantile

from .boosted_trees import cached, tune
from .datasets import Split, split
from .report import geometric_mean, print_header, print_row
from .tables import booster

SEEDS = (0, 1, 2)


def with_exposure(seed: int) -> tuple[Split, np.ndarray, np.ndarray]:
    data = split("claims", seed)
    offsets = (np.log(X["Holders"].to_numpy()) for X in (data.X, data.X_test))
    tables = (X.drop(columns="Holders") for X in (data.X, data.X_test))
    return Split(*tables, data.y, data.y_test, False), *offsets


@cached
def peer_prediction(table: str, seed: int, **objective) -> np.ndarray:
    if table != "claims":
        data = split(table, seed)
        params, rounds = tune(data, threads=1, **objective)
        return lgb.train(params, lgb.Dataset(data.X, data.y), rounds).predict(data.X_test)
    data, offset, test_offset = with_exposure(seed)
    # Given an offset, LightGBM fits no intercept: start it from the mean rate.
    rate = np.log(data.y.sum() / np.exp(offset).sum())
    params, rounds = tune(data, threads=1, offset=offset + rate, **objective)
    trees = lgb.train(params, lgb.Dataset(data.X, data.y, init_score=offset + rate), rounds)
    return np.exp(trees.predict(data.X_test, raw_score=True) + test_offset + rate)


# Each returns our loss, LightGBM's, and our terms.
def multiclass(seed: int) -> tuple:
    data = split("hpc_data", seed)
    model = booster(data).fit(data.X, data.y)
    peer = peer_prediction("hpc_data", seed, objective="multiclass", num_class=4)
    return data.score(model), data.loss(peer), model.n_terms_


def poisson(seed: int) -> tuple:
    data, offset, test_offset = with_exposure(seed)
    model = booster(data, loss="poisson").fit(data.X, data.y, offset=offset)
    # With its default of 20 rows a leaf, LightGBM could hardly split these 48.
    small = {"min_data_in_leaf": 3, "min_data_per_group": 3, "cat_smooth": 1}
    peer = peer_prediction("claims", seed, objective="poisson", **small)
    ours = model.predict(data.X_test, offset=test_offset)
    return *(mean_poisson_deviance(data.y_test, p) for p in (ours, peer)), model.n_terms_


def quantile(table: str, seed: int) -> tuple:
    data = split(table, seed)
    model = booster(data, loss=Quantile(0.9)).fit(data.X, data.y)
    both = model.predict(data.X_test), peer_prediction(table, seed, objective="quantile", alpha=0.9)
    losses = (mean_pinball_loss(data.y_test, p, alpha=0.9) for p in both)
    return *losses, model.n_terms_, *(np.mean(data.y_test <= p) for p in both)


def main() -> None:
    print_header("task", "loss over tuned LightGBM's", "terms", "coverage", "LightGBM's")
    for name, runs in {
        "four classes, hpc_data": map(multiclass, SEEDS),
        "Poisson with exposure, MASS Insurance": map(poisson, SEEDS),
        "0.9 quantile, computers": (quantile("computers", seed) for seed in SEEDS),
        "0.9 quantile, wages": (quantile("wages", seed) for seed in SEEDS),
        "0.9 quantile, diamonds, seed 0": (quantile("diamonds", seed) for seed in SEEDS[:1]),
    }.items():
        ours, theirs, terms, *coverage = np.transpose(list(runs))
        ratio = geometric_mean(ours / theirs)
        shares = [f"{share.mean():.1%}" for share in coverage] or ["", ""]
        print_row(name, f"{ratio:.3f}", f"{terms.mean():.0f}", *shares)


if __name__ == "__main__":
    main()
