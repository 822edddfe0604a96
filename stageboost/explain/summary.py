"""A model as a list of rules to read: as text, and as a notebook shows it."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model
from .rules import rule_notes, rule_texts, term_effects
from .scale import SCALES, Scale
from .tables import feature_ranks

#: Lines are wrapped at about the first width. Past the second, even a name or a bracket is broken.
WIDTH, WIDEST = 100, 160
#: A rule has at least this much room.
ROOM = 50
#: A long rule breaks before a feature, but not inside a name, a level set or a bracket.
_PARTS = re.compile(
    r"(?:`[^`]*`|\{[^}]*\}|\([^()]*\)|.)+?(?= and (?!(?:above|below|after|before|near|>|<=) )|$)"
)


class Listing(NamedTuple):
    """Cells of text, with the rule last in each row. Related rules are in one group."""

    heading: list[str]
    groups: list[list[list[str]]]
    notes: list[str]

    def as_text(self, title: str) -> str:
        rows = [self.heading, *(row for group in self.groups for row in group)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
        # If the classes are too many for a column each, a rule's effects are listed under it.
        listed = max(len(widths) - 2, 0) if sum(widths) + 2 * len(widths) + ROOM > WIDEST else 0
        indent = sum(widths[listed:]) + 2 * len(widths[listed:])

        def line(row: list[str]) -> str:
            lines = _wrapped(row[-1], max(WIDTH - indent, ROOM), WIDEST - indent - 2)
            pairs = zip(self.heading[:listed], row, strict=False)
            effects = [f"{name}: {cell}" for name, cell in pairs if cell not in ("", ".", name)]
            lines += textwrap.wrap(", ".join(effects), WIDTH - indent, break_on_hyphens=False)
            cells = map(str.rjust, row[listed:-1], widths[listed:])
            return "  ".join([*cells, ("\n" + " " * (indent + 2)).join(lines)])

        groups = ["\n".join(map(line, group)) for group in self.groups]
        return in_text(title, line(self.heading) + "\n" + "\n\n".join(groups), self.notes)

    def as_html(self, title: str) -> str:
        def line(row: list[str], tag: str = "td") -> str:
            start = f'<{tag} style="text-align:right">'
            numbers = "".join(f"{start}{escape(cell)}</{tag}>" for cell in row[:-1])
            style = "text-align:left;white-space:pre-wrap"
            return f'<tr>{numbers}<{tag} style="{style}">{escape(row[-1])}</{tag}></tr>\n'

        start = '<tbody style="border-top:1px solid #bbb">\n'
        body = "".join(f"{start}{''.join(map(line, group))}</tbody>\n" for group in self.groups)
        table = f"<table>\n<thead>{line(self.heading, 'th')}</thead>\n{body}</table>\n"
        return in_notebook(title, table, self.notes)


def list_rules(
    model: Model,
    output_names: Sequence[Any] | None = None,
    max_rows: int | None = None,
    scale: Scale | None = None,
) -> Listing:
    """The ``max_rows`` most important terms, grouped by their most important feature."""
    scale, shown, ranks = scale or SCALES[model.link], model.terms[:max_rows], feature_ranks(model)
    effects, importance = term_effects(model), model.importances
    importance = importance / (importance.sum() or 1.0)
    texts = rule_texts(shown, model.schema, ranks, brief=True)
    keys = [sorted(ranks[list(term.features)].tolist()) for term in shown]

    def row(j: int) -> list[str]:
        cells = [effect_text(value) if value else "." for value in effects[:, j]]
        ratio = [ratio_text(scale.power * effects[0, j])] if scale.ratio else []
        return [*cells, *ratio, percent(model.support[j]), percent(importance[j]), texts[j]]

    names = range(len(effects)) if output_names is None else output_names
    heading = ["effect"] if len(effects) == 1 else list(map(str, names))
    heading += [*filter(None, [scale.ratio]), "rows", "importance", "rule"]
    blanks = [""] * (len(heading) - len(effects) - 1)
    groups = [[[*map(effect_text, model.intercept), *blanks, "(intercept)"]]]
    order = sorted(range(len(shown)), key=keys.__getitem__)
    groups += [list(map(row, js)) for _, js in groupby(order, key=lambda j: keys[j][:1])]
    if hidden := len(model.terms) - len(shown):
        more = f"... and {hidden} more term{'s' * (hidden > 1)}"
        groups.append([[*[""] * (len(heading) - 2), percent(importance[len(shown) :].sum()), more]])
    score = "Each class's score" if len(effects) > 1 else scale.name[0].upper() + scale.name[1:]
    rest = " + the effect of each rule that holds." if model.terms else ". The model has no terms."
    notes = [f"{score} = intercept{rest}", *rule_notes(shown, model.schema)]
    if count := np.count_nonzero(model.support == 0) if model.schema.parts else 0:
        notes.append(
            f"After the last training date, the last {'term' if count == 1 else f'{count} terms'} "
            "of terms_ will carry a steady trend on, or let a recent change fade."
        )
    return Listing(heading, groups, notes)


def describe_cut_points(cut_points: Mapping[Any, float]) -> list[str]:
    """A sentence, if there are any."""
    listed = ", ".join(f"{label}: {cut:.4g}" for label, cut in cut_points.items())
    sentence = "The log odds of a class above each of these are the score less its cut point"
    return [f"{sentence}. {listed}."] * bool(cut_points)


def in_text(title: str, body: str, notes: Sequence[str]) -> str:
    head = "\n".join(textwrap.fill(line, WIDEST) for line in title.split("\n"))
    foot = "\n".join(textwrap.fill(note, WIDTH) for note in notes)
    return f"{head}\n\n{body}\n\n{foot}"


def in_notebook(title: str, body: str, notes: Sequence[str]) -> str:
    # The classes stop MathJax from typesetting what lies between two dollar signs.
    return (
        '<div class="stageboost tex2jax_ignore mathjax_ignore">\n'
        f"<p><strong>{escape(title)}</strong></p>\n{body}"
        f"<p><small>{'<br>'.join(map(escape, notes))}</small></p>\n</div>"
    )


def effect_text(value: float, sign: str = "+") -> str:
    """To four significant digits, or to the unit."""
    return f"{value:{sign},.0f}" if 1e3 <= abs(value) < 1e12 else f"{value + 0.0:{sign}.4g}"


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def ratio_text(effect: float) -> str:
    """To three digits, or more if it takes more to tell a ratio per unit from 1."""
    if not abs(effect) < 20:
        return ""
    digits = (
        3 if abs(effect) >= 0.01 or abs(effect) < 1e-12 else 2 - math.floor(math.log10(abs(effect)))
    )
    return f"×{math.exp(effect):.{digits}g}"


def _wrapped(rule: str, width: int, widest: int) -> list[str]:
    lines: list[str] = []
    for part in _PARTS.findall(rule):
        if lines and len(lines[-1]) + len(part) <= width:
            lines[-1] += part
        else:
            lines.append(part.removeprefix(" ") if lines else part)
    return [
        piece
        for line in lines
        for piece in ([line] if len(line) <= widest else textwrap.wrap(line, width))
    ]
