"""A model as tables for people: its terms, their importance, and each row's contributions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..data.table import Table, row_blocks
from ..model.factors import Contains, Lookup, Smooth
from ..model.model import Model
from ..model.terms import Term
from .describe import describe_terms
from .effects.attribution import shapley_values
from .effects.words import word_contributions
from .notation import unused_label
from .rules import rule_texts, term_effects

#: Term values held at once while they are shared out among features.
BLOCK_VALUES = 1 << 22


def feature_importances(model: Model) -> np.ndarray:
    """Each feature's share of all importance. A term's is split evenly among its features."""
    totals = model.importances @ _shares(model)
    return totals / (totals.sum() or 1.0)


def feature_ranks(model: Model) -> np.ndarray:
    """0 for the most important column, 1 for the next, and so on. A date's parts follow it."""
    schema, importances = model.schema, feature_importances(model).astype(np.float32)
    sources = np.array([schema.sources([j])[0] for j in range(len(schema.features))])
    return np.argsort(np.lexsort((sources, -importances[sources])))


def terms_frame(model: Model, output_names: Sequence[Any] | None = None) -> pd.DataFrame:
    """One row a term, in the model's order."""
    rules = rule_texts(model.terms, model.schema, feature_ranks(model))
    edf = [degrees_of_freedom(term) for term in model.terms]
    return pd.DataFrame(
        {
            "term": pd.Series(describe_terms(model.terms, model.schema), dtype=str),
            **by_output("coef", model.coef, output_names),
            "support": model.support,
            "importance": model.importances,
            **by_output("effect", term_effects(model), output_names),
            "rule": pd.Series(rules, dtype=str),
            **({} if np.isnan(edf).all() else {"edf": edf}),
        }
    )


def degrees_of_freedom(term: Term) -> float:
    """Of its smooth, or NaN if it has none."""
    return next((factor.edf for factor in term.factors if isinstance(factor, Smooth)), np.nan)


def table_spreads(model: Model) -> pd.Series:
    """By the name that it prints with, the spread of each table that has one."""
    factors = (factor for term in model.terms for factor in term.factors)
    tables = dict.fromkeys(f for f in factors if isinstance(f, Lookup) and f.spread)
    names = describe_terms([Term([table]) for table in tables], model.schema)
    return pd.Series([table.spread for table in tables], names, dtype=float, name="spread")


def by_output(label: str, values: np.ndarray, names: Sequence[Any] | None) -> dict[str, np.ndarray]:
    """A column for each row of ``values``: ``label`` for one, and otherwise ``label_<name>``."""
    if len(values) == 1:
        return {label: values[0]}
    pairs = zip(range(len(values)) if names is None else names, values, strict=True)
    return {f"{label}_{name}": column for name, column in pairs}


def explain(
    model: Model,
    table: Table,
    by: str = "term",
    offset: np.ndarray | None = None,
    output_names: Sequence[Any] | None = None,
    index: Any = None,
    background: Table | None = None,
) -> pd.DataFrame:
    """Contributions that add up to each row's raw score.

    The columns are the intercept, any offset, then each term or each feature that the model uses.
    With several outputs the columns have two levels, so that ``frame[name]`` is that table for one.
    """
    if by not in ("term", "feature", "word", "shapley"):
        raise ValueError(f"by must be 'term', 'feature', 'word' or 'shapley'; got {by!r}.")
    if (by == "shapley") != (background is not None):
        raise ValueError(
            "by='shapley' and background go together. The background is the rows to compare "
            "with, such as the training rows."
        )
    if by == "term":
        labels = describe_terms(model.terms, model.schema)
    else:
        labels = [model.schema.features[j].name for j in model.inputs]
    if background is not None:
        values = shapley_values(model, table, background)
    else:
        values = _contributions(model, table, by)
    if by == "word":
        values, labels = _split_by_word(model, table, values, labels)
    if offset is not None:
        values = np.insert(values, 1, np.reshape(offset, (table.n_rows, -1)).T, axis=1)
    fixed = ["intercept"] if offset is None else ["intercept", "offset"]
    columns = pd.Index([unused_label(label, labels) for label in fixed] + labels)
    if len(model.coef) > 1:
        levels = [list(range(len(model.coef)) if output_names is None else output_names), columns]
        columns = pd.MultiIndex.from_product(levels, names=["class", by])
    flat = values.reshape(len(columns), table.n_rows).T
    return pd.DataFrame(flat, index=index, columns=columns, copy=False)


def _contributions(model: Model, table: Table, by: str) -> np.ndarray:
    """Of shape (outputs, 1 + terms or features, rows). A term's features share it evenly."""
    shares = _shares(model)[:, model.inputs].T if by != "term" else None
    count = len(model.terms if shares is None else model.inputs)
    values = np.empty((len(model.coef), 1 + count, table.n_rows))
    values[:, 0] = model.intercept[:, None]
    for rows, block in row_blocks(table, BLOCK_VALUES // (len(model.terms) + 1) + 1):
        term_values = model.term_values(block).T
        for out, coef in zip(values, model.coef, strict=True):
            parts = term_values * coef[:, None] + 0.0  # no negative zeros
            out[1:, rows] = parts if shares is None else shares @ parts
    return values


def _split_by_word(
    model: Model, table: Table, values: np.ndarray, labels: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Contributions by feature, and then by word. A text keeps those of its derived columns."""
    pieces, schema = [values], model.schema
    for text in (j for j in schema.texts if j in model.features):
        words, parts = word_contributions(model, table, text)
        own = values[:, 1 + model.inputs.index(text)]
        has_parts = len(set(schema.family([text])).intersection(model.features)) > 1
        own[:] = own - parts.sum(axis=1) if has_parts else 0
        pieces.append(parts)
        labels = labels + describe_terms((Term([Contains(text, k)]) for k in words), schema)
    return np.concatenate(pieces, axis=1), labels


def strengths_frame(model: Model, strengths: Mapping[tuple[int, ...], float]) -> pd.DataFrame:
    names = [tuple(model.schema.features[j].name for j in subset) for subset in strengths]
    sizes = np.array(list(strengths.values()))
    return pd.DataFrame({"features": pd.Series(names, dtype=object), "strength": sizes})


def _shares(model: Model) -> sparse.csc_array:
    """Of shape (terms, columns of X): the share of each term that goes to each column."""
    features = [model.schema.sources(term.features) for term in model.terms]
    counts = np.array([len(positions) for positions in features], dtype=np.intp)
    rows = np.repeat(np.arange(len(counts)), counts)
    columns = np.array([j for positions in features for j in positions], dtype=np.intp)
    shape = len(counts), len(model.schema.inputs)
    return sparse.csc_array((1 / counts[rows], (rows, columns)), shape=shape)
