"""A model as one SQL expression."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import isfinite

import numpy as np

from ...data.calendar import CalendarPart
from ...data.reading.texts import CATEGORY, NUMBER
from ...model.factors.cells import CellValues, cell_digits
from ...model.factors.formulas import MOST_TURNS, TESTS, Formula, columns_of, multiplicands
from ...model.factors.instructions import LEAST_OPERAND
from ...model.model import Model
from ..terms import term_formulas, word_count_formula
from .calendar import PartColumn, offset_at
from .columns import SqlColumn
from .dialects import Dialect, find_dialect
from .text import Named, NamedNumber, TextCategory, TextColumn

#: Databases limit the depth of an expression, so long sums are bracketed in groups of this many.
GROUP = 32
#: A sum within a factor is added in one run up to this many parts. In groups they would round
#: differently, which could put a row on the other side of a prototype's edge.
INNER_GROUP = 256

#: Some multiplicands, and their coefficient.
Product = tuple[Sequence[Formula], float]


def to_sql(
    model: Model,
    dialect: str = "sqlite",
    *,
    output: int | None = None,
    between: tuple[float, float] | None = None,
    raw: bool = False,
    offset: str | Sequence[str] | None = None,
) -> str:
    """An expression over the features' columns that equals the prediction through the link.

    Under the softmax link, ``output`` is the position of the class wanted. An ordered class lies
    ``between`` two cut points. ``raw`` gives the raw score. ``offset`` names a column that is added
    to it, or one column for each output.
    """
    spelling, n_outputs = find_dialect(dialect), len(model.coef)
    if output is None and n_outputs == 1:
        output = 0
    if output is None or output not in range(n_outputs):
        raise ValueError(f"output must pick one of the model's {n_outputs} scores; got {output!r}.")
    names = _offset_names(offset, n_outputs)
    named = Named(spelling, [*model.schema.positions, *names])
    formulas, writer = term_formulas(model, "SQL"), _Writer(named, model)
    _check_names(spelling, model, names)
    offsets = [spelling.number(spelling.identifier(name)) for name in names]

    def score(weights: np.ndarray) -> str:
        """A weighted sum of the outputs' raw scores."""
        parts = [spelling.coefficient(weights @ model.intercept)]
        terms = zip(formulas, (weights @ model.coef).tolist(), strict=True)
        parts += writer.on_each_clock(
            [(product.arguments, coef) for product, coef in terms if coef]
        )
        for weight, column in zip(weights, offsets, strict=False):
            if weight:
                parts.append(column if weight == 1 else f"{spelling.exact(weight)} * {column}")
        if len(parts) <= GROUP or not model.features:
            return add_up(parts)
        column = spelling.identifier(model.schema.features[model.inputs[0]].name)
        return spelling.easy_to_plan(add_up(parts), column)

    def exp(weights: np.ndarray) -> str:
        return spelling.exp(score(weights))

    units = np.eye(n_outputs)
    chosen = units[output]
    if raw or model.link == "identity":
        return named.around(score(chosen))
    if model.link == "log":
        expression = exp(chosen)
    elif between is not None:
        expression = _chance_between(spelling, score(chosen), *between)
    elif model.link == "softmax":
        odds = [exp(other - chosen) for other in np.delete(units, output, axis=0)]
        expression = f"(1 / {add_up(['1', *odds])})"
    else:
        expression = f"(1 / (1 + {exp(-chosen * (2 if model.link == 'half_logit' else 1))}))"
    return named.around(spelling.unless_null(names, expression))


def _chance_between(dialect: Dialect, score: str, low: float, high: float) -> str:
    """As a product, since a difference of two chances would lose a small one."""
    odds = [f"{dialect.coefficient(low)} - {score}"] if isfinite(low) else []
    odds += [f"{score} - {dialect.coefficient(high)}"] if isfinite(high) else []
    divisors = "".join(f" / (1 + {dialect.exp(one)})" for one in odds)
    return f"({dialect.coefficient(-np.expm1(low - high))}{divisors})"


