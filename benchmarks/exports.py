"""Exported models of over a thousand terms: ONNX beside tuned LightGBM, and SQL.

PostgreSQL is measured if STAGEBOOST_TEST_POSTGRES holds a connection string.
"""

import os

import duckdb
import lightgbm as lgb
import numpy as np
import onnxruntime
import pandas as pd
import psycopg

from .boosted_trees import tuned
from .datasets import Split, split
from .report import THREADS, print_header, print_row, timed
from .tables import booster

SQL_ROWS = 20_000
ONNX_TITLES = "terms", "kB", "load, s", "µs a row", "over tuned LightGBM's", "one row, µs", "error"


def measure_onnx(name: str, data: Split, model) -> None:
    predict = model.predict_proba if data.classes else model.predict
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = THREADS
    content = model.to_onnx().SerializeToString()
    loading, session = timed(lambda: onnxruntime.InferenceSession(content, options))
    given = {
        one.name: data.X_test[one.name].to_numpy(object if "string" in one.type else float)
        for one in session.get_inputs()
    }
    ours, (found, _) = timed(lambda: session.run(None, given), 3)
    one_row = timed(lambda: session.run(None, {k: v[:1] for k, v in given.items()}), 20)[0]
    trees = lgb.Booster(model_str=tuned(data)["model"])
    theirs = timed(lambda: trees.predict(data.X_test, num_threads=THREADS), 3)[0]
    print_row(
        name,
        f"{model.n_terms_:,}",
        f"{len(content) / 1e3:,.0f}",
        f"{loading:.2f}",
        f"{1e6 * ours / len(found):.1f}",
        f"{ours / theirs:.2f}",
        f"{1e6 * one_row:.0f}",
        f"{np.abs(found - predict(data.X_test)).max():.0e}",
    )


def measure_duckdb(rows: pd.DataFrame, model) -> None:
    with duckdb.connect(config={"threads": THREADS}) as database:
        database.from_df(rows).create("t")
        query = f"SELECT {model.to_sql('duckdb')} FROM t"
        planning = timed(lambda: database.execute(f"{query} LIMIT 1").fetchall())[0]
        seconds = timed(lambda: database.execute(query).fetchall())[0]
    print(f"DuckDB: one row {planning:.2f} s, all {seconds:.2f} s")


def measure_postgres(rows: pd.DataFrame, model, address: str) -> None:
    numbers = rows.select_dtypes("number")
    columns = ", ".join(f'"{name}" {"float8" if name in numbers else "text"}' for name in rows)
    with psycopg.connect(address, autocommit=True) as database:
        database.execute(f"CREATE TEMP TABLE t ({columns})")
        with database.cursor().copy("COPY t FROM STDIN (FORMAT csv)") as copy:
            copy.write(rows.to_csv(index=False, header=False))
        database.execute("ANALYZE t")
        query = f"SELECT {model.to_sql('postgresql')} FROM t"
        # With jit on, the server compiles for many minutes, and cannot be interrupted.
        database.execute("SET jit = off")
        seconds = timed(lambda: database.execute(query).fetchall())[0]
        print(f"PostgreSQL, jit = off: {seconds:.1f} s")


def main() -> None:
    print_header("model", *ONNX_TITLES)
    for table, learners in ("computers", "wide"), ("hotel_rates", "auto"), ("diamonds", "auto"):
        data = split(table, 0)
        model = booster(data, learners=learners).fit(data.X, data.y)
        measure_onnx(f"{table}, {learners}", data, model)
    print(f"\nThe last model, on {SQL_ROWS:,} rows:")
    measure_duckdb(data.X[:SQL_ROWS], model)
    if address := os.environ.get("STAGEBOOST_TEST_POSTGRES"):
        measure_postgres(data.X[:SQL_ROWS], model, address)


if __name__ == "__main__":
    main()
