"""A database's column, read so that it has the values that pandas would get from it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import isfinite, isqrt

from ...data.feature import Feature, needs_double
from ...data.reading.columns import Level
from ..levels import check_levels_as_text, level_type
from .dialects import Dialect

#: A table of more levels than this is read in two steps.
LONG_CASE = 64


class SqlColumn:
    def __init__(self, dialect: Dialect, feature: Feature) -> None:
        self._dialect, self._feature = dialect, feature
        self._name, self._holds = dialect.identifier(feature.name), level_type(feature)

    @cached_property
    def value(self) -> str:
        """The feature's encoded value, NULL where it is missing or special."""
        if not (count := len(self._feature.specials)):
            return self._stored
        return f"CASE WHEN {self.special(*range(count))} THEN NULL ELSE {self._stored} END"

    @cached_property
    def _stored(self) -> str:
        dialect, feature, name = self._dialect, self._feature, self._name
        if feature.kind == "datetime":
            return dialect.text_date(name) if feature.text else dialect.date(name)
        if feature.kind == "duration":
            return dialect.duration(name)
        if feature.kind == "number":
            return dialect.decimal(name) if feature.double else dialect.number(name)
        cases = "".join(
            f"WHEN {constant} THEN {code} "
            for code, level in enumerate(feature.levels)
            for constant in self._constants(level)
        )
        if feature.kind == "category":
            cases += f"ELSE CASE WHEN {self.nullable} IS NOT NULL THEN -1 END "
        return dialect.number(f"CASE {self._level} {cases}END")

    @property
    def nullable(self) -> str:
        """Anything that is NULL just where the feature is missing."""
        if self._feature.kind != "category":
            return self._stored
        # Whole numbers with gaps are often stored as floats, and NaN.
        return self._dialect.number(self._name) if self._holds is int else self._level

    @property
    def present(self) -> str:
        return f"{self.value if self._feature.specials else self.nullable} IS NOT NULL"

    def special(self, *numbers: int) -> str:
        codes = sorted(
            code for code, number in self._feature.spellings.items() if number in numbers
        )
        return f"{self._stored} IN ({', '.join(map(self._dialect.exact, codes))})"

    def among(self, codes: Sequence[int]) -> str:
        feature = self._feature
        if not feature.has_levels:
            raise ValueError(f"A Levels factor reads {feature.name!r}, which is not a category.")
        constants = [c for code in codes for c in self._constants(feature.levels[code])]
        return f"{self._level} IN ({', '.join(constants)})"

    def pick(self, results: Mapping[int, str], other: str) -> str:
        """The result for a cell's digit, which is 0 for missing and else 1 + the level's number."""
        levels = {self._feature.levels[d - 1]: result for d, result in results.items() if d}
        rest = other
        if 0 in results:
            rest = f"CASE WHEN {self.nullable} IS NULL THEN {results[0]} ELSE {other} END"
        if len(levels) <= LONG_CASE or self._feature.mixes_types:
            return self._case(levels, rest)
        # A CASE tries its branches in turn, so a first one narrows the levels down to a few.
        groups: dict[str, dict[Level, str]] = defaultdict(dict)
        if self._holds is str:
            subject = f"{self._dialect.last_two(self._level)} "
            for level, result in levels.items():
                groups[self._constants(str(level)[-2:])[0]][level] = result
        else:
            subject, rising, size = "", sorted(levels), isqrt(len(levels))
            for at in range(0, len(rising), size):
                few = rising[at : at + size]
                groups[f"{self._level} <= {self._number(few[-1])}"] = {v: levels[v] for v in few}
        cases = "".join(f"WHEN {key} THEN {self._case(few, other)} " for key, few in groups.items())
        return f"CASE {subject}{cases}ELSE {rest} END"

    def _case(self, results: Mapping[Level, str], other: str) -> str:
        cases = "".join(
            f"WHEN {constant} THEN {result} "
            for level, result in results.items()
            for constant in self._constants(level)
        )
        return f"CASE {self._level} {cases}ELSE {other} END" if cases else other

    @cached_property
    def _level(self) -> str:
        """The column, in the type of its ``_constants``."""
        dialect, name, levels = self._dialect, self._name, self._feature.levels
        if self._holds is int:
            return name  # a float could not tell large codes apart
        if self._holds is float:
            return dialect.decimal(name) if needs_double(levels) else dialect.number(name)
        if self._holds is bool:
            return f"CAST({name} AS INTEGER)"
        check_levels_as_text(self._feature)
        return dialect.label(name, levels)

    def _constants(self, level: Level) -> list[str]:
        """The ways in which the level may be stored."""
        dialect = self._dialect
        if self._holds is not str:
            return [self._number(level)]
        if "\0" in str(level):
            name = self._feature.name
            raise ValueError(f"Column {name!r} has a level with a NUL, which SQL forbids.")
        as_number = dialect.mixes_types and not isinstance(level, str)
        return [dialect.text(str(level)), *([self._number(level)] if as_number else [])]

    def _number(self, level: Level) -> str:
        if self._holds is not float and isinstance(level, int):
            return str(int(level))
        if isfinite(value := float(level)):
            return self._dialect.exact(value)
        return self._dialect.infinity if value > 0 else f"-{self._dialect.infinity}"
