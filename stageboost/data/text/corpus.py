"""The texts of some rows, with the words that each holds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .vocabulary import MOST_WORDS


class Texts:
    """Row i has the text at ``places[i]`` among some ``strings``, of which None is a blank.

    ``words`` has a row for each of the strings, which says which words of a vocabulary it holds.
    """

    def __init__(self, places: np.ndarray, strings: np.ndarray, words: sparse.csr_array) -> None:
        self.places, self.strings, self.words = places, strings, words

    @classmethod
    def of_words(cls, numbers: np.ndarray) -> "Texts":
        """Each holds just the word of this number, or none if that is NaN or negative."""
        rows = np.flatnonzero(numbers >= 0)
        entries = np.ones(len(rows), bool), (rows, numbers[rows].astype(np.intp))
        words = sparse.csr_array(entries, shape=(len(numbers), MOST_WORDS))
        return cls(np.arange(len(numbers)), np.full(len(numbers), None), words)

    @classmethod
    def stack(cls, pieces: Sequence["Texts"]) -> "Texts":
        starts = np.cumsum([0, *(len(piece.strings) for piece in pieces)])
        return cls(
            np.concatenate([one.places + at for one, at in zip(pieces, starts, strict=False)]),
            np.concatenate([piece.strings for piece in pieces]),
            sparse.vstack([piece.words for piece in pieces], "csr"),
        )

    def take(self, rows: np.ndarray | slice) -> "Texts":
        """These rows, with only their own strings."""
        used, places = np.unique(self.places[rows], return_inverse=True)
        return Texts(places, self.strings[used], self.words[used])

    @cached_property
    def _by_word(self) -> sparse.csc_array:
        return self.words.tocsc()

    def contain(self, word: int) -> np.ndarray:
        """Whether each row holds this word."""
        start, stop = self._by_word.indptr[word : word + 2]
        holds = np.zeros(len(self.strings), dtype=bool)
        holds[self._by_word.indices[start:stop]] = True
        return holds[self.places]

    def add_up(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of its words' values. Words past the last of those have none."""
        return (self.words @ np.pad(values, (0, MOST_WORDS - len(values))))[self.places]

    def by_row(self, words: Sequence[int] | np.ndarray) -> sparse.csr_array:
        """Of shape (rows, these words): whether each row holds each."""
        return self.words[:, np.asarray(words, dtype=np.intp)][self.places]
