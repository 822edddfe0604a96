"""Signing a model off: its tables, with any edits, go back into it and stay as they are."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._docs import shares_docs
from ..boosting.finish.result import Fit
from ..data.sample import Sample
from ..data.targets import warn
from ..explain.statistics.measures import with_intervals
from ..explain.statistics.population import population_of
from ..explain.statistics.units import Units
from ..model.constraints import Constraints
from ..model.model import Model
from ..rating.book import Book, fingerprint
from ..rating.edits import Edit, broken_trends, model_of, without_flat_tables
from ..rating.errors import with_errors
from ..rating.signed import LEVEL, Signed
from ..rating.tables import Tables
from .rating import RatingTables
from .state.encoder import Inputs, read_training_rows
from .state.record import Record


class Signing(RatingTables):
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
        record = self._record
        if not isinstance(tables, Tables):
            raise TypeError(
                f"tables must come from the model's tables; got a {type(tables).__name__}."
            )
        if tables._book.origin != fingerprint(record.model):
            raise ValueError("tables is from another model. Edit this model's own tables.")
        record.check_refit(sample_weight, offset, "with_tables")
        table, rows = self._read_rows(X, y, sample_weight, offset, None)
        # Class weights count in the training rows' total, as in the fit, but in nothing else.
        given, owner = Inputs(X, y, sample_weight, offset), type(self).__name__
        training = read_training_rows(given, self._new_target(), record.loss, owner, record)[1]
        sample, units = self._weighed(table, rows, groups)

        book, model, edits = self._take_edits(tables, training)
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

        book = book._replace(base=book.base + result.model.intercept - model.intercept)
        edits += _base_edits(record, changed, (tables._book.base, book.base), training, edits, mean)
        changed = replace(changed, edits=(*record.edits, *edits), left_out=None, gap=None)
        return self._with_record(changed)._signed(book.on_scale(book.points), sample, units)

    def _take_edits(self, tables: Tables, training: Sample) -> tuple[Book, Model, list[Edit]]:
        """The edited tables, and the model that they are. With no edit, its terms stay."""
        book, model = tables._edited(), self._model
        if book.points and book.points.are_whole(book.sheets):
            # Rounding has moved the reference rows too, and it is the points that are signed.
            book = book.measured_from([sheet.reference for sheet in book.sheets])
        if not (edits := self._cost_edits(tables._book, book, training)):
            return tables._book, model, edits
        book = without_flat_tables(book)
        for sentence in broken_trends(
            book, Constraints(model.schema, self.monotonic_cst).directions
        ):
            warn(sentence)
        return book, model_of(book, training.table, training.weight, model.schema), edits

    def _signed(self, book: Book, sample: Sample, units: Units) -> Self:
        """With these tables, and with what a report says of the rows that they were signed on."""
        record, model = self._record, self._model
        sheets = [sheet._replace(totals=None, errors=None) for sheet in book.sheets]
        if likelihood := record.target.likelihood(record.loss, sample):
            raw = _raw_scores(model, sample)[:, 0]
            sheets = with_errors(sheets, sample.table, raw, likelihood, units)
        times = book.times or self._empty_book().times  # a copy from at() had no baseline
        followed: list[Any] = [time for time in times if time <= sample.y["time"].max()]
        development = {
            time: with_intervals(self._assess(sample, time).measures, units, LEVEL)
            for time in followed or [None]
        }
        signed = Signed(book.base, sheets, book.points, times, development)
        population = population_of(model, sample.table, sample.weight)
        return self._with_record(replace(record, signed=signed, population=population))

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


def _raw_scores(model: Model, sample: Sample) -> np.ndarray:
    return model.raw_scores(sample.table) + (0 if sample.offset is None else sample.offset)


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