def _offset_names(offset: str | Sequence[str] | None, n_outputs: int) -> list[str]:
    if offset is None:
        return []
    names = list(offset) if isinstance(offset, list | tuple) else [offset]
    if len(names) != n_outputs or not all(isinstance(name, str) for name in names):
        wanted = "a column's name" if n_outputs == 1 else f"{n_outputs} column names, one a class"
        raise ValueError(f"offset must be {wanted}; got {offset!r}.")
    return [str(name) for name in names]


def add_up(parts: list[str], most: int = GROUP) -> str:
    if len(parts) <= most:
        return "(" + "\n + ".join(parts) + ")"
    return add_up([add_up(parts[start : start + GROUP]) for start in range(0, len(parts), GROUP)])


def _check_names(dialect: Dialect, model: Model, offsets: list[str]) -> None:
    names = [feature.name for feature in model.schema.inputs]
    alike: dict[bytes, set[str]] = defaultdict(set)
    for name in names + offsets:
        alike[dialect.folded(name)].add(name)
    for name in [names[j] for j in model.inputs] + offsets:
        if not name or "\0" in name:
            raise ValueError(f"The column name {name!r} cannot be written in SQL.")
        if len(twins := alike[dialect.folded(name)]) > 1:
            raise ValueError(
                f"{dialect.name} cannot tell the columns {sorted(twins)} apart. Rename one and "
                "fit again."
            )


