"""A model as one SQL expression."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...data.columns import Level
from ...data.schema import Feature, Schema
from ...explain.describe import BUILT_IN
from ...model.blends import LARGEST_PART, REACH, Blend, Projection
from ...model.model import Model
from ...model.terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term
from .dialects import DIALECTS, Dialect

#: Databases limit the depth of an expression, so long sums are bracketed in groups of this many.
GROUP = 32
#: PostgreSQL raises an error where exp would overflow or underflow.
MAX_EXPONENT = 700.0
#: This many widths from its centre, a bump is below 1e-31, and counts as zero for the same reason.
BUMP_REACH = 12
#: A blend's parts are added in one run up to this many. In groups they would round differently,
#: which could put a row on the other side of a prototype's edge.
BLEND_GROUP = 256
#: Nearly the largest float. Only taking away a centre beyond HUGE_CENTRE can overflow.
HUGE, HUGE_CENTRE = 1.79e308, 1e290


def to_sql(
    model: Model,
    dialect: str = "sqlite",
    *,
    output: int | None = None,
    raw: bool = False,
    offset: str | Sequence[str] | None = None,
) -> str:
    """An expression over the features' columns that equals the prediction through the link.

    Under the softmax link, ``output`` is the position of the class wanted. ``raw`` gives the raw
    score. ``offset`` names a column that is added to it, or one column for each output.
    """
    if not isinstance(dialect, str) or dialect not in DIALECTS:
        raise ValueError(f"dialect must be one of {list(DIALECTS)}; got {dialect!r}.")
    n_outputs = len(model.coef)
    if output is None and n_outputs == 1:
        output = 0
    if output is None or output not in range(n_outputs):
        raise ValueError(f"output must pick one of the model's {n_outputs} scores; got {output!r}.")
    names = _offset_names(offset, n_outputs)
    writer = _Writer(DIALECTS[dialect], model.schema)
    writer.check(model.terms, names)
    offsets = [writer.dialect.number(writer.dialect.identifier(name)) for name in names]

    def score(weights: np.ndarray) -> str:
        """A weighted sum of the outputs' raw scores."""
        parts = [writer.dialect.coefficient(weights @ model.intercept)]
        for coef, term in zip(weights @ model.coef, model.terms, strict=True):
            if coef:
                parts.append(writer.term(term, coef))
        for weight, column in zip(weights, offsets, strict=False):
            if weight:
                parts.append(
                    column if weight == 1 else f"{writer.dialect.exact(weight)} * {column}"
                )
        return _sum(parts)

    def exp(weights: np.ndarray) -> str:
        return f"EXP({writer.clip(score(weights), -MAX_EXPONENT, MAX_EXPONENT)})"

    units = np.eye(n_outputs)
    chosen = units[output]
    if raw or model.link == "identity":
        return score(chosen)
    if model.link == "log":
        expression = exp(chosen)
    elif model.link == "softmax":
        odds = [exp(other - chosen) for other in np.delete(units, output, axis=0)]
        expression = f"(1 / {_sum(['1', *odds])})"
    else:
        expression = f"(1 / (1 + {exp(-chosen * (2 if model.link == 'half_logit' else 1))}))"
    if offsets:  # LEAST and GREATEST would pass over a NULL
        return f"CASE WHEN {_sum(offsets)} IS NOT NULL THEN {expression} END"
    return expression


def _offset_names(offset: str | Sequence[str] | None, n_outputs: int) -> list[str]:
    if offset is None:
        return []
    names = list(offset) if isinstance(offset, list | tuple) else [offset]
    if len(names) != n_outputs or not all(isinstance(name, str) for name in names):
        wanted = "a column's name" if n_outputs == 1 else f"{n_outputs} column names, one a class"
        raise ValueError(f"offset must be {wanted}; got {offset!r}.")
    return [str(name) for name in names]


def _sum(parts: list[str], most: int = GROUP) -> str:
    if len(parts) <= most:
        return "(" + "\n + ".join(parts) + ")"
    return _sum([_sum(parts[start : start + GROUP]) for start in range(0, len(parts), GROUP)])


