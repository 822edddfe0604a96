"""Terms in the user's names, units and levels.

A term prints as its amounts, multiplied, then ``if`` and its conditions:
``clip(age - 40, 0, 38) if job in {fixed, freelance} and debt <= 0``.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ..data.schema import Feature, Schema
from ..model.blends import Blend, Projection, Prototype
from ..model.terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term
from .blends import blend_rules, projection_text, prototype_text
from .notation import (
    EXACT,
    decimal,
    difference_text,
    distance_text,
    level_text,
    name_text,
    order_text,
    shifted_text,
    value_text,
)

BUILT_IN = (Step, Levels, Missing, Hinge, Power, Bump, Prototype, Projection)


def describe_term(term: Term, schema: Schema) -> str:
    """The term as one line. Terms that differ on any finite row print differently."""
    groups: dict[tuple[int, ...], list[Factor]] = defaultdict(list)
    for factor in term.factors:
        groups[factor.features].append(factor)
    amounts: list[str] = []
    conditions: list[str] = []
    by_blend = any(isinstance(factor, Blend) for factor in term.factors)
    for positions, factors in sorted(groups.items()):
        features = [schema.features[j] for j in positions]
        names = [name_text(feature.name, by_blend) for feature in features]
        xs = list(map(_variable, names, features))
        curves = [f for f in factors if isinstance(f, Hinge | Power | Bump)]
        texts = [_amount(factor, xs[0], features[0]) for factor in curves]
        texts += [prototype_text(f, xs, features) for f in factors if isinstance(f, Prototype)]
        texts += [projection_text(f, xs, features) for f in factors if isinstance(f, Projection)]
        amounts += sorted(texts)
        if features:
            conditions += _conditions(factors, names[0], features[0])
        foreign = [factor for factor in factors if not isinstance(factor, BUILT_IN)]
        for factor in sorted(foreign, key=repr):
            text = factor.describe(*names)
            text = f"({text})" if len(term.factors) > 1 and " " in text else text
            (conditions if factor.indicator else amounts).append(text)
    return " if ".join(filter(None, [" * ".join(amounts), " and ".join(conditions)])) or "1"


def describe_terms(terms: Iterable[Term], schema: Schema) -> list[str]:
    """A different line for each term: any that would repeat one before ends in #2, #3 and so on."""
    seen: Counter[str] = Counter()
    lines = []
    for term in terms:
        text = describe_term(term, schema)
        seen[text] += 1
        lines.append(text if seen[text] == 1 else f"{text} #{seen[text]}")
    return lines


def legend(terms: Sequence[Term], schema: Schema) -> list[str]:
    """The general rules that these terms' lines rely on."""
    if not terms:
        return []
    factors = [f for term in terms for f in term.factors if isinstance(f, BUILT_IN)]
    curves = [f for f in factors if isinstance(f, Hinge | Power | Bump)]
    numeric = curves + [f for f in factors if isinstance(f, Step)]
    blends = [f for f in factors if isinstance(f, Blend)]
    words = sorted({"near(...)" if isinstance(f, Prototype) else "ramp(...)" for f in blends})
    outside = f" outside {' and '.join(words)}" if words else ""
    lines = [
        "A condition is 1 where it holds. A term is 0 where one fails, or where a value that it "
        f"uses{outside} is missing, unless it says otherwise.",
        *blend_rules(blends),
    ]
    filled_ramp = any(isinstance(f, Projection) and f.fills != f.centres for f in blends)
    if filled_ramp or any(isinstance(f, Power) and _fills(f) for f in curves):
        lines.append("fill(x, a) is a where x is missing.")
    if any(isinstance(f, Hinge | Power) and f.extend for f in curves):
        lines.append(
            "Where nothing clips it, an infinite value counts as the training range's end."
        )
    if any(schema.features[f.feature].is_time for f in curves):
        lines.append("Time is multiplied as a number of seconds.")
    if any(schema.features[f.feature].kind == "category" for f in numeric):
        lines.append("code(x) is a level's place in sorted order, from 0, or -1 if never seen.")
    for j in sorted({j for factor in numeric + blends for j in factor.features}):
        if schema.features[j].kind == "ordinal":
            lines.append(order_text(schema.features[j]))
    return lines


