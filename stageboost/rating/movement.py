"""How far rows move from one model to another, by which features, and which model is right."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.table import Table, sample_rows
from ..explain.effects.attribution import STRENGTH_ROWS, shapley_values
from ..explain.observed import Observed
from ..model.model import Model
from .bands import MOST_LEVELS, even_axis, group_rows, lift_groups

THRESHOLDS = 0.05, 0.1, 0.25
QUANTILES = 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99
#: A change is a share of the old value, if this share of the weight has a value of one sign.
ONE_SIGN = 0.95
#: Shapley values compare with so many rows.
BACKGROUND_ROWS = 1000
#: Changes that agree to so many decimals differ by rounding alone.
DECIMALS = 9


class Side(NamedTuple):
    """One model on the rows."""

    model: Model
    table: Table
    #: What a user reads from it, for each row.
    values: np.ndarray


class Movement:
    """``outputs`` has the output that counts in each row."""

    def __init__(self, old: Side, new: Side, outputs: np.ndarray, weight: np.ndarray) -> None:
        self.old, self.new, self.outputs, self.weight = old, new, outputs, weight
        signs = (np.average(one, weights=weight) for one in (old.values > 0, old.values < 0))
        spread = np.sqrt(self._mean((old.values - self._mean(old.values)) ** 2))
        #: Changes are shares of each row's old value, and not of those values' standard deviation.
        self.relative = bool(max(signs) >= ONE_SIGN)
        self._sizes = np.abs(old.values) if self.relative else np.full(len(weight), spread or 1.0)
        self.changes = np.round(_over(new.values - old.values, self._sizes), DECIMALS) + 0.0

    def _mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weight))

    @property
    def overall(self) -> float:
        """The change of the total."""
        return float(self._by_group(np.zeros(len(self.weight), dtype=np.intp), 1)["change"][0])

    def quantiles(self) -> pd.Series:
        values = np.quantile(self.changes, QUANTILES, weights=self.weight, method="inverted_cdf")
        return pd.Series(values, pd.Index(QUANTILES, name="quantile"), name="change")

    def shares(self) -> pd.DataFrame:
        up, down = ([self._mean(way * self.changes > t) for t in THRESHOLDS] for way in (1, -1))
        columns = {"up": up, "down": down, "either": np.add(up, down)}
        return pd.DataFrame(columns, pd.Index(THRESHOLDS, name="by over"))

    def _by_group(self, groups: np.ndarray, count: int) -> dict[str, np.ndarray]:
        weight, old, new, sizes = (
            np.bincount(groups, self.weight * z, count)
            for z in (1, self.old.values, self.new.values, self._sizes)
        )
        means = {"old": _over(old, weight), "new": _over(new, weight)}
        return {"share": weight / weight.sum(), **means, "change": _over(new - old, sizes)}

    def by(self, side: Side, j: int) -> pd.DataFrame:
        """In bands or levels of one of that side's features."""
        j = side.model.schema.categories_of_texts.get(j, j)
        feature, x = side.model.schema.features[j], side.table.column(j)
        labels, _, groups = group_rows(feature, x, self.weight, even_axis(feature, x), MOST_LEVELS)
        frame = pd.DataFrame(
            self._by_group(groups, len(labels)), pd.Index(labels, name=feature.name)
        )
        return frame[frame["share"] > 0]

    def features(self) -> pd.DataFrame:
        """Each column's share of the variance of the change in the raw score, by Shapley values."""
        rows = np.sort(np.random.default_rng(0).permutation(len(self.weight))[:STRENGTH_ROWS])
        parts: dict[str, np.ndarray] = {}
        owners: dict[str, tuple[Side, int]] = {}
        for sign, side in (-1, self.old), (1, self.new):
            background = sample_rows(side.table, BACKGROUND_ROWS)
            values = shapley_values(side.model, side.table.take(rows), background)[:, 1:]
            if len(values) > 1:  # only differences between the classes' scores count
                values -= values.mean(axis=0)
            own = values[self.outputs[rows], :, np.arange(len(rows))].T
            for j, part in zip(side.model.inputs, own, strict=True):
                name = side.model.schema.features[j].name
                parts[name], owners[name] = parts.get(name, 0.0) + sign * part, (side, j)
        weight, moves = self.weight[rows], np.reshape(list(parts.values()), (len(parts), len(rows)))
        moves = moves - np.average(moves, axis=1, weights=weight)[:, None]
        covariances = moves @ (weight * moves.sum(axis=0))
        total = covariances.sum() if self._scores_vary(rows, moves) else np.inf
        shares = pd.Series(covariances / total, list(parts)).round(DECIMALS)
        shares = shares[shares != 0].sort_values(ascending=False, kind="stable")
        ends = [_ends(self.by(*owners[name])["change"]) for name in shares.index]
        columns = ["highest_in", "highest", "lowest_in", "lowest"]
        frame = pd.DataFrame(ends, pd.Index(shares.index, name="feature"), columns)
        return frame.assign(share=shares)[["share", *columns]]

    def _scores_vary(self, rows: np.ndarray, moves: np.ndarray) -> bool:
        """By more than rounding: the models may differ in their bases alone."""
        size = np.abs(self.old.model.raw_scores(self.old.table.take(rows))).max()
        return bool(np.abs(moves.sum(axis=0)).max() > 10.0**-DECIMALS * size)

    def lift(self, old: Observed, new: Observed) -> pd.DataFrame:
        """The rates in about ten groups of equal exposure, from the greatest fall upward."""
        size = self.weight * (1 if new.exposure is None else new.exposure)
        groups = np.unique(lift_groups(self.changes, size), return_inverse=True)[1]
        count = groups.max() + 1
        before, after = (self._of_outputs(one).totals(groups, count) for one in (old, new))
        sums = {"actual": after.actual, "old": before.expected, "new": after.expected}
        sizes, columns = np.bincount(groups, size), {}
        for name, values in (sums | {"standard_error": after.error}).items():
            assert values is not None
            columns[name] = _over(values[:, 0], sizes)
        start = {"change": self._by_group(groups, count)["change"], "share": sizes / sizes.sum()}
        return pd.DataFrame(start | columns, pd.RangeIndex(1, count + 1, name="group"))

    def _of_outputs(self, observed: Observed) -> Observed:
        assert observed.actual is not None and observed.expected is not None
        own = np.arange(len(self.outputs))[:, None], self.outputs[:, None]
        return observed._replace(actual=observed.actual[own], expected=observed.expected[own])


def _over(amounts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Nothing over nothing is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(amounts == 0, 0.0, amounts / sizes)


def _ends(changes: pd.Series) -> tuple:
    return changes.idxmax(), changes.max(), changes.idxmin(), changes.min()
