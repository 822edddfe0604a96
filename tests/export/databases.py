"""Evaluate SQL expressions over a data frame in real databases.

PostgreSQL is used only if STAGEBOOST_TEST_POSTGRES holds a connection string.
"""

import os
import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pyarrow as pa
import pytest

POSTGRES = os.environ.get("STAGEBOOST_TEST_POSTGRES")
NO_SERVER = pytest.mark.skipif(not POSTGRES, reason="STAGEBOOST_TEST_POSTGRES is not set")
DIALECTS = ["sqlite", "duckdb", pytest.param("postgresql", marks=NO_SERVER)]


def connect(dialect):
    """Nothing that is done on the connection is committed."""
    if dialect == "postgresql":
        return closing(psycopg.connect(POSTGRES, options="-c jit=off"))
    if dialect == "duckdb":
        return duckdb.connect(config={"threads": 1})
    return closing(sqlite3.connect(":memory:"))


def evaluate(dialect, expressions, frame, within=("{}",), dtype=float):
    """One column of floats for each expression, NaN for NULL; or of objects, with None.

    The query goes into the first of the statements ``within``, and the last gives the result.
    """
    query = f"SELECT {', '.join(expressions)} FROM data ORDER BY row_id"
    statements = [within[0].format(query), *within[1:]]
    frame = frame.assign(row_id=np.arange(len(frame)))
    run = {"sqlite": _sqlite, "duckdb": _duckdb, "postgresql": _postgresql}[dialect]
    return np.array(run(statements, frame), dtype=dtype)


def _last_result(database, statements):
    for statement in statements:
        cursor = database.execute(statement)
    return cursor.fetchall()


def _quoted(name):
    return '"' + name.replace('"', '""') + '"'


def _plain(value):
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timedelta):
        return value / pd.Timedelta(seconds=1)
    return value.isoformat(" ") if isinstance(value, pd.Timestamp) else value


def _rows(frame):
    return zip(*([_plain(v) for v in frame[name].tolist()] for name in frame), strict=True)


def _sqlite(statements, frame):
    with connect("sqlite") as database:
        database.execute(f"CREATE TABLE data ({', '.join(map(_quoted, frame))})")
        database.executemany(
            f"INSERT INTO data VALUES ({','.join('?' * frame.shape[1])})", _rows(frame)
        )
        return _last_result(database, statements)


def _duckdb(statements, frame):
    # DuckDB overflows on the NaT behind a null duration unless the unit is its own.
    frame = frame.astype({name: "m8[us]" for name in frame if frame[name].dtype.kind == "m"})
    # Floats keep their NaN, which is not NULL here.
    columns = {
        name: pa.array(column, from_pandas=column.dtype != float) for name, column in frame.items()
    }
    with connect("duckdb") as database:
        database.register("arrow", pa.table(columns))
        database.execute("CREATE TABLE data AS SELECT * FROM arrow")
        return _last_result(database, statements)


def _postgresql(statements, frame):
    def column_type(dtype):
        if isinstance(dtype, pd.CategoricalDtype):
            dtype = dtype.categories.dtype
        if isinstance(dtype, pd.DatetimeTZDtype):
            return "timestamptz"
        kinds = {"f": "float8", "i": "int8", "b": "bool", "M": "timestamp", "m": "interval"}
        return kinds.get(dtype.kind, "text")

    types = [column_type(dtype) for dtype in frame.dtypes]

    def constant(value, kind, row):
        if value is None:
            return "'NaN'" if kind == "float8" and row % 2 else "NULL"
        return "'" + str(value).replace("'", "''") + "'"

    columns = ", ".join(f"{_quoted(name)} {kind}" for name, kind in zip(frame, types, strict=True))
    values = ", ".join(
        "(" + ", ".join(constant(v, kind, i) for v, kind in zip(row, types, strict=True)) + ")"
        for i, row in enumerate(_rows(frame))
    )
    with connect("postgresql") as database:
        database.execute(f"CREATE TEMP TABLE data ({columns}); INSERT INTO data VALUES {values}")
        return _last_result(database, statements)
