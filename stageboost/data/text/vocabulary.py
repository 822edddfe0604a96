"""The words and pairs of words that a model knows, and which of them each text holds.

A pair is two words that follow one another, and is written with a space between them. From here on
it counts as a word like any other.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count

import numpy as np
import pandas as pd
from scipy import sparse

from .words import SEPARATORS, split_texts

#: A vocabulary has at most so many words, the commonest.
MOST_WORDS = 10_000
#: A word or a whole text of fewer rows is not stored, since it could give those rows away.
LEAST_ROWS = 3
#: A longer run of characters is no word, but a key, an address or a clause that lacks spaces.
LONGEST_WORD = 40
#: A piece of a table reports at most so many words. Up to here, merging pieces is exact.
MOST_COUNTED = 200_000
#: Texts are split about so many characters at a time, which bounds the strings that are held.
BLOCK_CHARACTERS = 2**20
#: Single words are numbered from 1. A pair's key is its first word's number and this times its
#: second's, and a single word's key is its number.
BASE = 2**31

_BARRED = frozenset(SEPARATORS + "\0")


def count_words(texts: Sequence[str], rows: np.ndarray, least: int = 1) -> Counter[str]:
    """The number of rows that hold each word, if it is at ``least`` this. A text has ``rows``."""
    numbers: dict[str, int] = defaultdict(count(1).__next__)
    keys, counts = [], []
    for block in _blocks(texts):
        distinct, holdings = _find_words(texts[block], numbers.__getitem__)
        keys.append(distinct)
        counts.append(np.bincount(holdings.col, rows[block][holdings.row], len(distinct)))
    places, distinct = pd.factorize(np.concatenate(keys))
    totals = np.bincount(places, np.concatenate(counts)).astype(np.int64)
    kept = np.flatnonzero(totals >= least)
    kept = kept[np.argsort(-totals[kept], kind="stable")[:MOST_COUNTED]]
    spelt = ["", *numbers]
    words = (f"{spelt[key % BASE]} {spelt[key // BASE]}".rstrip(" ") for key in distinct[kept])
    return Counter(dict(zip(words, totals[kept].tolist(), strict=True)))


def merge_counts(pieces: Iterable[Counter[str]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for piece in pieces:
        total.update(piece)
    return Counter(dict(total.most_common(MOST_COUNTED)))


def choose_words(counts: Counter[str]) -> tuple[str, ...]:
    """The vocabulary, from its commonest word down. Of words as common, single ones go first."""
    words = [word for word, rows in counts.items() if rows >= LEAST_ROWS and _is_legible(word)]
    return tuple(sorted(words, key=lambda word: (-counts[word], " " in word, word))[:MOST_WORDS])


def _is_legible(word: str) -> bool:
    # The two joiners print as nothing, but are part of how Persian and Indian words are spelt.
    shown = word.replace("\u200c", "").replace("\u200d", "")
    return shown.isprintable() and max(map(len, word.split(" "))) <= LONGEST_WORD


def is_word(text: str) -> bool:
    """Whether a vocabulary could hold it. Which letters have a case depends on Python's release."""
    singles = text.split(" ")
    return len(singles) <= 2 and all(one and _BARRED.isdisjoint(one) for one in singles)


class Vocabulary:
    """Finds these words in texts. ``singles`` are the single words that they are made of."""

    def __init__(self, words: Sequence[str]) -> None:
        parts = [word.split(" ") for word in words]
        self.singles = sorted(set(chain.from_iterable(parts)))
        self._numbers = {single: number for number, single in enumerate(self.singles, 1)}
        keys = (sum(self._numbers[one] * BASE**k for k, one in enumerate(own)) for own in parts)
        self.keys = np.fromiter(keys, np.int64, len(words))
        #: For each of the words, whether it is a single one, as opposed to a pair.
        self.is_single = self.keys < BASE
        self._index = pd.Index(self.keys)

    def find_in(self, texts: Sequence[str]) -> sparse.csr_array:
        """Whether each text holds each word. There are always ``MOST_WORDS`` columns."""
        return sparse.vstack([self._find_in(texts[block]) for block in _blocks(texts)], "csr")

    def _find_in(self, texts: Sequence[str]) -> sparse.csr_array:
        unknown = len(self.singles) + 1
        keys, holdings = _find_words(texts, lambda word: self._numbers.get(word, unknown))
        places = self._index.get_indexer(keys).astype(np.int32)
        rows, words = holdings.row, places[holdings.col]
        entries = np.ones(np.count_nonzero(words >= 0), bool), (rows[words >= 0], words[words >= 0])
        return sparse.csr_array(entries, shape=(len(texts), MOST_WORDS))


def _blocks(texts: Sequence[str]) -> Iterator[slice]:
    """At least one, even of no texts."""
    start = size = 0
    for at, text in enumerate(texts):
        if size > BLOCK_CHARACTERS:
            yield slice(start, at)
            start, size = at, 0
        size += len(text)
    yield slice(start, None)


def _find_words(
    texts: Sequence[str], number: Callable[[str], int]
) -> tuple[np.ndarray, sparse.coo_array]:
    """The keys of all the texts' different words, and a 1 for each text that holds each."""
    words, places, rows = split_texts(texts)
    singles = np.fromiter(map(number, words), np.int64, len(words))[places]
    paired = rows[1:] == rows[:-1]
    pairs = (singles[:-1] + BASE * singles[1:])[paired]
    columns, keys = pd.factorize(np.append(singles, pairs))
    entries = np.ones(len(columns), bool), (np.append(rows, rows[1:][paired]), columns)
    # On the way through compressed rows, a word that a text repeats is merged into one.
    return keys, sparse.csr_array(entries, shape=(len(texts), len(keys))).tocoo()
