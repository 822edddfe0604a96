"""Loss against model size: capped boosters, LightGBM and the other readable models.

Run ``benchmarks.peers`` first to include those.
"""

import argparse
import json
from functools import partial

import lightgbm as lgb
import pandas as pd

from .boosted_trees import default_model, tuned
from .datasets import MAIN, split
from .peers import PEERS, result_file
from .report import cpu_timed, geometric_mean, print_header, print_row
from .tables import booster

OURS = {
    "stageboost, 10": {"max_terms": 10},
    "stageboost, 30": {"max_terms": 30},
    "stageboost, default": {},
}


def size_of_trees(trees: lgb.Booster) -> dict[str, int]:
    """A leaf is a term, with a condition for each split above it."""
    terms = conditions = 0
    nodes = [(tree["tree_structure"], 0) for tree in trees.dump_model()["tree_info"]]
    while nodes:
        node, depth = nodes.pop()
        if "left_child" in node:
            nodes += [(node["left_child"], depth + 1), (node["right_child"], depth + 1)]
        else:
            terms, conditions = terms + 1, conditions + depth
    return {"terms": terms, "conditions": conditions}


def measure(table: str, seed: int) -> list[dict]:
    data = split(table, seed)
    peer, results = tuned(data), {}
    for name, parameters in OURS.items():
        seconds, model = cpu_timed(
            partial(booster(data, n_jobs=1, **parameters).fit, data.X, data.y)
        )
        results[name] = {
            "seconds": seconds,
            "loss": data.score(model),
            "terms": model.n_terms_,
            "conditions": sum(len(term.factors) for term in model._model.terms),
        }
    seconds, default = cpu_timed(lambda: default_model(data, 1).fit(data.X, data.y))
    figures = {"seconds": seconds, "loss": data.score(default)}
    results["LightGBM, default"] = figures | size_of_trees(default.booster_)
    trees = lgb.Booster(model_str=peer["model"])
    results["LightGBM, tuned"] = {"loss": peer["loss"]} | size_of_trees(trees)
    for name in PEERS:
        if (path := result_file(name, table, seed)).exists():
            results[name] = json.loads(path.read_text())
    return [
        figures | {"model": name, "table": table, "loss": figures["loss"] / peer["loss"]}
        for name, figures in results.items()
    ]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby("model", sort=False)
    means = groups[["loss", "terms", "conditions", "seconds"]].agg(geometric_mean)
    return means.assign(tables=groups["table"].nunique())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    booster(data := split("credit", 0), max_terms=5).fit(data.X, data.y)  # compile first
    runs = pd.DataFrame([row for table in MAIN for row in measure(table, seed)])
    print_header("model", "loss", "terms", "conditions", "CPU s", "tables")
    for name, (loss, terms, conditions, seconds, count) in summarise(runs).iterrows():
        cost = "" if pd.isna(seconds) else f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}"
        print_row(name, f"{loss:.3f}", f"{terms:,.0f}", f"{conditions:,.0f}", cost, int(count))


if __name__ == "__main__":
    main()
