"""The numbers in a model's tables."""

import hashlib
from collections.abc import Sequence
from math import log, log2, prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..data.schema import Schema
from ..data.table import Table
from ..explain.observed import Observed, Totals
from ..explain.scale import Scale
from ..losses.base import Link
from ..model.averaging import Watched
from ..model.baseline import Baseline
from ..model.factors.axes import WORDS, Axis
from ..model.factors.ratings import read_table, table_corners
from ..model.model import Model
from .rows import row_labels


def table_name(features: Sequence[int], schema: Schema) -> str:
    return " × ".join(schema.features[j].name for j in features)


class Sheet(NamedTuple):
    """One table. ``effects`` has a dimension for each feature, and a last one for the outputs."""

    features: tuple[int, ...]
    axes: tuple[Axis, ...]
    effects: np.ndarray
    #: Over some rows, if any were given.
    totals: Totals | None = None
    #: The cell that the others are measured from. Words have none.
    reference: int = -1
    #: On a scorecard: its share of the base's points, which each of its cells has.
    share: float = 0.0
    #: For each cell: the standard error of its effect, or NaN.
    errors: np.ndarray | None = None

    @property
    def cells(self) -> np.ndarray:
        """The effects, of shape (cells, outputs)."""
        return self.effects.reshape(prod(self.effects.shape[:-1]), self.effects.shape[-1])

    @property
    def words(self) -> list[int] | None:
        """Of a text's table, in which a case takes the row of each word that it holds."""
        return list(map(int, self.axes[0].marks)) if self.axes[0].form == WORDS else None

    @property
    def is_main(self) -> bool:
        """It is of one feature, and every case takes a row."""
        return len(self.features) == 1 and self.words is None

    def counted(self, table: Table, observed: Observed) -> "Sheet":
        """With the totals of these rows."""
        if self.words is not None:
            texts = table.texts(self.features[0])
            return self._replace(totals=observed.word_totals(texts, self.words))
        columns = table.columns(self.features)
        rows = [axis.nearest(x) for axis, x in zip(self.axes, columns, strict=True)]
        cells = np.ravel_multi_index(rows, self.effects.shape[:-1])
        return self._replace(totals=observed.totals(cells, len(self.cells)))

    def basis(self, table: Table) -> sparse.csr_array:
        """Of shape (rows, cells): what the cells are multiplied by to read the table."""
        if self.words is not None:
            return table.texts(self.features[0]).by_row(self.words)
        corners, shape = table_corners(self.axes, *table.columns(self.features)), self.effects.shape
        cells = np.column_stack([np.ravel_multi_index(at, shape[:-1]) for at, _ in corners])
        weights = np.column_stack([weight for _, weight in corners])
        entries = weights.ravel(), cells.ravel(), len(corners) * np.arange(table.n_rows + 1)
        basis = sparse.csr_array(entries, shape=(table.n_rows, len(self.cells)))
        basis.eliminate_zeros()
        return basis

    def at(self, table: Table) -> np.ndarray:
        """Of shape (rows, outputs)."""
        if self.words is not None:
            return table.texts(self.features[0]).by_row(self.words) @ self.effects
        return read_table(self.axes, self.effects, *table.columns(self.features))

    def name(self, schema: Schema) -> str:
        return table_name(self.features, schema)

    def labels(self, schema: Schema) -> list[list[str]]:
        """For each axis."""
        return [
            row_labels(a, schema.features[j]) for a, j in zip(self.axes, self.features, strict=True)
        ]


class Points(NamedTuple):
    """A scorecard's scale: so many points at these odds, and so many more for twice the odds.

    For survival, a relative hazard stands for the odds.
    """

    points: float
    odds: float
    doubling: float
    #: The points for each unit of raw score, and those of a case in which every effect is 0.
    per_unit: float
    base: float = 0.0

    @classmethod
    def read(cls, given: Any, scale: Scale) -> "Points":
        if scale.ratio not in ("odds", "hazard"):
            raise ValueError(
                "points needs a classifier of two classes whose score is log odds, or a survival "
                "model."
            )
        numbers = list(given) if isinstance(given, Sequence | np.ndarray) else []
        plain = all(isinstance(n, Real) and not isinstance(n, bool) for n in numbers)
        if not (plain and len(numbers) == 3 and np.isfinite(numbers).all()) or not (
            numbers[1] > 0 and numbers[2] != 0
        ):
            raise ValueError(
                "points must be three numbers, such as (600, 50, 20): 600 points at odds of 50, "
                f"and 20 more for twice the odds; got {given!r}."
            )
        points, odds, doubling = map(float, numbers)
        return cls(points, odds, doubling, doubling / log(2) * scale.power)

    def at(self, score: float) -> float:
        """What the scale gives a raw score."""
        return self.points + self.per_unit * score - self.doubling * log2(self.odds)

    def of(self, sheet: Sheet, effects: np.ndarray | float) -> np.ndarray:
        """The points that go with these effects in a table."""
        return np.round(sheet.share + self.per_unit * np.asarray(effects), 10)

    def are_whole(self, sheets: Sequence[Sheet]) -> bool:
        cells = [self.of(sheet, sheet.cells) for sheet in sheets]
        return bool(cells) and all(np.abs(one - one.round()).max() < 1e-6 for one in cells)