def _conditions(factors: Sequence[Factor], name: str, feature: Feature) -> list[str]:
    """One feature's steps, level sets and tests for missing, less any that others imply."""
    conditions = []
    if bounds := _bounds(factors, _variable(name, feature), feature):
        conditions.append(bounds)
    if sets := [set(f.codes) for f in factors if isinstance(f, Levels)]:
        codes = sorted(set.intersection(*sets))
        if feature.has_levels:
            levels = [level_text(feature.levels[code], feature) for code in codes]
        else:
            levels = [f"{code} to under {code + 1}" for code in codes]
        conditions.append(
            f"{name} = {levels[0]}" if len(levels) == 1 else f"{name} in {{{', '.join(levels)}}}"
        )
    tests = {f.missing for f in factors if isinstance(f, Missing)}
    if True in tests:
        conditions.append(f"{name} is missing")
    if False in tests and not any(map(_zero_where_missing, factors)):
        conditions.append(f"{name} is present")
    return conditions


def _bounds(factors: Sequence[Factor], x: str, feature: Feature) -> str | None:
    steps = [f for f in factors if isinstance(f, Step)]
    low = max((step.threshold for step in steps if step.above), default=None)
    high = min((step.threshold for step in steps if not step.above), default=None)
    for hinge in factors:
        if isinstance(hinge, Hinge):  # it is zero on one side of its knot already
            if low is not None and low <= hinge.knot < hinge.limit:
                low = None
            if high is not None and hinge.limit < hinge.knot <= high:
                high = None
    if high is None:
        return None if low is None else f"{x} > {value_text(low, feature)}"
    start = "" if low is None else f"{value_text(low, feature)} < "
    return f"{start}{x} <= {value_text(high, feature)}"


def _amount(factor: Hinge | Power | Bump, x: str, feature: Feature) -> str:
    if isinstance(factor, Bump):
        width = distance_text(factor.width, feature)
        return f"exp(-({shifted_text(x, factor.centre, feature)} / {width})^2 / 2)"
    exponent = "" if factor.degree == 1 else f"^{factor.degree}"
    if isinstance(factor, Hinge):
        return _hinge(factor, x, feature, exponent)
    low, high = value_text(factor.low, feature), value_text(factor.high, feature)
    if _fills(factor):
        x = f"fill({x}, {value_text(factor.fill, feature)})"
    if not factor.extend:
        x = f"clip({x}, {low}, {high})"
    tails = f" [straight outside {low} to {high}]" if factor.extend and exponent else ""
    return shifted_text(x, factor.centre, feature) + exponent + tails


def _hinge(hinge: Hinge, x: str, feature: Feature, exponent: str) -> str:
    if hinge.limit > hinge.knot:
        distance = difference_text(x, hinge.knot, feature)
    elif hinge.knot == 0 and feature.kind not in ("datetime", "ordinal"):
        distance = f"-{x}"
    else:
        distance = f"{value_text(hinge.knot, feature)} - {x}"
    if not hinge.extend or hinge.limit == hinge.knot:
        cap = EXACT.subtract(decimal(hinge.limit), decimal(hinge.knot)).copy_abs()
        return f"clip({distance}, 0, {distance_text(cap, feature)}){exponent}"
    tail = f" [straight past {x} = {value_text(hinge.limit, feature)}]" if exponent else ""
    return f"max({distance}, 0){exponent}{tail}"


def _variable(name: str, feature: Feature) -> str:
    return f"code({name})" if feature.kind == "category" else name


def _fills(power: Power) -> bool:
    """Whether a missing value gives anything but zero."""
    return not power.low <= power.centre == power.fill <= power.high


def _zero_where_missing(factor: Factor) -> bool:
    if isinstance(factor, Power):
        return not _fills(factor)
    return isinstance(factor, Step | Levels | Hinge | Bump)
