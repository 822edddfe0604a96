"""Bands for an effect, from its spread over refits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...data.table import Table
from ...model.model import Model
from .dependence import Grid, effect


class Refits(NamedTuple):
    """Models of one schema, each fitted to the same rows under other random weights."""

    models: Sequence[Model]

    def band(self, fitted: np.ndarray, table: Table, grid: Grid, level: float) -> np.ndarray:
        """The low and the high ends, widened where needed to hold the ``fitted`` effect.

        Mean ± t × standard deviation needs far fewer refits than percentiles do.
        """
        effects = np.array([effect(model, table, grid) for model in self.models])
        quantile = stats.t.ppf((1 + level) / 2, len(effects) - 1)
        middle, reach = effects.mean(axis=0), quantile * effects.std(axis=0, ddof=1)
        return np.array([np.minimum(middle - reach, fitted), np.maximum(middle + reach, fitted)])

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


def refits_of(bootstrap: Any, model: Model) -> Refits | None:
    """The refits behind a user's ``bootstrap`` argument, which must suit the model."""
    if bootstrap is None:
        return None
    if not isinstance(refits := getattr(bootstrap, "_refits", None), Refits):
        raise TypeError(f"bootstrap must come from stageboost.bootstrap; got {bootstrap!r}.")
    kinds = [(one.schema, one.link, len(one.coef)) for one in (model, refits.models[0])]
    if kinds[0] != kinds[1]:
        raise ValueError("bootstrap is of a model with other columns, levels, classes or link.")
    return refits
