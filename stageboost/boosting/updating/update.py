"""A whole update, from the old model and the new rows to the new model."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.merging import Renumbering, merge_profiles
from ...data.sample import Sample
from ...data.schema import Schema
from ...learners.base import Context
from ...model.model import Model
from ...model.path import StagePath
from ...model.sums import add_models, aligned, difference, tidied
from ...model.widening import widen
from ..finish.balance import balance
from ..finish.result import Fit
from ..fit import fit
from ..recipe import Recipe
from ..resampling.data import Data
from ..rows.profiles import profiled_schema
from .dictionary import for_change, signs_of
from .evidence import Origin, is_borne_out
from .levels import with_level_effects
from .residuals import Residuals, on_top_of
from .trimming import Limits, trim

#: However often it is updated, a model grows by at most this share of its terms, and so many more.
GROWTH, FEW_TERMS = 0.25, 10


class Update(NamedTuple):
    fit: Fit
    #: The old model and the new, term for term; and the old one's very scores, in the new schema.
    before: Model
    after: Model
    old: Model
    #: What the next update's limit on terms is to be measured from.
    size: int


def update(
    old: Model,
    origin: Origin,
    recipe: Recipe,
    sample: Sample,
    open_data: Callable[[Sample], Data],
    credibility: float = 1.0,
    verbose: bool = False,
) -> Update:
    """The recipe's schema has the new rows' levels."""
    context = recipe.context
    schema = _with_both_profiles(context, old.features, profiled_schema(context, old.features))
    exact, (kept, for_blanks) = add_models(widen(old, schema)), widen(old, schema, join_sets=True)
    new_levels = _find_new_levels(old, schema, context)
    widened = add_models([kept, for_blanks])
    start = with_level_effects(widened, exact, new_levels, sample, recipe)
    # New levels have come to stay, so their terms must not crowd others out.
    size = origin.size + len(tidied(start).terms) - len(tidied(widened).terms)
    old_level = _mean_score(start, sample)
    # An offset that is all above zero could be taken for an exposure that lacks its logarithm.
    start = replace(start, intercept=start.intercept - old_level - sample.single_offset.mean())

    of_change = for_change(recipe, start, sample)
    change = fit(of_change, open_data(on_top_of(start, sample)), verbose=verbose)
    change = change._replace(model=_scaled(change.model, credibility))
    read = {*old.features, *(j for term in change.path.terms for j in term.features)}
    fresh = profiled_schema(context, read)
    start = replace(start, schema=_with_both_profiles(context, old.features, fresh))

    total = _Sum(start, kept, fresh, recipe, sample)
    larger = max(size, len(set(change.model.terms).difference(start.terms)))
    whole = total.with_change(change.model, larger) if change.model.terms else None
    given = recipe.alpha is not None
    if whole and (given or is_borne_out(start, whole, change.left_out, sample, recipe, origin)):
        size = larger
    else:
        start = _averaging_as_before(start, for_blanks, old)
        change = _without_terms(change, on_top_of(start, sample)) if whole else change
        whole = total._replace(start=start).with_change(change.model, size)

    path = _whole_path(start, change.path, recipe)
    result = balance(change._replace(model=whole, path=path, gap=None), open_data(sample).whole)
    withheld = (1 - credibility) * (_mean_score(result.model, sample) - old_level)
    after = replace(result.model, intercept=result.model.intercept - withheld)
    result = result._replace(model=tidied(after), left_out={})
    return Update(result, aligned(kept, whole), after, replace(exact, schema=start.schema), size)


def _scaled(change: Model, share: float) -> Model:
    """With this share of each coefficient, and the same mean score."""
    lost = (1 - share) * change.coef @ change.mean
    return replace(change, coef=share * change.coef, intercept=change.intercept + lost)


def _mean_score(model: Model, sample: Sample) -> np.ndarray:
    return np.average(model.raw_scores(sample.table), axis=0, weights=sample.weight)


class _Sum(NamedTuple):
    """How a change is added to ``start``."""

    start: Model
    #: The old model's own terms, without those for new levels and first blanks.
    kept: Model
    #: The schema with the profiles of the new rows alone.
    fresh: Schema
    recipe: Recipe
    sample: Sample

    def with_change(self, change: Model, size: int) -> Model:
        """The change counts as about its mean for a level or a blank that only old rows had."""
        old, schema = set(self.start.terms), self.start.schema
        joined = widen(change, schema, join_sets=True)[0]
        pairs = zip(change.terms, joined.terms, strict=True)
        terms = tuple(term if term in old else wider for term, wider in pairs)
        whole = self._trimmed(add_models([self.start, replace(joined, terms=terms)]), size)
        moved = replace(difference(whole, self.start), schema=self.fresh)
        for_blanks = widen(moved, schema, join_sets=True)[1]
        return self._trimmed(add_models([whole, for_blanks]), size) if for_blanks.terms else whole

    def _trimmed(self, whole: Model, size: int) -> Model:
        before, most = aligned(self.kept, whole).coef, self.recipe.max_terms
        most = int((1 + GROWTH) * size) + FEW_TERMS if most is None else most
        limits = Limits(*signs_of(whole.terms, before, self.recipe.context.constraints), most)
        if (whole.coef == before).all() and len(whole.terms) <= most:
            return whole
        return trim(whole, before, limits, self.sample, Residuals(whole, self.sample, self.recipe))


def _without_terms(change: Fit, sample: Sample) -> Fit:
    """At the first stage of its path, which moves only the intercept."""
    first, model = change.path.stages[0], change.model
    model = change.path.model_at(first, model.schema, model.link)
    path, loss = replace(change.path, stages=(first,)), first.own_loss(change.loss)
    if loss.task == "regression" and loss.link == "identity":  # a stage's corner is still rounded
        best = loss.best_constant(sample.y, sample.weight, sample.single_offset)
        model = replace(model, intercept=np.array([best]))
    return change._replace(
        model=model, path=path, alpha=first.alpha, relax=0.0, rescale=1.0, loss=loss
    )


def _averaging_as_before(start: Model, for_blanks: Model, old: Model) -> Model:
    """With nothing to learn of them, first blanks and codes stay averaged out and need no terms."""
    profiles = dict(start.schema.profiles)
    for j in old.schema.profiles.keys() & old.features:
        was = old.schema.profiles[j]
        profiles[j] = replace(profiles[j], blanks=was.blanks, specials=was.specials)
    schema = start.schema.with_profiles(profiles)
    return replace(difference(start, for_blanks), schema=schema, intercept=start.intercept)


def _with_both_profiles(context: Context, read: Collection[int], fresh: Schema) -> Schema:
    """The old profiles, with what the ``fresh`` ones add to them. The old terms ``read`` these."""
    old, profiles = context.schema, {}
    for j in {*old.profiles, *fresh.profiles}:
        versions = [old.features[j]] if j in read or j in old.profiles else []
        versions += [fresh.features[j]] if j in fresh.profiles else []
        profiles[j] = merge_profiles(versions, old.features[j])
    return old.with_profiles(profiles)


def _find_new_levels(old: Model, schema: Schema, context: Context) -> dict[int, list[int]]:
    """Those that the rows hold, by the categories that the old model reads."""
    change, found = Renumbering(old.schema, schema), {}
    for j in old.features:
        if schema.features[j].is_unordered and not context.constraints.directions[j]:
            profile, codes = old.schema.profiles.get(j), change.codes(j)
            known = codes[list(profile.codes)] if profile else codes
            if len(new := np.setdiff1d(context.summaries[j].lower, [-1, *known])):
                found[j] = new.astype(int).tolist()
    return found


def _whole_path(start: Model, path: StagePath, recipe: Recipe) -> StagePath:
    """Each stage of the change, added to the model that it started from."""
    old = set(start.terms)
    statistics = zip(path.terms, path.support, path.mean, path.spread, strict=True)
    whole = start.with_terms(
        [(t, np.zeros(len(start.coef)), *own) for t, *own in statistics if t not in old]
    )
    places = {term: at for at, term in enumerate(whole.terms)}
    positions = np.array([places[term] for term in path.terms], dtype=np.intp)
    signs, stages = signs_of(whole.terms, whole.coef, recipe.context.constraints)[0], []
    for stage in path.stages:
        coef = whole.coef.copy()
        np.add.at(coef.T, positions[stage.ids], stage.coef.T)
        coef[signs * coef < 0] = 0
        ids, intercept = np.flatnonzero(coef.any(axis=0)), start.intercept + stage.intercept
        stages.append(replace(stage, ids=ids, coef=coef[:, ids], intercept=intercept))
    return StagePath(tuple(stages), whole.terms, whole.support, whole.mean, whole.spread)
