"""Checks on the boosters' arguments, made before any work."""

import math
import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from joblib import cpu_count
from sklearn.utils import check_random_state

from ..boosting.recipe import Goal
from ..learners import Learner, Lookups, Products, Projections, Prototypes, Ratios
from ..learners.base import Context
from ..learners.ratios.pairs import MOST_COLUMNS

#: By default, a category of fewer levels is left to level sets, which are quicker and as good.
MANY_LEVELS = 50


def _is_number(value: Any, kind: type = Real) -> bool:
    if not isinstance(value, kind) or isinstance(value, bool):
        return False
    try:
        return math.isfinite(cast(float, value))
    except OverflowError:  # an integer beyond any float
        return False


def _is(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value in words


def require(holds: bool, name: str, wanted: str, value: Any) -> None:
    if not holds:
        raise ValueError(f"{name} must be {wanted}; got {value!r}.")


def check_count(name: str, value: Any, least: int = 0) -> None:
    holds = _is_number(value, Integral) and value >= least
    require(holds, name, f"an integer of at least {least}", value)


def check_alpha(value: Any) -> None:
    require(_is_number(value) and value >= 0, "alpha", "a number of at least 0", value)


def check_parameters(model: Any) -> None:
    """Refuse any constructor argument that is wrong whatever the data."""
    alpha, step, relax, cv, n_jobs = model.alpha, model.step, model.relax, model.cv, model.n_jobs
    holds = _is(alpha, "auto") or (_is_number(alpha) and alpha >= 0)
    require(holds, "alpha", "'auto' or a number of at least 0", alpha)
    _check_budgets(model)
    holds = _is(model.method, "blasso", "stagewise")
    require(holds, "method", "'blasso' or 'stagewise'", model.method)
    holds = _is(step, "auto") or (_is_number(step) and step > 0)
    require(holds, "step", "'auto' or a number above 0", step)
    holds = _is(relax, "auto") or (isinstance(relax, Real | np.bool_) and 0 <= float(relax) <= 1)
    require(holds, "relax", "'auto', True, False or a number from 0 to 1", relax)
    for name in ("standardize", "warm_start", "sparse_output"):
        value = getattr(model, name)
        require(isinstance(value, bool | np.bool_), name, "True or False", value)
    holds = isinstance(model.verbose, Integral | np.bool_)
    require(holds, "verbose", "True or False", model.verbose)
    if isinstance(cv, str | Real):
        holds = _is(cv, "auto") or (_is_number(cv, Integral) and int(cv) >= 2)  # type: ignore[arg-type]
    else:
        holds = not isinstance(cv, type) and (hasattr(cv, "split") or hasattr(cv, "__iter__"))
    require(holds, "cv", "'auto', at least 2 folds, a splitter or a list of splits", cv)
    holds = n_jobs is None or (_is_number(n_jobs, Integral) and n_jobs != 0)
    require(holds, "n_jobs", "None or an integer other than 0", n_jobs)
    read_learners(model.learners)
    read_seed(model.random_state)


def _check_budgets(model: Any) -> None:
    for name, least in ("max_terms", 0), ("max_interactions", 0), ("max_features_used", 1):
        if getattr(model, name) is not None:
            check_count(name, getattr(model, name), least)
    check_count("n_bags", model.n_bags, 1)
    pairs = model.max_interactions
    if pairs and _is(model.interaction_cst, "no_interactions"):
        raise ValueError(
            f"max_interactions={pairs} contradicts interaction_cst='no_interactions'. For an "
            "additive model, give max_interactions=0."
        )
    if pairs is not None and _is(model.learners, "wide"):
        raise ValueError(
            "max_interactions contradicts learners='wide', whose terms read many features at once."
        )
    if model.n_bags > 1 and np.all(model.warm_start):
        raise ValueError("warm_start needs n_bags=1: a mean of bags keeps no bag to go on from.")


def read_goal(model: Any) -> Goal:
    alpha, relax = (None if isinstance(v, str) else float(v) for v in (model.alpha, model.relax))
    if model.method == "stagewise" and relax is None:
        relax = 0.0  # ε-boosting as it is known
    pairs = None if model.max_interactions is None else int(model.max_interactions)
    return Goal(alpha, model.max_terms, relax, pairs, model.max_features_used, int(model.n_bags))


def read_learners(
    learners: Any, context: Context | None = None, pairs: bool = True
) -> list[Learner]:
    """Without a context, a name is checked but not spelt out. ``pairs`` allows terms on two."""
    if _is(learners, "auto", "wide"):
        found: list[Learner] = [Products(max_factors=4), Lookups(min_levels=MANY_LEVELS)]
        if context is not None and _can_blend(context):
            found += [Prototypes(), Projections()] * (learners == "wide")
            found += [Ratios()] * (pairs and _can_divide(context))
        return found
    listed = [learners] if isinstance(learners, Learner) else learners
    holds = isinstance(listed, list | tuple) and all(isinstance(one, Learner) for one in listed)
    wanted = "'auto', 'wide' or a list such as [Stumps()]"
    require(holds and len(listed) > 0, "learners", wanted, learners)
    return list(listed)


def _can_blend(context: Context) -> bool:
    """Whether the table has two ordered features that are free to rise and fall anywhere."""
    kinds = np.array([feature.kind for feature in context.schema.features])
    free = (kinds != "category") & (context.constraints.directions == 0)
    return len(set(np.flatnonzero(free).tolist()) - context.schema.cut) > 1


def _can_divide(context: Context) -> bool:
    """A ratio is no table, and only the standardised penalty has a price for it."""
    constraints, few = context.constraints, len(context.schema.features) <= MOST_COLUMNS
    return few and context.standardize and constraints.max_features > 1 and not constraints.tabular


def read_class_weight(class_weight: Any, classes: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What each class's weights are multiplied by, at most one. It holds ``totals`` before."""
    if _is(class_weight, "balanced"):
        return totals.min() / totals
    given, labels = {} if class_weight is None else class_weight, classes.tolist()
    require(isinstance(given, Mapping), "class_weight", "None, 'balanced' or a dict", given)
    for label, weight in given.items():
        if label not in labels:
            raise ValueError(f"class_weight holds {label!r}, but the classes are {labels}.")
        holds = _is_number(weight) and weight > 0
        require(holds, f"class_weight of {label!r}", "a number above 0", weight)
    factors = np.array([given.get(label, 1) for label in labels], dtype=float)
    return factors / factors.max()


def read_seed(random_state: Any) -> int:
    try:
        return int(check_random_state(random_state).randint(2**31 - 1))
    except ValueError:
        wanted = "None, an integer of at least 0 or a RandomState"
        raise ValueError(f"random_state must be {wanted}; got {random_state!r}.") from None


def count_threads(n_jobs: int | None) -> int:
    if n_jobs is None:
        # joblib's worker processes are told their share of the cores through this variable.
        share = os.environ.get("OMP_NUM_THREADS", "")
        return max(1, int(share)) if share.isdigit() else cpu_count()
    return n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)
