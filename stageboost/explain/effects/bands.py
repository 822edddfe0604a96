"""Bands for an effect, from its spread over refits."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...data.codes import is_blank
from ...data.table import Table
from ...model.model import Model
from ..observed import Observed
from .dependence import Grid, Reference, contrast, terms_on
from .posterior import Posterior

#: Reweighting fewer independent rows than this hardly moves their mean, so refits say too little.
FEW_ROWS = 30


class Scarce(NamedTuple):
    """A feature's levels, codes or blanks that few training rows hold.

    Each has what its rows alone would add to its fitted effect, and the standard error of that.
    Both are of shape (values, outputs).
    """

    values: np.ndarray
    shifts: np.ndarray
    errors: np.ndarray

    def reach(self, x: np.ndarray, level: float) -> np.ndarray:
        """How far a band must go below the effect at each value, and above it."""
        at = pd.Index(_keys(self.values)).get_indexer(_keys(x))
        margin = stats.norm.ppf((1 + level) / 2) * self.errors
        ends = np.array([margin - self.shifts, margin + self.shifts]).clip(0)
        return np.pad(ends, ((0, 0), (0, 1), (0, 0)))[:, at]


def _keys(x: np.ndarray) -> np.ndarray:
    """Equal where the encoded values are, codes and blanks too."""
    return np.where(is_blank(x), np.nan, x).view(np.int64)


def find_scarce(
    models: Sequence[Model], table: Table, observed: Observed, units: np.ndarray, sizes: np.ndarray
) -> dict[int, Scarce]:
    """``units`` numbers the training rows, alike for those that are not independent.

    A row of a table of counts stands for at least so many as its place in ``sizes``.
    """
    found, kept = {}, np.flatnonzero(observed.weight > 0)
    with_levels = {j for j, feature in enumerate(models[0].schema.features) if feature.has_levels}
    read = with_levels.union(*(model.features for model in models))
    for j in sorted(read.difference(models[0].schema.texts)):
        x = table.column(j)
        rows = kept if j in with_levels else kept[np.isnan(x[kept])]
        _, firsts, groups = np.unique(_keys(x[rows]), return_index=True, return_inverse=True)
        own = np.unique(groups + len(firsts) * units[rows].astype(np.int64), return_index=True)[1]
        few = np.bincount(groups[own], sizes[rows[own]], len(firsts)) < FEW_ROWS
        if few.any():
            shifts, errors = observed.own_shifts(rows, groups, len(firsts))
            found[j] = Scarce(x[rows[firsts[few]]], shifts[few], errors[few])
    return found


class Refits(NamedTuple):
    """Models of one schema, each fitted to the same rows under other random weights."""

    models: Sequence[Model]
    scarce: Mapping[int, Scarce] = {}

    def band(
        self,
        fitted: np.ndarray,
        table: Table,
        grid: Grid,
        level: float,
        reference: Reference | None = None,
    ) -> np.ndarray:
        """The low and the high ends, widened where needed to hold the ``fitted`` effect.

        Mean ± t × standard deviation needs far fewer refits than percentiles do.
        """
        effects = np.array([contrast(model, table, grid, reference) for model in self.models])
        quantile = stats.t.ppf((1 + level) / 2, len(effects) - 1)
        middle, reach = effects.mean(axis=0), quantile * effects.std(axis=0, ddof=1)
        below, above = self._least_reach(grid, level, reference)
        low, high = fitted - below, fitted + above
        return np.array([np.minimum(middle - reach, low), np.maximum(middle + reach, high)])

    def _least_reach(self, grid: Grid, level: float, reference: Reference | None) -> np.ndarray:
        """Of a main effect, from the doubt that a scarce value's own rows leave."""
        (j, x), *others = grid.items()
        if others or j not in self.scarce:
            return np.zeros(2)
        reach = self.scarce[j].reach(x, level)
        if reference:
            base = np.array([reference[j]])
            reach = np.hypot(reach, self.scarce[j].reach(base, level)[::-1])
            reach[:, _keys(x) == _keys(base)] = 0
        return reach

    def frequencies(self, subsets: Sequence[tuple[int, ...]]) -> np.ndarray:
        """For each subset, the share of the models with a term that reads all of it."""
        counts = np.zeros(len(subsets))
        for model in self.models:
            readers: dict[int, set[int]] = {j: set() for subset in subsets for j in subset}
            for number, term in enumerate(model.terms):
                for j in readers.keys() & term.features:
                    readers[j].add(number)
            counts += [bool(set.intersection(*map(readers.__getitem__, one))) for one in subsets]
        return counts / len(self.models)


#: Where a band comes from.
Bands = Refits | Posterior


def bands_for(
    features: Sequence[int], refits: Refits | None, posterior: Posterior | None
) -> Bands | None:
    """Any refits, since they allow for more; or else the fit's own band, if this effect has one."""
    if refits is None and posterior and terms_on(posterior.model, features).terms:
        return posterior if posterior.covers(features) else None
    return refits


def refits_of(bootstrap: Any, model: Model) -> Refits | None:
    """The refits behind a user's ``bootstrap`` argument, which must suit the model."""
    if bootstrap is None:
        return None
    if not isinstance(refits := getattr(bootstrap, "_refits", None), Refits):
        raise TypeError(f"bootstrap must come from stageboost.bootstrap; got {bootstrap!r}.")
    kinds = [(one.schema, one.link, len(one.coef)) for one in (model, refits.models[0])]
    if kinds[0] != kinds[1]:
        raise ValueError("bootstrap is of a model with other columns, levels, classes or link.")
    if not model.has_effects_of(bootstrap.estimator._model):
        raise ValueError(
            "bootstrap is of another model, or of this one before its tables were edited, so its "
            "bands are not those of these effects. Leave it out, or use it with its own estimator."
        )
    return refits
