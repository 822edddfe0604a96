"""Tables with dates, as they load, beside a tuned LightGBM that gets calendar columns made by hand.

    python -m benchmarks.dates [--folder FOLDER] [--end 1.0]

The test rows are the last quarter in time of the first ``end`` of a table. The folder holds further
tables, as ``dated_tables.in_folder`` reads them.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from .boosted_trees import tuned
from .dated_tables import PUBLIC, by_hand, in_folder, split, time_column
from .report import geometric_mean, print_header, print_row, timed
from .tables import booster

STRETCHES = 25
TITLES = (
    "default",
    "stretches as `groups`",
    "`TimeSeriesSplit()`",
    "`calendar=False`",
    "shuffled, over `calendar=False`",
    "fit time, over ours by hand",
)


def measure(table: str | Path, end: float) -> list[float]:
    """Four losses over the peer's, and two ratios to ourselves."""
    data, shuffled = split(table, end), split(table, end, shuffled=True)
    made = by_hand(data)
    seconds, model = timed(lambda: booster(data).fit(data.X, data.y))
    seconds /= timed(lambda: booster(made).fit(made.X, made.y))[0]
    stretches = pd.qcut(data.X[time_column(table)], STRETCHES, labels=False, duplicates="drop")
    models = [
        model,
        booster(data).fit(data.X, data.y, groups=stretches),
        booster(data, cv=TimeSeriesSplit()).fit(data.X, data.y),
        booster(data, calendar=False).fit(data.X, data.y),
    ]
    new, old = (
        shuffled.score(booster(data, calendar=calendar).fit(shuffled.X, shuffled.y))
        for calendar in ("auto", False)
    )
    peer = tuned(made, in_time=True)["loss"]
    figures = [*(data.score(one) / peer for one in models), new / old, seconds]
    name = getattr(table, "stem", table)
    print_row(name, f"{len(data.y):,}", model.n_terms_, *(f"{x:.3f}" for x in figures))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--end", type=float, default=1.0)
    arguments = parser.parse_args()
    for table in "flights", "hotel_rates":  # so that no timed fit has to load a kernel
        data = split(table, 0.2)
        booster(data).fit(data.X, data.y)
    for tables in [in_folder(arguments.folder)] * bool(arguments.folder) + [list(PUBLIC)]:
        print_header("table", "rows", "terms", *TITLES)
        columns = np.transpose([measure(table, arguments.end) for table in tables])
        for name, summary in ("all", geometric_mean), ("median", np.median):
            print_row(f"**{name}**", "", "", *(f"{summary(one):.3f}" for one in columns))


if __name__ == "__main__":
    main()
