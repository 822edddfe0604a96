import datetime
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from stageboost.data.reading import summary
from stageboost.data.schema import Feature
from stageboost.data.training import read_training_table, schema_from_summary, summarise_table

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan
FRAME = pd.DataFrame(
    {
        "x": [1.5, NAN, -np.inf, 4.0],
        "n": [3, 1, 2, 2],
        "text": ["é", "b", None, "b"],
        "kind": pd.Categorical(["z", None, "y", "z"], ["z", "absent", "y"]),
        "flag": [True, False, True, True],
        "maybe": [True, None, False, True],
        "when": pd.to_datetime(["1970-01-02", None, "1969-12-31", "1970-01-01"]).as_unit("us"),
        "wait": pd.to_timedelta([1500, -250, None, 0], unit="ms").as_unit("us"),
    }
)
FEATURES = (
    Feature("x"),
    Feature("n"),
    Feature("text", "category", ("b", "é")),
    Feature("kind", "category", ("y", "z")),
    Feature("flag", "category", (False, True)),
    Feature("maybe", "category", (False, True)),
    Feature("when", "datetime"),
    Feature("wait", "duration"),
)
ENCODED = [
    [1.5, NAN, -np.inf, 4],
    [3, 1, 2, 2],
    [1, 0, NAN, 0],
    [1, NAN, 0, 1],
    [1, 0, 1, 1],
    [1, NAN, 0, 1],
    [86_400, NAN, -86_400, 0],
    [1.5, -0.25, NAN, 0],
]
ARROW = pa.table(FRAME)
CONTAINERS = {
    "pandas": FRAME,
    "nullable": FRAME.astype({"x": "Float32", "n": "UInt8", "text": "string", "maybe": "boolean"}),
    "categories": FRAME.astype(
        dict.fromkeys(["text", "flag", "maybe", "when", "wait"], "category")
    ),
    "objects": FRAME.astype(object),
    "pandas on arrow": ARROW.to_pandas(types_mapper=pd.ArrowDtype),
    "arrow": ARROW,
    "arrow in chunks": pa.concat_tables([ARROW[:1], ARROW[1:]]),
    "arrow batch": ARROW.to_batches()[0],
    "arrow from polars": pl.from_arrow(ARROW).to_arrow(compat_level=pl.CompatLevel.newest()),
    "polars": pl.from_arrow(ARROW),
    "polars cast": pl.from_arrow(ARROW).cast({"text": pl.Categorical, "when": pl.Date}),
    "records": FRAME.to_records(index=False),
    "object array": FRAME.to_numpy(),
    "lists": FRAME.to_numpy().tolist(),
}


def values(table):
    return table.columns(range(table.n_features))


def read_one(column, keep=None):
    schema, table = read_training_table(pd.DataFrame({"c": column}), keep)
    return schema, table.column(0)


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_reads_alike(name):
    X = CONTAINERS[name]
    schema, table = read_training_table(X)
    assert schema.named == (name not in ("object array", "lists"))
    assert [repr((f.kind, f.levels)) for f in schema.features] == [
        repr((f.kind, f.levels)) for f in FEATURES
    ]
    assert_array_equal(values(pickle.loads(pickle.dumps(table))), ENCODED)
    reference = read_training_table(FRAME)[0]
    assert reference.features == FEATURES
    assert_array_equal(values(reference.encode(X)), ENCODED)
    for row in range(4):  # alone, a missing value has no type
        assert_array_equal(
            values(reference.encode(X[row : row + 1])).T, [np.array(ENCODED)[:, row]]
        )


