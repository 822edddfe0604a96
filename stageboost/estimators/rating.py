"""A fitted booster as tables to hand in, and with a user's edits to them."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._docs import shares_docs
from ..boosting.finish.result import Fit
from ..data.sample import Sample
from ..data.table import Table
from ..data.targets import warn
from ..explain.observed import Observed
from ..model.constraints import Constraints
from ..rating.book import Book, Points, fingerprint, make_sheets
from ..rating.edits import Edit, broken_trends, edits_frame, model_of
from ..rating.tables import Tables
from .fitted import FittedBooster
from .state.encoder import Inputs, read_training_rows


class RatingTables(FittedBooster):
    @shares_docs
    def tables(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        points: tuple[float, float, float] | None = None,
    ) -> Tables:
        """Write the model as rating tables or a scorecard: a base, plus one row of each table.

        The model's terms must have at most two features each, as with ``max_interactions``.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, features)
            The rows to count in each band, such as the training rows.
        y : array of shape (rows,), optional
            Their outcomes, for the columns ``actual`` and ``expected``.
        $sample_weight $offset
        points : tuple of three floats, optional
            Makes a scorecard of a classifier of two classes. ``(600, 50, 20)`` is 600 points where
            the odds of ``classes_[1]`` are 50, and 20 more for twice the odds. If that is the bad
            outcome, give ``(600, 1 / 50, -20)``.

        Returns
        -------
        Tables
            A DataFrame for each feature and for each pair that interacts, with a row for each band,
            knot or level. ``effect`` is 0 in the row with the most weight. Under a link ``ratio``
            goes with it. ``weight``, ``exposure``, ``actual`` and ``expected`` are totals over the
            rows of X.

        See Also
        --------
        with_tables : Put edited tables back into the model.
        """
        scaling = None if points is None else Points.read(points, self._record.scale)
        purpose = None if y is None else "for the expected totals"
        table, rows = self._read_rows(X, y, sample_weight, offset, purpose)
        observed = self._observe(table, rows)
        if y is not None and observed.expected is None:
            raise ValueError(
                "Some rows have no baseline hazard, as in a new stratum or a copy from at(), so "
                "nothing is expected of them. Leave out those rows, or y."
            )
        return Tables(self._book(table, observed, scaling))

    def _book(self, table: Table, observed: Observed, points: Points | None = None) -> Book:
        record, model = self._record, self._model
        base, sheets = make_sheets(model, table, observed)
        return Book(
            schema=model.schema,
            link=model.link,
            scale=record.scale,
            score_names=record.score_names,
            output_names=record.target.output_names,
            base=base,
            sheets=sheets,
            points=points and points.with_base(float(base[0]), sheets),
            had_offset=record.had_offset,
            origin=fingerprint(model),
            watched=model.watched,
            cut_points=record.cut_points,
        )

    @shares_docs
    def with_tables(
        self, tables: Tables, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> Self:
        """Make a copy that uses edited tables exactly, with an intercept that balances totals.

        Parameters
        ----------
        tables : Tables
            The result of this model's ``tables``, with new values of ``effect``, ``ratio`` or
            ``points`` in any rows.
        X : DataFrame or array of shape (rows, features)
            The rows whose total the predictions must meet, and on which the edits' cost is
            measured. A survival model's baseline hazard is estimated from them again.
        $y $sample_weight $offset

        Returns
        -------
        estimator
            The fitted copy, whose ``edits_`` lists the changes. This model stays as it was.

        Examples
        --------
        >>> import pandas as pd
        >>> from stageboost import StageBoostRegressor
        >>> X, claims = pd.DataFrame({"car": ["small", "small", "sports"] * 40}), [1, 1, 4] * 40
        >>> model = StageBoostRegressor(loss="poisson", max_interactions=0).fit(X, claims)
        >>> tables = model.tables(X, claims)
        >>> tables["car"].loc[:1, ["car", "ratio"]].round(1).values.tolist()
        [['small', 1.0], ['sports', 4.0]]
        >>> tables["car"].loc[1, "ratio"] = 2
        >>> model.with_tables(tables, X, claims).predict(X[:3]).round(2)
        array([1.5, 1.5, 3. ])
        """
        record, model = self._record, self._model
        if not isinstance(tables, Tables):
            raise TypeError(
                f"tables must come from the model's tables; got a {type(tables).__name__}."
            )
        if tables._book.origin != fingerprint(model):
            raise ValueError("tables is from another model. Edit this model's own tables.")
        book = tables._edited()
        record.check_refit(sample_weight, offset, "with_tables")
        self._read(X, offset)  # for its warnings and refusals
        rows, owner = Inputs(X, y, sample_weight, offset), type(self).__name__
        sample = read_training_rows(rows, self._new_target(), record.loss, owner, record)[1]
        if edits := self._cost_edits(tables._book, book, sample):
            model = model_of(book, sample.table, sample.weight, model.schema)
            directions = Constraints(model.schema, self.monotonic_cst).directions
            for sentence in broken_trends(book, directions):
                warn(sentence)
        raw = model.raw_scores(sample.table) + (0 if sample.offset is None else sample.offset)
        shift = record.target.balance(record.loss, sample, raw)
        model = replace(model, intercept=model.intercept + shift)
        loss = record.target.refit_loss(record.loss, sample, raw + shift)
        chosen = record.alpha, record.relax, record.rescale
        result = Fit(model, record.path, *chosen, None, loss, {}, None)
        result, target = record.target.finish(result, sample)
        changes: dict[str, Any] = {"edits": (*record.edits, *edits), "left_out": None, "gap": None}
        return self._with_record(
            replace(record, model=result.model, loss=loss, target=target, **changes)
        )

    def _cost_edits(self, before: Book, after: Book, sample: Sample) -> list[Edit]:
        """The tables are changed one after another, so that their costs add up."""
        target, loss, edits = self._record.target, self._record.loss, []
        raw = self._model.raw_scores(sample.table) + (0 if sample.offset is None else sample.offset)

        def mean_loss(raw: np.ndarray) -> float:
            raw = raw + target.balance(loss, sample, raw)
            return target.mean_loss(target.refit_loss(loss, sample, raw), sample, raw)

        latest = mean_loss(raw)
        for old, new in zip(before.sheets, after.sheets, strict=True):
            if (old.effects != new.effects).any():
                raw = raw + new.at(sample.table) - old.at(sample.table)
                edits.append(Edit.between(old, new, before.schema, (latest, mean_loss(raw))))
                latest = edits[-1].losses[1]
        return edits

    @property
    def edits_(self) -> pd.DataFrame:
        """One row for each effect that ``with_tables`` changed.

        ``cost`` is the rise in mean loss from all of that table's edits, on the rows it was given.
        """
        record = self._record
        return edits_frame(record.edits, record.model.schema, record.target.output_names)
