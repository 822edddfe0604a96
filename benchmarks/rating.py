"""The time of tables and with_tables beside that of the fit, and their memory.

python -m benchmarks.rating
"""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from stageboost import StageBoostRegressor

from .report import THREADS, print_header, print_row, timed


def portfolio(n_rows: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Claim counts on 18 numbers, and on categories of 20 and 500 levels."""
    rng = np.random.default_rng(0)
    x, region, model = rng.normal(size=(18, n_rows)), *rng.integers(0, [[20], [500]], (2, n_rows))
    score = np.sin(x[:12]).sum(axis=0) / 6 + ((x[:4] > 0) * (x[4:8] > 0)).sum(axis=0) / 3
    score += rng.normal(0, 0.2, 20)[region] + rng.normal(0, 0.2, 500)[model] - 2
    X = pd.DataFrame(x.T).add_prefix("x")
    offset = np.log(rng.uniform(0.1, 1, n_rows))
    X = X.assign(region=pd.Categorical(region), model=pd.Categorical(model))
    return X, rng.poisson(np.exp(score + offset)), offset


def measure(n_rows: int) -> list[str]:
    X, y, offset = portfolio(n_rows)
    model = StageBoostRegressor(loss="poisson", max_interactions=10, n_jobs=THREADS)
    fit_seconds = timed(partial(model.fit, X, y, offset=offset))[0]
    tabulate = partial(model.tables, X, y, offset=offset)
    for frame in (tables := tabulate()).values():
        frame["effect"] *= 0.9
    cells = [f"{n_rows:,}", str(len(tables)), f"{fit_seconds:.1f}"]
    for call in tabulate, partial(model.with_tables, tables, X, y, offset=offset):
        cells.append(f"{timed(call, 2)[0] / fit_seconds:.2f}")
        tracemalloc.start()
        call()
        cells.append(f"{tracemalloc.get_traced_memory()[1] / n_rows:.0f}")
        tracemalloc.stop()
    return cells


def main() -> None:
    measure(5000)  # compile first
    print_header(
        "rows",
        "tables",
        "fit, s",
        "tables over fit",
        "bytes a row",
        "with_tables over fit",
        "bytes a row",
    )
    for n_rows in 50_000, 200_000:
        print_row(*measure(n_rows))


if __name__ == "__main__":
    main()
