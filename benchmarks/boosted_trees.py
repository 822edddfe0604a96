"""LightGBM, CatBoost and EBM as peers, and a disk cache for their slow results."""

from pathlib import Path

import lightgbm as lgb
import numpy as np
import pandas as pd
from catboost import CatBoostClassifier, CatBoostRegressor
from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
from joblib import Memory
from sklearn.model_selection import train_test_split

from .datasets import Split
from .report import cpu_timed, timed

cached = Memory(Path(__file__).parent / ".cache", verbose=0, compress=1).cache
#: Past this many training rows times (classes - 1), one holdout takes the place of five folds.
MOST_FOLDED = 8000


def _objective(data: Split) -> dict:
    if not data.classes:
        return {"objective": "regression"}
    count = int(data.y.max()) + 1
    return (
        {"objective": "binary"} if count == 2 else {"objective": "multiclass", "num_class": count}
    )


def tune(
    data: Split, threads: int = 2, offset=None, in_time: bool = False, **objective
) -> tuple[dict, int]:
    """The parameters and rounds that held-out rows pick: ``in_time``, the last fifth."""
    objective, folds = objective or _objective(data), None
    if in_time:
        folds = [np.split(np.arange(len(data.y)), [len(data.y) * 4 // 5])]
    elif len(data.y) * max(objective.get("num_class", 1) - 1, 1) > MOST_FOLDED:
        rows, strata = np.arange(len(data.y)), data.y if data.classes else None
        folds = [train_test_split(rows, test_size=0.2, random_state=0, stratify=strata)]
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
            folds=folds,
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
def tuned(data: Split, in_time: bool = False) -> dict:
    """Tuned LightGBM's test loss, leaves, model text and settings on one split."""
    params, rounds = tune(data, threads=1, in_time=in_time)
    booster = lgb.train(params, lgb.Dataset(data.X, data.y), rounds)
    return {
        "loss": data.loss(booster.predict(data.X_test)),
        "leaves": count_leaves(booster),
        "model": booster.model_to_string(),
        "params": params,
        "rounds": rounds,
    }


def default_model(data: Split, threads: int = 2):
    kind = lgb.LGBMClassifier if data.classes else lgb.LGBMRegressor
    return kind(n_jobs=threads, verbose=-1)


def _levels_as_text(X: pd.DataFrame) -> pd.DataFrame:
    """CatBoost takes no missing level."""
    return X.assign(**{name: list(map(str, X[name])) for name in X.select_dtypes("category")})


def catboost(data: Split, threads: int = 2) -> dict:
    """Default CatBoost's test loss, leaves and seconds to fit, on one split."""
    kind = CatBoostClassifier if data.classes else CatBoostRegressor
    model = kind(thread_count=threads, verbose=False, allow_writing_files=False)
    X, X_test = _levels_as_text(data.X), _levels_as_text(data.X_test)
    categories = list(data.X.select_dtypes("category"))
    seconds = timed(lambda: model.fit(X, data.y, cat_features=categories))[0]
    prediction = model.predict_proba(X_test) if data.classes else model.predict(X_test)
    leaves = int(model.get_tree_leaf_counts().sum())
    return {"loss": data.loss(prediction), "size": leaves, "fit": seconds}


@cached
def ebm(data: Split) -> dict:
    """Default EBM's test loss, number of effects, and CPU seconds on one thread."""
    kind = ExplainableBoostingClassifier if data.classes else ExplainableBoostingRegressor
    seconds, model = cpu_timed(lambda: kind(n_jobs=1).fit(data.X, data.y))
    return {"loss": data.score(model), "effects": len(model.term_features_), "seconds": seconds}
