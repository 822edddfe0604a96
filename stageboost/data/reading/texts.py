"""Reading a column as text, and the ordinary columns that are derived from it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..text.corpus import Texts
from ..text.numbers import leading_number
from ..text.vocabulary import Vocabulary
from .columns import Column

#: In characters.
LONGEST_TEXT = 100_000
#: A text's parts: its whole string, where that recurs; how many different single words of the
#: vocabulary it holds; and the number that it starts with.
CATEGORY, N_WORDS, NUMBER = TEXT_PARTS = "category", "n_words", "number"


@dataclass(frozen=True)
class TextPart:
    """Of the column at position ``text``. It is read from that column's strings."""

    text: int
    name: str
    decimal_mark: str = "."
    #: The numbers of the words that a count is of, if the vocabulary has gained others since.
    counted: tuple[int, ...] = field(default=(), repr=False)

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.text,)

    def read(self, column: Column) -> Column:
        """The category or the number, from what ``as_text`` gives."""
        if self.name == CATEGORY:
            return column
        numbers = [leading_number(str(text), self.decimal_mark) for text in column.levels]
        return Column("number", np.array([*numbers, np.nan])[column.values])


def as_text(column: Column, name: str) -> Column:
    """A category of just the strings that its rows hold. An empty string is a blank."""
    if column.kind != "category":  # so it has no value
        return Column("category", np.full(len(column.values), -1))
    used = [code for code in column.used_codes().tolist() if column.levels[code] != ""]
    strings = [str(column.levels[code]) for code in used]
    if (longest := max(map(len, strings), default=0)) > LONGEST_TEXT:
        raise ValueError(
            f"Column {name!r} of X holds a text of {longest:,} characters, and the limit is "
            f"{LONGEST_TEXT:,}. Shorten it, as with X[{name!r}].str[:{LONGEST_TEXT}]."
        )
    places = np.full(len(column.levels) + 1, -1, dtype=np.int32)
    places[used] = np.arange(len(used))
    return Column("category", places[column.values], list(strings))


def read_texts(column: Column, vocabulary: Vocabulary) -> Texts:
    """From what ``as_text`` gives. The blank comes last, where a code of -1 finds it."""
    strings = list(map(str, column.levels))
    words = vocabulary.find_in([*strings, ""])
    return Texts(column.values, np.array([*strings, None], dtype=object), words)


def hash_texts(column: Column) -> np.ndarray:
    """For each string a whole number that a float can hold, the same on any worker; then NaN."""
    encoded = [str(text).encode(errors="surrogatepass") for text in column.levels]
    hashes = pd.util.hash_array(np.array(encoded, dtype=object), categorize=False)
    return np.append(hashes >> np.uint64(12), np.nan)
