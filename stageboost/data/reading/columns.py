"""One column from any library, reduced to numbers or to codes and levels."""

import datetime
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .times import count_seconds, object_seconds, parse_iso, period_seconds

Kind = Literal["number", "category", "ordinal", "datetime", "duration", "text"]
Level = str | bool | int | float

#: A feature keeps at most this many levels, the commonest. The rest count as never seen.
MAX_LEVELS = 10_000
NUMBER_TYPES = (Real, Decimal)
DATE_TYPES = (datetime.date, np.datetime64, pd.Period)
DURATION_TYPES = (datetime.timedelta, np.timedelta64, datetime.time)


class Column(NamedTuple):
    """Numbers; seconds, for dates and durations; or positions in ``levels``, -1 being missing."""

    kind: Kind
    values: np.ndarray
    levels: list[Level] = []
    #: The user made it a category, as opposed to leaving it as text.
    declared: bool = False
    #: The time zones or offsets that its dates came with, by name.
    zones: dict[str, Any] = {}
    #: Its dates came as text.
    text: bool = False
    #: The category is ordered, and ``levels`` is all its levels in that order.
    ordered: bool = False
    #: The user chose the order of ``levels``. In Arrow and polars it is only that of the rows.
    listed: bool = False

    def as_category(self) -> "Column":
        """Numbers as levels. Any other kind stays as it is."""
        if self.kind != "number":
            return self
        codes, numbers = pd.factorize(self.values.astype(self.values.dtype.type, copy=False))
        return Column("category", codes, list(map(plain_level, numbers.tolist())))

    def all_missing(self) -> bool:
        if self.kind == "category":
            return bool((self.values < 0).all())
        return bool(np.isnan(self.values[:1]).all() and np.isnan(self.values).all())

    def used_codes(self, keep: np.ndarray | None = None) -> np.ndarray:
        """The positions of the levels that any row holds, of the rows that ``keep`` marks."""
        codes = pd.unique(self.values if keep is None else self.values[keep])
        return codes[codes >= 0]


def read_text_dates(column: Column, keep: np.ndarray | None = None) -> Column:
    """The column as dates, if the rows that ``keep`` marks hold ISO 8601 text; else as it is."""
    if column.kind != "category" or not any(map(parse_iso, column.levels)):
        return column
    seconds, zones = np.full(len(column.levels) + 1, np.nan), set()
    for code in column.used_codes(keep).tolist():
        if (parsed := parse_iso(column.levels[code])) is None:
            return column
        seconds[code] = parsed[0]
        zones.add(parsed[1])
    if np.isnan(seconds).all():
        return column
    return Column("datetime", seconds[column.values], zones=_by_name(zones), text=True)


def _by_name(zones: Iterable[Any]) -> dict[str, Any]:
    return {str(zone): zone for zone in zones if zone is not None}


def read_numpy(values: np.ndarray, name: str) -> Column:
    kind = values.dtype.kind
    if kind in "fiu":
        return Column("number", values)
    if kind == "b":
        return Column("category", values.view(np.int8), [False, True])
    if kind in "Mm":
        return Column("datetime" if kind == "M" else "duration", count_seconds(values))
    if kind == "c":
        raise ValueError(f"Complex data not supported: column {name!r} of X is complex.")
    return _read_objects(values.astype(object, copy=False), name)


def read_pandas(series: pd.Series, name: str) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return read_numpy(series.to_numpy(), name)
    array = series.array
    if isinstance(dtype, pd.CategoricalDtype):
        column = _read_categorical(array.codes, dtype.categories, bool(dtype.ordered), name)
        return column._replace(listed=len(dtype.categories) <= MAX_LEVELS)
    if isinstance(dtype, pd.ArrowDtype):
        return read_arrow(array.__arrow_array__(), name)
    if isinstance(dtype, pd.DatetimeTZDtype):
        seconds = count_seconds(array.tz_convert(None).to_numpy())
        return Column("datetime", seconds, zones=_by_name([dtype.tz]))
    if isinstance(dtype, pd.PeriodDtype):
        return Column("datetime", period_seconds(array))
    if isinstance(dtype, pd.StringDtype | pd.BooleanDtype):
        codes, levels = array.factorize()
        return Column("category", _narrow(codes, len(levels)), levels.tolist())
    if dtype.kind in "fiu":
        return Column("number", series.to_numpy(dtype=float, na_value=np.nan))
    return read_numpy(np.asarray(array), name)


def read_arrow(array: Any, name: str) -> Column:
    import pyarrow as pa

    if array.type in (pa.string(), pa.large_string()):
        column = read_arrow(array.dictionary_encode(), name)  # spares a Python string a row
        return column._replace(declared=False)
    if pa.types.is_dictionary(array.type):
        # By hand, as pandas refuses a dictionary that holds a null or a repeat.
        array = array.combine_chunks()
        codes = array.indices.cast(pa.int32()).fill_null(-1).to_numpy()
        categories = array.dictionary.to_pandas(date_as_object=False)
        return _read_categorical(codes, categories, array.type.ordered, name)
    return read_pandas(array.to_pandas(date_as_object=False), name)


