"""Terms as formulas, in the user's names, units and levels. They name the columns of ``transform``.

A term prints as its amounts, multiplied, then ``if`` and its conditions:
``clip(age - 40, 0, 38) if job in {fixed, freelance} and debt <= 0``.
"""

from collections import Counter
from collections.abc import Iterable

from ..data.schema import Schema
from ..model.factors.notation import level_text, name_text, value_text, variable
from ..model.terms import Term
from .notation import inert
from .parts import Part, parts_of


def describe_term(term: Term, schema: Schema) -> str:
    """The term as one line. Terms that differ on any finite row print differently."""
    amounts: list[str] = []
    conditions: list[str] = []
    for part in parts_of(term, schema, name_text):
        amounts += sorted(words.formula for _, words in part.worded)
        conditions += _conditions(part) if part.features else []
        for factor in sorted(part.foreign, key=repr):
            text = factor.describe(*part.names)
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


def _conditions(part: Part) -> list[str]:
    """One feature's steps, level sets and tests for missing."""
    name, feature, conditions = part.names[0], part.features[0], []
    x = variable(name, feature)
    if part.high is not None:
        start = "" if part.low is None else f"{value_text(part.low, feature)} < "
        conditions.append(f"{start}{x} <= {value_text(part.high, feature)}")
    elif part.low is not None:
        conditions.append(f"{x} > {value_text(part.low, feature)}")
    if part.codes is not None:
        if feature.has_levels:
            levels = [level_text(feature.levels[code], feature) for code in sorted(part.codes)]
        else:
            levels = [f"{code} to under {code + 1}" for code in sorted(part.codes)]
        conditions.append(
            f"{name} = {levels[0]}" if len(levels) == 1 else f"{name} in {{{', '.join(levels)}}}"
        )
    return conditions + [f"{name} {phrase}" for phrase in part.presence]