@pytest.mark.parametrize(
    ("column", "kind", "levels", "encoded"),
    [
        ([Decimal("0.1"), None, 2], "number", (), [0.1, NAN, 2]),
        ([None, pd.NA, pd.NaT, NAN], "number", (), [NAN] * 4),
        (pd.cut([1, 7], [0, 5, 10]), "ordinal", ("(0, 5]", "(5, 10]"), [0, 1]),
        (pd.Categorical([10.0, 2.5, NAN]), "category", (2.5, 10), [1, 0, NAN]),
        ([b"a", b"b"], "category", ("a", "b"), [0, 1]),
        (pd.period_range("1970-01", periods=2, freq="M"), "datetime", (), [0, 31 * 86_400]),
        ([datetime.date(9999, 12, 31), None], "datetime", (), [253_402_214_400, NAN]),
        ([datetime.time(1, 30), None], "duration", (), [5400, NAN]),
        ([datetime.time.fromisoformat("01:30+01:00")], "duration", (), [1800]),
        (pd.arrays.SparseArray([1.0, NAN]), "number", (), [1, NAN]),
        (pd.arrays.SparseArray([1, 0]), "number", (), [1, 0]),
    ],
)
def test_rarer_columns(column, kind, levels, encoded):
    schema, found = read_one(column)
    assert schema.features == (Feature("c", kind, levels),)
    assert_array_equal(found, encoded)


def test_masked_values_are_missing_and_lists_keep_their_types():
    masked = np.ma.array([[1, 2]], mask=[[False, True]])
    assert_array_equal(values(read_training_table(masked)[1]), [[1], [NAN]])
    for rows in ([[1.5, "a"]], [[1.5, True]]):
        assert [f.kind for f in read_training_table(rows)[0].features] == ["number", "category"]


def test_levels_come_from_kept_rows_and_match_by_value():
    schema, found = read_one(["c", "wild", "a"], np.array([True, False, True]))
    assert schema.features[0].levels == ("a", "c")
    assert_array_equal(found, [1, -1, 0])
    many = ["new", *map(str, range(500)), "c", "a"]
    later = pd.DataFrame({"c": pd.Categorical(["a", "new", None, "c"], many)})
    assert_array_equal(schema.encode(later).column(0), [0, -1, NAN, 1])
    numbered, _ = read_one(pd.Categorical([20, 10]))
    assert_array_equal(
        numbered.encode(np.array([[10], [NAN], [20], [1]])).column(0), [0, NAN, 1, -1]
    )


def test_columns_are_found_by_name_and_only_used_ones_are_read():
    schema, _ = read_training_table(FRAME)
    assert_array_equal(values(schema.encode(FRAME.assign(extra=0).iloc[:, ::-1])), ENCODED)
    with pytest.raises(ValueError, match="missing.*'text'"):
        schema.encode(FRAME.drop(columns="text"))
    table = schema.encode(FRAME.assign(x="wrong"), used=[1])
    assert_array_equal(table.columns([1, 2]), ENCODED[1:3])
    with pytest.raises(ValueError, match="'x'.*'wrong'"):
        table.column(0)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("x", "12", "numbers.*text such as '12'"),
        ("x", pd.Timestamp("2020"), "numbers.*dates"),
        ("text", 3, "levels such as 'b'.*3"),
        ("flag", "True", "levels such as False.*text such as 'True'"),
        ("when", "01/02/2020", "dates.*'01/02/2020'.*ISO 8601"),
        ("when", 5, "dates.*numbers"),
        ("wait", pd.Timestamp("2020"), "durations.*dates"),
    ],
)
def test_a_column_that_changed_its_kind_is_refused(name, value, cause):
    with pytest.raises(ValueError, match=f"'{name}'.*{cause}"):
        read_training_table(FRAME)[0].encode(FRAME.assign(**{name: value}))


