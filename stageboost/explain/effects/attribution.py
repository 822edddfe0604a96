"""A model's score shared out among its effects, and among its features as Shapley values."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ...data.table import Table, row_blocks, sample_rows
from ...model.model import Model
from .entangled import TermMeans
from .products import ProductEffects, features_by_column, is_product, subsets_of, subtract_subsets

Subset = tuple[int, ...]
#: A term's mean over the background at each point, given the features that are set there.
MeanAt = Callable[[Collection[int]], np.ndarray]
#: A term that is no plain product is taken apart exactly up to this many features.
MOST_EXACT = 6
#: Past that, its Shapley values are means over this many random orders and their reverses.
ORDERS = 4
#: Strengths are measured on at most this many rows.
STRENGTH_ROWS = 5000


def shapley_values(model: Model, table: Table, background: Table) -> np.ndarray:
    """Of shape (outputs, 1 + used columns, rows): the mean score, then the interventional values.

    Each effect is shared equally among its features, which gives Shapley's values (Harsanyi, 1963).
    A date and its parts are one player.
    """
    places = {j: at for at, j in enumerate(model.inputs, 1)}
    values = np.zeros((len(model.coef), 1 + len(places), table.n_rows))
    values[:, 0] = model.intercept[:, None]
    plain, others = _divide(model)
    for out, effects in zip(values, _by_output(plain, background, by_column=True), strict=True):
        shares = _shares(effects.subsets, places)
        for rows, block in row_blocks(table, effects.block):
            out[:, rows] += shares @ effects.at(block)
    random = np.random.default_rng(0)
    for term, coef in zip(others.terms, others.coef.T, strict=True):
        members = features_by_column(term, model.schema)
        mean_at = partial(_mean_at, TermMeans(term, model.schema, table, background), members)
        if len(members) <= MOST_EXACT:
            subsets, parts = _term_effects(tuple(members), mean_at)
        else:
            subsets, parts = _sampled_values(tuple(members), mean_at, random)
        own = {j: at for at, j in enumerate(members, 1)}
        shared, own_places = _shares(subsets, own) @ parts, [0, *map(places.__getitem__, own)]
        for output in np.flatnonzero(coef):
            values[output, own_places] += coef[output] * shared
    return values


def effect_strengths(model: Model, table: Table) -> dict[Subset, float]:
    """Each effect's standard deviation over the rows, summed over outputs; the largest first."""
    table, (plain, others) = sample_rows(table, STRENGTH_ROWS), _divide(model)
    strengths: dict[Subset, float] = defaultdict(float)
    for effects, coef in zip(_by_output(plain, table), others.coef, strict=True):
        values = np.hstack([effects.at(block) for _, block in row_blocks(table, effects.block)])
        totals = dict(zip(effects.subsets, values, strict=True))
        for j in np.flatnonzero(coef):
            means = TermMeans(others.terms[j], model.schema, table, table)
            subsets, parts = _term_effects(others.terms[j].features, means.at)
            for subset, part in zip(subsets, parts, strict=True):
                totals[subset] = totals.get(subset, 0.0) + coef[j] * part
        for subset in totals.keys() - {()}:
            strengths[subset] += float(totals[subset].std())
    return dict(sorted(strengths.items(), key=lambda item: (-item[1], item[0])))


def _divide(model: Model) -> tuple[Model, Model]:
    """The plain products, and the other terms."""
    plain = np.array(list(map(is_product, model.terms)), dtype=bool)
    return model.only(np.flatnonzero(plain).tolist()), model.only(np.flatnonzero(~plain).tolist())


def _by_output(
    model: Model, background: Table, by_column: bool = False
) -> Iterator[ProductEffects]:
    for coef in model.coef:  # among many classes a term serves few
        used = np.flatnonzero(coef)
        terms = [model.terms[j] for j in used]
        yield ProductEffects(terms, coef[used], model.schema, background, by_column)


def _mean_at(means: TermMeans, members: dict[int, list[int]], fixed: Collection[int]) -> np.ndarray:
    return means.at([j for column in fixed for j in members[column]])


def _shares(subsets: list[Subset], places: dict[int, int]) -> sparse.csc_array:
    """Of shape (1 + features, subsets). The empty subset goes to the first row."""
    rows = [[places[j] for j in subset] or [0] for subset in subsets]
    counts = np.array(list(map(len, rows)))
    entries = (1 / counts).repeat(counts), [at for row in rows for at in row], [0, *counts.cumsum()]
    return sparse.csc_array(entries, shape=(1 + len(places), len(subsets)))


def _term_effects(features: Subset, mean_at: MeanAt) -> tuple[list[Subset], np.ndarray]:
    """Of too many features, only the mean, the main effects, and all the rest as one."""
    if len(features) <= MOST_EXACT:
        values = np.array([mean_at(subset) for subset in subsets_of(features)])
        subtract_subsets(values, values.shape[1])
        return subsets_of(features), values
    subsets = [(), *((j,) for j in features), features]
    values = np.array([mean_at(subset) for subset in subsets])
    values[1:-1] -= values[0]
    values[-1] -= values[:-1].sum(axis=0)
    return subsets, values


def _sampled_values(
    features: Subset, mean_at: MeanAt, random: np.random.Generator
) -> tuple[list[Subset], np.ndarray]:
    """The mean, then what each feature adds when they are set in turn. Any order adds up."""
    start, end = mean_at(()), mean_at(features)
    gains = np.zeros((len(features), len(start)))
    for _ in range(ORDERS):
        drawn = random.permutation(len(features))
        for order in drawn, drawn[::-1]:
            way = [mean_at({features[at] for at in order[:size]}) for size in range(1, len(order))]
            gains[order] += np.diff([start, *way, end], axis=0)
    return [(), *((j,) for j in features)], np.vstack([start, gains / (2 * ORDERS)])
