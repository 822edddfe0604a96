"""How each database spells names, constants and a column's encoded value."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from math import isfinite

from ...data.calendar import YEAR_1, YEAR_10000
from ...data.reading.columns import Level
from ...data.text.numbers import THOUSANDS, number_pattern
from ...data.thresholds import DAY
from ...model.factors.notation import number_text

_ADDRESS = re.compile(r"(\d+(\.\d+){3}|[\da-f]*:[\da-f]*:[\da-f:.]*)(/\d+)?")
#: From the start of the Julian days to 1970.
JULIAN_SECONDS = 210_866_760_000
#: The Julian day at noon on the first day of the year 1.
JULIAN_YEAR_1 = 1_721_426
#: PostgreSQL raises an error where exp would overflow or underflow.
MAX_EXPONENT = 700.0


class Dialect:
    """Standard SQL, in which floats may be NaN, which then counts as the largest."""

    name: str
    least, greatest = "LEAST", "GREATEST"
    infinity = "CAST('Infinity' AS DOUBLE PRECISION)"
    #: A product too small for a float is an error, not zero.
    underflow_fails = False
    #: One column can hold both numbers and text.
    mixes_types = False
    #: EXP gives infinity or zero out of range, and so its argument needs no bounds.
    exp_saturates = False
    #: What keeps a WITH clause from being worked out again wherever its values are used.
    once = "MATERIALIZED "
    #: The function that gives the place of one text in another, or 0.
    find = "strpos"

    def identifier(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    def folded(self, name: str) -> bytes:
        """What the database compares, to tell columns apart."""
        return name.encode(errors="replace").lower()

    def text(self, value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    def easy_to_plan(self, expression: str, column: str) -> str:
        """A long expression, in a form that the planner can cope with. It reads ``column``."""
        return expression

    def exact(self, value: float) -> str:
        """A constant that is read as precisely this float."""
        return _signed(number_text(value))

    def coefficient(self, value: float) -> str:
        """A constant of type double, right to rounding."""
        return self.exact(value)

    def clip(self, x: str, low: float, high: float) -> str:
        x = f"{self.greatest}({x}, {self.exact(low)})" if isfinite(low) else x
        return f"{self.least}({x}, {self.exact(high)})" if isfinite(high) else x

    def exp(self, x: str) -> str:
        return f"EXP({x if self.exp_saturates else self.clip(x, -MAX_EXPONENT, MAX_EXPONENT)})"

    def unless_null(self, names: Sequence[str], expression: str) -> str:
        """NULL where one of these columns is, which the bounds in ``exp`` would pass over."""
        if self.exp_saturates or not names:
            return expression
        tests = (f"{self.number(self.identifier(name))} IS NOT NULL" for name in names)
        return f"CASE WHEN {' AND '.join(tests)} THEN {expression} END"

    def number(self, column: str) -> str:
        return f"NULLIF(CAST({column} AS DOUBLE PRECISION), 'NaN')"

    def decimal(self, column: str) -> str:
        """A number that the model saw with more digits than a float32 has."""
        return self.number(column)

    def label(self, column: str, levels: Sequence[Level]) -> str:
        """Text that compares byte for byte, whatever the column's collation."""
        return f'CAST({column} AS TEXT) COLLATE "C"'

    def last_two(self, label: str) -> str:
        """The last two characters of a ``label``."""
        return f"right({label}, 2)"

    def translate(self, text: str, spellings: Mapping[str, str]) -> str:
        """The text with these characters in place of others."""
        olds, news = (self.text("".join(side)) for side in (spellings, spellings.values()))
        return f"translate({text}, {olds}, {news})"

    def neighbours(self, text: str) -> str:
        """For a FROM clause: each ``word`` between the text's spaces, and the ``next_word``."""
        words = f"string_to_array({text}, ' ')"
        return f"(SELECT unnest({words}) AS word, unnest(({words})[2:]) AS next_word) AS pairs"

    def is_number(self, run: str, decimal_mark: str) -> str:
        """Whether some digits and marks, which end in a digit if any, fit ``number_pattern``."""
        return f"{run} ~ '^{number_pattern(decimal_mark)}$'"

    def epoch(self, moment: str) -> str:
        """A timestamp as seconds since 1970."""
        return f"CAST(EXTRACT(EPOCH FROM {moment}) AS DOUBLE PRECISION)"

    def date(self, column: str) -> str:
        return self.epoch(column)

    def text_date(self, column: str) -> str:
        """Cast to the wrong type, text would lose its zone, or be given the session's."""
        text = f"NULLIF(trim({self.label(column, ())}), '')"
        text = f"CASE WHEN length({text}) = 7 THEN {text} || '-01' ELSE {text} END"  # a month
        zoned, plain = (self.epoch(f"CAST({text} AS {t})") for t in ("TIMESTAMPTZ", "TIMESTAMP"))
        return f"CASE WHEN substr({text}, 11) ~ '.*[Z+-].*' THEN {zoned} ELSE {plain} END"

    def duration(self, column: str) -> str:
        return self.date(column)

    def as_double(self, integer: str) -> str:
        return f"CAST({integer} AS DOUBLE PRECISION)"

    def remainder(self, integer: str, divisor: int) -> str:
        return f"MOD({integer}, {divisor})"

    def whole_quotient(self, integer: str, divisor: int) -> str:
        return f"({integer} / {divisor})"

    def floor(self, x: str) -> str:
        """Of a number no larger than 2⁴⁰."""
        return f"FLOOR({x})"

    def calendar_seconds(self, date: str, offset: int) -> str:
        """A date's whole seconds from the start of the year 1; NULL outside the years to 9999."""
        end = YEAR_10000 - YEAR_1
        held = f"LEAST(GREATEST(FLOOR({date}) + {offset - YEAR_1}, -1), {end})"
        return f"NULLIF(NULLIF(CAST({held} AS BIGINT), -1), {end})"

    def day_of_month(self, seconds: str) -> str:
        """From ``calendar_seconds``."""
        return self._field("DAY", seconds)

    def day_of_leap_year(self, seconds: str) -> str:
        month, day = self._field("MONTH", seconds), self._field("DAY", seconds)
        return f"CAST(EXTRACT(DOY FROM make_date(2000, {month}, {day})) AS INTEGER)"

    def _field(self, name: str, seconds: str) -> str:
        day = f"DATE '0001-01-01' + CAST({self.whole_quotient(seconds, DAY)} AS INTEGER)"
        return f"CAST(EXTRACT({name} FROM {day}) AS INTEGER)"


