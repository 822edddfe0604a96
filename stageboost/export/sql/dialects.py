"""How each database spells names, constants and a column's encoded value."""

from decimal import Decimal

from ...explain.notation import number_text


class Dialect:
    """Standard SQL, in which floats may be NaN, which then counts as the largest."""

    name: str
    least, greatest = "LEAST", "GREATEST"
    infinity = "CAST('Infinity' AS DOUBLE PRECISION)"
    #: A product too small for a float is an error, not zero.
    underflow_fails = False

    def identifier(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    def folded(self, name: str) -> bytes:
        """What the database compares, to tell columns apart."""
        return name.encode(errors="replace").lower()

    def text(self, value: str) -> str:
        return "'" + value.replace("'", "''") + "'"

    def exact(self, value: float) -> str:
        """A constant that is read as precisely this float."""
        return _signed(number_text(value))

    def coefficient(self, value: float) -> str:
        """A constant of type double, right to rounding."""
        return self.exact(value)

    def number(self, column: str) -> str:
        return f"NULLIF(CAST({column} AS DOUBLE PRECISION), 'NaN')"

    def date(self, column: str) -> str:
        return f"CAST(EXTRACT(EPOCH FROM {column}) AS DOUBLE PRECISION)"

    def text_date(self, column: str) -> str:
        """Cast to the wrong type, text would lose its zone, or be given the session's."""
        text = _whole_date(f"CAST({column} AS TEXT)")
        zoned, plain = (self.date(f"CAST({text} AS {t})") for t in ("TIMESTAMPTZ", "TIMESTAMP"))
        return f"CASE WHEN substr({text}, 11) ~ '.*[Z+-].*' THEN {zoned} ELSE {plain} END"

    def duration(self, column: str) -> str:
        return self.date(column)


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


class DuckDB(Dialect):
    name = "duckdb"

    def exact(self, value: float) -> str:
        text = number_text(value)  # with no exponent it would be a DECIMAL, and rounded twice
        return _signed(text if "e" in text else f"{text}e0")

    def date(self, column: str) -> str:
        return f"(epoch_us({column}) / 1e6)"  # epoch rounds twice if there is a time zone


class SQLite(Dialect):
    """Dates are ISO 8601 text, and durations are numbers of seconds. NaN is stored as NULL."""

    name = "sqlite"
    least, greatest = "MIN", "MAX"
    infinity = "9e999"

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
        return f"CAST({column} AS REAL)"

    def date(self, column: str) -> str:
        # strftime would round to milliseconds, so the fraction is cut out and added back.
        whole = f"substr({column}, 1, 19) || ltrim(substr({column}, 20), '.0123456789')"
        fraction = f"CASE WHEN substr({column}, 20, 1) = '.' THEN substr({column}, 20) ELSE 0 END"
        return f"(strftime('%s', {whole}) + CAST({fraction} AS REAL))"

    def text_date(self, column: str) -> str:
        return self.date(_whole_date(column))

    def duration(self, column: str) -> str:
        return self.number(column)


def _whole_date(text: str) -> str:
    """ISO 8601 text with no blanks around it, and with a day if it had only a month."""
    text = f"NULLIF(trim({text}), '')"
    return f"CASE WHEN length({text}) = 7 THEN {text} || '-01' ELSE {text} END"


def _signed(constant: str) -> str:
    """Two minus signs in a row would start a comment."""
    return f"({constant})" if constant.startswith("-") else constant


DIALECTS = {dialect.name: dialect for dialect in (SQLite(), DuckDB(), PostgreSQL())}
