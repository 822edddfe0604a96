"""Checks on the boosters' arguments, made before any work."""

import math
import os
from collections.abc import Collection, Iterator, Mapping, Set
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from joblib import cpu_count
from sklearn.utils import check_random_state

from ..boosting.recipe import Recipe
from ..data.bins import Summary, note_precision
from ..data.calendar import CYCLES
from ..data.declarations import add_calendar, declare, read_calendar
from ..data.keys import feature_positions
from ..data.schema import Schema
from ..learners import Learner
from ..learners.base import Context
from ..learners.named import NAMES, choose_penalty, spell_out
from ..learners.penalty import Penalty
from ..losses import Loss
from ..model.constraints import Constraints


def is_number(value: Any, kind: type = Real) -> bool:
    if not isinstance(value, kind) or isinstance(value, bool):
        return False
    try:
        return math.isfinite(cast(float, value))
    except OverflowError:  # an integer beyond any float
        return False


def _is(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value in words


def is_step(value: Any) -> bool:
    return _is(value, "auto") or (is_number(value) and value > 0)


def require(holds: bool, name: str, wanted: str, value: Any) -> None:
    if not holds:
        raise ValueError(f"{name} must be {wanted}; got {value!r}.")


def check_count(name: str, value: Any, least: int = 0) -> None:
    holds = is_number(value, Integral) and value >= least
    require(holds, name, f"an integer of at least {least}", value)


def check_alpha(value: Any) -> None:
    require(is_number(value) and value >= 0, "alpha", "a number of at least 0", value)


def read_level(name: str, value: Any) -> float:
    require(is_number(value) and 0 < value < 1, name, "a number between 0 and 1", value)
    return float(value)


def read_levels(name: str, values: Any) -> np.ndarray:
    """From one number, or from a list."""
    each: list[Any] = (
        [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    )
    holds = bool(each) and all(is_number(value) and 0 < value < 1 for value in each)
    ordered = not isinstance(values, Set | Mapping | Iterator)
    require(holds and ordered, name, "a number between 0 and 1, or a list of such", values)
    return np.array(each, dtype=float)


def check_parameters(model: Any) -> None:
    """Refuse any constructor argument that is wrong whatever the data."""
    alpha, step, relax, cv, n_jobs = model.alpha, model.step, model.relax, model.cv, model.n_jobs
    holds = _is(alpha, "auto") or (is_number(alpha) and alpha >= 0)
    require(holds, "alpha", "'auto' or a number of at least 0", alpha)
    _check_budgets(model)
    holds = _is(model.method, "blasso", "stagewise")
    require(holds, "method", "'blasso' or 'stagewise'", model.method)
    require(is_step(step), "step", "'auto' or a number above 0", step)
    holds = _is(relax, "auto") or (isinstance(relax, Real | np.bool_) and 0 <= float(relax) <= 1)
    require(holds, "relax", "'auto', True, False or a number from 0 to 1", relax)
    for name in ("standardize", "warm_start", "sparse_output"):
        value = getattr(model, name)
        require(isinstance(value, bool | np.bool_), name, "True or False", value)
    holds = isinstance(model.verbose, Integral | np.bool_)
    require(holds, "verbose", "True or False", model.verbose)
    if isinstance(cv, str | Real):
        holds = _is(cv, "auto") or (is_number(cv, Integral) and int(cv) >= 2)  # type: ignore[arg-type]
    else:
        holds = not isinstance(cv, type) and (hasattr(cv, "split") or hasattr(cv, "__iter__"))
    require(holds, "cv", "'auto', at least 2 folds, a splitter or a list of splits", cv)
    holds = n_jobs is None or (is_number(n_jobs, Integral) and n_jobs != 0)
    require(holds, "n_jobs", "None or an integer other than 0", n_jobs)
    holds = _is(model.calendar, "auto") or model.calendar is False
    wanted = "'auto', False or a dict such as {'ordered': ['hour', 'weekday']}"
    require(holds or isinstance(model.calendar, Mapping), "calendar", wanted, model.calendar)
    texts = model.text_features
    holds = isinstance(texts, Collection) and not isinstance(texts, str | bytes | Mapping)
    holds = holds or texts is None or _is(texts, "auto")
    require(holds, "text_features", "None, 'auto' or a list such as ['title']", texts)
    check_learners(model.learners)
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


def check_learners(learners: Any) -> None:
    listed = [learners] if isinstance(learners, Learner) else learners
    holds = isinstance(listed, list | tuple) and all(isinstance(one, Learner) for one in listed)
    wanted = "'auto', 'wide', 'smooth' or a list such as [Stumps()]"
    require(_is(learners, *NAMES) or (holds and len(listed) > 0), "learners", wanted, learners)


def declare_columns(model: Any, schema: Schema, refits: bool) -> Schema:
    """With the parameters' cuts, codes and parts of dates, which a refit may not change."""
    declared = declare(schema, model.cuts, model.special_values)
    if not refits:
        return add_calendar(declared, _wanted_parts(model, declared))
    for new, old in zip(declared.features, schema.features, strict=True):
        if (new.cuts, new.specials) != (old.cuts, old.specials):
            raise ValueError(
                f"cuts or special_values for {new.name!r} have changed since the fit, so its "
                "terms cannot be used. Fit again with warm_start=False."
            )
    _check_same_calendar(model, declared)
    _check_same_texts(model, declared)
    return declared


def _wanted_parts(model: Any, schema: Schema) -> dict[int, list[str]]:
    """The parts that each date is to have. Under "auto", the rows may not bear them all out.

    A date that is to be monotone, or cut only at given places, gets none unless they are named.
    """
    if isinstance(model.calendar, Mapping):
        return read_calendar(model.calendar, schema)
    if not (model.calendar and isinstance(model.learners, str)):
        return {}
    directions = Constraints(schema, model.monotonic_cst).directions
    dates = (j for j, feature in enumerate(schema.inputs) if feature.kind == "datetime")
    return {j: list(CYCLES) for j in dates if not directions[j] and j not in schema.cut}


def _check_same_calendar(model: Any, schema: Schema) -> None:
    """A refit has the first fit's parts, and "auto" agrees to any."""
    if isinstance(model.calendar, str):
        return
    wanted = {(j, name) for j, names in _wanted_parts(model, schema).items() for name in names}
    if wanted != {(part.date, part.name) for part in schema.parts.values()}:
        raise ValueError(
            "calendar has changed since the fit, so its terms cannot be used. Fit again with "
            "warm_start=False."
        )


def _check_same_texts(model: Any, schema: Schema) -> None:
    """A refit has the first fit's texts, and "auto" agrees to any."""
    if isinstance(named := model.text_features, str):
        return
    wanted = [] if named is None else feature_positions(named, schema, "text_features")
    if tuple(wanted) != schema.texts:
        raise ValueError(
            "text_features has changed since the fit, so its terms cannot be used. Fit again with "
            "warm_start=False."
        )


def _withheld_parts(calendar: Any, schema: Schema, summaries: list[Summary]) -> frozenset[int]:
    parts = schema.parts if isinstance(calendar, str) else {}
    return frozenset(
        j for j, one in parts.items() if not one.is_borne_out(summaries[one.date].lower)
    )


def read_recipe(
    model: Any, schema: Schema, summaries: list[Summary], loss: Loss, size: tuple[int, int]
) -> Recipe:
    """The fit that a booster's parameters ask for. ``size`` is the rows and the outputs."""
    schema = note_precision(schema, summaries) if summaries else schema
    pairs = None if model.max_interactions is None else int(model.max_interactions)
    constraints = Constraints(schema, model.monotonic_cst, model.interaction_cst, pairs)
    if constraints.monotone and size[1] > 1:
        raise ValueError("monotonic_cst cannot be honoured with more than two classes.")
    plain = Penalty(bool(model.standardize))
    context = Context(schema, summaries, *size, plain, constraints, read_seed(model.random_state))
    if (barred := constraints.barred & schema.parts.keys()) and not isinstance(model.calendar, str):
        date = schema.features[schema.parts[min(barred)].date]
        raise ValueError(
            f"monotonic_cst cannot hold for {date.name!r} with calendar: the parts of a date come "
            "round again. Leave that date out of one of them."
        )
    context.withheld = _withheld_parts(model.calendar, schema, summaries) | constraints.barred
    context.capped = model.max_terms is not None
    # How long a text is helps to predict, but muddles what each word is said to do.
    if context.capped or constraints.words_stand_alone or not _is(model.learners, "auto", "wide"):
        context.withheld |= set(schema.word_counts)
    penalty = choose_penalty(model.learners, context)
    learners, screening = spell_out(model.learners, context, model.max_features_used != 1)
    alpha, relax, step = (
        None if isinstance(value, str) else float(value)
        for value in (model.alpha, model.relax, model.step)
    )
    if model.method == "stagewise" and relax is None:
        relax = 0.0  # ε-boosting as it is known
    recipe = Recipe(
        replace(context, penalty=penalty, learners=learners, loss=loss),
        loss,
        backward=model.method == "blasso",
        step=step,
        alpha=alpha,
        relax=relax,
        max_terms=model.max_terms,
        max_interactions=pairs,
        max_features_used=model.max_features_used,
        n_bags=int(model.n_bags),
        screening=screening,
    )
    recipe.check()
    return recipe


def read_class_weight(class_weight: Any, classes: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What each class's weights are multiplied by, at most one. It holds ``totals`` before."""
    if _is(class_weight, "balanced"):
        return totals.min() / totals
    given, labels = {} if class_weight is None else class_weight, classes.tolist()
    require(isinstance(given, Mapping), "class_weight", "None, 'balanced' or a dict", given)
    for label, weight in given.items():
        if label not in labels:
            raise ValueError(f"class_weight holds {label!r}, but the classes are {labels}.")
        holds = is_number(weight) and weight > 0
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
