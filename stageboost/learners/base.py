"""The protocol between the booster and a dictionary of terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from .._docs import shares_docs
from ..data.bins import Summary
from ..data.keys import feature_positions
from ..data.schema import Schema
from ..losses import Loss, SquaredError
from ..model.constraints import Constraints
from ..model.factors import Factor
from ..model.terms import Term
from .left_out import LeftOut
from .penalty import Penalty
from .rows import Rows

#: Beside a category's table, a level set may hold only so many of its commonest levels. A set of
#: rare levels would fit noise, and count again what the table holds.
SET_LEVELS = 50
#: The largest ``max_bins`` of any learner.
MOST_BINS = 16384


@dataclass
class Context:
    """What a learner may know before the first round. All runs of one fit share it."""

    schema: Schema
    summaries: Sequence[Summary]
    n_rows: int
    n_outputs: int
    penalty: Penalty
    constraints: Constraints
    seed: int
    #: Fewer than ``n_rows`` with rare events, a heavy tail or uneven weights.
    effective_rows: float = np.inf
    #: All the fit's learners, and its loss.
    learners: Sequence["Learner"] = ()
    loss: Loss = field(default_factory=SquaredError)
    #: What searches have made of all the rows: for every run, or for the bags.
    shared: Mapping[Hashable, Any] = field(default_factory=dict)
    #: The derived columns that the rows or the fit have no use for. A learner reads one only by
    #: its name.
    withheld: frozenset[int] = frozenset()
    #: The model has ``max_terms``. A text then has rules on its words, but no table or set of its
    #: strings, which would be one term that takes pages to read.
    capped: bool = False
    #: In an update, the terms that the model has already; otherwise None.
    old_terms: frozenset[Term] | None = None
    _cache: dict = field(default_factory=dict)

    def cached(self, key: Hashable, build: Callable[[], Any]) -> Any:
        """``build()``, computed once for each key."""
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]

    @property
    def linked(self) -> bool:
        """Whether the loss's curvature changes about e-fold with each unit of score."""
        return self.loss.link != "identity" or self.loss.task == "survival"

    @cached_property
    def tabled(self) -> frozenset[int]:
        """The categories that some learner gives a table of all their levels."""
        return frozenset(j for learner in self.learners for j in learner.tabled_features(self))

    def set_levels(self, j: int) -> Summary:
        """A category's summary, with only the levels that a level set may hold."""
        codes, _, weight, missing = summary = self.summaries[j]
        kept = np.flatnonzero(codes >= 0)
        if self.capped and self.schema.features[j].text_part:
            kept = kept[:0]
        elif j in self.tabled:
            commonest = np.argsort(-summary.rows[kept], kind="stable")
            kept = np.sort(kept[commonest[:SET_LEVELS]])
        return Summary(codes[kept], codes[kept], weight[kept], missing)

    @property
    def standardize(self) -> bool:
        return self.penalty.standardize

    def penalty_weight(self, spread: Any, count: Any, cost: Any = 1.0) -> np.ndarray:
        """What one unit of a term's coefficient adds to the penalty; infinite if it is barred.

        ``spread`` is the term's standard deviation, ``count`` its nonzero rows, and ``cost`` is
        ``Term.cost``. A term's score is |residual · term| over this.
        """
        return self.penalty.weight(spread, count, cost)


@dataclass(frozen=True)
class Round:
    """Where the run stands."""

    #: Terms that score above this are wanted.
    alpha: float
    #: About how many are wanted.
    budget: int
    #: The penalised terms in the model, and their coefficients times their penalty weights, of
    #: shape (outputs, terms).
    terms: Sequence[Term]
    coef: np.ndarray
    #: Under ``max_terms``: those of ``terms`` for which something better is wanted in their place.
    reworked: Sequence[Term] = ()
    #: This share of each shard's rows, from the first, is enough to tell such terms from noise.
    row_share: float = 1.0