class PostgreSQL(Dialect):
    name = "postgresql"
    underflow_fails = True

    def folded(self, name: str) -> bytes:
        return name.encode(errors="replace")[:63]

    def text(self, value: str) -> str:
        # An escape string means the same whatever standard_conforming_strings says.
        quoted = super().text(value)
        return "E" + quoted.replace("\\", "\\\\") if "\\" in value else quoted

    def coefficient(self, value: float) -> str:
        return _signed(f"{number_text(value)}::float8")

    def decimal(self, column: str) -> str:
        # Clients get a real as its shortest decimal, 0.1, but a cast gives 0.10000000149. The
        # constant takes the column's type, and only a real cannot hold it. The planner folds that.
        is_real = f"COALESCE({2**24 + 1}, {column}) <> {2**24 + 1}"
        either = f"CASE WHEN {is_real} THEN {column}::text::float8 ELSE {column}::float8 END"
        return f"NULLIF({either}, 'NaN')"

    def label(self, column: str, levels: Sequence[Level]) -> str:
        # A cast takes the padding off a char(n), and gives an inet a mask. concat shows what a
        # client gets, but a generated column may not call it, so it is used only where needed.
        texts = list(map(str, levels))
        padded = len(set(map(len, texts))) == 1 and any(text.endswith(" ") for text in texts)
        if padded or (texts and all(map(_ADDRESS.fullmatch, texts))):
            column = f"CASE WHEN {column} IS NOT NULL THEN concat({column}) END"
        return super().label(column, levels)

    def duration(self, column: str) -> str:
        # A year is 365.25 days to EPOCH, and 365 to psycopg.
        years = f"EXTRACT(YEAR FROM CAST({column} AS INTERVAL))"
        return f"CAST(EXTRACT(EPOCH FROM {column}) - 21600 * {years} AS DOUBLE PRECISION)"


