"""The report's sections, and the file."""

import reprlib
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..data.table import Table, sample_rows
from ..explain.effects.attribution import shapley_values
from ..explain.notation import setting_text
from ..explain.summary import Listing, effect_text, list_rules
from ..export.files import FileName, replace_file
from ..losses.base import inverse_link
from .effects import describe_effects
from .pictures import draw_calibration, picture
from .subject import Subject

#: Effects and reasons are averaged over at most this many rows, which keeps a report quick.
MOST_ROWS = 2000
#: So many rules are shown at once. A folded list has the others, while their markup fits this size.
OPEN_RULES, RULE_BYTES = 30, 1_200_000
#: The rows at these quantiles of the score are explained, each by this many reasons.
EXAMPLES = {"A low score": 0.05, "A middling score": 0.5, "A high score": 0.95}
N_REASONS = 6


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
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = effect_text
    model, assessment = subject.model, subject.assessment
    sample = sample_rows(subject.table, MOST_ROWS)
    page = templates.get_template("page.html").render(
        subject=subject,
        sampled=sample.n_rows,
        calibration=assessment and picture(lambda ax: draw_calibration(ax, assessment)),
        rules=list_rules(model, subject.output_names, OPEN_RULES, subject.scale),
        all_rules=_all_rules(subject) if len(model.terms) > OPEN_RULES else None,
        examples=_examples(subject, sample) if model.terms else [],
        settings={name: _short(value) for name, value in subject.settings.items()},
        version=_version(),
        **describe_effects(subject, sample),
    )
    replace_file(path, page.encode(errors="backslashreplace"))


def _all_rules(subject: Subject) -> Listing:
    count = len(subject.model.terms)
    while True:
        listing = list_rules(subject.model, subject.output_names, count, subject.scale)
        cells = (cell for group in listing.groups for row in group for cell in row)
        size = sum(len(cell.encode(errors="replace")) + len("<td></td>") for cell in cells)
        if size <= RULE_BYTES or count <= OPEN_RULES:
            return listing
        count = int(0.9 * count * RULE_BYTES / size)


def _examples(subject: Subject, background: Table) -> list[Example]:
    model, table = subject.model, subject.table
    scores = model.raw_scores(table) + (0 if subject.offset is None else subject.offset)
    order = np.argsort(scores.max(axis=1), kind="stable")
    rows = order[np.rint(np.multiply(list(EXAMPLES.values()), len(order) - 1)).astype(int)]
    chosen = table.take(rows)
    values, examples = shapley_values(model, chosen, background), []
    for at, (title, row) in enumerate(zip(EXAMPLES, rows.tolist(), strict=True)):
        output = int(scores[row].argmax())
        start, *parts = values[output, :, at].tolist()
        labels = [
            setting_text(model.schema.features[j], chosen.column(j)[at]) for j in model.features
        ]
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


def _short(value: Any) -> str:
    shortener = reprlib.Repr()
    shortener.maxother = shortener.maxstring = 200
    shortener.maxdict = shortener.maxlist = 20
    return shortener.repr(value)


def _version() -> str:
    try:
        return metadata.version("stageboost")
    except metadata.PackageNotFoundError:  # run from a checkout
        return ""
