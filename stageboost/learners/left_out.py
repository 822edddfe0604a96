"""Terms on the training rows, as they were while the model was fitted."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np

from ..data.table import Table
from ..model.averaging import Terms
from ..model.factors import Factor
from ..model.model import Model
from ..model.terms import Term

#: For each factor that remembers its training rows: what it would be on those rows had it not seen
#: them, given their table and their ``bucket``.
LeftOut = Mapping[Factor, Callable[[Table, np.ndarray], np.ndarray]]


def left_out_terms(
    model: Model, factors: LeftOut, table: Table, buckets: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """The position and the values of each term that holds any of these factors."""
    values = cache(lambda factor: factors[factor](table, buckets))
    for j, term in enumerate(model.terms):
        if own := [factor for factor in term.factors if factor in factors]:
            rest = Term(factor for factor in term.factors if factor not in own)
            yield j, Terms([rest], model.schema).values(table)[0] * np.prod([*map(values, own)], 0)
