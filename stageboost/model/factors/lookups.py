"""A factor that is a table: one value for each level of a category, or for each pair of two."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.table import Table
from .base import Factor, Fault, PartialSums, Words
from .cells import BASE, CellValues, cell_digits, cell_numbers
from .formulas import Formula
from .notation import level_text, shortened


@dataclass(frozen=True, repr=False)
class Lookup(Factor, saved_kind="lookup"):
    """The value of the row's cell among the rising ``cells``, or ``other``.

    ``name`` tells the tables of the same columns apart. ``spread`` is the estimated standard
    deviation of the levels' true effects on the score, or 0 if there is none.
    """

    columns: tuple[int, ...]
    name: str
    other: float
    cells: tuple[int, ...]
    values: tuple[float, ...]
    spread: float = field(default=0.0, kw_only=True)

    saved_once = True
    encloses_names = True
    averages_itself = True

    def __hash__(self) -> int:
        return hash((self.name, self._table))

    def __repr__(self) -> str:
        return f"<{self.name} of {len(self.cells)} cells on {self.columns}>"

    @cached_property
    def _table(self) -> CellValues:
        return CellValues(self.columns, self.cells, self.values, self.other)

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    def formula(self) -> Formula:
        return Formula("table", (self._table,))

    def averaged_over(self, features: Sequence[Feature], columns: Collection[int]) -> Factor:
        """A new level has ``other``. A first blank gets a cell with the training mean.

        A pair's table holds only what its columns' own leave over, so ``other`` suits both.
        """
        profile = features[0].profile
        if len(features) > 1 or profile is None or not profile.complete or self.cells[0] == 0:
            return self
        mean = float((self._table.at([profile.arrays[0]]) * profile.arrays[1]).sum())
        return replace(self, cells=(0, *self.cells), values=(mean, *self.values))

    def renumbered(self, change: Renumbering) -> Factor:
        (columns, order), old = change.columns(self.columns), self._table.arrays[0]
        digits, levels = cell_digits(old, len(columns)), []
        for k in order:  # a digit of 0 is a blank
            levels.append(np.append(np.nan, change.codes(self.columns[k]))[digits[k]])
        return self._with_cells(columns, cell_numbers(levels))

    def _with_cells(self, columns: tuple[int, ...], cells: np.ndarray) -> Factor:
        """With these, in any order, in the place of its own."""
        order, values = cells.argsort(), self._table.arrays[1]
        cells, values = cells[order], values[order]
        return replace(
            self, columns=columns, cells=tuple(cells.tolist()), values=tuple(values.tolist())
        )

    def partial_sums(self, points: Table, background: Table) -> PartialSums | None:
        """A pair's table is a sparse matrix, which multiplies the weight of each level."""
        if len(self.columns) != 2:
            return None
        cells, values = self._table.arrays
        digits = cell_digits(cells, 2)
        # The last place stands for every level that is in no cell.
        shape = digits.max(axis=1) + 2
        excess = sparse.csr_array((values[:-1] - self.other, digits), shape=tuple(shape))

        def places(k: int, table: Table) -> np.ndarray:
            digit = cell_numbers(table.columns([self.columns[k]]))
            return np.minimum(digit, shape[k] - 1) % shape[k]

        def sums(fixed: Collection[int], weights: np.ndarray) -> np.ndarray:
            k = int(self.columns[1] in fixed)
            by_level = np.bincount(places(1 - k, background), weights, shape[1 - k])
            totals = (excess.T if k else excess) @ by_level
            return totals[places(k, points)] + self.other * weights.sum()

        return sums

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        text = f"{self.name}({', '.join(names)})"
        return Words(text, text)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        cells, values = self._table.arrays

        def extreme(at: np.intp) -> str:
            digits = cell_digits(cells[[at]], len(features))[:, 0].tolist()
            levels = (
                shortened(level_text(f.levels[digit - 1], f)) if digit else "missing"
                for digit, f in zip(digits, features, strict=True)
            )
            return f"{values[at]:.2g} ({' with '.join(levels)})"

        count, what = len(cells), "pair"
        if len(features) == 1:
            count, what = int(np.count_nonzero(cells)), "level"
        note = (
            f"{self.rule_words(names, features).rule} has a value for each of {count:,} {what}s, "
            f"from {extreme(values[:-1].argmin())} to {extreme(values[:-1].argmax())}. "
            f"A new {what} has {self.other:.2g}."
        )
        if self.spread:
            note += f" The standard deviation between {what}s is estimated at {self.spread:.3g}."
        return [note]

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        if len(features) > 2 or any(feature.kind != "category" for feature in features):
            return Fault("columns", "the positions of one or two categories")
        if not self.name.isidentifier():
            return Fault("name", "one word")
        if self.spread < 0:
            return Fault("spread", "at least zero")
        if not 0 < len(self.cells) == len(self.values):
            return Fault("values", "one for each of at least one cell")
        cells, counts = self._table.arrays[0], [len(feature.levels) for feature in features]
        beyond = (counts < cell_digits(cells, len(counts)).T).any()
        if beyond or cells[-1] >= BASE ** len(counts) or (np.diff(cells) <= 0).any():
            return Fault("cells", "rising numbers of cells that the columns' levels can make")
        return None
