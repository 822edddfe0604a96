"""Terms as formulas, in the user's names, units and levels. They name the columns of ``transform``.

A term prints as its amounts, multiplied, then ``if`` and its conditions:
``clip(age - 40, 0, 38) if job in {fixed, freelance} and debt <= 0``.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ..data.schema import Feature, Schema
from ..model.blends import Blend, Projection, Prototype
from ..model.terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term
from .blends import blend_text
from .notation import (
    EXACT,
    decimal,
    difference_text,
    distance_text,
    inert,
    level_text,
    name_text,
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
        xs = list(map(variable, names, features))
        curves = [f for f in factors if isinstance(f, Hinge | Power | Bump)]
        texts = [_amount(factor, xs[0], features[0]) for factor in curves]
        texts += [blend_text(f, xs, features) for f in factors if isinstance(f, Blend)]
        amounts += sorted(texts)
        if features:
            conditions += _conditions(factors, names[0], features[0])
        foreign = [factor for factor in factors if not isinstance(factor, BUILT_IN)]
        for factor in sorted(foreign, key=repr):
            text = factor.describe(*names)
            text = f"({text})" if len(term.factors) > 1 and " " in text else text
            (conditions if factor.indicator else amounts).append(text)
    text = " if ".join(filter(None, [" * ".join(amounts), " and ".join(conditions)])) or "1"
    return inert(text)


def describe_terms(terms: Iterable[Term], schema: Schema) -> list[str]:
    """A different line for each term."""
    return numbered(describe_term(term, schema) for term in terms)


def numbered(texts: Iterable[str]) -> list[str]:
    """Any text that would repeat one before ends in #2, #3 and so on."""
    seen: Counter[str] = Counter()
    lines = []
    for text in texts:
        seen[text] += 1
        lines.append(text if seen[text] == 1 else f"{text} #{seen[text]}")
    return lines


def _conditions(factors: Sequence[Factor], name: str, feature: Feature) -> list[str]:
    """One feature's steps, level sets and tests for missing, less any that others imply."""
    conditions = []
    if bounds := _bounds(factors, variable(name, feature), feature):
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
    if False in tests and not any(map(zero_where_missing, factors)):
        conditions.append(f"{name} is present")
    return conditions


def step_bounds(factors: Sequence[Factor]) -> tuple[float | None, float | None]:
    """One feature's steps as low < x <= high, less any bound that a hinge implies."""
    steps = [f for f in factors if isinstance(f, Step)]
    low = max((step.threshold for step in steps if step.above), default=None)
    high = min((step.threshold for step in steps if not step.above), default=None)
    for hinge in factors:
        if isinstance(hinge, Hinge):  # it is zero on one side of its knot already
            if low is not None and low <= hinge.knot < hinge.limit:
                low = None
            if high is not None and hinge.limit < hinge.knot <= high:
                high = None
    return low, high


def _bounds(factors: Sequence[Factor], x: str, feature: Feature) -> str | None:
    low, high = step_bounds(factors)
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
    if fills(factor):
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


def variable(name: str, feature: Feature) -> str:
    return f"code({name})" if feature.kind == "category" else name


def fills(power: Power) -> bool:
    """Whether a missing value gives anything but zero."""
    return not power.low <= power.centre == power.fill <= power.high


def zero_where_missing(factor: Factor) -> bool:
    if isinstance(factor, Power):
        return not fills(factor)
    return isinstance(factor, Step | Levels | Hinge | Bump)
