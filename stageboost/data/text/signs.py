"""What a column's strings look like."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .numbers import find_decimal_mark
from .words import split_texts

#: Fewer different strings than this are the levels of a category, whatever they look like.
LEAST_STRINGS = 20
#: Where strings have no spaces, so many words that recur show that they are no identifiers.
RECURRING = 10
#: Of each string, only so many characters are looked at.
GLANCE = 200

_FIGURES = re.compile(r"[-0-9.,:/ ]")
#: What is left of an amount without those: a sign, or a few characters with a letter among them.
_UNIT = re.compile(r"[%°$€£¥₹]|(?=.*[^\W_]).{1,20}")


def looks_like_words(strings: Sequence[str]) -> bool:
    """Whether these different strings are made of words, as "Sales Manager" or "Drama|War" is."""
    strings = [text[:GLANCE] for text in strings]
    spaced = sum(" " in text.strip() for text in strings)
    words, places, _ = split_texts(strings)
    recurring = sum(words[at].isalpha() for at in np.flatnonzero(np.bincount(places) > 1))
    return len(strings) >= LEAST_STRINGS and (2 * spaced > len(strings) or recurring >= RECURRING)


def looks_like_amounts(strings: Sequence[str]) -> bool:
    """Whether these different strings are numbers with a few units, as "1498 CC" or "64GB" is."""
    if len(strings) < LEAST_STRINGS or not find_decimal_mark(strings):
        return False
    rests = (_FIGURES.sub("", text[:GLANCE]).lower() for text in strings)
    units = Counter(filter(_UNIT.fullmatch, rests))
    return 2 * sum(count for _, count in units.most_common(3)) > len(strings)
