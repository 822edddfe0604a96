"""Checks that several learners make of their parameters."""

from numbers import Real
from typing import Any

import numpy as np

from ..base import Context, Learner


def check_flag(learner: Learner, name: str) -> bool:
    """The parameter ``name``, refused unless it is a boolean."""
    value = getattr(learner, name)
    if not isinstance(value, bool | np.bool_):
        owner = type(learner).__name__
        raise ValueError(f"{name} of {owner} must be True or False; got {value!r}.")
    return bool(value)


def check_min_share(learner: Learner, value: Any) -> float:
    """No cut could leave over a half on both sides."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 0.5:
        raise ValueError(
            f"min_share of {type(learner).__name__} must be None, or a number above 0 and at "
            f"most 0.5; got {value!r}."
        )
    return float(value)


def ordered_features(learner: Learner, context: Context) -> list[int]:
    """The learner's features, for one that cannot read categories."""
    features = learner.select_features(context, categories=False)
    if not features:
        owner = type(learner).__name__
        held = "categories and text" if context.schema.texts else "categories"
        raise ValueError(f"{owner} needs ordered features, but X holds only {held}.")
    return features


def without_monotone(learner: Learner, context: Context, features: list[int]) -> list[int]:
    """The features that have no direction to keep, for a learner whose terms keep none."""
    directions = context.constraints.directions
    free = [j for j in features if not directions[j]]
    if not free or (learner.features is not None and len(free) < len(features)):
        name = next(context.schema.features[j].name for j in features if directions[j])
        raise ValueError(
            f"monotonic_cst cannot be honoured for {name!r} by {type(learner).__name__}, whose "
            "terms rise and fall. Leave that feature to another learner."
        )
    return free
