"""Whether several models' raw scores are on one scale."""

from collections.abc import Sequence
from typing import Any

from .base import Booster
from .state.record import Record
from .state.targets import Classes


def check_alike(models: Sequence[Any], purpose: str) -> None:
    """They must be fitted boosters of one task, link and set of classes."""
    for model in models:
        if not isinstance(model, Booster):
            advice = " Its location_ is one." * hasattr(model, "location_")
            raise TypeError(
                f"Only fitted boosters can be {purpose}, and not a {type(model).__name__}.{advice}"
            )
    first = models[0]._record
    for record in (model._record for model in models):
        for what, ours, theirs in (
            ("tasks", first.target.task, record.target.task),
            ("links", first.model.link, record.model.link),
            ("classes", _classes(first), _classes(record)),
        ):
            if ours != theirs:
                raise ValueError(
                    f"The models' {what} disagree, so they cannot be {purpose}: {ours} under "
                    f"loss={first.loss.name!r}, and {theirs} under loss={record.loss.name!r}."
                )


def _classes(record: Record) -> str:
    labels = record.target.labels.tolist() if isinstance(record.target, Classes) else []
    return f"{labels}{' in order' * bool(record.cut_points)}"