class _Writer:
    """Writes formulas so that they are never NULL."""

    def __init__(self, named: Named, model: Model, offsets: Mapping[int, int] = {}) -> None:
        """``offsets`` has, for some dates whose clocks change, the one that is taken to hold."""
        self._named, self._model, self._offsets = named, model, offsets
        schema, features, dialect = model.schema, model.schema.features, named.dialect
        self.dialect = dialect
        self.texts = {j: TextColumn(named, features[j]) for j in schema.texts}
        self.columns = {j: SqlColumn(dialect, features[j]) for j in model.inputs}
        self.columns |= {j: self._text_part(j) for j in model.features if features[j].text_part}
        #: The parts whose offset from UTC is not known yet.
        self._unsettled: dict[int, CalendarPart] = {}
        for j, part in model.schema.parts.items():
            if j in model.features and part.clock.changes and part.date not in offsets:
                self._unsettled[j] = part
            elif j in model.features:
                offset = offsets.get(part.date, part.clock.offsets[0])
                self.columns[j] = PartColumn(dialect, features[j], self.columns[part.date], offset)

    def _text_part(self, j: int) -> SqlColumn:
        schema, feature = self._model.schema, self._model.schema.features[j]
        part = feature.text_part
        assert part
        if part.name == CATEGORY:
            return TextCategory(self.dialect, feature, schema.features[part.text])
        if part.name == NUMBER:
            name = self.texts[part.text].number(part.decimal_mark)
        else:
            name = self.amount(word_count_formula(schema, j))
        return NamedNumber(self.dialect, feature, name)

    def on_each_clock(self, terms: Sequence[Product]) -> list[str]:
        """The parts of their sum.

        With no subquery, each use of an hour would have to list all the changes of its clock. But a
        clock has few offsets, so the terms that read it are written once for each of those.
        """
        waiting: dict[int, list[Product]] = defaultdict(list)
        settled: list[Product] = []
        for term in terms:
            read = (self._unsettled.get(j) for item in term[0] for j in columns_of(item))
            dates = [part.date for part in read if part] if self._unsettled else []
            (waiting[min(dates)] if dates else settled).append(term)
        parts = self.terms(settled)
        for date, own in waiting.items():
            clock, cases = self._model.schema.features[date].clock, ""
            assert clock
            for offset in sorted(set(clock.offsets)):
                writer = _Writer(self._named, self._model, {**self._offsets, date: offset})
                cases += f"WHEN {offset} THEN {add_up(writer.on_each_clock(own))} "
            parts.append(f"CASE {offset_at(clock, self.columns[date].value)} {cases}END")
        return parts

    def terms(self, terms: Sequence[Product]) -> list[str]:
        """The parts of their sum. A long list of levels is written once for all that share it."""
        plain: list[Product] = []
        by_table: dict[Formula, list[Product]] = defaultdict(list)
        by_test: dict[Formula, list[tuple[Formula, float, float]]] = defaultdict(list)
        for items, coef in terms:
            match items:
                case [("unless", (x, Formula("outside") as test, mean))]:
                    by_test[test].append((x, mean, coef))
                case _ if tables := [x for x in items if x.primitive == "table"]:
                    rest = list(items)
                    rest.remove(tables[0])
                    by_table[tables[0]].append((rest, coef))
                case _:
                    plain.append((items, coef))
        parts = [self.term(*term) for term in plain]
        parts += [f"{add_up(self.terms(rest))} * {self.amount(x)}" for x, rest in by_table.items()]
        for test, found in by_test.items():
            average = self.dialect.coefficient(sum(mean * coef for _, mean, coef in found))
            known = add_up([self.term(multiplicands(x), coef) for x, _, coef in found])
            parts.append(f"CASE WHEN {self.test(test)} THEN {average} ELSE {known} END")
        return parts

    def term(self, items: Sequence[Formula], coef: float) -> str:
        tests, value = self.product(items, coef)
        return f"CASE WHEN {tests} THEN {value} ELSE 0 END" if tests else value

    def product(self, items: Sequence[Formula], coef: float) -> tuple[str, str]:
        """Its tests, of which there may be none, and its value where they hold."""
        amounts = [self.amount(x) for x in items if x.primitive not in TESTS]
        tests = " AND ".join(self.test(x) for x in items if x.primitive in TESTS)
        return tests, " * ".join([self.dialect.coefficient(coef), *amounts])

    def unless(self, formula: Formula) -> str:
        """One flat CASE, as databases limit how deep an expression may be."""
        cases = ""
        while formula.primitive == "unless":
            formula, test, other = formula.arguments
            cases += f"WHEN {self.test(test)} THEN {self.dialect.coefficient(other)} "
        tests, value = self.product(multiplicands(formula), 1.0)
        if tests:
            return f"CASE {cases}WHEN {tests} THEN {value} ELSE 0 END"
        return f"CASE {cases}ELSE {self.amount(formula)} END"

    def table(self, table: CellValues) -> str:
        """A CASE for the first column and, for a pair, one within it for the second."""
        first, *others = (self.columns[j] for j in table.columns)
        other = self.dialect.coefficient(table.other)
        digits = cell_digits(table.arrays[0], len(table.columns)).tolist()
        rows: dict[int, dict[int, str]] = defaultdict(dict)
        for start, end, value in zip(digits[0], digits[-1], table.values, strict=True):
            if value != table.other:
                rows[start][end] = self.dialect.coefficient(value)
        results = {d: others[0].pick(row, other) if others else row[d] for d, row in rows.items()}
        return first.pick(results, other)

    def test(self, formula: Formula) -> str:
        column = self.columns[formula.arguments[0]]
        match formula:
            case "above", (_, threshold):
                return f"{column.value} > {self.dialect.exact(threshold)}"
            case "at_most", (_, threshold):
                return f"{column.value} <= {self.dialect.exact(threshold)}"
            case "among", (_, codes):
                return column.among(codes)
            case "outside", (_, codes):
                return f"{column.nullable} IS NOT NULL AND NOT {column.among(codes)}"
            case "contains", (text, word):
                return self.texts[text].contains(word)
            case "special", (_, number):
                return column.special(number)
        return f"{column.nullable} IS NULL" if formula.primitive == "missing" else column.present

    def amount(self, formula: Formula) -> str:
        amount, exact = self.amount, self.dialect.exact
        match formula:
            case "filled", (j, fill):
                return f"COALESCE({self.columns[j].value}, {exact(fill)})"
            case "number", (value,):
                return self.dialect.coefficient(value)
            case "clip", (x, low, high):
                return self.dialect.clip(amount(x), low, high)
            case "less", (x, origin, size):
                return self.less(amount(x), origin, size)
            case "beyond", (x, low, high, size):
                return self.beyond(amount(x), low, high, size)
            case "over", (x, divisor):
                return f"{amount(x)} / {exact(divisor)}"
            case "distance", (x, origin):
                return f"ABS({amount(x)} - {exact(origin)})"
            case "quotient", (x, y, otherwise):
                x, y, least = amount(x), amount(y), exact(LEAST_OPERAND)
                cases = f"WHEN ABS({y}) < {least} THEN {exact(otherwise)} "
                cases += f"WHEN ABS({x}) < {least} THEN 0"
                return f"CASE {cases} ELSE ({x}) / ({y}) END"
            case "within", (x, low, high):
                sides = [(">", low)] * isfinite(low) + [("<=", high)] * isfinite(high)
                tests = [f"{amount(x)} {side} {exact(bound)}" for side, bound in sides]
                return f"CASE WHEN {' AND '.join(tests) or '1 = 1'} THEN 1 ELSE 0 END"
            case "square", (x,):
                return f"POWER({amount(x)}, 2)"
            case "bell", (x, reach):
                # NULL stands for out of reach. A CASE would need x twice.
                within = (
                    f"NULLIF({self.dialect.least}({amount(x)}, {exact(reach)}), {exact(reach)})"
                )
                return f"COALESCE(EXP({within} / -2), 0)"
            case "wrap", (x, period):
                return self.wrap(x, period)
            case "cubics", (x, knots, pieces):
                return self.cubics(amount(x), knots, pieces)
            case "unless", _:
                return self.unless(formula)
            case "table", (table,):
                return self.table(table)
            case "words", (table,):
                return self.texts[table.columns[0]].add_up(table)
            case "sum", items:
                return add_up(list(map(amount, items)), INNER_GROUP)
        if formula.primitive in TESTS:
            return self.term([formula], 1.0)
        assert formula.primitive == "product"
        return " * ".join(map(amount, formula.arguments))

    def wrap(self, formula: Formula, period: float) -> str:
        x, reach = self.amount(formula), MOST_TURNS * period
        match formula:
            case "filled", (j, 0) if cycle := self._model.schema.features[j].cycle:
                if cycle.period == period:  # a part of a date has wrapped round already
                    return x
        held = self.dialect.clip(x, -reach, reach)
        turns = f"{self.less(held, 0, period)} / {self.dialect.exact(period)}"
        return f"(({turns} - {self.dialect.floor(turns)}) * {self.dialect.exact(period)})"

    def cubics(self, x: str, knots: Sequence[float], pieces: Sequence[Sequence[float]]) -> str:
        """A flat CASE, in which neighbours of one constant value share a branch."""
        exact, number = self.dialect.exact, self.dialect.coefficient
        values = [number(pieces[0][0])]
        for (low, high), piece in zip(pairwise(knots), pieces, strict=True):
            u = f"{self.less(x, low, high - low)} / {exact(high - low)}"
            highest, *others = np.trim_zeros(piece, "b")[::-1] or [0.0]
            values.append(number(highest))
            for coef in others:  # Horner's rule
                values[-1] = f"({number(coef)} + {u} * {values[-1]})"
        values.append(number(sum(pieces[-1])))
        branches = zip(knots, pairwise(values), strict=True)
        cases = "".join(f"WHEN {x} <= {exact(k)} THEN {a} " for k, (a, b) in branches if a != b)
        return f"CASE {cases}ELSE {values[-1]} END" if cases else values[-1]

    def beyond(self, x: str, low: float, high: float, size: float) -> str:
        cases = "".join(
            f"WHEN {x} {side} {self.dialect.exact(bound)} THEN {self.less(x, bound, size)} "
            for side, bound in (("<", low), (">", high))
            if isfinite(bound)
        )
        return f"CASE WHEN ABS({x}) = {self.dialect.infinity} THEN 0 {cases}ELSE 0 END"

    def less(self, x: str, origin: float, size: float) -> str:
        difference = f"({x} - {self.dialect.exact(origin)})" if origin else x
        dust = abs(size) * 1e-18  # rounds to zero a value that would underflow later
        if not self.dialect.underflow_fails or abs(origin) > dust:
            return difference
        return f"({difference} + {dust:.0e} - {dust:.0e})"