class Search(ABC):
    """The base class of a learner's search for terms. It lasts one run, and may keep state.

    Attributes
    ----------
    exhaustive : bool, default False
        True promises that whenever any term of the dictionary scores above alpha, the best one is
        proposed. The duality gap rests on that.
    free_terms : sequence of Term, default ()
        Terms that are in the model from the start, and are not penalised.
    """

    exhaustive: bool = False
    free_terms: Sequence[Term] = ()
    #: It never proposes a term, and so gives alpha nothing to decide.
    idle: bool = False
    #: The features on which the booster may move its steps to rounder thresholds.
    rounds_cuts_of: Sequence[int] = ()

    @abstractmethod
    def propose(self, rows: Rows, state: Round) -> Sequence[Term]:
        """Find terms that fit the present residual well.

        The booster scores each exactly, and discards any that it has already or that break a
        constraint, so a search is free to approximate.

        Parameters
        ----------
        rows : Rows
            The training rows. ``rows.sum(function, *args)`` adds up ``function(shard, *args)`` over
            their shards, each of which has a ``table``, ``weight`` and ``residual``.
        state : Round
            The ``alpha`` to beat, a ``budget`` of about how many terms are wanted, and the model's
            ``terms`` and ``coef``.

        Returns
        -------
        sequence of Term
            The proposals.
        """

    def variants(self, term: Term) -> Sequence[Term]:
        """List terms much like this one, which ``max_terms`` tries in its place.

        Parameters
        ----------
        term : Term
            A term of the model. It may be another learner's, and should then be left alone.

        Returns
        -------
        sequence of Term
            By default, none.
        """
        return ()

    def tidy(self, term: Term) -> Term:
        """Give a term as the fitted model should hold it: with rounder numbers, say.

        Parameters
        ----------
        term : Term
            A term of the model. It may be another learner's, and should then be left alone.

        Returns
        -------
        Term
            One whose values are all but equal. By default, the term itself.
        """
        return term

    def owns_term(self, term: Term) -> bool:
        """Whether this search made the term, and lets the booster round its hinges.

        :meta private:
        """
        return False

    def hinge_knots(self, term: Term, factor: Factor) -> np.ndarray | None:
        """If the factor is a straight hinge that it may move: the values where that can bend.

        :meta private:
        """
        return None

    def survey_rows(self, rows: Rows) -> dict[Hashable, Any]:
        """For ``Context.shared``, before any run. Held-out rows are among these: fit no noise of y.

        :meta private:
        """
        return {}

    def shared_with_bags(self) -> dict[Hashable, Any]:
        """For ``Context.shared`` in the bags.

        :meta private:
        """
        return {}

    def untidy(self, term: Term) -> Term:
        """A fitted model's term as this run would hold it.

        :meta private:
        """
        return term

    def left_out_factors(self) -> LeftOut:
        """Those of the factors made by ``tidy`` that remember their training rows.

        :meta private:
        """
        return {}


class IdleSearch(Search):
    """For a learner with nothing to search. It may still have terms that are not penalised."""

    exhaustive = idle = True

    def __init__(self, free_terms: Sequence[Term] = ()) -> None:
        self.free_terms = free_terms

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        return []


