"""Formulas in a few primitives, which are all that SQL and ONNX know of a factor."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from math import isfinite, isnan
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ...data.codes import code_numbers, is_blank
from .instructions import LEAST_OPERAND

# Besides those that ``Formula`` lists, there are "table" and "words", whose argument is a
# ``CellValues``, and "contains", of a text's position and a word's number. The last two are for
# exports alone, since Python does not find a text's words in its encoded column.

#: The primitives whose value is 0 or 1.
TESTS = ("above", "at_most", "among", "outside", "missing", "present", "special", "contains")
#: A value more periods than this from zero, or an infinite one, counts as the start of a cycle.
MOST_TURNS = 2.0**40


class Formula(NamedTuple):
    """A function of a row's columns, which Python, SQL and ONNX can all compute.

    Build one with ``Formula.of``. Below, j is a column's position, x and y are formulas, and the
    other arguments are numbers. A formula always has a value, even where a column is missing.

    ==============================  =========================================================
    primitive                       value
    ==============================  =========================================================
    ``above(j, t)``                 1 where column j is present and over t, else 0
    ``at_most(j, t)``               1 where it is present and not over t, else 0
    ``among(j, codes)``             1 where it is a level with one of these numbers, else 0
    ``outside(j, codes)``           1 where it is any other level, else 0
    ``missing(j)``, ``present(j)``  1 where that holds of it, else 0; a special value is neither
    ``special(j, k)``               1 where it is its special value number k, else 0
    ``filled(j, a)``                column j, or a where it is not present
    ``number(a)``                   a
    ``clip(x, low, high)``          x, held between the bounds
    ``less(x, a, size)``            x - a, of which 1e-18 of ``size`` is too little to matter
    ``beyond(x, low, high, size)``  x - clip(x, low, high), or 0 for an infinite x
    ``over(x, a)``, ``square(x)``   x / a, and x²
    ``distance(x, a)``              the absolute value of x - a
    ``quotient(x, y, a)``           x / y, or a where y is 0; below 1e-100 in size is 0
    ``within(x, low, high)``        1 where low < x <= high, else 0
    ``bell(x, reach)``              exp(-x / 2) below ``reach``, and 0 from there
    ``wrap(x, period)``             x less a whole number of periods, from 0 up to the period
    ``cubics(x, knots, pieces)``    a + b·u + c·u² + d·u³, for the piece (a, b, c, d) between the
                                    knots round x; u runs from 0 to 1 there, and is held beyond
    ``unless(x, test, a)``          x, but a where the test, one of the first seven, holds
    ``sum(x, y, ...)``              the sum of one or more formulas
    ``product(x, y, ...)``          their product
    ==============================  =========================================================

    Parameters
    ----------
    primitive : str
        A name from the table.
    arguments : tuple
        Its arguments. ``Formula.of`` checks them, and this constructor does not.
    """

    primitive: str
    arguments: tuple[Any, ...]

    @classmethod
    def of(cls, primitive: str, *arguments: Any) -> "Formula":
        """Apply a primitive to its arguments.

        Parameters
        ----------
        primitive : str
            A name from the table in this class's description.
        *arguments
            Its arguments, in that table's order.

        Returns
        -------
        Formula
            The primitive of those arguments.

        Raises
        ------
        ValueError
            If the primitive is unknown, or the arguments do not suit it.

        Examples
        --------
        >>> from stageboost.learners import Formula
        >>> ramp = Formula.of("clip", Formula.of("filled", 0, 0.0), 0.0, 1.0)
        >>> ramp.primitive
        'clip'
        """
        if primitive not in _PRIMITIVES:
            raise ValueError(f"primitive must be one of {list(_PRIMITIVES)}; got {primitive!r}.")
        kinds = _PRIMITIVES[primitive][0] or ("formula",) * max(len(arguments), 1)
        pairs = zip(kinds, arguments, strict=False)
        if len(kinds) != len(arguments) or not all(_ARGUMENTS[kind](one) for kind, one in pairs):
            raise ValueError(f"{primitive} takes ({', '.join(kinds)}); got {arguments!r}.")
        if primitive == "cubics" and len(arguments[1]) != len(arguments[2]) + 1:
            raise ValueError("cubics takes one piece for each gap between its knots.")
        return cls(primitive, arguments)


def evaluate(formula: Formula, columns: Mapping[int, np.ndarray]) -> np.ndarray:
    """The formula's value on each row, given the encoded columns that it reads."""
    if formula.primitive == "table":
        (table,) = formula.arguments
        return table.at([columns[j] for j in table.columns])
    kinds, function = _PRIMITIVES[formula.primitive]
    arguments: list[Any] = [
        evaluate(one, columns) if isinstance(one, Formula) else one for one in formula.arguments
    ]
    if kinds[:1] == ("column",):
        arguments[0] = columns[arguments[0]]
    with np.errstate(over="ignore", invalid="ignore"):  # a clip further out may take care of it
        return function(*arguments) + np.zeros(len(next(iter(columns.values()))))


