"""Fit a folder of Parquet files on a Dask cluster, then use the model with and without it."""

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from stageboost.dask import DaskStageBoostClassifier

MONTHLY_LOANS = 10_000


def make_loans(n_rows, seed):
    rng = np.random.default_rng(seed)
    loans = pd.DataFrame(
        {
            "income": rng.lognormal(10.5, 0.5, n_rows).round(-2),
            "debt_ratio": rng.beta(2, 4, n_rows).round(2),
            "purpose": rng.choice(["car", "house", "business"], n_rows),
        }
    )
    strain = 8 * np.maximum(loans["debt_ratio"] - 0.4, 0)
    log_odds = strain + 1.5 * (loans["purpose"] == "business") * (loans["income"] < 30_000) - 2.5
    return loans.assign(defaulted=rng.logistic(size=n_rows) < log_odds)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster),
    ):
        for month in range(12):
            make_loans(MONTHLY_LOANS, month).to_parquet(Path(folder) / f"month-{month:02}.parquet")
        loans = dd.read_parquet(folder)
        X, y = loans.drop(columns="defaulted"), loans["defaulted"]
        model = DaskStageBoostClassifier(max_terms=4).fit(X, y)
        print(model)
        risk = model.predict_proba(X)[:, 1]  # lazy
        print(f"\nMean predicted risk {risk.mean().compute():.4f}, true {y.mean().compute():.4f}")

    # The cluster and the files are gone.
    new = make_loans(MONTHLY_LOANS, seed=99)
    print(f"Accuracy on new loans {model.score(new, new['defaulted']):.3f}")


if __name__ == "__main__":
    main()
