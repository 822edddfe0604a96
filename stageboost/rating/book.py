"""The numbers in a model's tables."""

import hashlib
from collections.abc import Sequence
from math import log, log2, prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..data.schema import Schema
from ..data.table import Table, table_of
from ..data.targets import warn
from ..explain.effects.lookup import crossed
from ..explain.effects.words import word_effects
from ..explain.observed import Observed, Totals
from ..explain.scale import Scale
from ..losses.base import Link
from ..model.averaging import Watched
from ..model.factors import Rating
from ..model.factors.axes import WORDS, Axis, WordAxis
from ..model.factors.ratings import read_table
from ..model.model import Model
from .rows import curved_spans, find_axis, row_labels

#: About as many as a spreadsheet has rows.
MOST_CELLS = 1_000_000


def table_name(features: Sequence[int], schema: Schema) -> str:
    return " × ".join(schema.features[j].name for j in features)


class TooLarge(ValueError):
    """A table would have over ``MOST_CELLS``."""


class Sheet(NamedTuple):
    """One table. ``effects`` has a dimension for each feature, and a last one for the outputs."""

    features: tuple[int, ...]
    axes: tuple[Axis, ...]
    effects: np.ndarray
    totals: Totals

    @property
    def cells(self) -> np.ndarray:
        """The effects, of shape (cells, outputs)."""
        return self.effects.reshape(-1, self.effects.shape[-1])

    @property
    def words(self) -> list[int] | None:
        """Of a text's table, in which a case takes the row of each word that it holds."""
        return list(map(int, self.axes[0].marks)) if self.axes[0].form == WORDS else None

    @property
    def reference(self) -> int:
        """The cell with the most weight, and of several the most exposure. Of words, it is -1."""
        if self.words is not None:
            return -1
        weight, exposure = self.totals[:2]
        return int(np.argmax((weight == weight.max()) * (1 if exposure is None else 1 + exposure)))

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
    """A scorecard's scale: so many points at these odds, and so many more for twice the odds."""

    points: float
    odds: float
    doubling: float
    #: The points for each unit of raw score, and those of a case that is in every reference row.
    per_unit: float
    base: float = 0.0

    @classmethod
    def read(cls, given: Any, scale: Scale) -> "Points":
        if scale.ratio != "odds":
            raise ValueError("points needs a classifier of two classes whose score is log odds.")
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

    def with_base(self, base: float, sheets: Sequence[Sheet]) -> "Points":
        """Tables that were edited to whole points get a whole base, and so stay whole."""
        points = self.points + self.per_unit * base - self.doubling * log2(self.odds)
        cells = [self.per_unit * sheet.cells for sheet in sheets]
        whole = bool(cells) and all(np.abs(one - one.round()).max() < 1e-6 for one in cells)
        return self._replace(base=float(round(points) if whole else points))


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

    @property
    def mains(self) -> list[Sheet]:
        """The tables of one feature in which every case takes a row."""
        return [one for one in self.sheets if len(one.features) == 1 and one.words is None]

    def points_of(self, sheet: Sheet, effects: np.ndarray | float) -> np.ndarray:
        """The features' own tables share the base's points out. The first takes any remainder."""
        assert self.points
        mains = [one.features for one in self.mains]
        share: float = round(self.points.base / len(mains)) if sheet.features in mains else 0
        if [sheet.features] == mains[:1]:
            share = self.points.base - share * (len(mains) - 1)
        return np.round(share + self.points.per_unit * np.asarray(effects), 10)


def fingerprint(model: Model) -> str:
    """The same for a copy, and after saving and loading."""
    numbers = np.concatenate([model.intercept, model.coef.ravel(), model.mean])
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:16]


