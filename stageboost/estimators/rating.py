"""A fitted booster as tables to hand in, and with a user's edits to them."""

from collections.abc import Mapping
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
from ..explain.statistics.measures import with_intervals
from ..explain.statistics.population import population_of
from ..explain.statistics.units import Units
from ..model.constraints import Constraints
from ..model.model import Model
from ..rating.book import Book, Points, fingerprint
from ..rating.edits import Edit, broken_trends, edits_frame, model_of, without_level_tables
from ..rating.errors import fitting_sheets, with_errors
from ..rating.risk import read_times
from ..rating.signed import LEVEL, Signed
from ..rating.tables import Tables
from ..rating.tabulation import choose_reference, make_sheets, read_references, with_row_at
from .arguments import read_level
from .checks import Checks
from .state.encoder import Inputs, read_training_rows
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
            the y that the model was fitted to; a signed model has its own.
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
        with_tables : Put edited tables back into the model.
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
        if level is not None and y is not None:
            book = self._with_errors(book, *self._weighed(table, rows, groups), asked=True)
        elif level is not None and any(sheet.errors is None for sheet in book.sheets):
            raise ValueError(f"level needs X and y. {ERRORS_FOR}")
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

    def _with_errors(self, book: Book, sample: Sample, units: Units, asked: bool) -> Book:
        """Unless they were ``asked`` for, those that cannot be had are left out in silence."""
        record = self._record
        if (likelihood := record.target.likelihood(record.loss, sample)) is None:
            if asked:
                raise ValueError(f"level does not suit the loss {record.loss.name!r}. {ERRORS_FOR}")
            return book
        fitted = {sheet.features for sheet in fitting_sheets(book.sheets, likelihood)}
        if asked and (
            left := [s.name(book.schema) for s in book.sheets if s.features not in fitted]
        ):
            warn(
                f"The tables of {left[:10]} have too many rows for standard errors. They get none, "
                "and the others' take them as given."
            )
        raw = self._score_table(record.model, sample.table, sample.offset)
        return book._replace(sheets=with_errors(book.sheets, sample.table, raw, likelihood, units))

    @shares_docs
    def with_tables(
        self,
        tables: Tables,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        *,
        mean: float | None = None,
    ) -> Self:
        """Sign tables off: make a copy that uses them exactly, with a base that balances totals.

        The copy keeps the tables as they are, with their reference rows and any scale of points.
        It also keeps its measures, its standard errors and the spread of its features on these
        rows, for ``report`` and ``drift``.

        Parameters
        ----------
        tables : Tables
            The result of this model's ``tables``, perhaps with new values of ``effect``, ``ratio``
            or ``points`` in any rows.
        X : DataFrame or array of shape (rows, features)
            The rows whose total the predictions must meet, and on which the edits' cost is
            measured. A survival model's baseline hazard is estimated from them again.
        $y $sample_weight $offset $related_groups
        mean : float, optional
            Set the base so that the mean prediction on these rows is this, such as a portfolio's
            default rate, and not the mean of y. A classifier's is the chance of ``classes_[1]``.

        Returns
        -------
        estimator
            The signed copy, whose ``edits_`` lists the changes. This model stays as it was.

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
        if book.points and book.points.are_whole(book.sheets):
            # Rounding has moved the reference rows too, and it is the points that are signed.
            book = book.measured_from([sheet.reference for sheet in book.sheets])
        record.check_refit(sample_weight, offset, "with_tables")
        rows, owner = Inputs(X, y, sample_weight, offset), type(self).__name__
        # Class weights count in the training rows' total, as in the fit, but in nothing else.
        training = read_training_rows(rows, self._new_target(), record.loss, owner, record)[1]
        sample, units = self._weighed(*self._read_rows(*rows[:4], None), groups)
        if edits := self._cost_edits(tables._book, book, training):
            book = without_level_tables(book)
            model = model_of(book, training.table, training.weight, model.schema)
            directions = Constraints(model.schema, self.monotonic_cst).directions
            for sentence in broken_trends(book, directions):
                warn(sentence)
        else:  # the terms stay as they are, and so does all that the tables say of them
            book = tables._book
        raw = _raw_scores(model, training)
        if mean is None:
            shift = record.target.balance(record.loss, training, raw)
        else:
            shift = record.target.mean_shift(record.loss, sample, raw, mean)
        loss = record.target.refit_loss(record.loss, training, raw + shift)
        chosen = record.alpha, record.relax, record.rescale
        shifted = replace(model, intercept=model.intercept + shift)
        result = Fit(shifted, record.path, *chosen, None, loss, {}, None)
        result, target = record.target.finish(result, training)
        changed = replace(record, model=result.model, loss=loss, target=target)
        book = book._replace(
            times=book.times or read_times(None, target.named_baselines(book.schema))
        )
        book = book._replace(base=book.base + result.model.intercept - model.intercept)
        bases = tables._book.base, book.base
        edits += _base_edits(record, changed, bases, training, edits, mean)
        changed = replace(changed, edits=(*record.edits, *edits), left_out=None, gap=None)
        return self._with_record(changed)._signed(book.on_scale(book.points), sample, units)

    def _signed(self, book: Book, sample: Sample, units: Units) -> Self:
        """With these tables, and with what a report says of the rows that they were signed on."""
        model, times = self._model, book.times
        sheets = [sheet._replace(totals=None, errors=None) for sheet in book.sheets]
        sheets = self._with_errors(book._replace(sheets=sheets), sample, units, asked=False).sheets
        followed: list[Any] = [time for time in times if time <= sample.y["time"].max()]
        development = {
            time: with_intervals(self._assess(sample, time).measures, units, LEVEL)
            for time in followed or [None]
        }
        signed = Signed(book.base, sheets, book.points, times, development)
        population = population_of(model, sample.table, sample.weight)
        return self._with_record(replace(self._record, signed=signed, population=population))

    def _cost_edits(self, before: Book, after: Book, sample: Sample) -> list[Edit]:
        """The tables are changed one after another, so that their costs add up."""
        target, loss, edits = self._record.target, self._record.loss, []
        raw = _raw_scores(self._model, sample)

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
        """One row for each effect that ``with_tables`` changed, and for each move of the base.

        ``cost`` is the rise in mean loss from all of that table's edits, on the rows it was given.
        """
        record = self._record
        return edits_frame(record.edits, record.model.schema, record.target.output_names)


def _raw_scores(model: Model, sample: Sample) -> np.ndarray:
    return model.raw_scores(sample.table) + (0 if sample.offset is None else sample.offset)


def _check_needs_no_rows(record: Record, *about_rows: Any) -> None:
    if any(given is not None for given in about_rows):
        raise ValueError("y, sample_weight and offset need their X.")
    if record.signed is None:
        raise ValueError(f"tables needs X, unless the model is signed. {NOT_SIGNED}")


def _base_edits(
    old: Record,
    new: Record,
    bases: tuple[np.ndarray, np.ndarray],
    sample: Sample,
    edits: list[Edit],
    mean: float | None,
) -> list[Edit]:
    """The move of the base and of any cut points, at the cost that the other edits leave over."""
    raws = [_raw_scores(record.model, sample) for record in (old, new)]
    why = "to balance the totals" if mean is None else f"to a mean of {mean:g}"
    is_survival = old.target.task == "survival"
    why = "with a new baseline hazard" if is_survival else why
    moves: list[tuple] = [(why, k, *pair) for k, pair in enumerate(np.transpose(bases).tolist())]
    cuts = zip(old.cut_points.items(), new.cut_points.values(), strict=True)
    moves += [(f"cut point above {label}", 0, cut, moved) for (label, cut), moved in cuts]
    rounding = 1e-8 * np.abs(raws[1]).max()
    if not (moves := [one for one in moves if is_survival or abs(one[3] - one[2]) > rounding]):
        return []
    first, last = (
        record.target.mean_loss(record.loss, sample, raw)
        for record, raw in zip((old, new), raws, strict=True)
    )
    first += sum(edit.losses[1] - edit.losses[0] for edit in edits)
    rows, outputs, before, after = zip(*moves, strict=True)
    return [Edit((), rows, outputs, before, after, (first, last))]
