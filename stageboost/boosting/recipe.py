"""What a fit is asked to do, and what validation decides for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..explain.describe import describe_term
from ..learners.base import Context, Learner, Search
from ..learners.codes import CodeSearch
from ..learners.smooths.learner import BlockLearner
from ..losses import Loss
from ..model.constraints import Constraints
from ..model.path import Stage
from ..model.terms import Term
from .policy import schedule


class Recipe(NamedTuple):
    """All that defines a fit, apart from its rows. The context has the learners and the penalty."""

    context: Context
    loss: Loss
    #: BLasso's backward steps are taken, and ε is ``step`` or else automatic.
    backward: bool = True
    step: float | None = None
    #: None is for validation to decide.
    alpha: float | None = None
    relax: float | None = None
    #: The ``Choice``'s, if there are no folds.
    rescale: float = 1.0
    max_terms: int | None = None
    max_interactions: int | None = None
    max_features_used: int | None = None
    n_bags: int = 1
    #: Those of the learners that choose what the budgets allow, if not all do.
    screening: Sequence[Learner] = ()
    #: By output, the smooths that all the rows chose, with their priors; and how many terms they
    #: make, which ``max_terms`` then no longer counts.
    priors: Sequence[Mapping[Any, Any]] | None = None
    smooth_terms: int = 0
    #: The path itself is wanted, to compare with others. It is scored on folds that do not depend
    #: on the model, and kept as far as they went, which is past the best stage.
    whole_path: bool = False

    @property
    def budgets(self) -> list[float]:
        """The most terms, pairs and columns in the whole model."""
        limits = self.max_terms, self.max_interactions, self.max_features_used
        terms, pairs, columns = (inf if most is None else most for most in limits)
        return [terms + self.smooth_terms, pairs, columns]

    @property
    def has_smooths(self) -> bool:
        return any(isinstance(learner, BlockLearner) for learner in self.context.learners)

    @property
    def only_smooths(self) -> bool:
        """Whether marginal likelihood decides everything, and leaves nothing to the Lasso."""
        return self.has_smooths and all(search.idle for search in self.start_searches()[0])

    def needs_folds(self, cv: Any) -> bool:
        """Whether anything is left for held-out rows to choose."""
        may_relax = self.max_terms is not None or not isinstance(cv, str)
        undecided = self.alpha is None or (self.relax is None and may_relax)
        return self.whole_path or (undecided and not self.only_smooths)

    def having(self, **changes: Any) -> "Recipe":
        """With these changes to the context."""
        return self._replace(context=replace(self.context, **changes))

    def narrowed(self, constraints: Constraints) -> "Recipe":
        """Under tighter constraints, and without any learner that they leave nothing to read."""
        recipe = self.having(constraints=constraints, _cache={})

        def can_start(learner: Learner) -> bool:
            try:  # it has started before, so it can only lack features of the kind that it needs
                return bool(
                    learner.select_features(recipe.context) and learner.prepare(recipe.context)
                )
            except ValueError:
                return False

        learners = list(filter(can_start, self.context.learners))
        screening = [learner for learner in self.screening if learner in learners]
        return recipe.having(learners=learners)._replace(screening=screening)

    def start_searches(self) -> tuple[list[Search], list[Term]]:
        """A new search for each learner, and their unpenalised terms, which an update lacks."""
        context = self.context
        searches = [learner.prepare(context) for learner in context.learners]
        searching = [one for one in context.learners if one.seeks_terms and not one.fits_codes]
        if coded := context.schema.specials.keys():
            read = {j for learner in searching for j in learner.select_features(context)}
            searches += [CodeSearch(context, sorted(coded & read))] * bool(coded & read)
        free = (t for search in searches if context.old_terms is None for t in search.free_terms)
        return searches, list(dict.fromkeys(free))

    def check(self) -> None:
        """Refuse bad learners, and unpenalised terms that the limits do not allow."""
        _, free_terms = self.start_searches()
        self._check_cuts()
        for term in free_terms:
            if self.context.constraints.sign(term) != 0:
                limit = self.context.constraints.limited_by or "interaction_cst"
                raise ValueError(
                    f"monotonic_cst or {limit} cannot be honoured with the unpenalised term "
                    f"{describe_term(term, self.context.schema)!r}: have its learner penalise it."
                )
        sets = {term.features for term in free_terms}
        columns = self.context.schema.sources(set().union(*sets))
        for name, count, what in (
            ("max_terms", len(free_terms), "unpenalised terms"),
            ("max_features_used", len(columns), "features of unpenalised terms"),
            ("max_interactions", sum(len(one) > 1 for one in sets), "pairs of unpenalised terms"),
        ):
            if (most := getattr(self, name)) is not None and count > most:
                raise ValueError(f"{name}={most} is less than the {count} {what}.")

    def _check_cuts(self) -> None:
        """A learner that cannot keep to a feature's cuts leaves it out, so another must read it."""
        context = self.context
        if not (cut := context.schema.cut):
            return
        read = {j for learner in context.learners for j in learner.select_features(context)}
        for learner in context.learners:
            if learner.features is None and not learner.keeps_cuts and cut - read:
                raise learner.refusal_of_cuts(context, min(cut - read))


class Choice(NamedTuple):
    """Where the path ends, and how its last stage becomes the model."""

    #: The folds' alphas, down to the chosen one; None if there were no folds.
    alphas: np.ndarray | None = None
    relax: float = 0.0
    rescale: float = 1.0  # a factor on the penalised coefficients
    shift: float = 0.0  # of the intercept
    #: A smaller model's terms are chosen to copy the stage, whose residual is only noise.
    teaches: bool = False
    #: The last stage searches harder, to catch up with the Lasso's path.
    catch_up: bool = False
    #: At each of the alphas: the folds' mean held-out loss, and their terms.
    held_out: Sequence[float] = ()
    offers: Mapping[float, Sequence[Term]] = {}

    def alphas_from(self, first: float, given: float | None) -> np.ndarray:
        """For a run on other rows, whose own first alpha may be larger. The user may give one."""
        if self.alphas is None:
            # With too few rows to hold any out, nothing speaks for any term.
            return schedule(first, first if given is None else given)
        if len(self.alphas) == 1 and given is None:  # no term at all is best
            return np.maximum(self.alphas, first)
        return np.append(schedule(first, self.alphas[0])[:-1], self.alphas)

    def with_held_out(self, stages: Sequence[Stage], alphas: np.ndarray) -> list[Stage]:
        """Stages at some of the result of ``alphas_from``, with the folds' losses."""
        losses = dict(zip(alphas[::-1], self.held_out[::-1], strict=False))
        return [replace(s, validation_loss=losses.get(s.alpha, np.nan)) for s in stages]
