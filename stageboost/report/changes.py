"""What has changed since an older model: in the terms or tables, and in the rows' scores."""

from functools import partial
from typing import Any

import numpy as np

from ..drawing.changes import draw_changes, draw_double_lift
from ..rating.showing import aligned, ratios
from .pictures import picture
from .subject import Panel, Subject

MOST_CHANGES = 200


def describe_changes(subject: Subject) -> dict[str, Any]:
    return {"changes": _changes(subject), "comparison": _comparison(subject)}


def _changes(subject: Subject) -> Panel | None:
    if subject.changes is None:
        return None
    labels = dict(subject.changes)
    effects = np.array([labels.pop("before"), labels.pop("after")])
    # Rules come with the largest change first. Of tables' rows, the largest are picked out.
    sizes = np.abs(effects[1] - effects[0]) * ("table" in labels)
    sizes[: len(subject.model.intercept)] = np.inf
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MOST_CHANGES])
    columns = {name: [str(values[at]) for at in shown] for name, values in labels.items()}
    before, after = effects[:, shown]
    columns |= {
        "before": aligned(before, like=effects[:, 1:]),
        "after": aligned(after, like=effects[:, 1:]),
    }
    if subject.scale.ratio:
        columns["ratio"] = ratios(subject.scale.power * (after - before))
    caption = f"The largest {MOST_CHANGES} of {len(sizes):,} changes." * (len(sizes) > MOST_CHANGES)
    return Panel.of("", None, columns, caption)


def _comparison(subject: Subject) -> list[Panel]:
    if (findings := subject.comparison) is None:
        return []
    movement = findings.movement
    drawings = {
        "shares": partial(
            draw_changes,
            changes=movement.changes,
            weight=movement.weight,
            quantity=findings.quantity,
        ),
        "lift": partial(draw_double_lift, lift=findings.lift),
    }
    return [
        Panel.of(block.title, picture(drawings[name]) if name in drawings else None, block.columns)
        for name, block in findings.blocks().items()
    ]