def read_narwhals(series: Any, name: str) -> Column:
    import narwhals as nw

    if series.implementation.is_pyarrow():
        return read_arrow(series.to_native(), name)
    dtype = series.dtype
    if series.implementation.is_polars() and dtype == nw.Enum:
        codes = series.to_native().to_physical().cast(int).fill_null(-1).to_numpy()
        return _read_categorical(codes, pd.Index(dtype.categories), True, name)
    if series.implementation.is_polars() and dtype == nw.Categorical:
        return _read_polars_categorical(series.to_native())
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        levels = series.unique().drop_nulls().to_list()
        codes = np.full(len(series), -1)
        if levels:
            numbered = series.replace_strict(levels, range(len(levels)), return_dtype=nw.Int32)
            codes = numbered.fill_null(-1).to_numpy()
        return Column("category", _narrow(codes, len(levels)), levels, dtype != nw.String)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        instants = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return Column(
            "datetime", count_seconds(instants.to_numpy()), zones=_by_name([dtype.time_zone])
        )
    if dtype.is_nested():
        raise TypeError(_unreadable(name, str(dtype)))
    if dtype in (nw.Int128, nw.UInt128):
        series = series.cast(nw.Float64)
    return read_numpy(series.to_numpy(), name)


def plain_level(value: Any) -> Level:
    """A level as a Python value that compares, prints and saves alike from every container."""
    if isinstance(value, str):
        return str.__str__(value)  # of a str enum too, the text that it equals
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, NUMBER_TYPES):
        # A column of whole numbers turns to floats as soon as one is missing.
        return int(float(value)) if float(value).is_integer() else float(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def _read_categorical(
    codes: np.ndarray, categories: pd.Index | pd.Series, ordered: bool, name: str
) -> Column:
    if categories.dtype.kind in "Mm" or categories.dtype == object:
        first = categories.array[0] if len(categories) else None
        if isinstance(first, DATE_TYPES + DURATION_TYPES):
            dates = read_pandas(pd.Series(categories), name)
            if dates.kind != "category":
                return dates._replace(values=np.append(dates.values, np.nan)[codes])
    ordered = ordered and len(categories) <= MAX_LEVELS
    if not ordered and len(categories) > 4 * len(codes) + 100:  # a few rows of a large frame
        used, positions = np.unique(codes, return_inverse=True)
        categories, codes = categories.take(used[used >= 0]), positions - (used < 0).sum()
    if categories.hasnans:
        present = np.asarray(categories.notna())
        codes = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)[codes]
        categories = categories[present]
    levels = [value if type(value) is str else plain_level(value) for value in categories.tolist()]
    return Column("category", codes, levels, declared=True, ordered=ordered)


def _read_polars_categorical(series: Any) -> Column:
    """Through its codes, ten times quicker than by value. Other columns may share the codes."""
    levels = series.unique().drop_nulls()
    known = levels.to_physical().to_numpy().astype(np.intp)
    positions = np.full(known.max(initial=0) + 2, -1)
    positions[known] = np.arange(len(known))
    codes = series.to_physical().cast(int).fill_null(-1).to_numpy()
    return Column("category", _narrow(positions, len(known))[codes], levels.to_list(), True)


def _read_objects(values: np.ndarray, name: str) -> Column:
    if pd.api.types.infer_dtype(values, skipna=False) in ("floating", "mixed-integer-float"):
        return Column("number", values.astype(float))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError as error:
        raise TypeError(_unreadable(name, str(error))) from None
    types = set(map(type, distinct))
    if any(issubclass(kind, complex | np.complexfloating) for kind in types):
        raise ValueError(f"Complex data not supported: column {name!r} of X is complex.")

    def all_are(family: tuple[type, ...]) -> bool:
        return all(issubclass(kind, family) for kind in types)

    if types and all_are(DATE_TYPES):
        zones = _by_name(getattr(moment, "tzinfo", None) for moment in distinct)
        return Column("datetime", np.append(object_seconds(distinct), np.nan)[codes], zones=zones)
    if types and all_are(DURATION_TYPES):
        return Column("duration", np.append(object_seconds(distinct), np.nan)[codes])
    if all_are(NUMBER_TYPES) and types != {bool}:
        return Column("number", np.append(distinct.astype(float), np.nan)[codes])
    levels = distinct.tolist() if types == {str} else [plain_level(value) for value in distinct]
    return Column("category", _narrow(codes, len(levels)), levels)


def _narrow(codes: np.ndarray, n_levels: int) -> np.ndarray:
    return codes.astype(np.min_scalar_type(-n_levels - 1), copy=False)


def _unreadable(name: str, cause: str) -> str:
    return (
        f"Column {name!r} of X cannot be read ({cause}): each value of this argument must be a "
        "string, a number, a boolean, a date or a duration."
    )
