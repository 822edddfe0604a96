"""Terms as soft rules: each factor runs from 0 to 1, so the number beside them is the full effect.

``+105,000  longitude below -117.94 (fully at -118.04) and ocean = near``
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..data.schema import Feature, Schema
from ..model.factors.notation import level_text, order_text, rule_name, value_text, variable
from ..model.model import Model
from ..model.terms import Term
from .describe import numbered
from .notation import inert
from .parts import Part, parts_of


def term_effects(model: Model) -> np.ndarray:
    """Of shape (outputs, terms): what each term adds where its rule holds fully."""
    return model.coef * [prod(f._full_value for f in term.factors) for term in model.terms] + 0.0


def rule_texts(terms: Sequence[Term], schema: Schema, ranks: np.ndarray | None = None) -> list[str]:
    """A different line for each term. Its features come in order of ``ranks``, or of position."""
    order = range(len(schema.features)) if ranks is None else ranks.tolist()
    return numbered(_rule(term, schema, order) for term in terms)


def rule_notes(terms: Sequence[Term], schema: Schema) -> list[str]:
    """What a reader may wonder about these rules."""
    factors = [factor for term in terms for factor in term.factors if factor._kind]
    notes = ["A missing value or a new level counts as 0, unless the rule says otherwise."]
    notes *= bool(factors)
    notes += [note for f in factors for note in f._notes([schema.features[j] for j in f.features])]
    parts = [part for term in terms for part in parts_of(term, schema, rule_name)]
    read = {j for part in parts if part.worded or _ranges(part) for j in part.positions}
    notes += [
        order_text(f) for j, f in enumerate(schema.features) if j in read and f.kind == "ordinal"
    ]
    if any(_ranges(part) and part.features[0].kind == "category" for part in parts):
        notes.append("code(x) is a level's place in sorted order, from 0, or -1 if never seen.")
    return list(dict.fromkeys(notes))


def _rule(term: Term, schema: Schema, order: Sequence[int]) -> str:
    texts: list[str] = []
    parts = parts_of(term, schema, rule_name)
    for part in sorted(parts, key=lambda part: [order[j] for j in part.positions]):
        if len(part.features) == 1:
            name, feature = part.names[0], part.features[0]
            if ranges := _ranges(part):
                texts.append(f"{variable(name, feature)} {' and '.join(ranges)}")
            if part.codes is not None:
                texts.append(f"{name} {_level_set(part.codes, feature)}")
            texts += [f"{name} {phrase}" for phrase in part.presence]
        texts += sorted(words.rule for _, words in part.worded if not words.follows_name)
        texts += sorted(inert(factor.describe(*part.names)) for factor in part.foreign)
    return " and ".join(texts) or "always"


def _ranges(part: Part) -> list[str]:
    """What the factors ask of an ordered value: first to be high, and then to be low."""
    texts = [(-(f.trend or 0), words.rule) for f, words in part.worded if words.follows_name]
    texts += [] if part.low is None else [(-1, f"> {value_text(part.low, part.features[0])}")]
    texts += [] if part.high is None else [(1, f"<= {value_text(part.high, part.features[0])}")]
    return [text for _, text in sorted(texts)]


def _level_set(codes: set[int], feature: Feature) -> str:
    if not feature.has_levels:
        return f"in {{{', '.join(f'{code} to under {code + 1}' for code in sorted(codes))}}}"
    rest = set(range(len(feature.levels))) - codes
    negated = 0 < len(rest) < len(codes) - 1
    levels = [level_text(feature.levels[c], feature) for c in sorted(rest if negated else codes)]
    if len(levels) == 1:
        return f"is not {levels[0]}" if negated else f"= {levels[0]}"
    return f"{'not in' if negated else 'in'} {{{', '.join(levels)}}}"