class DuckDB(Dialect):
    name = "duckdb"
    once = ""

    def exact(self, value: float) -> str:
        text = number_text(value)  # with no exponent it would be a DECIMAL, and rounded twice
        return _signed(text if "e" in text else f"{text}e0")

    def date(self, column: str) -> str:
        endless = f"CAST(CAST({column} AS TEXT) AS DOUBLE)"
        # A sum is in microseconds. Else seconds would go through nanoseconds, which end in 2262.
        seconds = self.epoch(f"{column} + INTERVAL 0 SECOND")
        return f"CASE WHEN isinf({column}) THEN {endless} ELSE {seconds} END"

    def epoch(self, moment: str) -> str:
        # Far from 1970 a float cannot hold the microseconds, and would be rounded twice.
        return f"CAST(CAST(epoch_us({moment}) AS DECIMAL(18, 0)) * 0.000001 AS DOUBLE)"

    def whole_quotient(self, integer: str, divisor: int) -> str:
        return f"({integer} // {divisor})"

    def easy_to_plan(self, expression: str, column: str) -> str:
        # The search for common subexpressions takes quadratic time, but never enters a CASE.
        return f"CASE WHEN {column} IS NULL OR {column} IS NOT NULL THEN {expression} END"

    def duration(self, column: str) -> str:
        return f"(epoch_us({column}) / 1e6)"  # epoch rounds twice if there is a time zone