def columns_of(formula: Formula) -> Iterator[int]:
    """The positions of the columns that it reads, perhaps with repeats."""
    if formula.primitive in ("table", "words"):
        yield from formula.arguments[0].columns
    elif formula.primitive == "contains" or _PRIMITIVES[formula.primitive][0][:1] == ("column",):
        yield formula.arguments[0]
    for one in formula.arguments:
        if isinstance(one, Formula):
            yield from columns_of(one)


def uses_of(primitive: str, formulas: Iterable[Formula]) -> list[Formula]:
    """The different formulas of this primitive among these, or within them."""
    found = []
    for formula in formulas:
        inner = (one for one in formula.arguments if isinstance(one, Formula))
        found += [formula] if formula.primitive == primitive else uses_of(primitive, inner)
    return list(dict.fromkeys(found))


def multiplicands(formula: Formula) -> tuple[Formula, ...]:
    return formula.arguments if formula.primitive == "product" else (formula,)


def wrap(x: np.ndarray, period: float) -> np.ndarray:
    turns = x.clip(-MOST_TURNS * period, MOST_TURNS * period) / period
    return (turns - np.floor(turns)) * period


def _cubics(x: np.ndarray, knots: tuple[float, ...], pieces: tuple[tuple, ...]) -> np.ndarray:
    x, ends = x.clip(knots[0], knots[-1]), np.array(knots)
    at = ends[1:-1].searchsorted(x)
    (a, b, c, d), u = np.array(pieces)[at].T, (x - ends[at]) / np.diff(ends)[at]
    return a + u * (b + u * (c + u * d))


def _quotient(x: np.ndarray, y: np.ndarray, otherwise: float) -> np.ndarray:
    x = np.where(np.abs(x) < LEAST_OPERAND, 0.0, x)
    return np.divide(x, y, out=np.full(len(x), float(otherwise)), where=np.abs(y) >= LEAST_OPERAND)


def _are_numbers(values: Any, least: int) -> bool:
    return isinstance(values, tuple) and len(values) >= least and all(map(_is_number, values))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and isfinite(value)


def _is_code(value: Any) -> bool:
    return isinstance(value, Integral) and int(value) >= 0


_ARGUMENTS: dict[str, Callable[[Any], bool]] = {
    "column": _is_code,
    "code": _is_code,
    "formula": lambda value: isinstance(value, Formula),
    "test": lambda value: isinstance(value, Formula) and value.primitive in TESTS,
    "number": _is_number,
    "divisor": lambda value: _is_number(value) and value != 0,
    "period": lambda value: _is_number(value) and value > 0,
    "rising knots": lambda v: _are_numbers(v, 2) and bool((np.diff(v) > 0).all()),
    "pieces": lambda v: isinstance(v, tuple) and all(_are_numbers(p, 4) and len(p) == 4 for p in v),
    "bound": lambda value: isinstance(value, Real) and not isnan(value),
    "tuple of codes": lambda v: isinstance(v, tuple) and len(v) > 0 and all(map(_is_code, v)),
}
#: Each primitive's kinds of argument, where none stands for any number of formulas, and its value.
_PRIMITIVES: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "above": (("column", "number"), np.greater),
    "at_most": (("column", "number"), np.less_equal),
    "among": (("column", "tuple of codes"), np.isin),
    "outside": (("column", "tuple of codes"), lambda x, codes: (x == x) & ~np.isin(x, codes)),
    "missing": (("column",), is_blank),
    "special": (("column", "code"), lambda x, number: code_numbers(x) == number),
    "present": (("column",), lambda x: ~np.isnan(x)),
    "filled": (("column", "number"), lambda x, fill: np.where(np.isnan(x), fill, x)),
    "number": (("number",), float),
    "clip": (("formula", "bound", "bound"), np.clip),
    "less": (("formula", "number", "bound"), lambda x, origin, _: x - origin),
    "beyond": (
        ("formula", "bound", "bound", "bound"),
        lambda x, low, high, _: np.where(np.isinf(x), 0.0, x - x.clip(low, high)),
    ),
    "over": (("formula", "divisor"), np.divide),
    "distance": (("formula", "number"), lambda x, origin: np.abs(x - origin)),
    "quotient": (("formula", "formula", "number"), _quotient),
    "within": (("formula", "bound", "bound"), lambda x, low, high: (low < x) & (x <= high)),
    "square": (("formula",), np.square),
    "bell": (("formula", "number"), lambda x, reach: np.exp(-x / 2) * (x < reach)),
    "wrap": (("formula", "period"), wrap),
    "cubics": (("formula", "rising knots", "pieces"), _cubics),
    "unless": (("formula", "test", "number"), lambda x, test, other: np.where(test, other, x)),
    "sum": ((), lambda *items: reduce(np.add, items)),
    "product": ((), lambda *items: reduce(np.multiply, items)),
}
