"""What a fit is asked to do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..explain.describe import describe_term
from ..learners.base import Context, Learner, Search
from ..learners.codes import CodeSearch
from ..losses import Loss
from ..model.constraints import Constraints
from ..model.terms import Term


class Goal(NamedTuple):
    """The model that the user wants. None is for validation to decide."""

    alpha: float | None
    max_terms: int | None
    relax: float | None
    max_interactions: int | None = None
    max_features_used: int | None = None
    n_bags: int = 1


class Choice(NamedTuple):
    """A stage of the path, and how to refine it."""

    stage: int
    size: int | None
    relax: float
    shift: float = 0.0  # of the intercept
    #: A smaller model's terms are chosen to copy the stage, whose residual is only noise.
    teaches: bool = False


class Recipe(NamedTuple):
    """All that defines a run, apart from its rows."""

    context: Context
    learners: Sequence[Learner]
    loss: Loss
    backward: bool
    step: float | None
    #: The model will be cut to ``max_terms``.
    capped: bool = False
    #: If only some of the learners are to choose what the budgets allow: those.
    scouts: Sequence[Learner] = ()
    #: Validation may put a price on opening an interaction.
    untangles: bool = False

    @property
    def setting(self) -> Context:
        """The context, with what it can say of the learners and the loss."""
        return replace(self.context, learners=self.learners, linked=self.loss.link != "identity")

    def having(self, **changes: Any) -> "Recipe":
        """With these changes to the context."""
        return self._replace(context=replace(self.context, **changes))

    def narrowed(self, constraints: Constraints) -> "Recipe":
        """Under tighter constraints, and without any learner that they leave nothing to read."""
        recipe = self.having(constraints=constraints, _cache={})

        def can_start(learner: Learner) -> bool:
            try:  # it has started before, so it can only lack features of the kind that it needs
                return bool(
                    learner.select_features(recipe.setting) and learner.prepare(recipe.setting)
                )
            except ValueError:
                return False

        learners, scouts = (list(filter(can_start, one)) for one in (self.learners, self.scouts))
        return recipe._replace(learners=learners, scouts=scouts)

    def start_searches(self) -> tuple[list[Search], list[Term]]:
        """A new search for each learner, and all their unpenalised terms."""
        setting = self.setting
        searches = [learner.prepare(setting) for learner in self.learners]
        searching = [learner for learner in self.learners if learner._searches]
        if coded := setting.schema.specials.keys():
            read = {j for learner in searching for j in learner.select_features(setting)}
            searches.append(CodeSearch(setting, sorted(coded & read)))
        return searches, list(dict.fromkeys(t for search in searches for t in search.free_terms))

    def check(self, goal: Goal) -> None:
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
        for name, count, what in (
            ("max_terms", len(free_terms), "unpenalised terms"),
            ("max_features_used", len(set().union(*sets)), "features of unpenalised terms"),
            ("max_interactions", sum(len(one) > 1 for one in sets), "pairs of unpenalised terms"),
        ):
            if (most := getattr(goal, name)) is not None and count > most:
                raise ValueError(f"{name}={most} is less than the {count} {what}.")

    def _check_cuts(self) -> None:
        """A learner that cannot keep to a feature's cuts leaves it out, so another must read it."""
        if not (cut := self.context.schema.cut):
            return
        read = {j for learner in self.learners for j in learner.select_features(self.setting)}
        for learner in self.learners:
            if learner.features is None and not learner._keeps_cuts and cut - read:
                raise learner._cuts_refused(self.context, min(cut - read))
