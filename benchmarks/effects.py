"""Models of main effects and a few pairs beside default EBM: loss, effects and time.

    python -m benchmarks.effects FOLDER [--seed 0]

It takes the folder's tables of two classes, and fiat_500. Times are CPU seconds on one thread. EBM
takes about an hour the first time, and is then cached with its times.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from .boosted_trees import ebm
from .datasets import load, split
from .report import cpu_timed, geometric_mean, print_header, print_row
from .tables import booster

COLUMNS = {
    "loss over EBM's": ".3f",
    "effects": ".0f",
    "EBM's": ".0f",
    "CPU s": ".1f",
    "EBM's CPU s": ".0f",
}


def measure(table: Path, seed: int) -> list[float]:
    data = split(table, seed)
    peer, model = ebm(data), booster(data, max_interactions=10, n_bags=8, n_jobs=1)
    seconds = cpu_timed(lambda: model.fit(data.X, data.y))[0]
    effects = len(model.effect_strengths(data.X))
    return [data.score(model) / peer["loss"], effects, peer["effects"], seconds, peer["seconds"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.parquet"))
    tables = [one for one in files if one.stem == "fiat_500" or len(np.unique(load(one)[1])) == 2]
    data = split("credit", 0)  # compile first
    booster(data, max_interactions=1, n_bags=2).fit(data.X, data.y)
    print_header("table", *COLUMNS)
    rows = []
    for table in tables:
        rows.append(measure(table, options.seed))
        print_row(table.stem, *map(format, rows[-1], COLUMNS.values()))
    print_row("**all**", *map(format, pd.DataFrame(rows).apply(geometric_mean), COLUMNS.values()))


if __name__ == "__main__":
    main()