class Book(NamedTuple):
    """``base`` plus each sheet's effect is the raw score, before any offset."""

    schema: Schema
    link: Link
    scale: Scale
    #: What each output's raw score is; and the classes, if there is an output for each.
    score_names: list[str]
    output_names: Sequence[Any] | None
    base: np.ndarray
    sheets: list[Sheet]
    points: Points | None
    had_offset: bool
    #: The ``fingerprint`` of the model.
    origin: str
    #: The columns whose values may draw a warning. Tables that release 0.3 pickled have none.
    watched: Watched = Watched([], [], [])
    #: By ordered class.
    cut_points: dict[Any, float] = {}
    #: A survival model's baselines, by stratum, and the times at which to show its risks.
    baselines: dict[str, Baseline] = {}
    times: tuple[float, ...] = ()
    #: That of the intervals, if the sheets' errors are to be shown.
    level: float | None = None
    #: What has been changed since the fit: the columns of ``edits_``.
    edits: dict[str, list] = {}

    @property
    def features(self) -> set[int]:
        """Those that any table reads."""
        return {j for sheet in self.sheets for j in sheet.features}

    @property
    def mains(self) -> list[Sheet]:
        return [sheet for sheet in self.sheets if sheet.is_main]

    def score(self, table: Table) -> np.ndarray:
        """Of shape (rows, outputs): the raw scores, before any offset."""
        start = np.tile(self.base, (table.n_rows, 1))
        return sum((sheet.at(table) for sheet in self.sheets), start)

    def points_at(self, scores: Any) -> Any:
        """The total points of cases with these raw scores."""
        assert self.points
        return np.round(self.points.base + self.points.per_unit * (scores - self.base[0]), 10)

    def on_scale(self, points: Points | None) -> "Book":
        """As a scorecard whose rows' points add up to what the scale gives the score.

        The features' own tables share out what is lacking, and the first takes any remainder.
        Tables of whole points get a whole base, and so stay whole.
        """
        if points is None:
            return self
        same = self.points is not None and self.points[:3] == points[:3]
        sheets = self.sheets if same else [sheet._replace(share=0.0) for sheet in self.sheets]
        base = points.at(float(self.base[0]))
        base = float(round(base)) if points.are_whole(sheets) else base
        lacking, mains = base - sum(sheet.share for sheet in sheets), self.mains
        more: dict[tuple, float] = {one.features: round(lacking / len(mains)) for one in mains[1:]}
        more |= {one.features: lacking - sum(more.values()) for one in mains[:1]}
        sheets = [one._replace(share=one.share + more.get(one.features, 0)) for one in sheets]
        return self._replace(sheets=sheets, points=points._replace(base=base))

    def measured_from(self, references: Sequence[int]) -> "Book":
        """With an effect of 0 in these cells, one for each table. No points or scores change."""
        base, sheets = self.base.astype(float), []
        for sheet, cell in zip(self.sheets, references, strict=True):
            if sheet.words is None:
                start = sheet.cells[cell]
                base, effects = base + start, sheet.effects - start
                # What is left of terms that cancel would print as if it were an effect.
                effects[np.abs(effects) < 1e-14 * np.abs(effects).max()] = 0
                share = float(self.points.of(sheet, start[0])) if self.points else 0.0
                sheet = sheet._replace(effects=effects, reference=cell, share=share)
            sheets.append(sheet)
        return self._replace(base=base, sheets=sheets).on_scale(self.points)


def fingerprint(model: Model) -> str:
    """The same for a copy, and after saving and loading."""
    numbers = np.concatenate([model.intercept, model.coef.ravel(), model.mean])
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:16]
