"""For each type of column: read a table into pandas, fit, and score the same table in SQL."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostRegressor, load
from stageboost.learners import Products, Stumps
from tests.export.databases import NO_SERVER, connect

pytestmark = pytest.mark.filterwarnings("ignore:Column 'x'")
TENTHS = [k / 10 for k in range(-2, 8)]
WHOLE = [-3, 0, 1, 2, 100]
FINE = [0.1, 0.2, 1 / 3, 1234.5678, 1e-7]
TEXT = ["a", "A", "a ", "á", "b", ""]
DATES = ["1969-12-31", "2020-02-29", "2020-03-01", "2021-06-15"]
TIMES = ["00:00:00", "01:30:00.25", "12:00:00", "23:59:59"]
MOMENTS = ["2020-01-01 00:00:00", "2020-01-01 00:00:00.000001", "2020-03-29 02:30:00", *DATES]
ZONED = ["2020-01-01T01:00:00Z", "2020-01-01T03:00:00+0130", "2020-01-01T01:15:00.5-00:45"]
ZONED += ["2020-01-01 00:10:00-02", "2020-01-01T03:20:00+00", "2020-01-01 05:00:00+0000"]
SPANS = ["1 second", "-90 minutes", "3 days", "1 month", "362 days", "1 year", "2 years 3 months"]
UUIDS = [f"{k}0000000-aaaa-bbbb-cccc-000000000000" for k in "01af"]
SHARED = {
    **dict.fromkeys(["smallint", "integer", "bigint"], WHOLE),
    **dict.fromkeys(["real", "numeric(6, 2)"], TENTHS),
    "float4": FINE,
    "double precision": [*FINE, "NaN", "Infinity"],
    "numeric(30, 12)": FINE,
    "boolean": ["true", "false"],
    **dict.fromkeys(["text", "varchar(5)"], TEXT),
    "char(4)": ["A", "AB", "BBB", "CCCC"],
    "mood": ["sad", "fine", "glad"],
    "uuid": UUIDS,
    "date": DATES,
    "timestamp": MOMENTS,
    "timestamptz": ZONED,
    "time": TIMES,
    "interval": SPANS,
    "varchar(40)": ZONED,
}
COLUMNS = {
    "sqlite": {
        **dict.fromkeys(["INTEGER", "BOOLEAN"], WHOLE),
        **dict.fromkeys(["REAL", "NUMERIC"], FINE),
        **dict.fromkeys(["TEXT", "CHAR(4)", "TEXT COLLATE NOCASE", "TEXT COLLATE RTRIM"], TEXT),
        "FLOAT": [1, 2.5, "n/a", "N/A"],
        "DATE": [*DATES, "2022-01"],
        "DATETIME": MOMENTS,
        "TIMESTAMP": [*ZONED, "2020-01-01T07:00+0100", "2020-01-01T07:30+01:00"],
    },
    "duckdb": SHARED
    | dict.fromkeys(["text COLLATE NOCASE", "text COLLATE NOACCENT"], TEXT)
    | dict.fromkeys(["timestamp_s", "timestamp_ms", "timestamp_ns"], MOMENTS)
    | {"hugeint": [*WHOLE, 10**30], "utinyint": [0, 1, 255], "datetime": [*DATES, "infinity"]},
    "postgresql": SHARED
    | {
        "text COLLATE caseless": TEXT,
        "varchar(30) COLLATE caseless": MOMENTS,
        "name": TEXT,
        "rate": TENTHS,
        "numeric": [*FINE, "NaN"],
        "inet": ["192.0.2.1", "192.0.2.0/24", "2001:db8::1"],
    },
}
MOOD = "CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad')"
SET_UP = {
    "sqlite": [],
    "duckdb": [MOOD, "SET TimeZone = 'Asia/Kolkata'"],
    "postgresql": [
        MOOD,
        "SET TimeZone = 'Asia/Kolkata'",
        "CREATE DOMAIN rate AS real",
        "CREATE COLLATION caseless (provider=icu, locale='und-u-ks-level1', deterministic=false)",
    ],
}
CASES = [
    pytest.param(dialect, kind, marks=[NO_SERVER] * (dialect == "postgresql"))
    for dialect, kinds in COLUMNS.items()
    for kind in kinds
]


def fill(database, dialect, kind, values):
    for statement in SET_UP[dialect]:
        database.execute(statement)
    database.execute(f"CREATE TEMP TABLE t (i integer, x {kind})")
    constants = [f"'{value}'" for value in values] + ["NULL"]
    rows = ", ".join(f"({i}, {constant})" for i, constant in enumerate(constants * 8))
    database.execute(f"INSERT INTO t VALUES {rows}")


def select(database, expression):
    return [row[0] for row in database.execute(f"SELECT {expression} FROM t ORDER BY i").fetchall()]


def assert_scored_alike(database, dialect, X, folder):
    """Each value gets a target of its own, so that steps and hinges fall on all of them."""
    y = np.tile(100.0 * np.random.default_rng(0).permutation(len(X) // 8), 8)
    for learner in Stumps(), Products(1):
        StageBoostRegressor([learner], alpha=0.1).fit(X, y).save(folder / "model.json")
        model = load(folder / "model.json")
        assert model.score(X, y) > 0.3
        found = select(database, model.to_sql(dialect))
        assert_allclose(np.array(found, dtype=float), model.predict(X), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("dialect", "kind"), CASES)
def test_a_round_trip(dialect, kind, tmp_path):
    with connect(dialect) as database:
        fill(database, dialect, kind, COLUMNS[dialect][kind])
        if dialect == "duckdb":
            X = database.execute("SELECT x FROM t ORDER BY i").df()
        else:
            X = pd.DataFrame({"x": select(database, "x")})
        assert_scored_alike(database, dialect, X, tmp_path)


@NO_SERVER
@pytest.mark.parametrize("dtype", ["float32", "category"])
def test_a_real_that_is_read_as_a_float32_or_as_levels(dtype, tmp_path):
    with connect("postgresql") as database:
        fill(database, "postgresql", "real", TENTHS)
        X = pd.DataFrame({"x": select(database, "x")}).astype(dtype)
        assert_scored_alike(database, "postgresql", X, tmp_path)


@pytest.mark.parametrize(
    ("values", "reading"),
    [
        ([-5, 0, 1_600_000_000, 1_600_000_060.5], {"unit": "s"}),
        ([2_458_849.5, 2_458_850.5, 2_459_000.0], {"unit": "D", "origin": "julian"}),
    ],
)
def test_sqlite_dates_that_are_stored_as_numbers(values, reading, tmp_path):
    with connect("sqlite") as database:
        fill(database, "sqlite", "NUMERIC", values)
        X = pd.to_datetime(pd.Series(select(database, "x")), **reading).to_frame("x")
        assert_scored_alike(database, "sqlite", X, tmp_path)


def test_a_blank_among_sqlites_numbers_is_missing(tmp_path):
    with connect("sqlite") as database:
        fill(database, "sqlite", "REAL", [0, 1, 2, ""])
        X = pd.to_numeric(pd.Series(select(database, "x"))).to_frame("x")
        assert_scored_alike(database, "sqlite", X, tmp_path)


@NO_SERVER
def test_the_expression_can_define_a_generated_column(make_people):
    model = StageBoostRegressor(alpha=0.05).fit(*make_people())
    with connect("postgresql") as database:
        database.execute(
            "CREATE TEMP TABLE t (i int, age int, income real, job text, noise float8, "
            f"score float8 GENERATED ALWAYS AS ({model.to_sql('postgresql')}) STORED)"
        )
        database.execute("INSERT INTO t VALUES (0, 50, 20.1, 'pilot', 0.3)")
        row = pd.DataFrame([{"age": 50, "income": 20.1, "job": "pilot", "noise": 0.3}])
        assert_allclose(select(database, "score"), model.predict(row), rtol=1e-12)