def test_times_are_the_nearest_float_in_any_unit_or_zone():
    ticks = np.random.default_rng(0).integers(-(2**62), 2**62, 300) >> np.arange(300) % 60
    exact = [float(Fraction(tick, 10**9)) for tick in ticks.tolist()]
    assert_array_equal(read_one(ticks.astype("m8[ns]"))[1], exact)
    dates = pd.Series((ticks // 10**6).astype("M8[ms]"))
    schema, expected = read_one(dates)
    for unit in ("us", "ns"):
        moved = dates.dt.as_unit(unit).dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")
        frame = moved.to_frame("c")
        for X in (frame, frame.astype(object), pa.table(frame), pl.from_pandas(frame)):
            assert read_training_table(X)[0].features[0].zoned
            assert_array_equal(schema.encode(X).column(0), expected)
    with pytest.warns(UserWarning, match="'c'.*time zone"):
        read_one(moved)[0].encode(dates.to_frame("c"))


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (["1,5", " 12", "3.25"], "numbers as text, such as ' 12'"),
        (["1", "2", "3", "n/a"], "numbers as text.*'n/a'"),
        ([1.5, 2, "?"], r"mixes numbers such as 1.5 with text such as '\?'"),
    ],
)
def test_numbers_as_text_are_named_unless_declared_a_category(column, cause):
    with pytest.warns(UserWarning, match=f"'c'.*{cause}"):
        read_one(column)
    assert len(read_one(pd.Categorical(column))[0].features[0].levels) == len(column)


def test_identifiers_and_excess_levels_are_dropped_with_a_warning(monkeypatch):
    with pytest.warns(UserWarning, match="'c'.*nearly every row"):
        schema, _ = read_one([f"id{i}" for i in range(100)] + ["guest"] * 9)
    assert schema.features[0].levels == ("guest",)
    monkeypatch.setattr(summary, "MAX_LEVELS", 3)
    monkeypatch.setattr(summary, "MAX_COUNTED", 5)
    with pytest.warns(UserWarning, match="'c'.*more than 3 levels"):
        schema, found = read_one(list("gfeeeeddccbbaaa"))
    assert schema.features[0].levels == ("a", "b", "e")
    assert found[0] == -1


def test_merged_pieces_give_the_schema_of_the_whole():
    # A piece with no text in a text column is read from a file as floats.
    pieces = [FRAME[:0], FRAME[:2], FRAME[2:3].assign(text=NAN), FRAME[3:]]
    for order in (pieces, pieces[::-1]):
        merged = summary.merge_summaries(map(summarise_table, order))
        assert schema_from_summary(merged).features == FEATURES
    texts = [pd.DataFrame({"c": [NAN]}), pd.DataFrame({"c": ["a"]})]
    assert summary.merge_summaries(map(summarise_table, texts)).columns[0].counts == {"a": 1}
    for other, cause in [(FRAME.assign(text=1), "'text'"), (FRAME[["x"]], "different columns")]:
        with pytest.raises(ValueError, match=cause):
            summary.merge_summaries([summarise_table(FRAME), summarise_table(other)])


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (np.ones(3), "Reshape your data"),
        (FRAME["x"], "Reshape your data"),
        (sparse.coo_array(np.ones(3)), "Reshape your data"),
        (np.ones((2, 2, 2)), "two-dimensional"),
        (None, "NoneType"),
        ({"a": [1]}, "dict"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((0, 2)), "no rows"),
        (FRAME[:0], "no rows"),
        (FRAME[[]], "no columns"),
        (np.ones((2, 2)) * 1j, "Complex data"),
        (FRAME.assign(x=1j), "Complex data.*'x'"),
        (FRAME[["x", "n", "x"]], r"duplicate column names: \['x'\]"),
        (ARROW.select(["x", "x"]), r"duplicate column names: \['x'\]"),
        (pd.DataFrame({"c": [{"a": 1}]}), "'c'.*cannot be read"),
        (pl.DataFrame({"c": [[1]]}), "'c'.*cannot be read"),
        (pa.table({"c": [[1]]}), "'c'.*cannot be read"),
        (pl.LazyFrame({"c": [1]}), "collect"),
    ],
)
def test_what_is_no_table_is_refused(X, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        read_training_table(X)
