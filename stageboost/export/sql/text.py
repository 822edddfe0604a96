"""A column of text in SQL: its words, its category and its number.

A text is split once for each row, however many terms read it. That takes a subquery, in which the
results get names.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from ...data.feature import Feature
from ...data.text.numbers import LEADING, MOST_DIGITS, THOUSANDS
from ...data.text.words import SEPARATORS, other_cases
from ...model.factors.cells import CellValues
from .columns import SqlColumn
from .dialects import Dialect


class Named:
    """Values that are worked out one after another. Their names hide none of the ``columns``."""

    def __init__(self, dialect: Dialect, columns: Collection[str]) -> None:
        self.dialect, self._prefix = dialect, "step_"
        self._names: dict[str, str] = {}
        while any(name.lower().startswith(self._prefix) for name in columns):
            self._prefix += "_"

    def __call__(self, expression: str) -> str:
        """Its name. It may use the names that were given before it."""
        return self._names.setdefault(expression, f"{self._prefix}{len(self._names)}")

    def around(self, expression: str) -> str:
        """An expression that uses the names, as one that can stand by itself."""
        steps, last = [], ""
        for value, name in self._names.items():
            query = (
                f"SELECT *, {value} AS {name} FROM {last}" if last else f"SELECT {value} AS {name}"
            )
            steps.append(f"{name} AS {self.dialect.once}({query})")
            last = name
        listed = ",\n".join(steps)
        return f"(WITH {listed}\nSELECT {expression} FROM {last})" if steps else expression


class TextColumn:
    def __init__(self, named: Named, feature: Feature) -> None:
        self._named, self._dialect, self._feature = named, named.dialect, feature

    @cached_property
    def _text(self) -> str:
        column = self._dialect.label(self._dialect.identifier(self._feature.name), ())
        return self._named(f"COALESCE({column}, '')")

    @cached_property
    def _words(self) -> str:
        """The words in lower case, with one space before and after each."""
        spellings = dict.fromkeys(SEPARATORS, " ") | other_cases(self._feature.words)
        del spellings[" "]
        plain = self._named(self._dialect.translate(self._text, spellings))
        # Brackets are separators, so none is left in the text. Between two spaces they cancel.
        bracketed = f"replace(' ' || {plain} || ' ', ' ', '<>')"
        return self._named(f"replace(replace({bracketed}, '><', ''), '<>', ' ')")

    def contains(self, word: int) -> str:
        wanted = self._dialect.text(f" {self._feature.words[word]} ")
        return f"{self._dialect.find}({self._words}, {wanted}) > 0"

    def add_up(self, table: CellValues) -> str:
        """Each different word or pair of the text is looked up, as a level is."""
        dialect, pairs = self._dialect, self._dialect.neighbours(f"trim({self._words}, ' ')")
        found = f"SELECT word FROM {pairs} UNION SELECT word || ' ' || next_word FROM {pairs}"
        values = {
            k + 1: dialect.coefficient(v) for k, v in zip(table.cells, table.values, strict=True)
        }
        word = SqlColumn(dialect, Feature("word", "category", self._feature.words))
        value = word.pick(values, dialect.coefficient(0.0))
        return self._named(f"(SELECT COALESCE(SUM({value}), 0) FROM ({found}) AS words)")

    def number(self, decimal_mark: str) -> str:
        """As ``leading_number`` reads it: whole digits over a power of ten, which is exact."""
        dialect, named = self._dialect, self._named
        signed = named(f"ltrim({self._text}, {dialect.text(LEADING)})")
        minus = f"CASE WHEN substr({signed}, 1, 1) = '-' THEN 1 ELSE 0 END"
        rest = named(f"substr({signed}, 1 + {minus})")
        length = f"length({rest}) - length(ltrim({rest}, '0123456789.,'))"
        run = named(f"rtrim(substr({rest}, 1, {length}), '.,')")
        digits = f"replace(replace({run}, '.', ''), ',', '')"
        decimals = f"length(substr(ltrim({run}, '0123456789{THOUSANDS[decimal_mark]}'), 2))"
        unit = f"CAST('1e' || {decimals} AS DOUBLE PRECISION)"
        value = f"(1 - 2 * {minus}) * CAST({digits} AS DOUBLE PRECISION) / {unit}"
        tests = f"{dialect.is_number(run, decimal_mark)} AND length({digits}) <= {MOST_DIGITS}"
        return named(f"CASE WHEN {tests} THEN {value} END")


class TextCategory(SqlColumn):
    """The whole strings of ``text``, of which the empty one is a blank."""

    def __init__(self, dialect: Dialect, feature: Feature, text: Feature) -> None:
        super().__init__(dialect, replace(feature, name=text.name))

    @cached_property
    def _level(self) -> str:
        return f"NULLIF({self._dialect.label(self._name, self._feature.levels)}, '')"


class NamedNumber(SqlColumn):
    """A number that has been worked out from a text, and goes by this ``name``."""

    def __init__(self, dialect: Dialect, feature: Feature, name: str) -> None:
        super().__init__(dialect, feature)
        self._stored = name
