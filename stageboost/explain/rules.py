"""Terms as soft rules: each factor runs from 0 to 1, so the number beside them is the full effect.

``+105,000  longitude below -117.94 (fully at -118.04) and ocean = near``
"""

from collections.abc import Sequence
from itertools import accumulate, takewhile
from math import prod

import numpy as np

from ..data.calendar import WEEKDAYS
from ..data.feature import Feature
from ..data.schema import Schema
from ..model.factors.notation import (
    date_name,
    level_text,
    order_text,
    rule_name,
    value_text,
    variable,
)
from ..model.model import Model
from ..model.terms import Term
from .describe import numbered
from .notation import inert
from .parts import Part, parts_of

#: A printed level set is cut short if it has more characters than this.
LONG_SET = 80
PEAK_NOTE = (
    'With "peak at c", the ramps on that feature never hold fully together. Their product is '
    "largest at c, and is divided by its value there."
)


def term_effects(model: Model) -> np.ndarray:
    """Of shape (outputs, terms): what each term adds where its rule holds fully."""
    parts = (parts_of(term, model.schema, rule_name) for term in model.terms)
    return model.coef * [prod(part.full_value for part in own) for own in parts] + 0.0


def rule_texts(
    terms: Sequence[Term], schema: Schema, ranks: np.ndarray | None = None, brief: bool = False
) -> list[str]:
    """A different line for each term. Its features come in order of ``ranks``, or of position.

    If ``brief``, a long level set is cut short.
    """
    order = range(len(schema.features)) if ranks is None else ranks.tolist()
    return numbered(_rule(term, schema, order, brief) for term in terms)


def rule_notes(terms: Sequence[Term], schema: Schema) -> list[str]:
    """What a reader may wonder about these rules."""
    parts = [part for term in terms for part in parts_of(term, schema, rule_name)]
    notes = _unknown_notes(parts) * any(f.saved_kind for term in terms for f in term.factors)
    notes += [
        n for part in parts for f, _ in part.live for n in f.rule_notes(part.names, part.features)
    ]
    notes += [PEAK_NOTE] * any(part.peak.place is not None for part in parts)
    read = {j for part in parts if part.worded or _ranges(part) for j in part.positions}
    notes += [
        order_text(f) for j, f in enumerate(schema.features) if j in read and f.kind == "ordinal"
    ]
    if any(_ranges(part) and part.features[0].kind == "category" for part in parts):
        notes.append("code(x) is a level's place in sorted order, from 0, or -1 if never seen.")
    notes += [
        f"{part.names[0]} counts the text's different words, of those that are known."
        for part in parts
        if part.features and part.positions[0] in schema.word_counts
    ]
    for part in parts:
        cycle = part.features[0].part if part.features else None
        if cycle and schema.features[cycle.date].zoned:
            name = date_name(part.names[0])
            notes.append(f"The hours and days of {name} are those of {cycle.clock.name}.")
    return list(dict.fromkeys(notes))


def _rule(term: Term, schema: Schema, order: Sequence[int], brief: bool) -> str:
    texts: list[str] = []
    parts = parts_of(term, schema, rule_name)
    for part in sorted(parts, key=lambda part: [order[j] for j in part.positions]):
        if len(part.features) == 1:
            name, feature = part.names[0], part.features[0]
            if ranges := _ranges(part):
                place = part.peak.place
                peak = "" if place is None else f" (peak at {value_text(place, feature)})"
                texts.append(f"{variable(name, feature)} {' and '.join(ranges)}{peak}")
            if part.codes is not None and feature.part and feature.has_levels:
                texts.append(f"{date_name(name)} on {_weekdays(part.codes)}")
            elif part.codes is not None:
                texts.append(f"{name} {_level_set(part.codes, feature, brief)}")
            texts += [f"{name} {phrase}" for phrase in part.presence]
        texts += sorted(words.rule for _, words in part.worded if not words.follows_name)
        texts += sorted(inert(factor.describe(*part.names)) for factor in part.foreign)
    return " and ".join(texts) or "always"


def _ranges(part: Part) -> list[str]:
    """What the factors ask of an ordered value: first to be high, and then to be low."""
    texts = [(-(f.trend or 0), words.rule) for f, words in part.live if words.follows_name]
    texts += [] if part.low is None else [(-1, f"> {value_text(part.low, part.features[0])}")]
    texts += [] if part.high is None else [(1, f"<= {value_text(part.high, part.features[0])}")]
    return [text for _, text in sorted(texts)]


def _level_set(codes: set[int], feature: Feature, brief: bool) -> str:
    if not feature.has_levels:
        return f"in {{{', '.join(f'{code} to under {code + 1}' for code in sorted(codes))}}}"
    rest = set(range(len(feature.levels))) - codes
    # "Not" would be untrue of a new level, unless that is averaged out.
    negated = 0 < len(rest) < len(codes) - 1 and not _is_open(feature)
    levels = [level_text(feature.levels[c], feature) for c in sorted(rest if negated else codes)]
    if len(levels) == 1:
        return f"is not {levels[0]}" if negated else f"= {levels[0]}"
    if brief and len(", ".join(levels)) > LONG_SET:
        ends = accumulate(len(level) + 2 for level in levels)
        shown = max(sum(end <= LONG_SET / 2 for end in ends), 1)
        levels[shown:] = [f"... {len(levels) - shown:,} more"]
    return f"{'not in' if negated else 'in'} {{{', '.join(levels)}}}"


def _weekdays(codes: set[int]) -> str:
    """``Sat or Sun``; and three or more in a row as ``Fri to Mon``."""
    names, texts = WEEKDAYS * 2, []
    for first in sorted(day for day in codes if (day - 1) % 7 not in codes) or [0]:
        run = list(takewhile(lambda day: day % 7 in codes, range(first, first + 7)))
        own = [names[day] for day in run]
        texts += [f"{own[0]} to {own[-1]}"] if len(own) > 2 else own
    return " or ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def _is_open(feature: Feature) -> bool:
    """Whether the fit has learnt what to make of a level that is in no set."""
    return feature.profile is not None and not feature.profile.closed


def _unknown_notes(parts: Sequence[Part]) -> list[str]:
    features = [feature for part in parts for feature in part.features]
    if not any(feature.profile for feature in features):
        return ["A missing value or a new level counts as 0, unless the rule says otherwise."]
    notes = []
    if not all(feature.never_filled for feature in features):
        notes.append("A missing value counts as 0, unless the rule says otherwise.")
    if any(feature.specials for feature in features):
        notes.append('A special value counts as a missing one does, but "is missing" is 0 for it.')
    sets = (part for part in parts if part.codes is not None)
    names = list(dict.fromkeys(part.names[0] for part in sets if _is_open(part.features[0])))
    averaged = (
        "A new level, or a blank in a column that had none, is averaged out: a rule's part on that "
        "column counts as its mean over the training rows."
    )
    return [
        *notes,
        averaged + f" But a new level of {' or '.join(names)} is in no set." * bool(names),
    ]
