"""Each kind of factor as a formula in a few primitives, which are all that SQL and ONNX know.

| primitive | value |
|---|---|
| ``above(j, t)``, ``at_most(j, t)`` | 1 where column j is present, and over t or not |
| ``among(j, codes)``, ``missing(j)``, ``present(j)`` | 1 where that holds of column j |
| ``filled(j, a)`` | column j, or a where it is missing |
| ``number(a)`` | a |
| ``clip(x, low, high)`` | x, held between the bounds |
| ``less(x, a, size)`` | x - a, of which 1e-18 of ``size`` is too little to matter |
| ``beyond(x, low, high, size)`` | x - clip(x, low, high), or 0 for an infinite x |
| ``over(x, a)``, ``square(x)`` | x / a, and x² |
| ``bell(x, reach)`` | exp(-x / 2) below ``reach``, and 0 from there |
| ``sum(x, ...)``, ``product(x, ...)`` | of one or more formulas |

Only the arguments called x are formulas, and they are never missing.
"""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from ..model.blends import LARGEST_PART, REACH, Projection, Prototype
from ..model.terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term

#: The primitives whose value is 0 or 1.
TESTS = ("above", "at_most", "among", "missing", "present")
#: This many widths from its centre, a bump is below 1e-31. It counts as zero, lest exp underflow.
BUMP_REACH = 12.0
#: Nearly the largest float. Only taking away a centre beyond HUGE_CENTRE can overflow.
HUGE, HUGE_CENTRE = 1.79e308, 1e290


class Formula(NamedTuple):
    primitive: str
    arguments: tuple[Any, ...]


def _of(primitive: str, *arguments: Any) -> Formula:
    return Formula(primitive, arguments)


def term_formulas(terms: Sequence[Term], target: str) -> list[Formula]:
    """Each is a product. An error says that it was to be exported to ``target``."""
    return [
        _of("product", *([x for f in term.factors for x in _multiplicands(f, target)] or [_ONE]))
        for term in terms
    ]


_ONE = _of("number", 1.0)


def _multiplicands(factor: Factor, target: str) -> list[Formula]:
    own = type(factor).__module__.startswith("stageboost.")  # a subclass may mean anything
    match factor if own else None:
        case Step(j, threshold, above):
            return [_of("above" if above else "at_most", j, threshold)]
        case Levels(j, codes):
            return [_of("among", j, codes)]
        case Missing(j, missing):
            return [_of("missing" if missing else "present", j)]
        case Hinge(j, knot, limit, degree, extend):
            low, high = sorted((knot, limit))
            tails = extend and low < knot, extend and high > knot
            sign = [_of("number", -1.0)] if limit <= knot and degree % 2 else []
            return sign + _power(_of("filled", j, knot), knot, degree, low, high, *tails)
        case Power(j, centre, degree, low, high, fill, extend):
            return _power(_of("filled", j, fill), centre, degree, low, high, extend, extend)
        case Bump(j, centre, width):
            distance = _of("square", _part(j, centre, width, centre))
            return [_of("present", j), _of("bell", distance, BUMP_REACH**2)]
        case Prototype(columns, centres, scales, fills):
            squares = (_of("square", x) for x in map(_part, columns, centres, scales, fills))
            return [_of("bell", _of("sum", *squares), REACH)]
        case Projection(columns, centres, scales, fills, _, start):
            parts = map(_part, columns, centres, scales, fills)
            return [_of("clip", _of("sum", _of("number", start), *parts), 0.0, 1.0)]
    raise TypeError(
        f"A term with a {type(factor).__name__} factor cannot be exported to {target}: only the "
        "package's own factors can."
    )


def _power(
    x: Formula, centre: float, degree: int, low: float, high: float, left: bool, right: bool
) -> list[Formula]:
    """Past a bound that has a tail, ``left`` or ``right``, it follows its tangent."""
    inside = last = _of("less", _of("clip", x, low, high), centre, high - low)
    if left or right:
        beyond = _of("beyond", x, low if left else -inf, high if right else inf, high - low)
        last = _of("sum", inside, _of("product", _of("number", float(degree)), beyond))
    return [*[inside] * (degree - 1), last]


def _part(j: int, centre: float, scale: float, fill: float) -> Formula:
    """(x - centre) / scale. It is clipped before the division, which could overflow."""
    x = _of("filled", j, fill)
    if abs(centre) > HUGE_CENTRE:
        x = _of("clip", x, max(centre - HUGE, -HUGE), min(centre + HUGE, HUGE))
    reach = float(f"{min(LARGEST_PART * abs(scale), HUGE):.15g}")  # 70, not 70.00000000000001
    return _of("over", _of("clip", _of("less", x, centre, scale), -reach, reach), scale)
