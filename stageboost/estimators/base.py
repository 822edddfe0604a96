"""The boosters' parameters, and fitting."""

import copy
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._docs import shares_docs
from .._threads import Threads
from ..boosting.finish.later_dates import without_new_terms
from ..boosting.finish.refinement import relaxed_alpha
from ..boosting.finish.result import Fit
from ..boosting.fit import fit
from ..boosting.memory import check_memory
from ..boosting.recipe import Recipe
from ..boosting.resampling.buckets import Split
from ..boosting.resampling.data import Data
from ..boosting.resampling.local import local_data
from ..boosting.resampling.splits import Assigned
from ..data.bins import Summary, summarise
from ..data.declarations import columns_without_codes
from ..data.sample import Sample
from ..data.schema import Schema
from ..data.spikes import describe_spikes
from ..data.targets import warn, warn_if_reordered
from ..learners.given import limited_to
from ..learners.penalty import Penalty
from ..losses.names import resolve_loss
from ..model.terms import Term
from . import arguments
from .explanations import ONLY_NOISE
from .levels import warn_of_levels_within_groups, warn_of_new_levels
from .reporting import Reporting
from .saving.exports import Exports
from .signing import Signing
from .state.encoder import Encoder, Inputs, read_training_rows, weighted_population
from .state.held_out import HeldOut, count_splits
from .state.record import Record, gather_record
from .state.seen import SeenRows
from .state.targets import Target
from .updating import Updating