class SQLite(Dialect):
    """It has no types for times, so durations are numbers of seconds. NaN is stored as NULL.

    Before release 3.46 its parser holds only 100 pending symbols, of which an open call takes three
    and a CASE five. So what is written for it must nest little.
    """

    name = "sqlite"
    least, greatest = "MIN", "MAX"
    infinity = "9e999"
    mixes_types = True
    exp_saturates = True
    find = "instr"

    def identifier(self, name: str) -> str:
        # In double quotes, a column that is not there would silently become a string.
        return "`" + name.replace("`", "``") + "`"

    def coefficient(self, value: float) -> str:
        return _signed(repr(float(value)))

    def exact(self, value: float) -> str:
        # SQLite can read a decimal one float off, but it divides whole numbers correctly.
        value = float(value)
        shortest = Decimal(repr(value))
        numerator, denominator = shortest.as_integer_ratio()
        if abs(numerator) < 2**53 and denominator < 10**15:
            if shortest == Decimal(value) and len(shortest.as_tuple().digits) < 16:
                return _signed(repr(value))
            scale = 10 ** max(0, -int(shortest.as_tuple().exponent))
            if abs(numerator) * scale // denominator < 2**53 and scale <= 10**15:
                return f"({numerator * scale // denominator}.0 / {scale})"
        numerator, denominator = value.as_integer_ratio()
        spare = max(0, numerator.bit_length() - 53)
        bits, operator = (spare, "*") if spare else (denominator.bit_length() - 1, "/")
        powers = [2**62] * (bits // 62) + [2 ** (bits % 62)]
        return f"(CAST({numerator >> spare} AS REAL){''.join(f' {operator} {p}' for p in powers)})"

    def number(self, column: str) -> str:
        return f"CAST(NULLIF({column}, '') AS REAL)"  # an import of CSV leaves blanks

    def label(self, column: str, levels: Sequence[Level]) -> str:
        if all(isinstance(level, str) for level in levels):
            return f"CAST({column} AS TEXT) COLLATE BINARY"
        return f"+{column} COLLATE BINARY"  # each value in its own type

    def last_two(self, label: str) -> str:
        return f"substr({label}, -2)"

    def translate(self, text: str, spellings: Mapping[str, str]) -> str:
        # One character at a time, as calls of replace could not be nested so deeply.
        olds, news = (self.text("".join(side)) for side in (spellings, spellings.values()))
        step = f"k + 1, replace(so_far, substr({olds}, k, 1), substr({news}, k, 1))"
        steps = f"SELECT 1, {text} UNION ALL SELECT {step} FROM steps WHERE k <= {len(spellings)}"
        last = f"SELECT so_far FROM steps WHERE k > {len(spellings)}"
        return f"(WITH RECURSIVE steps(k, so_far) AS ({steps}) {last})"

    def neighbours(self, text: str) -> str:
        words = f"""json_each('[' || replace(json_quote({text}), ' ', '","') || ']')"""
        return f"(SELECT value AS word, lead(value) OVER (ORDER BY key) AS next_word FROM {words})"

    def is_number(self, run: str, decimal_mark: str) -> str:
        comma, point = THOUSANDS[decimal_mark], decimal_mark
        short_groups = (f"*{comma}{'?' * digits}[^0-9]*" for digits in range(3))
        faults = "x", f"{comma}*", f"*{point}*[.,]*", *short_groups, f"*{comma}???[0-9]*"
        return " AND ".join(f"{run} || 'x' NOT GLOB '{fault}'" for fault in faults)

    def date(self, column: str) -> str:
        return (
            f"CASE WHEN typeof({column}) = 'text' THEN {_iso_seconds(column)} "
            f"WHEN {column} BETWEEN 1e6 AND 5373484 THEN strftime('%s', {column}) + 0.0 "  # Julian
            f"ELSE {column} + 0.0 END"
        )

    def text_date(self, column: str) -> str:
        return f"({_iso_seconds(f'trim({column})')})"

    def duration(self, column: str) -> str:
        return self.number(column)

    def as_double(self, integer: str) -> str:
        return integer  # whatever it meets is a float

    def remainder(self, integer: str, divisor: int) -> str:
        return f"{integer} % {divisor}"

    def whole_quotient(self, integer: str, divisor: int) -> str:
        return f"{integer} / {divisor}"

    def floor(self, x: str) -> str:
        # FLOOR is one of the optional math functions. A cast rounds towards zero, but a shift down.
        return f"(CAST({x} * {2**22} AS INTEGER) >> 22)"

    def calendar_seconds(self, date: str, offset: int) -> str:
        return f"((CAST({date} * {2**24} AS INTEGER) >> 24) + {offset - YEAR_1})"

    def day_of_month(self, seconds: str) -> str:
        return f"strftime('%d', {seconds} / {DAY} + {JULIAN_YEAR_1})"

    def day_of_leap_year(self, seconds: str) -> str:
        return f"strftime('%j', strftime('2000-%m-%d', {seconds} / {DAY} + {JULIAN_YEAR_1}))"


def _iso_seconds(text: str) -> str:
    """ISO 8601 text as seconds since 1970, in SQLite.

    Its own functions round to milliseconds and know one way to write a zone, so they get only the
    day. Arithmetic reads as much of any text as is a number, and a part that is absent as 0.
    """
    day = f"julianday(substr({text} || '-01', 1, 10)) * 86400 - {JULIAN_SECONDS}"
    clock = f"substr({text}, 12, 2) * 3600 + substr({text}, 15, 2) * 60"
    zone_hours = f"substr(ltrim(substr({text}, 17), ' :.0123456789'), 1, 3)"
    zone_minutes = f"substr({text}, -2) * (({text} GLOB '*:*+???*') - ({text} GLOB '*:*-???*'))"
    seconds = f"substr({text}, 18) * 1.0 * (substr({text}, 17, 1) = ':')"
    return f"{day} + {clock} - {zone_hours} * 3600 - {zone_minutes} * 60 + {seconds}"


def _signed(constant: str) -> str:
    """Two minus signs in a row would start a comment."""
    return f"({constant})" if constant.startswith("-") else constant


DIALECTS = {dialect.name: dialect for dialect in (SQLite(), DuckDB(), PostgreSQL())}


def find_dialect(name: str) -> Dialect:
    if not isinstance(name, str) or name not in DIALECTS:
        raise ValueError(f"dialect must be one of {list(DIALECTS)}; got {name!r}.")
    return DIALECTS[name]
