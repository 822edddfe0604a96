"""A fitted booster as tables to hand in."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._docs import shares_docs
from ..data.sample import Sample
from ..data.table import Table
from ..data.targets import warn
from ..explain.observed import Observed
from ..explain.statistics.units import Units
from ..rating.book import Book, Points, fingerprint
from ..rating.edits import edits_frame
from ..rating.errors import fitting_sheets, with_errors
from ..rating.risk import read_times
from ..rating.tables import Tables
from ..rating.tabulation import (
    choose_reference,
    make_sheets,
    read_references,
    warn_of_curves,
    with_row_at,
)
from .arguments import read_level
from .checks import Checks
from .state.record import NOT_SIGNED, Record

ERRORS_FOR = (
    "Standard errors are for the losses of a GLM with one score, and Cox's. For any other, "
    "stageboost.bootstrap gives intervals."
)


class RatingTables(Checks):
    @shares_docs
    def tables(
        self,
        X: Any = None,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        points: tuple[float, float, float] | None = None,
        *,
        reference: Mapping[Any, Any] | None = None,
        level: float | None = None,
        groups: Any = None,
        times: Any = None,
    ) -> Tables:
        """Write the model as rating tables or a scorecard: a base, plus one row of each table.

        The model's terms must have at most two features each, as with ``max_interactions``. A
        model from ``with_tables`` gives its tables as they were signed, and rows only add totals.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, features), optional
            The rows to count in each band, such as the training rows. A signed model needs none.
        y : array of shape (rows,), optional
            Their outcomes, for the columns ``actual`` and ``expected``.
        $sample_weight $offset
        points : tuple of three floats, optional
            Makes a scorecard of a classifier of two classes. ``(600, 50, 20)`` is 600 points where
            the odds of ``classes_[1]`` are 50, and 20 more for twice the odds. If that is the bad
            outcome, give ``(600, 1 / 50, -20)``. In a survival model the relative hazard stands for
            the odds, so ``(100, 1, 20)`` is 100 points at the average score.
        reference : dict, optional
            For some features, a value in the row that the others are to be measured from, such as
            ``{"area": "town", "age": 40}``.
        level : float, optional
            Adds each effect's ``standard_error``, and its interval at this level, such as 0.95.
            They are those of a GLM on these tables' rows, and take the bands as given. They need
            the rows that the model was fitted to. A signed model keeps its own, unless ``groups``
            or ``reference`` asks for others.
        $related_groups
        times : list of float, optional
            For a survival model, the times at which ``Tables.survival`` gives the chance of no
            event. By default, round ones near the quartiles of the training events.

        Returns
        -------
        Tables
            A DataFrame for each feature and for each pair that interacts, with a row for each band,
            knot or level. ``effect`` is 0 in the reference row, by default that of the most weight.
            Under a link ``ratio`` goes with it. ``weight``, ``exposure``, ``actual`` and
            ``expected`` are totals over the rows of X.

        See Also
        --------
        with_tables : Sign the tables off, with any edits.
        """
        record = self._record
        scaling = None if points is None else Points.read(points, record.scale)
        level = None if level is None else read_level("level", level)
        if groups is not None and (level is None or y is None):
            raise ValueError("groups is for the standard errors, and so needs level and y.")
        if X is None:
            _check_needs_no_rows(record, y, sample_weight, offset)
            book = self._book(None, None, reference)
        else:
            purpose = None if y is None else "for the expected totals"
            table, rows = self._read_rows(X, y, sample_weight, offset, purpose)
            observed = self._observe(table, rows)
            if y is not None and observed.expected is None:
                raise ValueError(
                    "Some rows have no baseline hazard, as in a new stratum or a copy from at(), "
                    "so nothing is expected of them. Leave out those rows, or y."
                )
            book = self._book(table, observed, reference)
        lacking = groups is not None or any(sheet.errors is None for sheet in book.sheets)
        if level is not None and lacking:
            if y is None:
                raise ValueError(f"level needs X and y. {ERRORS_FOR}")
            book = self._with_errors(book, *self._weighed(table, rows, groups))
        if times is not None:
            book = book._replace(times=read_times(times, book.baselines))
        return Tables(book.on_scale(scaling)._replace(level=level))

    def _book(self, table: Table | None, observed: Observed | None, reference: Any = None) -> Book:
        """The tables as they were signed, or else as these rows shape them."""
        signed, book = self._record.signed, self._empty_book()
        if signed:
            book = book._replace(base=signed.base, sheets=signed.sheets, points=signed.points)
        else:
            assert table is not None
            book = book._replace(sheets=make_sheets(self._model, table))
            warn_of_curves(self._model)
        chosen = read_references(reference, book.sheets, book.schema)
        sheets = [with_row_at(sheet, chosen) for sheet in book.sheets]
        if table is not None and observed is not None:
            sheets = [sheet.counted(table, observed) for sheet in sheets]
        if signed and not chosen:
            return book._replace(sheets=sheets)
        book = book._replace(sheets=[sheet._replace(errors=None) for sheet in sheets])
        return book.measured_from([choose_reference(sheet, chosen) for sheet in sheets])

    def _empty_book(self) -> Book:
        """All but the tables."""
        record, model = self._record, self._model
        baselines = record.target.named_baselines(model.schema)
        return Book(
            schema=model.schema,
            link=model.link,
            scale=record.scale,
            score_names=record.score_names,
            output_names=record.target.output_names,
            base=model.intercept,
            sheets=[],
            points=None,
            had_offset=record.had_offset,
            origin=fingerprint(model),
            watched=model.watched,
            cut_points=record.cut_points,
            baselines=baselines,
            times=record.signed.times if record.signed else read_times(None, baselines),
            edits=self.edits_.to_dict("list") if record.edits else {},
        )

    def _with_errors(self, book: Book, sample: Sample, units: Units) -> Book:
        record = self._record
        if (likelihood := record.target.likelihood(record.loss, sample)) is None:
            raise ValueError(f"level does not suit the loss {record.loss.name!r}. {ERRORS_FOR}")
        fitted = {sheet.features for sheet in fitting_sheets(book.sheets, likelihood)}
        if left := [s.name(book.schema) for s in book.sheets if s.features not in fitted]:
            warn(
                f"The tables of {left[:10]} have too many rows for standard errors. They get none, "
                "and the others' take them as given."
            )
        raw = self._score_table(record.model, sample.table, sample.offset)
        return book._replace(sheets=with_errors(book.sheets, sample.table, raw, likelihood, units))

    @property
    def edits_(self) -> pd.DataFrame:
        """One row for each effect that ``with_tables`` changed, and for each move of the base.

        ``cost`` is the rise in mean loss from all of that table's edits, on the rows it was given.
        """
        record = self._record
        return edits_frame(record.edits, record.model.schema, record.target.output_names)


def _check_needs_no_rows(record: Record, *about_rows: Any) -> None:
    if any(given is not None for given in about_rows):
        raise ValueError("y, sample_weight and offset need their X.")
    if record.signed is None:
        raise ValueError(f"tables needs X, unless the model is signed. {NOT_SIGNED}")