def make_sheets(model: Model, table: Table, observed: Observed) -> tuple[np.ndarray, list[Sheet]]:
    """The base, and a table for each feature and then for each pair."""
    by_features: dict[tuple[int, ...], list[int]] = {(j,): [] for j in model.features}
    for at, term in sorted(enumerate(model.terms), key=lambda one: one[1].features):
        by_features.setdefault(term.features, []).append(at)
    _check_few_features(model, by_features)
    _check_words_add_up(model)
    sheets = {}
    for features, terms in by_features.items():
        own = model.only(terms)
        if features[0] in model.schema.texts:
            sheets[features] = _tabulate_words(own, table, observed, features[0])
            continue
        # A pair hands some of its effect on to its features' own tables, which need rows for it.
        shaping = own if len(features) > 1 else model
        axes = tuple(find_axis(shaping, table, j) for j in features)
        sheets[features] = _tabulate(own, table, observed, features, axes)
    for features, terms in by_features.items():
        if len(features) > 1 and not isinstance(model.terms[terms[0]].factors[0], Rating):
            _hand_on(sheets[features], [sheets[(j,)] for j in features], table)
    base = model.intercept.astype(float)
    for sheet in (one for one in sheets.values() if one.words is None):
        base += (start := sheet.cells[sheet.reference].copy())
        sheet.effects[:] -= start
        # What is left of terms that cancel would print as if it were an effect.
        sheet.effects[np.abs(sheet.effects) < 1e-14 * np.abs(sheet.effects).max()] = 0
    _warn_of_curves(model)
    return base, list(sheets.values())


def _check_few_features(model: Model, by_features: dict[tuple[int, ...], list[int]]) -> None:
    if len(widest := max(by_features, key=len, default=())) > 2:
        names = [model.schema.features[j].name for j in widest]
        raise ValueError(
            f"tables needs a model whose terms have at most two features, but one reads "
            f"{names[:6]}. Fit with max_interactions, the most pairs that you will accept."
        )


def _tabulate(
    model: Model,
    table: Table,
    observed: Observed,
    features: tuple[int, ...],
    axes: tuple[Axis, ...],
) -> Sheet:
    shape = list(map(len, axes))
    if (count := prod(shape)) > MOST_CELLS:
        names = " and ".join(repr(model.schema.features[j].name) for j in features)
        raise TooLarge(
            f"The table of {names} would have {count:,} rows. Fit with max_interactions and "
            "without curves, or part those features with interaction_cst."
        )
    grid = crossed({j: axis.points for j, axis in zip(features, axes, strict=True)})
    effects = np.array(model.raw_scores(table_of(grid, table.n_features)), order="C")
    rows = [axis.nearest(x) for axis, x in zip(axes, table.columns(features), strict=True)]
    totals = observed.totals(np.ravel_multi_index(rows, shape), count)
    return Sheet(features, axes, effects.reshape(*shape, -1), totals)


def _check_words_add_up(model: Model) -> None:
    multiplied = {j for term in model.terms if len(term.factors) > 1 for j in term.features}
    if texts := multiplied.intersection(model.schema.texts):
        raise ValueError(
            f"tables needs each word of {model.schema.features[min(texts)].name!r} to have an "
            "effect of its own, but a term multiplies words by more. Fit with max_interactions."
        )


def _tabulate_words(model: Model, table: Table, observed: Observed, text: int) -> Sheet:
    words, effects = word_effects(model, table, text)
    axis = WordAxis(WORDS, tuple(map(float, words)))
    return Sheet((text,), (axis,), effects, observed.word_totals(table.texts(text), words))


def _hand_on(pair: Sheet, mains: list[Sheet], table: Table) -> None:
    """Move a pair's mean over each feature to the other's table, as partial dependence has it."""
    for k, main in enumerate(mains):
        shares = pair.axes[1 - k].basis(table.column(pair.features[1 - k])).mean(axis=0)
        means = np.tensordot(shares, pair.effects, (0, 1 - k))
        pair.effects[:] -= np.expand_dims(means, 1 - k)
        main.effects[:] += pair.axes[k].basis(main.axes[0].points) @ means


def curved_features(model: Model) -> list[str]:
    features = model.schema.features
    ordered = (
        j for j in model.features if not features[j].has_levels and features[j].kind != "text"
    )
    return [features[j].name for j in ordered if curved_spans(model, j)]


def _warn_of_curves(model: Model) -> None:
    if curved := curved_features(model):
        warn(
            f"The effects of {curved[:10]} are curves, so their tables have a row for each value "
            "in X there, and are exact only at those. For short tables, fit steps or hinges with "
            "max_interactions."
        )
