"""A fitted booster's update on new rows."""

import copy
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._docs import shares_docs
from .._threads import Threads
from ..boosting.memory import check_memory
from ..boosting.resampling.buckets import Split
from ..boosting.resampling.data import Data
from ..boosting.resampling.local import local_data
from ..boosting.resampling.splits import Assigned
from ..boosting.updating.dictionary import check_limits
from ..boosting.updating.evidence import Origin
from ..boosting.updating.stretches import FEWEST, stretches_of_time
from ..boosting.updating.update import Update, update
from ..boosting.validation.exposure import check_exposure
from ..data.bins import summarise
from ..data.merging import Renumbering
from ..data.new_levels import with_new_levels
from ..data.sample import Sample
from ..data.schema import Schema
from ..data.targets import warn_if_reordered
from ..explain.observed import Observed
from ..rating.changes import changed_rows, changed_rules, reference_values
from ..rating.tabulation import TooLarge, curved_features
from . import arguments
from .explanations import Explanations
from .state.encoder import Encoder, Inputs, read_training_rows, weighted_population
from .state.lineage import Lineage
from .state.record import Record
from .state.seen import N_UPDATES, SeenRows, warn_of_seen_rows


class Updating(Explanations):
    @shares_docs
    def update(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        *,
        alpha: str | float = "auto",
        credibility: float = 1.0,
    ) -> Self:
        """Make a copy that is this model plus the least change that some new rows call for.

        The change is a Lasso, which may add terms, and reweigh or remove the old ones. If nothing
        has changed, only the base moves. New levels get effects of their own, and the whole model
        keeps its budgets, cuts and constraints.

        Parameters
        ----------
        X : DataFrame, array or sparse matrix of shape (rows, features)
            Rows that this model has not been fitted to, since they also validate the change.
        $y $sample_weight $offset $groups
        alpha : "auto" or float, default "auto"
            The strength of the penalty on the change. "auto" chooses it by the model's ``cv``.
        credibility : float, default 1
            The share of the change to take, that of the intercept included. Give about 0.5 where
            part of what the new rows show will pass, as one month's weather does.

        Returns
        -------
        estimator
            The updated copy, whose ``changes_`` lists what has changed. It is not signed. This
            model stays as it was.

        See Also
        --------
        stageboost.compare_scores : Who moves, how far, and why.

        Examples
        --------
        >>> import pandas as pd
        >>> from stageboost import StageBoostRegressor
        >>> X = pd.DataFrame({"area": ["country", "town"] * 40})
        >>> old = StageBoostRegressor().fit(X, [10, 30] * 40)
        >>> later = pd.DataFrame({"area": ["country", "town", "island"] * 40})
        >>> old.update(later, [10, 30, 50] * 40).predict(later[:3]).round()
        array([10., 30., 50.])
        """
        record, rows = self._record, Inputs(X, y, sample_weight, offset)
        if any(hasattr(given, "__dask_graph__") for given in rows):
            raise TypeError("update does not run on Dask: compute the new rows first.")
        holds = arguments.is_number(credibility) and 0 < credibility <= 1
        arguments.require(holds, "credibility", "a number above 0 and at most 1", credibility)
        pairs = self._most_pairs()
        changes = {"alpha": alpha, "method": "blasso", "step": "auto", "warm_start": False}
        fitter = copy.copy(self).set_params(max_interactions=pairs, **changes)
        arguments.check_parameters(fitter)
        record.check_refit(sample_weight, offset, "update")
        updated = self._with_record(fitter._update(rows, groups, float(credibility)))
        return updated.set_params(max_interactions=pairs)

    def _update(self, rows: Inputs, groups: Any, credibility: float) -> Record:
        record, (encoder, assigned, splits) = self._record, self._read_new_rows(rows, groups)
        sample, target = assigned.sample, encoder.target
        summaries = summarise(sample.table, sample.weight, encoder.schema)
        size = len(sample.y), target.n_outputs
        recipe = arguments.read_recipe(self, encoder.schema, summaries, encoder.loss, size)
        check_limits(record.model, recipe)
        warn_of_seen_rows(record.seen, sample, encoder.schema)

        lineage = record.lineage or Lineage(1, 0, self.n_terms_, record.alpha * self.standardize)
        origin = Origin(lineage.size, lineage.alpha, record.seen[0].n_rows if record.seen else 1)
        with closing(Threads(arguments.count_threads(self.n_jobs))) as threads:

            def open_data(rows: Sample) -> Data:
                data = local_data(rows, splits, size[1], target.task == "classification", threads)
                return data._replace(spare_folds=isinstance(self.cv, str))

            check_exposure(open_data(sample).whole(), recipe.loss)
            found = update(
                record.model, origin, recipe, sample, open_data, credibility, bool(self.verbose)
            )
        result, target = target.finish_update(found.fit, sample, record.target)
        found = found._replace(after=replace(found.after, intercept=result.model.intercept))
        changes = self._list_changes(found, sample)
        seen = *record.seen[:1], *record.seen[1:][1 - N_UPDATES :]
        return replace(
            Record.of(result, target, rows.offset is not None, rows.weighted),
            edits=record.edits,
            population=weighted_population(result.model, rows, assigned),
            lineage=lineage._replace(
                n_updates=lineage.n_updates + 1, size=found.size, changes=changes
            ),
            seen=(*seen, SeenRows.of(sample, encoder.schema)),
        )

    def _read_new_rows(self, rows: Inputs, groups: Any) -> tuple[Encoder, Assigned, list[Split]]:
        """In a schema that has their new levels, and in their folds."""
        record, validates = self._record, isinstance(self.alpha, str)

        def widened(schema: Schema, keep: np.ndarray) -> Schema:
            schema = arguments.declare_columns(self, schema, refits=True)
            return with_new_levels(schema, rows.X, keep, record.model.features)

        warn_if_reordered(X=rows.X, groups=groups)
        target, owner = self._new_target(), type(self).__name__
        encoder, sample, weight = read_training_rows(
            rows, target, self.loss, owner, record, widened
        )
        check_memory(len(sample.y), encoder.target.n_outputs)
        resampling = encoder.resampling(self.cv, self.random_state)
        if groups is None and not resampling.splits_given:
            counts = FEWEST if isinstance(self.cv, str) else resampling.n_folds, resampling.n_folds
            groups = stretches_of_time(record.model.schema, sample.table, weight > 0, *counts)
        assigned = resampling.assign(sample, weight, groups, merge=validates)
        splits = resampling.splits(assigned, rows.X, groups) if validates else []
        if splits and not isinstance(self.cv, str):
            encoder.target.check_splits(assigned.sample, splits)
        return encoder, assigned, splits

    def _list_changes(self, found: Update, sample: Sample) -> dict[str, list]:
        record, new = self._record, found.after
        classes = record.target.output_names
        if self.max_interactions is not None and not curved_features(new):
            references = reference_values(record.signed.sheets if record.signed else [])
            change = Renumbering(record.model.schema, new.schema)
            for j, value in references.items():
                if new.schema.features[j].has_levels and value >= 0:
                    references[j] = change.codes(j)[int(value)]
            observed = Observed(record.scale, sample.weight)
            with suppress(TooLarge):
                return changed_rows(found.old, new, sample.table, observed, references, classes)
        return changed_rules(found.before, new, classes)

    @property
    def changes_(self) -> pd.DataFrame:
        """What the last ``update`` changed: each effect ``before`` and ``after``.

        It lists rules or, for a model that is read as tables, their rows. It is empty if
        there was no update.
        """
        record = self._record
        nothing: dict[str, list] = {name: [] for name in ("change", "rule", "before", "after")}
        frame = pd.DataFrame((record.lineage and record.lineage.changes) or nothing)
        moves = (frame["after"] - frame["before"]).to_numpy(float)
        return frame.assign(**record.scale.ratios({"effect": moves}, "ratio"))