class Booster(Reporting, Signing, Updating, Exports):
    """What all the boosters share."""

    #: Set only on the copies that ``compare_methods`` fits.
    _whole_path = False
    #: Keep the scores of at least so many held-out rows, if there are as many.
    _rows_to_score = 0
    #: Set only on the copy that ``drop_terms`` refits.
    _rescale = 1.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(gather_record(state))

    @shares_docs
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        X_val: Any = None,
        y_val: Any = None,
        sample_weight_val: Any = None,
        offset_val: Any = None,
    ) -> Self:
        """Choose alpha on validation rows, and fit the model.

        Parameters
        ----------
        $training_X $y $sample_weight $offset $groups
        X_val, y_val : optional
            A validation set to choose alpha on, in place of cross-validation. Only X is then
            fitted.
        sample_weight_val, offset_val : array, optional
            The validation set's weights and offset.

        Returns
        -------
        $self
        """
        arguments.check_parameters(self)
        resolve_loss(self.loss, self._new_target().task)
        if (X_val is None) != (y_val is None):
            raise ValueError("X_val and y_val must be given together.")
        if X_val is None and (sample_weight_val is not None or offset_val is not None):
            raise ValueError("sample_weight_val and offset_val need X_val and y_val.")
        if X_val is not None and (groups is not None or not isinstance(self.cv, str)):
            raise ValueError("X_val takes the place of cv and groups: give one or the other.")
        if X_val is not None and (offset is None) != (offset_val is None):
            raise ValueError("With X_val, offset and offset_val must be given together.")
        earlier = self._record if self.warm_start and self.__sklearn_is_fitted__() else None
        if earlier:
            earlier.check_can_refit("warm_start")
            earlier.check_refit(sample_weight, offset, "a warm start")
        rows, held_out = Inputs(X, y, sample_weight, offset), None
        if X_val is not None:
            held_out = Inputs(X_val, y_val, sample_weight_val, offset_val, "_val")
        record = self._learn(rows, earlier, held_out, groups)
        chosen = isinstance(self.alpha, str) and self.max_terms != 0 and record.alpha > 0
        # The one change of state comes last, so an error or Ctrl-C leaves the estimator as it was.
        self._record = replace(record, only_noise=chosen and not record.model.terms)
        if self._record.only_noise:
            advice = "To fit terms all the same, give alpha a number below"
            warn(f"{ONLY_NOISE} {advice} {self.alpha_:.3g}.")
        return self

    def _learn(
        self,
        rows: Inputs,
        earlier: Record | None,
        held_out: Inputs | None = None,
        groups: Any = None,
    ) -> Record:
        """Fit to rows in this process, with the columns and classes of any ``earlier`` fit."""
        encoder, assigned = self._read_training(rows, earlier, groups)
        recipe = self._local_recipe(encoder, assigned.sample, earlier)
        if groups is not None and not isinstance(self.learners, str):
            warn_of_levels_within_groups(recipe.context, assigned.sample)
        validation: Sample | list[Split] = []
        resampling, n_scored = encoder.resampling(self.cv, self.random_state), 0
        if held_out is not None:
            validation = encoder.encode(held_out.check_exposed(encoder.target, encoder.loss.link))
        elif recipe.needs_folds(self.cv) or self._rows_to_score:
            validation = resampling.splits(assigned, rows.X, groups)
            if recipe.alpha is None and not isinstance(self.cv, str):
                encoder.target.check_splits(assigned.sample, validation)
            if wanted := self._rows_to_score:
                n_scored = count_splits(assigned, validation, wanted, resampling.splits_given)
        result, target = self._run_locally(
            recipe, encoder.target, assigned.sample, validation, earlier, n_scored
        )
        record = Record.of(result, target, rows.offset is not None, rows.weighted, assigned.buckets)
        population = weighted_population(result.model, rows, assigned)
        seen = SeenRows.of(assigned.sample, encoder.schema)
        record = replace(record, population=population, seen=(seen,))
        if not self._rows_to_score:
            return record
        if isinstance(validation, Sample):
            raw = self._score_table(result.model, validation.table, validation.offset)
            return replace(record, held_out=HeldOut(validation, raw))
        scored = HeldOut.of_folds(assigned, validation, result.held_out, resampling.splits_given)
        return replace(record, held_out=scored)

    def _read_training(
        self, rows: Inputs, earlier: Record | None, groups: Any
    ) -> tuple[Encoder, Assigned]:
        warn_if_reordered(X=rows.X, groups=groups)
        encoder, sample, weight = self._encode_training(rows, earlier)
        # A given alpha is for the rows as they are, unless it was chosen for the merged rows.
        merge = isinstance(self.alpha, str) or (earlier is not None and earlier.path.validated)
        return encoder, encoder.resampling(self.cv, self.random_state).assign(
            sample, weight, groups, merge
        )

    def _encode_training(
        self, rows: Inputs, earlier: Record | None
    ) -> tuple[Encoder, Sample, np.ndarray]:
        """As ``read_training_rows``, under this estimator's parameters."""
        target, owner = self._new_target(), type(self).__name__

        def declared(schema: Schema, keep: np.ndarray) -> Schema:
            return arguments.declare_columns(self, schema, refits=bool(earlier))

        encoder, sample, weight = read_training_rows(
            rows, target, self.loss, owner, earlier, declared, self.text_features
        )
        check_memory(len(sample.y), encoder.target.n_outputs)
        return encoder, sample, weight

    def _recipe(
        self, encoder: Encoder, summaries: list[Summary], n_rows: int, earlier: Record | None
    ) -> Recipe:
        size = n_rows, encoder.target.n_outputs
        recipe = arguments.read_recipe(self, encoder.schema, summaries, encoder.loss, size)
        if earlier and self.warm_start:
            warn_of_new_levels(encoder.schema, summaries)
        if earlier is None:
            plain = columns_without_codes(recipe.context.schema, self.special_values)
            if spikes := describe_spikes(recipe.context.schema, summaries, n_rows, plain):
                warn(spikes)
        elif earlier.penalty is None and self.max_interactions is None:
            # Such a model's release had no further weight on products.
            recipe = recipe.having(penalty=Penalty(recipe.context.standardize))
        return recipe._replace(rescale=self._rescale, whole_path=self._whole_path)

    def _local_recipe(self, encoder: Encoder, sample: Sample, earlier: Record | None) -> Recipe:
        summaries = summarise(sample.table, sample.weight, encoder.schema)
        return self._recipe(encoder, summaries, len(sample.y), earlier)

    def _run(self, recipe: Recipe, data: Data, earlier: Record | None) -> Fit:
        """Fit, under any ``earlier`` fit's penalty."""
        penalty = earlier.penalty if earlier else None
        if penalty and penalty.standardize != self.standardize:
            penalty = None
        path = earlier.path if earlier and self.warm_start else None
        data = data._replace(spare_folds=isinstance(self.cv, str))
        return fit(recipe, data, penalty, path, bool(self.verbose))

    def _run_locally(
        self,
        recipe: Recipe,
        target: Target,
        sample: Sample,
        held_out: Sample | Sequence[Split],
        earlier: Record | None,
        n_scored: int = 0,
    ) -> tuple[Fit, Target]:
        """The result has the held-out scores of at least the first ``n_scored`` folds."""
        classes = target.task == "classification"
        with closing(Threads(arguments.count_threads(self.n_jobs))) as threads:
            data = local_data(sample, held_out, target.n_outputs, classes, threads)
            if n_scored:
                folds = data.folds if recipe.needs_folds(self.cv) else []
                data = data._replace(folds=folds, to_score=data.folds[:n_scored])
            return target.finish(self._run(recipe, data, earlier), sample)

    @shares_docs
    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit, and give the terms' values on the training rows.

        It differs from ``fit(X, y).transform(X)`` in two ways, both for the next step of a
        pipeline. In a term that holds a table of levels, each row reads a table that was made
        without it, so that its features do not give its y away. And a model with no term gives one
        column of zeros, now and in ``transform``, since scikit-learn refuses a table of no columns.

        Parameters
        ----------
        $training_X $y
        **fit_params
            The other arguments of ``fit``.

        Returns
        -------
        ndarray or sparse matrix of shape (rows, terms)
            One column for each row of ``terms_``.
        """
        self._record = replace(self.fit(X, y, **fit_params)._record, feeds_a_step=True)
        return self._term_columns(self._encode(X), self._record.left_out)

    @shares_docs
    def drop_terms(
        self,
        terms: Any,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
    ) -> Self:
        """Make a copy without some terms, and refit the rest under the same shrinkage.

        Parameters
        ----------
        terms : int, str or list
            Rows of ``terms_``, by number or by the text of their term or rule.
        $training_X $y $sample_weight $offset $groups

        Returns
        -------
        estimator
            The fitted copy. This model stays as it was.
        """
        self._record.check_can_refit("drop_terms")
        model, frame = self._model, self.terms_
        rows = {
            key: j
            for column in (frame.index, frame["term"], frame["rule"])
            for j, key in enumerate(column)
        }
        dropped = set()
        for term in [terms] if isinstance(terms, str) or not np.iterable(terms) else terms:
            if isinstance(term, bool | np.bool_) or term not in list(rows):
                raise ValueError(f"terms holds {term!r}, which is not a row or a term of terms_.")
            dropped.add(rows[term])
        rest = [term for j, term in enumerate(model.terms) if j not in dropped]
        alpha = relaxed_alpha(self.alpha_, self.relax_)
        other = self._limited_to(rest).set_params(alpha=alpha, relax=False, verbose=False)
        other._rescale = self.rescale_
        self._record.check_refit(sample_weight, offset, "drop_terms")
        record = other._learn(Inputs(X, y, sample_weight, offset), self._record, groups=groups)
        refit = without_new_terms(record.model, model, rest)
        return self._with_record(replace(record, model=refit, edited=True))

    def _limited_to(self, terms: Sequence[Term]) -> Self:
        """A copy whose whole dictionary is these terms of its model."""
        path = self._path
        free, second = ({path.terms[i] for i in path.stages[: at + 1][-1].ids} for at in (0, 1))
        # With smooths, the second stage adds them, and the other terms that are fitted as they are.
        blocks = second - free if self._record.covariances is not None else set()
        changes = {"method": "blasso", "step": "auto", "warm_start": False}
        budgets = dict.fromkeys(["max_terms", "max_interactions", "max_features_used"])
        learners = limited_to(terms, free, blocks)
        return copy.copy(self).set_params(learners=learners, **changes, **budgets)
