"""Tuned LightGBM, and a disk cache for the peers' slow results."""

from pathlib import Path

import lightgbm as lgb
import numpy as np
from joblib import Memory

from .datasets import Split, split

cached = Memory(Path(__file__).parent / ".cache", verbose=0).cache


def tune(data: Split, threads: int = 2, offset=None, **objective) -> tuple[dict, int]:
    """The parameters and rounds that five-fold cross-validation picks."""
    objective = objective or {"objective": "binary" if data.classes else "regression"}
    trials = []
    for leaves in (4, 16, 64):
        params = objective | {
            "learning_rate": 0.05,
            "feature_fraction": 0.7,
            "num_leaves": leaves,
            "num_threads": threads,
            "verbose": -1,
        }
        history = lgb.cv(
            params,
            lgb.Dataset(data.X, data.y, init_score=offset),
            num_boost_round=3000,
            nfold=5,
            stratified=data.classes,
            callbacks=[lgb.early_stopping(50, verbose=False)],
        )
        curve = next(values for key, values in history.items() if key.endswith("-mean"))
        trials.append((min(curve), params, int(np.argmin(curve)) + 1))
    return min(trials, key=lambda trial: trial[0])[1:]


def count_leaves(booster: lgb.Booster) -> int:
    lines = booster.model_to_string().splitlines()
    return sum(int(line.split("=")[1]) for line in lines if line.startswith("num_leaves="))


@cached
def tuned(name: str, seed: int) -> dict:
    """Tuned LightGBM's test loss, leaves and model text on one split."""
    data = split(name, seed)
    params, rounds = tune(data, threads=1)
    booster = lgb.train(params, lgb.Dataset(data.X, data.y), rounds)
    return {
        "loss": data.loss(booster.predict(data.X_test)),
        "leaves": count_leaves(booster),
        "model": booster.model_to_string(),
    }


def default_model(data: Split, threads: int = 2):
    kind = lgb.LGBMClassifier if data.classes else lgb.LGBMRegressor
    return kind(n_jobs=threads, verbose=-1)
