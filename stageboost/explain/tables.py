"""A model as tables for people: its terms, their importance, and each row's contributions."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..data.table import Table
from ..model.model import Model
from .describe import describe_terms, legend

SCORES = {
    "identity": "score",
    "log": "log of the prediction",
    "logit": "log odds",
    "half_logit": "half the log odds",
    "softmax": "each class's score (before the softmax)",
}
#: Term values held at once while they are shared out among features.
BLOCK_VALUES = 1 << 22


def term_importances(model: Model) -> np.ndarray:
    """The standard deviation of each term's contribution in training, summed over outputs."""
    return np.abs(model.coef).sum(axis=0) * model.spread


def feature_importances(model: Model) -> np.ndarray:
    """Each feature's share of all importance. A term's is split evenly among its features."""
    totals = term_importances(model) @ _shares(model)
    return totals / (totals.sum() or 1.0)


def terms_frame(model: Model, output_names: Sequence[Any] | None = None) -> pd.DataFrame:
    """One row a term, in the model's order. With several outputs, ``coef_<name>`` for each."""
    names = _output_names(model, output_names)
    labels = ["coef"] if len(model.coef) == 1 else [f"coef_{name}" for name in names]
    return pd.DataFrame(
        {
            "term": pd.Series(describe_terms(model.terms, model.schema), dtype=str),
            **dict(zip(labels, model.coef, strict=True)),
            "support": model.support,
            "importance": term_importances(model),
        }
    )


def summary_text(
    model: Model, title: str, output_names: Sequence[Any] | None = None, max_rows: int | None = 30
) -> str:
    """The model as plain text. Terms come last on each line, so that none need be cut."""
    rows, notes = _summary(model, output_names, max_rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows]
    wrapped = [textwrap.fill(note, 100) for note in notes]
    return "\n".join([title, "", *lines, "", *wrapped])


def summary_html(
    model: Model, title: str, output_names: Sequence[Any] | None = None, max_rows: int | None = 100
) -> str:
    """The model as a notebook shows it."""
    rows, notes = _summary(model, output_names, max_rows)

    def line(row: list[str], tag: str) -> str:
        numbers = "".join(f'<{tag} style="text-align:right">{escape(c)}</{tag}>' for c in row[:-1])
        style = "text-align:left;white-space:pre-wrap"
        return f'<tr>{numbers}<{tag} style="{style}"><code>{escape(row[-1])}</code></{tag}></tr>'

    body = "\n".join(line(row, "td") for row in rows[1:])
    # The classes stop MathJax from typesetting what lies between two dollar signs.
    return (
        '<div class="stageboost tex2jax_ignore mathjax_ignore">\n'
        f"<p><strong>{escape(title)}</strong></p>\n"
        f"<table>\n<thead>{line(rows[0], 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>\n"
        f"<p><small>{'<br>'.join(map(escape, notes))}</small></p>\n</div>"
    )


def explain(
    model: Model,
    table: Table,
    by: str = "term",
    offset: np.ndarray | None = None,
    output_names: Sequence[Any] | None = None,
    index: Any = None,
) -> pd.DataFrame:
    """Contributions that add up to each row's raw score.

    The columns are the intercept, any offset, then each term or each feature that the model uses.
    A term is split evenly among its features. With several outputs the columns have two levels,
    so that ``frame[name]`` is that table for one output.
    """
    if by == "term":
        labels, shares = describe_terms(model.terms, model.schema), None
    elif by == "feature":
        used = sorted({j for term in model.terms for j in term.features})
        labels, shares = [model.schema.features[j].name for j in used], _shares(model)[:, used]
    else:
        raise ValueError(f"by must be 'term' or 'feature'; got {by!r}.")
    fixed = ["intercept"] if offset is None else ["intercept", "offset"]
    labels = [_unused(label, labels) for label in fixed] + labels
    values = np.empty((table.n_rows, len(model.coef), len(labels)))
    values[:, :, 0] = model.intercept
    if offset is not None:
        values[:, :, 1] = np.reshape(offset, values.shape[:2])
    length = max(1, BLOCK_VALUES // max(len(model.terms), 1))
    for start in range(0, table.n_rows, length):
        rows = slice(start, start + length)
        term_values = model.term_values(table.take(rows))
        for output, coef in enumerate(model.coef):
            parts = term_values * coef + 0.0  # no negative zeros
            values[rows, output, len(fixed) :] = parts if shares is None else parts @ shares
    columns = pd.Index(labels)
    if len(model.coef) > 1:
        levels = [_output_names(model, output_names), labels]
        columns = pd.MultiIndex.from_product(levels, names=["class", by])
    flat = values.reshape(table.n_rows, len(columns))
    return pd.DataFrame(flat, index=index, columns=columns, copy=False)


def _shares(model: Model) -> sparse.csc_array:
    """Of shape (terms, features): the share of each term that goes to each feature."""
    features = [term.features for term in model.terms]
    counts = np.array([len(positions) for positions in features], dtype=np.intp)
    rows = np.repeat(np.arange(len(counts)), counts)
    columns = np.array([j for positions in features for j in positions], dtype=np.intp)
    shape = len(counts), len(model.schema.features)
    return sparse.csc_array((1 / counts[rows], (rows, columns)), shape=shape)


def _unused(label: str, taken: Sequence[str]) -> str:
    while label in taken:
        label = f"({label})"
    return label


def _output_names(model: Model, names: Sequence[Any] | None) -> list[Any]:
    return list(range(len(model.coef)) if names is None else names)


def _summary(
    model: Model, output_names: Sequence[Any] | None, max_rows: int | None
) -> tuple[list[list[str]], list[str]]:
    """The cells of the summary's table, heading first, and the notes under it."""
    if max_rows is not None and max_rows < 0:
        raise ValueError(f"max_rows must be None or at least 0; got {max_rows!r}.")
    shown, names = model.terms[:max_rows], _output_names(model, output_names)
    importance = term_importances(model)
    importance = importance / (importance.sum() or 1.0)
    rows = [
        [*(["coef"] if len(model.coef) == 1 else map(str, names)), "support", "importance", "term"],
        [*map(_coefficient, model.intercept), "", "", "(intercept)"],
    ]
    for j, text in enumerate(describe_terms(shown, model.schema)):
        coefficients = [_coefficient(value) if value else "." for value in model.coef[:, j]]
        rows.append([*coefficients, _percent(model.support[j]), _percent(importance[j]), text])
    if hidden := len(model.terms) - len(shown):
        more = f"... and {hidden} more term{'s' * (hidden > 1)}"
        rows.append([*[""] * (len(model.coef) + 1), _percent(importance[len(shown) :].sum()), more])
    score = SCORES[model.link]
    formula = f"{score[0].upper()}{score[1:]} = intercept"
    formula += " + the sum of coef * term." if model.terms else ". The model has no terms."
    return rows, [formula, *legend(shown, model.schema)]


def _coefficient(value: float) -> str:
    return f"{value:+.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:+.4g}"


def _percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"
