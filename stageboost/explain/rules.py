"""Terms as soft rules: each factor runs from 0 to 1, so the number beside them is the full effect.

``+105,000  longitude below -117.94 (fully at -118.04) and ocean = near``
"""

from collections import defaultdict
from collections.abc import Sequence
from math import prod

import numpy as np

from ..data.schema import Feature, Schema
from ..model.blends import Blend, Projection
from ..model.model import Model
from ..model.terms import Bump, Factor, Hinge, Levels, Missing, Power, Term
from .blends import blend_rules, blend_text
from .describe import BUILT_IN, fills, numbered, step_bounds, variable, zero_where_missing
from .notation import distance_text, inert, level_text, order_text, rule_name, value_text

POWERS = {1: [], 2: ["squared"], 3: ["cubed"]}


def term_effects(model: Model) -> np.ndarray:
    """Of shape (outputs, terms): what each term adds where its rule holds fully."""
    return model.coef * [prod(map(_full_value, term.factors)) for term in model.terms] + 0.0


def rule_texts(terms: Sequence[Term], schema: Schema, ranks: np.ndarray | None = None) -> list[str]:
    """A different line for each term. Its features come in order of ``ranks``, or of position."""
    order = range(len(schema.features)) if ranks is None else ranks.tolist()
    return numbered(_rule(term, schema, order) for term in terms)


def rule_notes(terms: Sequence[Term], schema: Schema) -> list[str]:
    """What a reader may wonder about these rules."""
    factors = [f for term in terms for f in term.factors if isinstance(f, BUILT_IN)]
    curves = [f for f in factors if isinstance(f, Hinge | Power | Bump)]
    blends = [f for f in factors if isinstance(f, Blend)]
    notes = []
    if any(isinstance(f, Hinge | Power) for f in curves):
        notes.append(
            'A part with "fully at" counts in proportion on the way there. Parts multiply.'
        )
    if factors:
        notes.append("A missing value or a new level counts as 0, unless the rule says otherwise.")
    if any(isinstance(f, Hinge | Power) and f.extend and f.degree > 1 for f in curves):
        notes.append("Outside its range, a power goes on along its tangent.")
    if any(isinstance(f, Bump) for f in curves):
        notes.append('"x near c (± s)" is a bell: exp(-((x - c) / s)^2 / 2).')
    notes += blend_rules(blends)
    if any(isinstance(f, Projection) and f.fills != f.centres for f in blends):
        notes.append("fill(x, a) is a where x is missing.")
    ordered = {j for f in factors if not isinstance(f, Levels | Missing) for j in f.features}
    for feature in (schema.features[j] for j in sorted(ordered)):
        if feature.kind == "ordinal":
            notes.append(order_text(feature))
        elif feature.kind == "category":
            notes.append("code(x) is a level's place in sorted order, from 0, or -1 if never seen.")
    return list(dict.fromkeys(notes))


def _full_value(factor: Factor) -> float:
    """The value that the rule counts as 1."""
    if isinstance(factor, Power):
        return (_far_end(factor) - factor.centre) ** factor.degree
    return (factor.size or 1.0) if isinstance(factor, Hinge) else 1.0


def _far_end(power: Power) -> float:
    end = max(power.high, power.low, key=lambda bound: abs(bound - power.centre))
    return end if end != power.centre else end + (abs(end) or 1.0)


def _rule(term: Term, schema: Schema, order: Sequence[int]) -> str:
    groups: dict[tuple[int, ...], list[Factor]] = defaultdict(list)
    for factor in term.factors:
        groups[factor.features].append(factor)
    parts: list[str] = []
    by_blend = any(isinstance(factor, Blend) for factor in term.factors)
    for positions in sorted(groups, key=lambda group: [order[j] for j in group]):
        factors, features = groups[positions], [schema.features[j] for j in positions]
        names = [rule_name(feature.name, by_blend) for feature in features]
        xs = list(map(variable, names, features))
        if len(features) == 1:
            if ranges := _ranges(factors, features[0]):
                parts.append(f"{xs[0]} {' and '.join(ranges)}")
            parts += [f"{names[0]} {test}" for test in _tests(factors, features[0])]
        parts += sorted(blend_text(f, xs, features) for f in factors if isinstance(f, Blend))
        parts += sorted(inert(f.describe(*names)) for f in factors if not isinstance(f, BUILT_IN))
    return " and ".join(parts) or "always"


def _ranges(factors: Sequence[Factor], feature: Feature) -> list[str]:
    """What the factors ask of an ordered value: first to be high, and then to be low."""
    low, high = step_bounds(factors)
    curves = [f for f in factors if isinstance(f, Hinge | Power | Bump)]
    texts = [(-(factor.trend or 0), _curve(factor, feature)) for factor in curves]
    texts += [] if low is None else [(-1, f"> {value_text(low, feature)}")]
    texts += [] if high is None else [(1, f"<= {value_text(high, feature)}")]
    return [text for _, text in sorted(texts)]


def _curve(factor: Hinge | Power | Bump, feature: Feature) -> str:
    def value(x: float) -> str:
        return value_text(x, feature)

    if isinstance(factor, Bump):
        return f"near {value(factor.centre)} (± {distance_text(factor.width, feature)})"
    below, above = ("before", "after") if feature.kind == "datetime" else ("below", "above")
    start, end = (
        (factor.knot, factor.limit)
        if isinstance(factor, Hinge)
        else (factor.centre, _far_end(factor))
    )
    side, other_side = (above, below) if end > start else (below, above)
    details = [f"fully at {value(end)}", *POWERS.get(factor.degree, [f"to the {factor.degree}th"])]
    if isinstance(factor, Hinge):
        details += ["more beyond"] * factor.extend
    else:
        details.append(f"negative {other_side}" if factor.degree % 2 else f"the same {other_side}")
        if not factor.extend or factor.degree > 1:
            shape = "straight" if factor.extend else "flat"
            details.append(f"{shape} outside {value(factor.low)} to {value(factor.high)}")
        details += [f"missing as {value(factor.fill)}"] * fills(factor)
    return f"{side} {value(start)} ({', '.join(details)})"


def _tests(factors: Sequence[Factor], feature: Feature) -> list[str]:
    """One feature's level sets and tests for missing."""
    tests = []
    if sets := [set(f.codes) for f in factors if isinstance(f, Levels)]:
        tests.append(_level_set(set.intersection(*sets), feature))
    missing = {f.missing for f in factors if isinstance(f, Missing)}
    if True in missing:
        tests.append("is missing")
    if False in missing and not any(map(zero_where_missing, factors)):
        tests.append("is present")
    return tests


def _level_set(codes: set[int], feature: Feature) -> str:
    if not feature.has_levels:
        return f"in {{{', '.join(f'{code} to under {code + 1}' for code in sorted(codes))}}}"
    rest = set(range(len(feature.levels))) - codes
    negated = 0 < len(rest) < len(codes) - 1
    levels = [level_text(feature.levels[c], feature) for c in sorted(rest if negated else codes)]
    if len(levels) == 1:
        return f"is not {levels[0]}" if negated else f"= {levels[0]}"
    return f"{'not in' if negated else 'in'} {{{', '.join(levels)}}}"
