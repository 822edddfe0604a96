"""The one way in which text is split into words. SQL, ONNX and the workbook follow it.

A word is a run of characters between ``SEPARATORS``, in lower case. That takes no knowledge of
which characters are letters, on which databases and their locales disagree.
"""

import string
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np

#: White space and punctuation: all of ASCII's, and the commonest of other scripts.
SEPARATORS = (
    string.whitespace
    + string.punctuation
    + "\u00a0\u2009\u202f\u3000"  # spaces that do not break, or are thin or wide
    + "¡¿«»·–—‘’“”„•…°©®™€£¥₹"
    + "\u3001\u3002\u300c\u300d\uff01\uff08\uff09\uff0c\uff1a\uff1b\uff1f"  # Chinese and Japanese
    + "\u060c\u061b\u061f\u0964"  # Arabic and Devanagari
)
#: No character past this one has a case.
LAST_CASED = 0x1F000


def lower_case(character: str) -> str:
    """One character for all of a letter's cases, whatever its neighbours: σ for Σ and for ς."""
    upper = character.upper()
    return (upper if len(upper) == 1 else character).lower()[0]


class _Spellings(dict[int, str]):
    """For ``str.translate``. Each character is worked out when it is first met."""

    def __missing__(self, code: int) -> str:
        self[code] = " " if chr(code) in SEPARATORS else lower_case(chr(code))
        return self[code]


_SPELLINGS = _Spellings()
#: For ``bytes.translate``, which is far quicker. It leaves all but ASCII as it is.
_ASCII = "".join(_SPELLINGS[code] for code in range(128)).encode() + bytes(range(128, 256))
#: It stands between two texts, and is in none: UTF-8 never has this byte.
_BOUNDARY = b"\xff"


class Split(NamedTuple):
    """The different ``words``; and for each occurrence in turn, its place there and its text's."""

    words: list[str]
    places: np.ndarray
    texts: np.ndarray


def split_texts(texts: Sequence[str]) -> Split:
    spelt = (text if text.isascii() else text.translate(_SPELLINGS) for text in texts)
    joined = (b" %b " % _BOUNDARY).join(text.encode(errors="surrogatepass") for text in spelt)
    numbers = defaultdict(count().__next__, {_BOUNDARY: -1})
    places = np.fromiter(map(numbers.__getitem__, joined.translate(_ASCII).split()), np.intp)
    words = [word.decode(errors="surrogatepass") for word in islice(numbers, 1, None)]
    return Split(words, places[places >= 0], (places < 0).cumsum(dtype=np.int32)[places >= 0])


def other_cases(words: Iterable[str]) -> dict[str, str]:
    """Each character that is another case of a letter of these words, with that letter.

    They are all that an engine needs to know of case, since any other word counts for nothing.
    """
    letters = set().union(*words)
    return {other: letter for other, letter in _lower_cases().items() if letter in letters}


@cache
def _lower_cases() -> dict[str, str]:
    characters = map(chr, range(LAST_CASED))
    return {one: lower for one in characters if (lower := lower_case(one)) != one}
