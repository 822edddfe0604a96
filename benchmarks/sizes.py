"""Loss against model size: capped boosters, LightGBM and the other readable models.

Run ``benchmarks.peers`` first to include those.
"""

import argparse
import json
import time

import lightgbm as lgb
import pandas as pd

from .boosted_trees import default_model, tuned
from .datasets import MAIN, split
from .peers import PEERS, result_file
from .report import geometric_mean, print_header, print_row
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
        start = time.process_time()
        model = booster(data, n_jobs=1, **parameters).fit(data.X, data.y)
        results[name] = {
            "seconds": time.process_time() - start,
            "loss": data.score(model),
            "terms": model.n_terms_,
            "conditions": sum(len(term.factors) for term in model._model.terms),
        }
    start = time.process_time()
    default = default_model(data, 1).fit(data.X, data.y)
    figures = {"seconds": time.process_time() - start, "loss": data.score(default)}
    results["LightGBM, default"] = figures | size_of_trees(default.booster_)
    trees = lgb.Booster(model_str=peer["model"])
    results["LightGBM, tuned"] = {"loss": peer["loss"]} | size_of_trees(trees)
    for name in PEERS:
        if (path := result_file(name, table, seed)).exists():
            results[name] = json.loads(path.read_text())
    return [
        figures
        | {"model": name, "table": table, "seed": seed, "loss": figures["loss"] / peer["loss"]}
        for name, figures in results.items()
    ]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby("model", sort=False)
    means = groups[["loss", "terms", "conditions", "seconds"]].agg(geometric_mean)
    return means.assign(tables=groups["table"].nunique(), seeds=groups["seed"].nunique())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    options = parser.parse_args()
    booster(data := split("credit", 0), max_terms=5).fit(data.X, data.y)  # compile first
    runs = pd.DataFrame([r for t in MAIN for seed in options.seeds for r in measure(t, seed)])
    # The first seed alone is what every peer has been run on.
    first = summarise(runs[runs["seed"] == options.seeds[0]])
    for means in (summarise(runs).loc[list(OURS)], first):
        print_header("model", "loss", "terms", "conditions", "CPU s", "tables", "seeds")
        for name, (loss, terms, conditions, seconds, *counts) in means.iterrows():
            cost = (
                "" if pd.isna(seconds) else f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}"
            )
            sizes = f"{terms:,.0f}", f"{conditions:,.0f}"
            print_row(name, f"{loss:.3f}", *sizes, cost, *map(int, counts))
    print()
    by_table = runs.pivot_table("loss", "model", "table", aggfunc=geometric_mean, sort=False)
    print(by_table.round(3).to_string())


if __name__ == "__main__":
    main()
