"""What a fit is asked to do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..explain.describe import describe_term
from ..learners.base import Context, Learner, Search
from ..losses import Loss
from ..model.terms import Term


class Goal(NamedTuple):
    """The model that the user wants. None is for validation to decide."""

    alpha: float | None
    max_terms: int | None
    relax: float | None


class Choice(NamedTuple):
    """A stage of the path, and how to refine it."""

    stage: int
    size: int | None
    relax: float
    shift: float = 0.0  # of the intercept


class Recipe(NamedTuple):
    """All that defines a run, apart from its rows."""

    context: Context
    learners: Sequence[Learner]
    loss: Loss
    backward: bool
    step: float | None
    #: The model will be cut to ``max_terms``.
    capped: bool = False
    #: Fewer learners, which are used instead if they clearly validate better.
    fallback: Sequence[Learner] = ()

    @property
    def setting(self) -> Context:
        """The context, with what it can say of the learners and the loss."""
        return replace(self.context, learners=self.learners, linked=self.loss.link != "identity")

    def start_searches(self) -> tuple[list[Search], list[Term]]:
        """A new search for each learner, and all their unpenalised terms."""
        searches = [learner.prepare(self.setting) for learner in self.learners]
        return searches, list(dict.fromkeys(t for search in searches for t in search.free_terms))

    def check(self, max_terms: int | None) -> None:
        """Refuse bad learners, and unpenalised terms that the limits do not allow."""
        _, free_terms = self.start_searches()
        for term in free_terms:
            if self.context.constraints.sign(term) != 0:
                raise ValueError(
                    "monotonic_cst or interaction_cst cannot be honoured with the unpenalised term "
                    f"{describe_term(term, self.context.schema)!r}: have its learner penalise it."
                )
        if max_terms is not None and len(free_terms) > max_terms:
            raise ValueError(
                f"max_terms={max_terms} is less than the {len(free_terms)} unpenalised terms."
            )
