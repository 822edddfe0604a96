"""Factors on a column of text: whether it holds one word, and a table of all its words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.table import Table
from .base import Factor, Fault
from .conditions import level_set_cost
from .formulas import Formula
from .lookups import Lookup
from .notation import word_text

#: A word is chosen from among many, as a set of one level is.
WORD_COST = level_set_cost(1, 1000)
#: A table prints with so many of its strongest words each way.
STRONGEST = 4


@dataclass(frozen=True)
class Contains(Factor, saved_kind="contains"):
    """The text holds the word of this number in its vocabulary."""

    feature: int
    word: int

    indicator = True

    @property
    def cost(self) -> float:
        return WORD_COST

    @property
    def words(self) -> tuple[int, ...]:
        return (self.word,)

    def by_word(self, count: int) -> np.ndarray:
        """What each word of a vocabulary of this size adds to the factor."""
        return 1.0 * (np.arange(count) == self.word)

    def formula(self) -> Formula:
        return Formula("contains", (self.feature, self.word))

    def values_on(self, table: Table) -> np.ndarray:
        return table.texts(self.feature).contain(self.word)

    def renumbered(self, change: Renumbering) -> Factor:
        return Contains(change.positions[self.feature], int(change.codes(self.feature)[self.word]))

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        count = len(features[0].words)
        return None if self.word < count else Fault("word", f"a number below {count}")


@dataclass(frozen=True, repr=False, eq=False)
class WordTable(Lookup, saved_kind="words"):
    """The sum of the values of the words that a text holds. Its ``cells`` are words' numbers."""

    @classmethod
    def of(cls, text: int, name: str, values: np.ndarray) -> "WordTable":
        """From a value for each word of the vocabulary."""
        words = np.flatnonzero(values)
        return cls((text,), name, 0.0, tuple(words.tolist()), tuple(values[words].tolist()))

    @property
    def words(self) -> tuple[int, ...]:
        return self.cells

    def by_word(self, count: int) -> np.ndarray:
        """What each word adds to the factor: at least so many, and up to the last with a value."""
        words, values = self._table.arrays
        return np.bincount(words, values[:-1], count).astype(float)

    def formula(self) -> Formula:
        return Formula("words", (self._table,))

    def values_on(self, table: Table) -> np.ndarray:
        return table.texts(self.columns[0]).add_up(self.by_word(0))

    def averaged_over(self, features: Sequence[Feature], columns: Collection[int]) -> Factor:
        return self

    def renumbered(self, change: Renumbering) -> Factor:
        (text,), words = self.columns, self._table.arrays[0]
        return self._with_cells((change.positions[text],), change.codes(text)[words])

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        words, values = self._table.arrays
        rising = np.argsort(values[:-1], kind="stable")
        note = (
            f"{self.rule_words(names, features).rule} adds up the values of {len(words):,} words."
        )
        for end, order, sign in ("Highest", rising[::-1], 1), ("Lowest", rising, -1):
            shown = [at for at in order[:STRONGEST] if sign * values[at] > 0]
            texts = (f"{word_text(words[at], features[0])} {values[at]:.2g}" for at in shown)
            note += f" {end}: {', '.join(texts)}." * bool(shown)
        return [note]

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        words, count = self.cells, len(features[0].words)
        if len(features) > 1:
            return Fault("columns", "the position of one text")
        if not self.name.isidentifier():
            return Fault("name", "one word")
        if self.other or self.spread:
            return Fault("other" if self.other else "spread", "zero")
        if len(words) != len(self.values):
            return Fault("values", "one for each cell")
        if list(words) != sorted(set(words)) or max(words, default=-1) >= count:
            return Fault("cells", f"rising numbers of words, below {count}")
        return None