class Learner(BaseEstimator, ABC):
    """The base class of a dictionary of terms. Subclass it, and write ``prepare``.

    Attributes
    ----------
    features : list of str or int, or None
        The names or positions of the columns that it may use. None is all. A date or a text
        brings its parts.
    shardable : bool, default True
        Its search takes nothing from the rows but sums of a fixed size, so it can run on Dask.
    """

    features: Sequence[str | int] | None = None
    shardable: ClassVar[bool] = True
    #: It puts thresholds and knots only at a feature's cuts. Any other leaves such a feature out.
    keeps_cuts: ClassVar[bool] = False
    #: It looks for terms, as opposed to being given them.
    seeks_terms: ClassVar[bool] = True
    #: It gives special values their effects itself. For any other, the booster offers those terms.
    fits_codes: ClassVar[bool] = False
    #: It makes rules on the words of its texts.
    reads_words: ClassVar[bool] = False

    @abstractmethod
    @shares_docs
    def prepare(self, context: Context) -> Search:
        """Check the parameters and start a search. Each run of a fit calls this once.

        Parameters
        ----------
        $context

        Returns
        -------
        Search
            What the booster asks for terms.
        """

    @shares_docs
    def select_features(self, context: Context, categories: bool = True) -> list[int]:
        """Find the columns that this learner may use, for ``prepare``.

        Parameters
        ----------
        $context
        categories : bool, default True
            With False, only ordered features count.

        Returns
        -------
        list of int
            Their positions.
        """
        features = context.schema.features
        barred = frozenset() if self.keeps_cuts else context.schema.cut
        if self.features is None:
            ordered = (j for j, f in enumerate(features) if categories or f.kind != "category")
            positions = [j for j in ordered if j not in barred and j not in context.withheld]
            if barred and not positions:
                raise self.refusal_of_cuts(context, min(barred))
        else:
            positions = self._named_features(context, categories)
            if cut := barred.intersection(positions):
                raise self.refusal_of_cuts(context, min(cut))
        left = context.constraints.features  # by max_features_used
        return [j for j in positions if features[j].kind != "text" and (left is None or j in left)]

    def select_texts(self, context: Context) -> list[int]:
        """The columns of text whose words it may use. ``select_features`` has their parts.

        :meta private:
        """
        schema, left = context.schema, context.constraints.features
        texts = [j for j in schema.texts if schema.features[j].words and j not in context.withheld]
        if texts and self.features is not None:
            texts = sorted(set(texts).intersection(self._named_features(context, True)))
        return [j for j in texts if left is None or j in left]

    def _named_features(self, context: Context, categories: bool) -> list[int]:
        if not self.seeks_terms:  # they are a model's own positions, of derived columns too
            return list(map(int, self.features or ()))
        features, name = context.schema.features, type(self).__name__
        positions = feature_positions(self.features, context.schema, f"features of {name}")
        if not positions:
            raise ValueError(f"features of {name} is empty; pass None for all features.")
        for j in positions:
            wordy = features[j].kind == "text" and j not in context.schema.numbers_of_texts
            if not categories and (wordy or features[j].kind == "category"):
                raise ValueError(
                    f"{name} needs ordered features, but {features[j].name!r} is "
                    f"{'text' if wordy else 'a category'}."
                )
        derived = set(context.schema.family(positions)) - context.withheld
        usable = (j for j in derived if categories or features[j].kind != "category")
        return sorted({*positions, *usable})

    def refusal_of_cuts(self, context: Context, j: int) -> ValueError:
        """The error for a feature whose cuts it cannot keep to.

        :meta private:
        """
        return ValueError(
            f"cuts cannot be honoured for {context.schema.features[j].name!r} by "
            f"{type(self).__name__}. Leave that feature to Stumps, Trees, Products or Splines."
        )

    def tabled_features(self, context: Context) -> list[int]:
        """The categories that it gives a table of all their levels.

        :meta private:
        """
        return []

    def check_integer(self, name: str, low: int, high: float = np.inf) -> int:
        """Check one of this learner's parameters, for ``prepare``.

        Parameters
        ----------
        name : str
            The parameter.
        low : int
            The least value allowed.
        high : float, default inf
            The greatest.

        Returns
        -------
        int
            Its value.

        Raises
        ------
        ValueError
            Unless it is a whole number within the bounds.
        """
        value = getattr(self, name)
        whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not whole or not low <= value <= high:
            bounds = f"from {low} to {high}" if high < np.inf else f"of at least {low}"
            raise ValueError(
                f"{name} of {type(self).__name__} must be an integer {bounds}; got {value!r}."
            )
        return int(value)