class _Writer:
    """Writes terms so that they are never NULL, and follow the compiled program's arithmetic."""

    def __init__(self, dialect: Dialect, schema: Schema) -> None:
        self.dialect, self.schema = dialect, schema

    def check(self, terms: Sequence[Term], offsets: list[str]) -> None:
        for factor in (factor for term in terms for factor in term.factors):
            if type(factor) not in BUILT_IN:
                raise TypeError(
                    f"A term with a {type(factor).__name__} factor cannot be exported to SQL: "
                    "only the package's own factors can."
                )
        alike: dict[bytes, set[str]] = defaultdict(set)
        for name in [feature.name for feature in self.schema.features] + offsets:
            alike[self.dialect.folded(name)].add(name)
        used = sorted({j for term in terms for j in term.features})
        for name in [self.schema.features[j].name for j in used] + offsets:
            if not name or "\0" in name:
                raise ValueError(f"The column name {name!r} cannot be written in SQL.")
            if len(twins := alike[self.dialect.folded(name)]) > 1:
                raise ValueError(
                    f"{self.dialect.name} cannot tell the columns {sorted(twins)} apart. Rename "
                    "one and fit again."
                )

    def term(self, term: Term, coef: float) -> str:
        amounts = [self.amount(f) for f in term.factors if isinstance(f, Hinge | Power | Bump)]
        amounts += [self.blend(f) for f in term.factors if isinstance(f, Blend)]
        product = " * ".join([self.dialect.coefficient(coef), *amounts])
        conditions = " AND ".join(self.condition(f) for f in term.factors if f.indicator)
        return f"CASE WHEN {conditions} THEN {product} ELSE 0 END" if conditions else product

    def condition(self, factor: Factor) -> str:
        feature = self.schema.features[factor.feature]
        if isinstance(factor, Step):
            operator = ">" if factor.above else "<="
            return f"{self.value(feature)} {operator} {self.dialect.exact(factor.threshold)}"
        if isinstance(factor, Missing):
            x = self.level(feature) if feature.kind == "category" else self.value(feature)
            if feature.kind == "category" and _holds(feature) == "whole numbers":
                x = self.dialect.number(x)  # with gaps they are often stored as floats, and NaN
            return f"{x} IS NULL" if factor.missing else f"{x} IS NOT NULL"
        assert isinstance(factor, Levels)
        if feature.kind != "category":
            raise ValueError(f"A Levels factor reads {feature.name!r}, which is not a category.")
        levels = self.constants(feature, [feature.levels[code] for code in factor.codes])
        return f"{self.level(feature)} IN ({', '.join(levels)})"

    def amount(self, factor: Hinge | Power | Bump) -> str:
        exact, x = self.dialect.exact, self.value(self.schema.features[factor.feature])
        if isinstance(factor, Bump):
            reach = BUMP_REACH * abs(factor.width)
            near = f"{x} BETWEEN {exact(factor.centre - reach)} AND {exact(factor.centre + reach)}"
            distance = f"{self.less(x, factor.centre, factor.width)} / {exact(factor.width)}"
            return f"CASE WHEN {near} THEN EXP(-POWER({distance}, 2) / 2) ELSE 0 END"
        if isinstance(factor, Hinge):
            low, high = sorted((factor.knot, factor.limit))
            centre = fill = factor.knot
            left, right = factor.extend and low < centre, factor.extend and high > centre
        else:
            low, high, centre, fill = factor.low, factor.high, factor.centre, factor.fill
            left = right = factor.extend
        x = f"COALESCE({x}, {exact(fill)})"
        inside = last = self.less(self.clip(x, low, high), centre, high - low)
        if left or right:
            sides = [(f"{x} < {exact(low)}", low)] * left + [(f"{x} > {exact(high)}", high)] * right
            cases = " ".join(
                f"WHEN {past} THEN {self.less(x, bound, high - low)}" for past, bound in sides
            )
            beyond = f"CASE WHEN ABS({x}) = {self.dialect.infinity} THEN 0 {cases} ELSE 0 END"
            last = f"({inside} + {factor.degree} * {beyond})"
        sign = ["(-1)"] if isinstance(factor, Hinge) and factor.trend**factor.degree < 0 else []
        return " * ".join([*sign, *[inside] * (factor.degree - 1), last])

    def blend(self, factor: Blend) -> str:
        exact = self.dialect.exact
        parts = list(map(self.part, factor.columns, factor.centres, factor.scales, factor.fills))
        if isinstance(factor, Projection):
            return self.clip(_sum([exact(factor.start), *parts], BLEND_GROUP), 0.0, 1.0)
        squares = _sum([f"POWER({part}, 2)" for part in parts], BLEND_GROUP)
        # NULL stands for out of reach. A CASE would need the whole sum twice.
        within = f"NULLIF({self.dialect.least}({squares}, {exact(REACH)}), {exact(REACH)})"
        return f"COALESCE(EXP(-{within} / 2), 0)"

    def part(self, column: int, centre: float, scale: float, fill: float) -> str:
        """One part of a blend. It is clipped before the division, which could overflow."""
        dialect = self.dialect
        x = f"COALESCE({self.value(self.schema.features[column])}, {dialect.exact(fill)})"
        if abs(centre) > HUGE_CENTRE:
            x = self.clip(x, max(centre - HUGE, -HUGE), min(centre + HUGE, HUGE))
        reach = float(f"{min(LARGEST_PART * abs(scale), HUGE):.15g}")  # 70, not 70.00000000000001
        return f"{self.clip(self.less(x, centre, scale), -reach, reach)} / {dialect.exact(scale)}"

    def less(self, x: str, origin: float, scale: float) -> str:
        difference = f"({x} - {self.dialect.exact(origin)})" if origin else x
        dust = abs(scale) * 1e-18  # rounds to zero a value that would underflow later
        if not self.dialect.underflow_fails or abs(origin) > dust:
            return difference
        return f"({difference} + {dust:.0e} - {dust:.0e})"

    def clip(self, x: str, low: float, high: float) -> str:
        dialect = self.dialect
        raised = f"{dialect.greatest}({x}, {dialect.exact(low)})"
        return f"{dialect.least}({raised}, {dialect.exact(high)})"

    def value(self, feature: Feature) -> str:
        """The feature's encoded value, NULL where it is missing."""
        column = self.dialect.identifier(feature.name)
        if feature.kind == "datetime":
            return self.dialect.text_date(column) if feature.text else self.dialect.date(column)
        if feature.kind == "duration":
            return self.dialect.duration(column)
        if feature.kind == "number":
            return self.dialect.number(column)
        x, levels = self.level(feature), self.constants(feature, feature.levels)
        cases = "".join(f"WHEN {x} = {level} THEN {code} " for code, level in enumerate(levels))
        unseen = f"WHEN {x} IS NOT NULL THEN -1 " * (feature.kind == "category")
        return self.dialect.number(f"CASE {cases}{unseen}END")

    def level(self, feature: Feature) -> str:
        """A category's column, in the type of its ``constants``."""
        column, holds = self.dialect.identifier(feature.name), _holds(feature)
        if holds == "whole numbers":
            return column  # a float could not tell large codes apart
        if holds == "numbers":
            return self.dialect.number(column)
        return f"CAST({column} AS {'INTEGER' if holds == 'booleans' else 'TEXT'})"

    def constants(self, feature: Feature, levels: Sequence[Level]) -> list[str]:
        holds = _holds(feature)
        if holds in ("booleans", "whole numbers"):
            return [str(int(level)) for level in levels]
        if holds == "numbers":
            return [self._any_float(float(level)) for level in levels]
        if feature.mixes_types and len(set(map(str, feature.levels))) < len(feature.levels):
            raise ValueError(f"Column {feature.name!r} has levels that differ only in their type.")
        if any("\0" in str(level) for level in levels):
            raise ValueError(f"Column {feature.name!r} has a level with a NUL, which SQL forbids.")
        return [self.dialect.text(str(level)) for level in levels]

    def _any_float(self, value: float) -> str:
        if np.isfinite(value):
            return self.dialect.exact(value)
        return self.dialect.infinity if value > 0 else f"-{self.dialect.infinity}"


def _holds(feature: Feature) -> str:
    types = set(map(type, feature.levels))
    if not types or str in types:
        return "text"
    return "booleans" if types == {bool} else "numbers" if float in types else "whole numbers"
