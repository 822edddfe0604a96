"""Fit times on real tables: the default over default LightGBM, and small models over the default.

    python -m benchmarks.speed FOLDER [--seed 0]

It needs no tuned peer, and takes a few minutes.
"""

import argparse
import time
from pathlib import Path

import pandas as pd

from .boosted_trees import default_model
from .datasets import Split, split
from .report import geometric_mean, print_header, print_row, timed
from .tables import booster

RATIO, TEN, THIRTY = "over default LightGBM's", "`max_terms=10`, over ours", "`max_terms=30`"


def measure(data: Split) -> dict[str, float]:
    def seconds(**parameters) -> float:
        return timed(lambda: booster(data, **parameters).fit(data.X, data.y))[0]

    # On a shared machine its threads can stall tenfold, which would flatter us.
    peer = timed(lambda: default_model(data).fit(data.X, data.y), 3)[0]
    time.sleep(0.05)  # LightGBM's threads spin for a while
    ours = seconds()
    return {
        "default fit, s": ours,
        RATIO: ours / peer,
        TEN: seconds(max_terms=10) / ours,
        THIRTY: seconds(max_terms=30) / ours,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not (files := sorted(options.folder.glob("*.parquet"))):
        parser.error(f"{options.folder} holds no Parquet file.")
    for table in ("concrete", "credit", "hpc_data"):  # compile and warm up first
        measure(split(table, 0))
    frame = pd.DataFrame({path.stem: measure(split(path, options.seed)) for path in files}).T
    print_header("table", *frame)
    for name, row in [*frame.iterrows(), ("**all**", frame.apply(geometric_mean))]:
        print_row(name, *map(format, row, [".2f", ".1f", ".1f", ".1f"]))


if __name__ == "__main__":
    main()
