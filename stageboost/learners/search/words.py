"""The best words to multiply some parents by."""

from collections.abc import Sequence

import numpy as np

from ..._jit import kernel
from ..._simd import add_numbers, aligned_empty
from ...model.factors import Contains
from ...model.factors.words import WORD_COST
from ...model.program import Program
from ...model.sparse import BEGIN, END, Sparse
from ...model.terms import INTERACTION_COST, Term
from ..base import Context, Round
from ..rows import Rows, ShardView
from .excerpt import excerpt
from .histograms import list_parents

#: Only so many of a text's commonest words are tried in products. A rarer one has too few rows to
#: be divided further.
PRODUCT_WORDS = 500


def word_children(
    rows: Rows,
    context: Context,
    text: int,
    parents: Sequence[tuple[Term, int]],
    state: Round,
    each: int,
) -> list[Term]:
    """For each parent and its output, up to ``each`` products with a word that score above alpha.

    The parents are all constants, or none is.
    """
    terms, outputs = [term for term, _ in parents], np.array([k for _, k in parents])
    n_words = len(context.schema.features[text].words)
    n_words = min(n_words, PRODUCT_WORDS) if terms[0].factors else n_words
    program = Program(terms, scaled=True)
    sums = rows.sum(_word_histograms, text, n_words, program, outputs, state.row_share)
    scores = _scores(context, terms, sums)
    # Rounded, so that rounding noise cannot decide a tie. Of equals, the commoner word wins.
    rounded = (scores / (scores.max() or 1.0)).astype(np.float32)
    children = []
    for term, own, ranks in zip(terms, scores, rounded, strict=True):
        wanted = np.flatnonzero(own > state.alpha)
        words = wanted[np.argsort(-ranks[wanted], kind="stable")[:each]].tolist()
        factors = (Contains(text, word) for word in words)
        children += [Term([*term.factors, one]) for one in factors if one not in term.factors]
    return children


def _scores(context: Context, parents: Sequence[Term], sums: np.ndarray) -> np.ndarray:
    """Of shape (parents, words), as ``Penalty.weigh`` would give them."""
    inner, mean, square, count = np.moveaxis(sums, 2, 0)
    penalty, variance = context.penalty, square - mean**2
    facts = [(term.size, term.cost, len(term.factors) + 1) for term in parents]
    size, cost, length = np.array(facts).T[..., None]
    spread = np.sqrt((variance + penalty.corner * (length > 1)) * (variance > 1e-9 * square))
    cost = cost * INTERACTION_COST * WORD_COST * penalty.length_cost(length)
    return np.abs(inner) * size / penalty.weight(spread * size, count, cost)


def _word_histograms(
    shard: ShardView, text: int, n_words: int, parents: Program, outputs: np.ndarray, share: float
) -> np.ndarray:
    """As ``build_histograms``, with a bin for each of the first words. A row is in several."""
    table, weight, residual = excerpt(shard, share)
    texts = shard.table.texts(text)
    words = texts.places, texts.words.indptr.astype(np.int64), texts.words.indices
    histograms = aligned_empty(len(outputs) * n_words * 4).reshape(len(outputs), n_words, 4)
    for first, listed in list_parents(shard, table, parents):
        _accumulate_words(residual, weight, words, listed, outputs[first:], histograms[first:])
    return histograms


@kernel(allocates=False)
def _accumulate_words(
    residual: np.ndarray,
    weight: np.ndarray,
    texts: tuple,
    parents: Sparse,
    outputs: np.ndarray,
    histograms: np.ndarray,
) -> None:
    (places, starts, words), (rows, values, spans) = texts, parents
    for j in range(len(spans)):
        histogram, target = histograms[j], residual[outputs[j]]
        for b in range(len(histogram)):
            histogram[b, 0] = histogram[b, 1] = histogram[b, 2] = histogram[b, 3] = 0.0
        for at in range(spans[j, BEGIN], spans[j, END]):
            row, p = rows[at], np.float64(values[at])
            sums = (target[row] * p, weight[row] * p, weight[row] * p * p, 1.0)
            for k in range(starts[places[row]], starts[places[row] + 1]):
                if words[k] >= len(histogram):  # a text's words are in rising order
                    break
                add_numbers(histogram, np.int64(words[k]), sums)
