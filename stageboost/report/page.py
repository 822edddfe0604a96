"""The report's sections, and the file."""

from typing import NamedTuple

import numpy as np

from ..explain.effects.attribution import STRENGTH_ROWS, shapley_values
from ..explain.notation import row_settings
from ..explain.summary import Listing, list_rules
from ..export.files import FileName
from ..losses.base import inverse_link
from ..rating.showing import (
    A_OVER_E,
    OF_GRADES,
    aligned,
    describe_base,
    describe_intervals,
    describe_points,
    describe_rows,
    ratios,
)
from .changes import describe_changes
from .checks import describe_checks
from .effects import describe_effects
from .files import write_page
from .fit import describe_fit
from .subject import Panel, Subject
from .surprises import list_surprises

#: So many rules are shown at once. A folded list has the others, while their markup fits this size.
OPEN_RULES, RULE_BYTES = 30, 1_200_000
#: The rows at these quantiles of the score are explained, each by this many reasons.
EXAMPLES = {"A low score": 0.05, "A middling score": 0.5, "A high score": 0.95}
N_REASONS = 6
MOST_EDITS = 200


class Example(NamedTuple):
    title: str
    row: int
    score_name: str
    start: float
    reasons: list[tuple[str, float]]
    score: float
    #: What the score means, if it is on a scale of logs.
    outcome: tuple[str, float] | None


def write_report(subject: Subject, path: FileName) -> None:
    model, book, effects = subject.model, subject.book, describe_effects(subject)
    write_page(
        path,
        "page.html",
        subject.settings,
        subject=subject,
        averaged=subject.background.n_rows,
        sampled=min(subject.background.n_rows, STRENGTH_ROWS),
        fit=describe_fit(subject, effects["tabled"]),
        a_over_e=f"{A_OVER_E} {OF_GRADES}" if subject.observed.slope is not None else A_OVER_E,
        surprises=list_surprises(subject),
        edits=_edits(subject),
        base_note=describe_base(book) if book else "",
        points_notes=describe_points(book) if book else [],
        row_notes=describe_rows(book) if book else [],
        interval_notes=describe_intervals(book) if book else [],
        rules=list_rules(model, subject.output_names, OPEN_RULES, subject.scale),
        all_rules=_all_rules(subject) if len(model.terms) > OPEN_RULES else None,
        examples=_examples(subject) if model.terms else [],
        **effects,
        **describe_checks(subject),
        **describe_changes(subject),
    )


def _edits(subject: Subject) -> list[Panel]:
    panels, scale, points = [], subject.scale, subject.book and subject.book.points
    for edit in subject.edits:
        shown = slice(MOST_EDITS)
        columns, effects = {"row": list(edit.rows[shown])}, np.array([edit.before, edit.after])
        if (classes := subject.output_names) is not None:
            columns["class"] = [str(classes[k]) for k in edit.outputs[shown]]
        for when, values in zip(("before", "after"), effects[:, shown], strict=True):
            columns[f"effect {when}"] = aligned(values, like=effects)
            columns |= {f"ratio {when}": ratios(scale.power * values)} if scale.ratio else {}
        if points:
            moves = points.per_unit * (effects[1, shown] - effects[0, shown])
            columns["change in points"] = [f"{move:+z.2f}" for move in moves]
        before, after = edit.losses
        share = f", or {(after - before) / abs(before):+.3%}" if before else ""
        caption = f"Cost: the mean loss went from {before:.6g} to {after:.6g}{share}."
        if len(edit.rows) > MOST_EDITS:
            caption += f" These are the first {MOST_EDITS} of {len(edit.rows):,} changes."
        panels.append(Panel.of(edit.name(subject.model.schema), None, columns, caption))
    return panels


def _all_rules(subject: Subject) -> Listing:
    count = len(subject.model.terms)
    while True:
        listing = list_rules(subject.model, subject.output_names, count, subject.scale)
        cells = (cell for group in listing.groups for row in group for cell in row)
        size = sum(len(cell.encode(errors="replace")) + len("<td></td>") for cell in cells)
        if size <= RULE_BYTES or count <= OPEN_RULES:
            return listing
        count = int(0.9 * count * RULE_BYTES / size)


def _examples(subject: Subject) -> list[Example]:
    model, table = subject.model, subject.table
    scores = model.raw_scores(table) + (0 if subject.offset is None else subject.offset)
    order = np.argsort(scores.max(axis=1), kind="stable")
    rows = order[np.rint(np.multiply(list(EXAMPLES.values()), len(order) - 1)).astype(int)]
    chosen = table.take(rows)
    values, examples = shapley_values(model, chosen, subject.background), []
    for at, (title, row) in enumerate(zip(EXAMPLES, rows.tolist(), strict=True)):
        output = int(scores[row].argmax())
        start, *parts = values[output, :, at].tolist()
        labels = row_settings(model, chosen, at)
        reasons = sorted(zip(labels, parts, strict=True), key=lambda reason: -abs(reason[1]))
        if len(rest := reasons[N_REASONS:]) > 1:
            reasons[N_REASONS:] = [(f"{len(rest)} other features", sum(part for _, part in rest))]
        if subject.offset is not None:
            reasons.append(("offset", subject.offset[row, output]))
        outcome = _outcome(subject, scores[row], output)
        name = subject.score_names[output]
        examples.append(Example(title, row, name, start, reasons, scores[row, output], outcome))
    return examples


def _outcome(subject: Subject, scores: np.ndarray, output: int) -> tuple[str, float] | None:
    if (link := subject.model.link) != "identity":
        return "prediction" if link == "log" else "probability", inverse_link(link, scores)[output]
    ratio = subject.scale.ratio
    return None if ratio is None else (f"relative {ratio}", np.exp(scores[output]))
