"""What the words of a text do: each word's effect, and its part in a row's score."""

import numpy as np

from ...data.table import Table
from ...model.averaging import Terms
from ...model.factors import Contains, WordTable
from ...model.model import Model
from ...model.terms import Term
from .dependence import contrast

#: The most contributions that are given by word: rows, times words, times outputs.
MOST_CONTRIBUTIONS = 20_000_000


def words_read(model: Model, text: int) -> np.ndarray:
    """The rising numbers of the words of this text that any term reads."""
    factors = {f for term in model.terms for f in term.factors if f.features == (text,)}
    words = {word for f in factors if isinstance(f, Contains | WordTable) for word in f.words}
    return np.array(sorted(words), dtype=np.intp)


def word_effects(model: Model, table: Table, text: int) -> tuple[np.ndarray, np.ndarray]:
    """The words that are read, from the highest effect down, and those effects by output.

    A word's effect is what it adds to the mean score, in a text that has no other. With several
    outputs, the words that move any of them most come first.
    """
    words = words_read(model, text)
    effects = contrast(model, table, {text: words.astype(float)}, {text: np.nan})
    keys = effects[:, 0] if effects.shape[1] == 1 else np.abs(effects).max(axis=1)
    order = np.argsort(-keys, kind="stable")
    return words[order], effects[order]


def strongest_words(
    model: Model, table: Table, text: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """As ``word_effects``, for the words that move these rows' scores most."""
    words, effects = word_effects(model, table, text)
    squares = table.texts(text).by_row(words).sum(axis=0) * (effects**2).sum(axis=1)
    kept = np.sort(np.argsort(-squares, kind="stable")[:most])
    return words[kept], effects[kept]


def word_contributions(model: Model, table: Table, text: int) -> tuple[np.ndarray, np.ndarray]:
    """The words that are read and that any row holds, and their parts of each row's score.

    Those are of shape (outputs, words, rows). A term is shared evenly among its columns, and the
    text's share among its factors on words. A table's goes to each word by its value.
    """
    texts, words = table.texts(text), words_read(model, text)
    words = words[texts.by_row(words).sum(axis=0) > 0]
    if (count := len(model.coef) * len(words) * table.n_rows) > MOST_CONTRIBUTIONS:
        raise ValueError(
            f"by='word' would give {count:,} contributions for the words of "
            f"{model.schema.features[text].name!r}. Explain fewer rows at a time."
        )
    parts = np.zeros((len(model.coef), len(words), table.n_rows))
    holds = texts.by_row(words).tocoo()
    for term, coef in zip(model.terms, model.coef.T, strict=True):
        own = [
            f for f in term.factors if isinstance(f, Contains | WordTable) and text in f.features
        ]
        for factor in own:
            rest = Terms([Term(f for f in term.factors if f is not factor)], model.schema)
            values = factor.by_word(len(model.schema.features[text].words))[words[holds.col]]
            share = 1 / (len(own) * len(model.schema.sources(term.features)))
            amounts = share * values * rest.values(table)[0, holds.row]
            parts[:, holds.col, holds.row] += np.outer(coef, amounts)
    return words, parts
